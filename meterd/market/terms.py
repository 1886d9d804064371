"""A day's prices in the fixed point that the contracts use."""

import math
import struct
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meterd.home.day import Series
from meterd.home.tariff import DemandResponseRule, Tariff
from meterd.market.lanes import Lanes, pack, unpack

UNITS_PER_TOKEN = 10**18
TICK_DIGITS = 8
"""The highest price has this many digits in ticks, which leaves a lane 21 times that to rise."""
PRICE_SERIES = 4
HEAD = struct.Struct(">B9sii???")


@dataclass(frozen=True)
class Terms:
    """Prices count ticks. A tick is worth `tick` of the token's smallest units per Wh."""

    tick: int
    slots: int
    peak_price: int
    fixed_price: int | None
    buyback: bool
    has_outdoor: bool
    series: bytes

    @classmethod
    def of(
        cls,
        tariff: Tariff,
        slot_minutes: int,
        fixed_price: float | None = None,
        outdoor_c: Series | None = None,
    ) -> "Terms":
        prices = np.concatenate(
            [
                tariff.import_price,
                tariff.feed_in_price,
                tariff.demand_response_price,
                tariff.reserve_price,
            ]
        )
        peak_per_kwh = tariff.peak_price * 60 / slot_minutes
        highest = max(np.abs(prices).max(), peak_per_kwh, abs(fixed_price or 0)) or 0.1
        tick = 10 ** max(0, math.floor(math.log10(highest)) + 1 - TICK_DIGITS + 15)
        per_tick = _per_kwh(tick)
        outdoor = np.empty(0) if outdoor_c is None else outdoor_c * 100
        return cls(
            tick=tick,
            slots=len(tariff.import_price),
            peak_price=round(tariff.peak_price / per_tick),
            fixed_price=None if fixed_price is None else round(fixed_price / per_tick),
            buyback=tariff.demand_response_rule == "buyback",
            has_outdoor=outdoor_c is not None,
            series=pack(np.rint(np.concatenate([prices / per_tick, outdoor])).astype(np.int64)),
        )

    @classmethod
    def decode(cls, body: bytes) -> "Terms":
        slots, tick, peak, fixed, has_fixed, buyback, has_outdoor = HEAD.unpack_from(body)
        fixed_price = fixed if has_fixed else None
        series = body[HEAD.size :]
        return cls(int.from_bytes(tick), slots, peak, fixed_price, buyback, has_outdoor, series)

    def as_struct(self) -> tuple[int | bytes, ...]:
        prices = self.tick, self.slots, self.peak_price, self.fixed_price or 0
        return *prices, self.fixed_price is not None, self.buyback, self.has_outdoor, self.series

    @cached_property
    def prices(self) -> Lanes:
        """A row each for import, feed-in, demand response and reserve."""
        return unpack(self.series, PRICE_SERIES * self.slots).reshape(PRICE_SERIES, -1)

    @cached_property
    def tariff(self) -> Tariff:
        imported, fed, response, reserve = self.per_kwh(self.prices)
        peak_price = self.peak_price * _per_kwh(self.tick)
        rule: DemandResponseRule = "buyback" if self.buyback else "baseline"
        return Tariff(imported, fed, response, reserve, peak_price, rule)

    @property
    def outdoor_c(self) -> Series | None:
        """The operator's temperature forecast, if it published one."""
        if not self.has_outdoor:
            return None
        return unpack(self.series, (PRICE_SERIES + 1) * self.slots)[-self.slots :] / 100

    @property
    def grain(self) -> int:
        """What a home receives is rounded down to a multiple of this, as the contract expects."""
        return min(10**12, 10**6 * self.tick)

    def per_kwh(self, ticks: Lanes) -> Series:
        return ticks.astype(np.float64) * _per_kwh(self.tick)


def _per_kwh(tick: int) -> float:
    return tick * 1000 / UNITS_PER_TOKEN
