"""Waiting for a market step's transactions, so that they share a block and its header."""

import math
from collections import deque
from collections.abc import Iterable

from meterd.chain.ledger import Address
from meterd.chain.patience import MAX_LULLS, Patience

_REMEMBERED_BATCHES = 4


class Gathering:
    """It ends after a lull, or as soon as all who sent in the last few batches are in."""

    def __init__(self) -> None:
        self._batches: deque[frozenset[Address]] = deque(maxlen=_REMEMBERED_BATCHES)
        self._regulars: frozenset[Address] = frozenset()
        self._missing: set[Address] = set()
        self._first = self._last = math.inf

    @property
    def has_begun(self) -> bool:
        return self._first < math.inf

    def note(self, now: float, senders: Iterable[Address]) -> None:
        self._first, self._last = min(self._first, now), now
        self._missing.difference_update(senders)

    def close(self, senders: Iterable[Address] = ()) -> None:
        """Begin anew, after a batch from these senders."""
        if batch := frozenset(senders):
            self._batches.append(batch)
            self._regulars = frozenset().union(*self._batches)
        self._missing = set(self._regulars)
        self._first = self._last = math.inf

    def ends_at(self, patience: Patience) -> float:
        # A lone regular, such as the operator at founding, says nothing about who else will come.
        if len(self._regulars) > 1 and not self._missing:
            return self._last
        return min(self._last + patience.gather_s, self._first + MAX_LULLS * patience.gather_s)
