"""The [tariff] table, and its file of prices by date."""

import datetime
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from meterd.errors import InputError
from meterd.home.day import MINUTES_PER_DAY, Day, Series
from meterd.home.tariff import DemandResponseRule, Tariff
from meterd.metering.sheet.numbers import read_numbers
from meterd.metering.sheet.stamps import Stamps
from meterd.metering.sheet.table import Integers, parse_table
from meterd.metering.sheet.text import read_text
from meterd.sim.load import limits
from meterd.sim.load.daily import read_daily
from meterd.sim.load.section import Section
from meterd.sim.load.timeline import Timeline, check_filled, check_ranges, rows_within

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
    dated = _read_dated(section.path("series"), days) if "series" in section.values else {}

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


def _read_dated(path: Path, days: Sequence[Day]) -> dict[str, list[Series]]:
    """For each price in the file, its values on each day."""
    table = parse_table(read_text(path, limits.MAX_SERIES_MB), str(path), ["timestamp"], RANGES)
    names = [name for name in RANGES if name in table.columns]
    if not names:
        raise InputError(f"{path}: has no price. Add any of the columns {', '.join(RANGES)}.")
    table = table.without_captions("timestamp")
    stamps = Stamps(table, "timestamp", days[0].zone, {day.date for day in days})
    wanted = rows_within(stamps, table, days, days[0])
    table = table.select(wanted)
    values = read_numbers(table, names)
    check_ranges(table, values, RANGES)
    for name, column in values.items():
        check_filled(table, name, np.flatnonzero(np.isnan(column)))
    block_minutes = _block_minutes(stamps.earliest, days[0].zone)
    rows, instants = np.arange(len(wanted)), stamps.settle(wanted)
    if block_minutes > 60:
        rows, instants = _held(instants, block_minutes, days)
    timeline = Timeline(table, rows, instants, "the tariff")
    grids = [timeline.whole(day) for day in days]
    return {name: [grid.mean(column) for grid in grids] for name, column in values.items()}


def _minute_of_day(moment: datetime.datetime) -> int:
    return moment.hour * 60 + moment.minute


def _block_minutes(instants: Integers, zone: ZoneInfo) -> int:
    """The longest block of the clock day at whose starts all the file's rows lie."""
    moments = (datetime.datetime.fromtimestamp(instant, zone) for instant in instants.tolist())
    return math.gcd(MINUTES_PER_DAY, *map(_minute_of_day, moments))


def _held(instants: Integers, block_minutes: int, days: Sequence[Day]) -> tuple[Integers, Integers]:
    """Repeat each row for every slot of its block: the rows, and those slots' instants."""

    def block(moment: datetime.datetime) -> tuple[datetime.date, int]:
        return moment.date(), _minute_of_day(moment) // block_minutes

    slots: dict[tuple[datetime.date, int], list[int]] = {}
    for day in days:
        for start in day.starts:
            slots.setdefault(block(start), []).append(int(start.timestamp()))
    held = [
        (row, slot)
        for row, instant in enumerate(instants.tolist())
        for slot in slots[block(datetime.datetime.fromtimestamp(instant, days[0].zone))]
    ]
    rows, starts = np.array(held, np.int64).T
    return rows, starts


def _mean_by_clock(prices: Sequence[Series], days: Sequence[Day]) -> Series:
    slot_minutes = days[0].slot_minutes
    slots = np.array(
        [_minute_of_day(start) // slot_minutes for day in days for start in day.starts]
    )
    counts = np.bincount(slots)
    seen = np.flatnonzero(counts)
    means = np.bincount(slots, np.concatenate(prices))[seen] / counts[seen]
    # A scenario of one spring day never shows the hour that the clocks skip.
    return np.interp(np.arange(MINUTES_PER_DAY // slot_minutes), seen, means)
