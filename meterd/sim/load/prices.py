"""The [tariff] table, and its file of prices by date."""

import datetime
from collections.abc import Mapping, Sequence
from zoneinfo import ZoneInfo

import numpy as np

from meterd.home.day import MINUTES_PER_DAY, Day, Series
from meterd.home.tariff import DemandResponseRule, Tariff
from meterd.sim.load import limits
from meterd.sim.load.daily import read_daily
from meterd.sim.load.dated import minute_of_day, read_dated
from meterd.sim.load.section import Section

RANGES = {
    "import_price": limits.PRICE,
    "feed_in_price": limits.PRICE,
    "demand_response_price": limits.UNSIGNED_PRICE,
    "reserve_price": limits.UNSIGNED_PRICE,
}
RULES: tuple[DemandResponseRule, ...] = ("baseline", "buyback")


def read_tariffs(
    section: Section, days: Sequence[Day]
) -> tuple[dict[datetime.date, Tariff], Tariff]:
    """Each day's tariff, and the standing one."""
    section.allow([*RANGES, "peak_price", "demand_response_rule", "series"])
    # Hours without a reward are common. Hours of free energy are more likely an oversight.
    daily = {
        name: read_daily(section, name, allowed, 0, other=None if name == "import_price" else 0.0)
        for name, allowed in RANGES.items()
    }
    peak_price = section.number("peak_price", limits.UNSIGNED_PRICE, 0)
    rule = section.choice("demand_response_rule", RULES)
    dated = (
        read_dated(section.path("series"), days, RANGES, "the tariff", "price")
        if "series" in section.values
        else {}
    )

    def tariff(day: Day, given: Mapping[str, Series]) -> Tariff:
        prices = {name: given[name] if name in given else day.spread(daily[name]) for name in daily}
        return Tariff(**prices, peak_price=peak_price, demand_response_rule=rule)

    tariffs = {
        day.date: tariff(day, {name: prices[number] for name, prices in dated.items()})
        for number, day in enumerate(days)
    }
    means = {
        name: _mean_by_clock(prices, days)
        for name, prices in dated.items()
        if name not in section.values
    }
    return tariffs, tariff(Day(days[0].date, ZoneInfo("UTC"), days[0].slot_minutes), means)


def _mean_by_clock(prices: Sequence[Series], days: Sequence[Day]) -> Series:
    slot_minutes = days[0].slot_minutes
    slots = np.array([minute_of_day(start) // slot_minutes for day in days for start in day.starts])
    counts = np.bincount(slots)
    seen = np.flatnonzero(counts)
    means = np.bincount(slots, np.concatenate(prices))[seen] / counts[seen]
    # A scenario of one spring day never shows the hour that the clocks skip.
    return np.interp(np.arange(MINUTES_PER_DAY // slot_minutes), seen, means)
