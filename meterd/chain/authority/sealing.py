"""When an authority seals."""

import math
from collections.abc import Sequence

from meterd.chain.account import Account
from meterd.chain.authority.gathering import Gathering
from meterd.chain.authority.updates import Source, unconfirmed_work
from meterd.chain.block import Block
from meterd.chain.blockchain import MAX_BODY_BYTES, Blockchain
from meterd.chain.clique import Snapshot, draft_header
from meterd.chain.patience import patience_on
from meterd.chain.transaction import Transaction
from meterd.link.profile import LAN, Profile

STALLED_S = 90.0

_TURN_S = 2.0
_EXECUTION_S_PER_BYTE = 1e-4
_MAX_IDLE_BLOCKS = 8


class Sealer:
    """Times count from when this node saw something, so that they do not depend on its clock."""

    def __init__(self, account: Account, chain: Blockchain, source: Source) -> None:
        self._account = account
        self._chain = chain
        self._source = source
        self.tallest = max(chain.store.recent(), key=_height)
        """The highest block on any branch."""
        self._head = self._tallest = b""
        self._head_seen = self._tallest_seen = self._held_until = -math.inf
        self._gathering = Gathering()
        self._ready_bytes = 0
        self._idle_blocks = 0
        self._unconfirmed = False

    @property
    def has_work(self) -> bool:
        """Transactions wait for a block, or a block for its confirmation."""
        return self._gathering.has_begun or self._unconfirmed

    def hold(self, until: float) -> None:
        """Seal nothing before then, as peers may know of a better head."""
        self._held_until = max(self._held_until, until)

    def note(self, block: Block) -> None:
        """Call for each block that the chain has taken."""
        hashes = self.tallest.hash, block.hash, self._chain.head.hash
        self.tallest = max(filter(None, map(self._chain.snapshot, hashes)), key=_height)

    def note_arrivals(self, now: float, arrivals: Sequence[Transaction]) -> None:
        """Take new transactions to be ready, as sorting the pool for each would cost too much."""
        self._gathering.note(now, (t.sender for t in arrivals))
        self._ready_bytes += sum(len(t.encoded) for t in arrivals)
        self._idle_blocks = 0

    def observe(self, now: float, ready: Sequence[Transaction]) -> None:
        """Call after each change to the chain, and before sealing."""
        head, tallest = self._chain.head, self.tallest
        if head.hash != self._head:
            self._head, self._head_seen = head.hash, now
            self._unconfirmed = unconfirmed_work(self._source, head) is not None
            self._idle_blocks = 0 if head.header.gas_used else self._idle_blocks + 1
            if head.header.gas_used:
                self._gathering.close(t.sender for t in self._source.body(head.header).transactions)
        if tallest.hash != self._tallest:
            self._tallest, self._tallest_seen = tallest.hash, now
        if not ready:
            self._idle_blocks = 0
        # Transactions that block after block leaves out cannot run, and wait for the heartbeat.
        if not ready or self._idle_blocks > _MAX_IDLE_BLOCKS:
            self._gathering.close()
        elif not self._gathering.has_begun:
            self._gathering.note(now, (t.sender for t in ready))
        self._ready_bytes = sum(len(t.encoded) for t in ready)

    def wanted_at(self, meters: Profile) -> float:
        """When the next block is due from whoever is first in line."""
        genesis, head = self._chain.genesis, self._chain.head
        patience = patience_on(meters, genesis.period)
        since = min(head.header.timestamp, self._head_seen)
        if self._gathering.has_begun:
            wanted = self._gathering.ends_at(patience)
        elif self._chain.next_vote(self._account.address):
            wanted = since
        elif self._unconfirmed:
            # The meters' replies to a block would confirm it at no cost.
            wanted = self._head_seen + (patience.reply_s if head.header.gas_used else 0)
        else:
            wanted = since + genesis.heartbeat
        return max(wanted, since + genesis.period, self._head_seen, self._held_until)

    def turn_at(self, wanted_at: float) -> float:
        """When this signer extends the head, unless another has by then."""
        return wanted_at + self._delay_s(self._chain.head)

    def rescue_at(self, wanted_at: float) -> float:
        """When this signer gives up on the head, and extends the tallest branch.

        All who may follow the head can have sealed at that height already, on lighter branches.
        Nobody has sealed above the tallest, so a majority can always make it the heaviest.
        """
        tallest = self.tallest
        if tallest.number <= self._chain.head.number:
            return math.inf
        earliest = max(wanted_at + STALLED_S, self._tallest_seen + self._chain.genesis.period)
        return earliest + self._delay_s(tallest)

    def rescue(self, now: float) -> Block:
        tallest = self.tallest
        self._chain.store.mark_sealed(tallest.number + 1)
        header = draft_header(self._chain.genesis, tallest, self._account.address, now)
        return Block(header.sealed_by(self._account))

    def _delay_s(self, parent: Snapshot) -> float:
        """Signers line up by how lately it was their turn, which brings the turns back in step."""
        address = self._account.address
        if not parent.may_seal(address) or self._chain.has_sealed(parent.number + 1):
            return math.inf
        line = sorted(filter(parent.may_seal, parent.signers), key=parent.turn_distance)
        size = min(self._ready_bytes, MAX_BODY_BYTES)
        block_s = 2 * LAN.down.airtime_s(size) + _EXECUTION_S_PER_BYTE * size
        return line.index(address) * (_TURN_S + block_s)


def _height(snapshot: Snapshot) -> tuple[int, ...]:
    return snapshot.number, *snapshot.weight
