"""What a light client makes of the updates that it hears."""

from collections import deque
from collections.abc import MutableMapping

from meterd.chain.genesis import Genesis
from meterd.chain.header import Header
from meterd.chain.light.facts import Facts
from meterd.chain.light.headers import CLOCK_ALLOWANCE_S, HeaderChain
from meterd.chain.light.outbox import Outbox
from meterd.chain.light.tally import Tally
from meterd.chain.rejections import BadProof, Rejected, UnknownParent
from meterd.chain.wire.messages import Update

MAX_EARLY_UPDATES = 4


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
        self._genesis = genesis
        self._outbox = outbox
        self._tally = tally
        self._early: deque[Update] = deque(maxlen=MAX_EARLY_UPDATES)

    @property
    def stale_at(self) -> float:
        """When the next heartbeat is overdue."""
        return self.chain.head.header.timestamp + self._genesis.heartbeat + CLOCK_ALLOWANCE_S

    def hear(self, update: Update, now: float) -> list[Header]:
        """Apply the update, and any that came before its time. Return the headers gained."""
        added = self._try(update, now)
        if added:
            waiting = sorted(self._early, key=lambda early: early.tip)
            self._early.clear()
            for early in waiting:
                added += self._try(early, now)
        return added

    def _try(self, update: Update, now: float) -> list[Header]:
        is_new = bool(update.headers) and not self.chain.knows(update.headers[-1])
        added: list[Header] = []
        try:
            for header in update.headers:
                added += self._add(header, now)
            self._verify_roots(update)
        except Rejected as reason:
            self._refuse(update, reason)
            update = Update(update.tip)
            is_sound = False
        else:
            is_sound = True
        added = [header for header in added if self.chain.is_canonical(header)]
        self.facts.learn(update, added)
        if is_sound:
            self._take_stock(update, is_new, now)
        return added

    def _add(self, header: Header, now: float) -> tuple[Header, ...]:
        confirmed = self.chain.confirmed
        move = self.chain.add(header, now)
        if move.removed:
            self._tally.reverted.update(h.hash for h in move.removed if h.number <= confirmed)
            self._outbox.undo(move.removed[0].number)
            self.facts.undo(move)
        return move.added

    def _verify_roots(self, update: Update) -> None:
        if update.witness.roots:
            headers = (*update.headers, *self.chain.newest_first())
            if not {header.state_root for header in headers}.issuperset(update.witness.roots):
                raise BadProof("the proof does not lead to the state of any recent block")

    def _refuse(self, update: Update, reason: Rejected) -> None:
        if isinstance(reason, UnknownParent):
            is_early = update.headers[-1].number > self.chain.confirmed
            self.behind |= is_early and update not in self._early
        else:
            is_early = not update.headers and update.tip > self.chain.head.number
        if not is_early:
            self._tally.drop(reason)
        elif update not in self._early:
            if len(self._early) == MAX_EARLY_UPDATES:
                self._tally.drop(reason)
            self._early.append(update)

    def _take_stock(self, update: Update, is_new: bool, now: float) -> None:
        last = update.headers[-1] if update.headers else self.chain.head.header
        if self.chain.is_canonical(last):
            self._outbox.hint(update.placed, last.number)
        if is_new and update.tip > last.number:
            self.behind = True
            self.batches += 1
        elif update.tip == last.number and last.hash == self.chain.head.hash:
            self.behind = now >= self.stale_at
