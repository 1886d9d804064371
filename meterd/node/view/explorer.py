"""The recent chain: whole blocks on an authority, headers and its own transactions on a meter."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING

from meterd.chain.clique import Snapshot
from meterd.chain.header import Header
from meterd.chain.light.client import LightClient
from meterd.chain.transaction import Transaction
from meterd.node.parts import Parts

if TYPE_CHECKING:
    from meterd.chain.authority.node import Authority

BLOCKS = 12
TRANSACTIONS = 20
"""The most that are listed in one place."""

Entry = tuple[Transaction, str]
"""With how it stands."""


@dataclass(frozen=True)
class RecentBlock:
    header: Header
    count: int | None = None
    """How many transactions it holds, which a light client does not know."""
    entries: Sequence[Entry] = ()


@dataclass(frozen=True)
class Explored:
    """Newest first."""

    head: Snapshot
    blocks: Sequence[RecentBlock]
    pool: Sequence[Entry] | None
    own: Sequence[Entry] | None


def explore(parts: Parts) -> Explored:
    """Call it inside the database's transaction, on a node of a community."""
    own = _own(parts.trading.client) if parts.trading else None
    if parts.authority:
        with parts.authority.held() as authority:
            pool = [(waiting, "waiting") for waiting in islice(authority.pool, TRANSACTIONS)]
            return Explored(authority.chain.head, _blocks(authority), pool, own)
    assert parts.trading is not None
    chain = parts.trading.client.chain
    blocks = [RecentBlock(header) for header in chain.newest_first()[:BLOCKS]]
    return Explored(chain.head, blocks, None, own)


def _blocks(authority: "Authority") -> list[RecentBlock]:
    chain, found = authority.chain, []
    for block in filter(None, map(chain.block, range(chain.head.number, -1, -1)[:BLOCKS])):
        listed = zip(block.transactions[:TRANSACTIONS], chain.receipts(block.hash), strict=False)
        entries = [(sent, "done" if receipt.status else "refused") for sent, receipt in listed]
        found.append(RecentBlock(block.header, len(block.transactions), entries))
    return found


def _own(client: LightClient) -> list[Entry]:
    outbox = client.outbox
    placed_below = outbox.placed_below
    entries = [(sent, "confirmed") for sent in outbox.confirmed]
    for sent in outbox.unconfirmed:
        entries.append((sent, "in a block" if sent.nonce < placed_below else "waiting"))
    return entries[::-1][:TRANSACTIONS]
