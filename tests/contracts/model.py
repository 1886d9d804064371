"""A day's money in exact fractions, home by home. Energies are Wh and prices are ticks."""

import math
import random
from dataclasses import dataclass
from fractions import Fraction

from tests.contracts.bindings import pack

TOKEN = 10**18


@dataclass(frozen=True)
class Prices:
    imported: list
    fed: list
    response: list
    reserve: list
    tick: int = 10**7  # so 0.30 a kWh is 30,000,000 ticks
    buyback: bool = False
    fixed: int | None = None

    @classmethod
    def generated(cls, slots=24, seed=0, **options):
        """Odd prices, so that nearly every amount needs rounding."""
        draw = random.Random(seed).randrange
        ranges = (20, 40), (4, 12), (1, 9), (1, 3)
        series = ([draw(low * 10**6, high * 10**6) for _ in range(slots)] for low, high in ranges)
        return cls(*series, **options)

    @property
    def slots(self):
        return len(self.imported)

    @property
    def lanes(self):
        return self.imported + self.fed + self.response + self.reserve

    @property
    def terms(self):
        fixed = self.fixed or 0, self.fixed is not None
        return self.tick, self.slots, 0, *fixed, self.buyback, False, pack(self.lanes)

    @property
    def feed(self):
        return list(map(min, self.fed, self.imported))

    @property
    def halfway(self):
        return [Fraction(a + b, 2) for a, b in zip(self.imported, self.feed, strict=True)]

    @property
    def grain(self):
        return min(TOKEN // 10**6, 10**6 * self.tick)

    def rounded(self, value):
        """Ticks times Wh, as the amount that a home posts."""
        return math.floor(Fraction(value * self.tick, self.grain)) * self.grain


@dataclass(frozen=True)
class Reading:
    """What a home reports after the day."""

    rest: list
    basis: list
    reserve: list

    @property
    def lanes(self):
        return sides(self.rest) + self.basis + self.reserve


def sides(energies):
    return [max(energy, 0) for energy in energies] + [max(-energy, 0) for energy in energies]


def match(wishes):
    """Scale the longer side of each slot down, until buyers and sellers meet."""
    matched = {home: [] for home in wishes}
    for slot in zip(*wishes.values(), strict=True):
        buys, sells = sum(w for w in slot if w > 0), -sum(w for w in slot if w < 0)
        for home, wish in zip(wishes, slot, strict=True):
            side = buys if wish > 0 else sells
            matched[home].append(Fraction(wish * min(buys, sells), side) if wish else 0)
    return matched


def worth(price, energies):
    return sum(p * energy for p, energy in zip(price, energies, strict=True))


def trade_amounts(prices, price, wishes):
    return {home: prices.rounded(-worth(price, trade)) for home, trade in match(wishes).items()}


def rewards(prices, slot_minutes, reading, netted=None):
    grid = [r - n for r, n in zip(reading.rest, netted or [0] * prices.slots, strict=True)]
    imported = 0 if prices.buyback else worth(prices.response, [max(g, 0) for g in grid])
    return (
        worth(prices.feed, [max(-g, 0) for g in grid])
        + worth(prices.response, reading.basis)
        - imported
        + Fraction(slot_minutes, 60) * worth(prices.reserve, reading.reserve)
    )


def claims(prices, slot_minutes, readings):
    """For each home: what netting pays, its rewards with netting, and its rewards without."""
    netted = match({home: reading.rest for home, reading in readings.items()})
    return {
        home: (
            prices.rounded(-worth(prices.halfway, netted[home])),
            prices.rounded(rewards(prices, slot_minutes, reading, netted[home])),
            prices.rounded(rewards(prices, slot_minutes, reading)),
        )
        for home, reading in readings.items()
    }
