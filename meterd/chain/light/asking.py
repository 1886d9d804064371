"""When a light client asks, and when it gives up on an authority."""

import math
from dataclasses import dataclass

from meterd.chain.account import keccak
from meterd.chain.ledger import Address, Cell
from meterd.chain.light.facts import Key
from meterd.chain.light.follower import Follower
from meterd.chain.patience import Patience, back_off
from meterd.chain.wire.messages import MAX_CELLS, Question

_MOST_QUEUED_ANSWERS = 20


@dataclass
class Deadline:
    """When to give up on the authority that owes something."""

    at: float = math.inf
    failures: int = 0

    @property
    def is_set(self) -> bool:
        return self.at < math.inf

    def set(self, now: float, wait_s: float) -> None:
        self.at = now + back_off(wait_s, self.failures)

    def meet(self) -> None:
        self.at, self.failures = math.inf, 0

    def expire(self, now: float) -> bool:
        if now < self.at:
            return False
        self.at = math.inf
        self.failures += 1
        return True


class Asker:
    """A question is answered when what it asked is proven, by whomever that was sent."""

    def __init__(self, address: Address, follower: Follower) -> None:
        self.deadline = Deadline()
        self.ask_at = math.inf
        self._address = address
        self._follower = follower
        self._asked: dict[Key, int] = {}
        self._asked_at = -math.inf
        self._asked_in_batch: int | None = None

    def question(
        self, now: float, patience: Patience, *, radio: bool, backlog_s: float
    ) -> Question | None:
        """What to ask now, if anything."""
        doubted, behind = self._follower.facts.doubted(), self._follower.behind
        self._note_answers(radio)
        if not doubted and not behind:
            self.deadline.meet()
            self.ask_at = math.inf
            return None
        cells = sorted(key for key in doubted if isinstance(key, Cell))[:MAX_CELLS]
        account = self._address if self._address in doubted else None
        asking = {key: doubted[key] for key in (*cells, account) if key}
        if self.deadline.is_set and (radio or asking.keys() <= self._asked.keys()):
            return None
        if radio and not self._is_turn(now, patience, backlog_s):
            return None
        self._asked, self.ask_at = asking, math.inf
        self._asked_in_batch = self._follower.batches if behind else None
        if not self.deadline.is_set:
            self._asked_at = now
            self.deadline.set(now + backlog_s, patience.answer_s)
        return Question(self._follower.chain.locator(), tuple(cells), account)

    def note_queue(self, now: float, patience: Patience) -> None:
        """A neighbour's answer was heard, so this one's may be waiting behind others on the air."""
        if self.deadline.is_set:
            latest = self._asked_at + _MOST_QUEUED_ANSWERS * patience.overtake_s
            self.deadline.at = max(self.deadline.at, min(now + patience.answer_s, latest))

    def _note_answers(self, radio: bool) -> None:
        follower, in_batch = self._follower, self._asked_in_batch
        unproven = {
            key: at for key, at in self._asked.items() if follower.facts.proven_at(key) < at
        }
        whole = not unproven and (in_batch is None or not follower.behind)
        # A part heard on a radio may have been meant for a neighbour, with the rest to come.
        part = len(unproven) < len(self._asked) and not radio
        next_batch = in_batch is not None and follower.batches > in_batch
        if self.deadline.is_set and (whole or part or next_batch):
            self.deadline.meet()
        self._asked = unproven

    def _is_turn(self, now: float, patience: Patience, backlog_s: float) -> bool:
        """Wait a while by chance, in which a neighbour may ask the same, and for a free uplink."""
        if self._follower.behind:
            self.ask_at = now
        elif self.ask_at == math.inf:
            chance = keccak(self._address + self._follower.chain.head.hash)[0] / 256
            self.ask_at = now + chance * patience.answer_s
        if now >= self.ask_at:
            self.ask_at = now + backlog_s
        return now >= self.ask_at
