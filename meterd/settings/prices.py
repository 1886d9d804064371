"""The [tariff] table, and its file of prices by date."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np

from meterd.errors import InputError
from meterd.home.day import MINUTES_PER_DAY, Daily, Day, Series
from meterd.home.model import Home
from meterd.home.tariff import DemandResponseRule, Tariff
from meterd.settings import limits
from meterd.settings.daily import read_daily
from meterd.settings.dated import minute_of_day, read_dated
from meterd.settings.section import Section

RANGES = {
    "import_price": limits.PRICE,
    "feed_in_price": limits.PRICE,
    "demand_response_price": limits.UNSIGNED_PRICE,
    "reserve_price": limits.UNSIGNED_PRICE,
}
RULES: tuple[DemandResponseRule, ...] = ("baseline", "buyback")


@dataclass(frozen=True)
class Rates:
    """What the table itself says, which holds where no file gives a price."""

    daily: Mapping[str, Daily]
    peak_price: float
    rule: DemandResponseRule

    def tariff(self, day: Day, given: Mapping[str, Series]) -> Tariff:
        prices = {
            name: day.spread(daily) for name, daily in self.daily.items() if name not in given
        }
        return Tariff(**prices, **given, peak_price=self.peak_price, demand_response_rule=self.rule)


def read_rates(section: Section) -> Rates:
    section.allow([*RANGES, "peak_price", "demand_response_rule", "series"])
    # Hours without a reward are common. Hours of free energy are more likely an oversight.
    daily = {
        name: read_daily(section, name, allowed, 0, other=None if name == "import_price" else 0.0)
        for name, allowed in RANGES.items()
    }
    _check_decimal_commas(section)
    peak_price = section.number("peak_price", limits.UNSIGNED_PRICE, 0)
    return Rates(daily, peak_price, section.choice("demand_response_rule", RULES))


def _check_decimal_commas(section: Section) -> None:
    """To TOML, [0,22, 0,31] is four whole numbers."""
    prices = section.values.get("import_price")
    if not isinstance(prices, list) or len(prices) < 4 or any(prices[::2]):
        return
    if all(isinstance(price, int) and price > 0 for price in prices[1::2]):
        raise section.error(
            f"import_price reads as 0 and {prices[1]}, and every second price as 0. "
            f"Write decimals with a point, as in 0.{prices[1]}."
        )


def check_reserve(home: Home, tariff: Tariff) -> None:
    """The contracts' lanes hold only so many digits."""
    too_large = home.battery and home.battery.capacity_kwh > limits.MAX_SLOT_KWH
    if too_large and tariff.reserve_price.any():
        raise InputError(
            f'home "{home.name}": the market counts up to {limits.MAX_SLOT_KWH} kWh of reserve a '
            "home. Lower capacity_kwh, or leave out reserve_price."
        )


def check_peak(tariff: Tariff, when: str) -> None:
    """A day's prices share one scale in the contracts."""
    if 0 < np.abs(tariff.import_price).max() * limits.MAX_PEAK_RATIO < tariff.peak_price:
        raise InputError(
            f"on {when} peak_price is over {limits.MAX_PEAK_RATIO:,} times every import price, "
            "which would be rounded away. It is per kW and day: check its unit."
        )


def read_tariffs(
    section: Section, days: Sequence[Day]
) -> tuple[dict[datetime.date, Tariff], Tariff]:
    """Each day's tariff, and the standing one."""
    tariff = read_rates(section).tariff
    dated = (
        read_dated(section.path("series"), days, RANGES, "the tariff", "price")
        if "series" in section.values
        else {}
    )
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
