"""Catching up from other authorities, and letting them catch up."""

import math
from dataclasses import dataclass

from meterd.chain.block import Block
from meterd.chain.blockchain import Blockchain
from meterd.chain.forks import MAX_REORGANISATION
from meterd.chain.header import Header
from meterd.chain.wire.messages import Fetch, common_number, locator_of

MAX_BATCH_BLOCKS = 128
MAX_BATCH_BYTES = 1 << 16
FETCH_TIMEOUT_S = 30.0

_LOCATOR_DEPTHS = (0, 1, 2, 4, 8, 16, 32, 64, MAX_REORGANISATION)


@dataclass
class _Want:
    block_hash: bytes
    reached: Header | None = None
    """The last block that this peer has sent on the way there."""
    given_up_at: float = math.inf


class Fetcher:
    """One request at a time to each peer, so that a silent one holds up no other."""

    def __init__(self, chain: Blockchain) -> None:
        self._chain = chain
        self._wants: dict[int, _Want] = {}

    @property
    def due(self) -> float:
        return min((want.given_up_at for want in self._wants.values()), default=math.inf)

    @property
    def is_behind(self) -> bool:
        """Whether a peer that has begun to send its blocks has more."""
        wants = self._wants.values()
        return any(want.reached and not self._chain.has(want.block_hash) for want in wants)

    def want(self, peer: int, block_hash: bytes) -> None:
        if not self._chain.has(block_hash):
            self._wants.setdefault(peer, _Want(block_hash))

    def advance(self, peer: int, reached: Header) -> bool:
        """A peer's blocks were imported up to this one. Return whether they had been asked for."""
        want = self._wants.get(peer)
        if want is None or (want.reached and reached.number <= want.reached.number):
            return False
        want.reached, want.given_up_at = reached, math.inf
        return True

    def requests(self, now: float) -> list[tuple[int, Fetch]]:
        self._wants = {
            peer: want
            for peer, want in self._wants.items()
            if now < want.given_up_at and not self._chain.has(want.block_hash)
        }
        under_way = {w.block_hash for w in self._wants.values() if w.given_up_at < math.inf}
        requests = []
        for peer, want in list(self._wants.items()):
            if want.block_hash not in under_way:
                under_way.add(want.block_hash)
                want.given_up_at = now + FETCH_TIMEOUT_S
                head = self._chain.head.number
                marks = [self._chain.header(max(0, head - depth)) for depth in _LOCATOR_DEPTHS]
                locator = locator_of(header for header in (want.reached, *marks) if header)
                requests.append((peer, Fetch(want.block_hash, locator)))
        return requests


def blocks_for(chain: Blockchain, fetch: Fetch) -> tuple[Block, ...]:
    """The first of the blocks that a peer lacks on the way to the one that it wants."""
    branch: dict[int, Header] = {}
    header = chain.header(fetch.wanted)
    while header and chain.header(header.number) != header:
        branch[header.number] = header
        header = chain.header(header.parent_hash)
    if header is None:
        return ()
    fork = header.number

    def header_at(number: int) -> Header | None:
        return chain.header(number) if number <= fork else branch.get(number)

    after = common_number(fetch.locator, header_at)
    if after is None:
        return ()
    blocks: list[Block] = []
    size = 0
    for number in range(after + 1, after + 1 + MAX_BATCH_BLOCKS):
        header = header_at(number)
        block = chain.block(header.hash) if header else None
        size += sum(len(t.encoded) for t in block.transactions) if block else 0
        if block is None or (blocks and size > MAX_BATCH_BYTES):
            break
        blocks.append(block)
    return tuple(blocks)
