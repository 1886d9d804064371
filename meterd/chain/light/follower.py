"""What a light client makes of the updates that it hears."""

import math
from collections.abc import MutableMapping
from dataclasses import dataclass

from meterd.chain.genesis import Genesis
from meterd.chain.header import EMPTY_BLOOM, Header
from meterd.chain.light.facts import Facts
from meterd.chain.light.headers import CLOCK_ALLOWANCE_S, HeaderChain
from meterd.chain.light.outbox import Outbox
from meterd.chain.patience import Patience
from meterd.chain.rejections import BadProof, Rejected, UnknownParent
from meterd.chain.tally import Tally
from meterd.chain.transaction import TRANSFER_GAS
from meterd.chain.wire.messages import Placed, Update

LONGEST_UNAUDITED_S = 6 * 3600
MAX_UNPROVEN_SENDS = 256
MAX_EARLY_UPDATES = 16
MAX_EARLY_BYTES = 1 << 15


@dataclass
class _Early:
    """An update that may have overtaken the one with its parent."""

    update: Update
    gap_since: float


class Follower:
    def __init__(
        self, genesis: Genesis, store: MutableMapping[bytes, bytes], outbox: Outbox, tally: Tally
    ) -> None:
        self.chain = HeaderChain(genesis, store)
        self.facts = Facts(self.chain)
        self.behind = True
        """There may be blocks that this client has not heard of."""
        self.batches = 0
        """How many parts of a long run of headers have arrived."""
        self._highest_batch = 0
        self._genesis = genesis
        self._outbox = outbox
        self._tally = tally
        self._early: list[_Early] = []
        self._last_work = 0
        self._unconfirmed = 0, math.inf
        """The last block with work, and when it was heard of."""
        self._stalled_at = math.inf
        self._busy_since = self._busy_until = math.inf

    def hear(self, update: Update, now: float) -> bool:
        """Apply the update, and any that came before its time. Return whether the head moved."""
        head = self.chain.head
        if all(early.update != update for early in self._early):
            self._try(_Early(update, now if update.headers else math.inf), now)
        if self.chain.head is head:
            return False
        waiting, self._early = self._early, []
        for early in sorted(waiting, key=lambda early: early.update.tip):
            self._try(early, now)
        return True

    def hear_placed(self, placed: Placed, now: float) -> None:
        self._hint(frozenset([placed.tag]), placed.block, now)

    def review(self, now: float, patience: Patience) -> float:
        """Raise the doubts that time brings, and return when to do so again."""
        gap_at = min((early.gap_since for early in self._early), default=math.inf)
        gap_at += patience.overtake_s
        if now >= gap_at:
            for early in self._early:
                early.gap_since = math.inf
        self._stalled_at = math.inf
        if self._unconfirmed[0] > self.chain.confirmed:
            self._stalled_at = self._unconfirmed[1] + patience.calm_s
        self.behind |= now >= min(gap_at, self._stale_at)
        audit_at = min(self._busy_until + patience.calm_s, self._busy_since + LONGEST_UNAUDITED_S)
        if now >= audit_at:
            self._busy_since = self._busy_until = math.inf
            self.facts.doubt(min(self._last_work, self.chain.head.number))
            self._last_work = 0
            # No proof could overrule a hint about a block that has not come.
            self._outbox.forget_hints(self.chain.head.number + 1)
        if len(self._outbox) > MAX_UNPROVEN_SENDS and not self._outbox.unplaced:
            self.facts.doubt(self.chain.confirmed, [self._outbox.address])
        return min((at for at in (gap_at, self._stale_at, audit_at) if at > now), default=math.inf)

    def _hint(self, tags: frozenset[bytes], block: int, now: float) -> None:
        if self._outbox.hint(tags, block):
            self._note_work(block, now)

    def _note_work(self, number: int, now: float) -> None:
        """Have everything proven at that block or later, once the chain is calm again."""
        self._last_work = max(self._last_work, number)
        self._busy_since, self._busy_until = min(self._busy_since, now), now

    @property
    def _stale_at(self) -> float:
        """A source that lacks a heartbeat, or leaves work unconfirmed, may be cut off."""
        beat_at = self.chain.head.header.timestamp + self._genesis.heartbeat + CLOCK_ALLOWANCE_S
        return min(beat_at, self._stalled_at)

    def _try(self, early: _Early, now: float) -> None:
        update = early.update
        is_new = bool(update.headers) and not self.chain.knows(update.headers[-1])
        added: list[Header] = []
        try:
            for header in update.headers:
                added += self._add(header, now)
            self._verify_roots(update)
        except Rejected as reason:
            self.facts.learn(Update(update.tip), added)
            self._set_aside(early, reason)
        else:
            self.facts.learn(update, added)
            self._take_stock(update, is_new, now)

    def _add(self, header: Header, now: float) -> tuple[Header, ...]:
        confirmed = self.chain.confirmed
        move = self.chain.add(header, now)
        if move.removed:
            self._tally.reverted.update(h.hash for h in move.removed if h.number <= confirmed)
            self._outbox.undo(move.removed[0].number)
            self.facts.undo(move)
            self._unconfirmed = min(self._unconfirmed[0], move.removed[0].number - 1), now
        for added in move.added:
            # A gateway's heartbeat is one transfer, and is no reason to prove everything again.
            if added.gas_used > TRANSFER_GAS or added.bloom != EMPTY_BLOOM:
                self._note_work(added.number, now)
                self._unconfirmed = added.number, now
        if move.added:
            self._stalled_at = math.inf
        return move.added

    def _verify_roots(self, update: Update) -> None:
        for root in update.witness.roots:
            headers = (*update.headers, *self.chain.newest_first())
            if all(header.state_root != root for header in headers):
                raise BadProof("the proof does not lead to the state of any recent block")

    def _set_aside(self, early: _Early, reason: Rejected) -> None:
        update = early.update
        if isinstance(reason, UnknownParent):
            may_fit = update.headers[-1].number > self.chain.confirmed
        else:
            may_fit = not update.headers and update.tip > self.chain.head.number
        if not may_fit or len(self._early) == MAX_EARLY_UPDATES:
            self._tally.drop(reason)
        if may_fit:
            if sum(map(len, update.witness.preimages.values())) > MAX_EARLY_BYTES:
                early.update = Update(update.tip, update.headers[-1:])
            self._early = [*self._early, early][-MAX_EARLY_UPDATES:]

    def _take_stock(self, update: Update, is_new: bool, now: float) -> None:
        last = update.headers[-1] if update.headers else self.chain.head.header
        if self.chain.is_canonical(last):
            self._hint(update.placed, last.number, now)
        if is_new and update.tip > last.number:
            self.behind = True
            # Endless rivals at one height are no progress, and must not pass for an answer.
            self.batches += last.number > self._highest_batch
            self._highest_batch = max(self._highest_batch, last.number)
        elif update.tip == last.number and last.hash == self.chain.head.hash:
            self.behind = now >= self._stale_at
