"""Waiting for a market step's transactions, so that they share a block and its header."""

import math
from dataclasses import dataclass

from meterd.chain.light.patience import MAX_LULLS, Patience


@dataclass
class Gathering:
    first: float = math.inf
    last: float = math.inf

    @property
    def has_begun(self) -> bool:
        return self.first < math.inf

    def note(self, now: float) -> None:
        self.first, self.last = min(self.first, now), now

    def ends_at(self, patience: Patience) -> float:
        return min(self.last + patience.gather_s, self.first + MAX_LULLS * patience.gather_s)
