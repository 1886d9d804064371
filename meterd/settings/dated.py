"""A file of values that hold for the whole community: prices, or the weather."""

import datetime
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from meterd.errors import InputError
from meterd.home.day import MINUTES_PER_DAY, Day, Series
from meterd.metering.sheet.numbers import read_numbers
from meterd.metering.sheet.stamps import Stamps
from meterd.metering.sheet.table import Integers, Table, parse_table
from meterd.metering.sheet.text import read_text
from meterd.settings import limits
from meterd.settings.section import Range
from meterd.settings.timeline import Timeline, check_filled, check_ranges, rows_within

_TIMED = re.compile(r":|[0-9]T[0-9]|[0-9]{9}")
"""A time of day, or Unix time."""


def read_dated(
    path: Path,
    days: Sequence[Day],
    ranges: Mapping[str, Range],
    subject: str,
    noun: str,
) -> dict[str, list[Series]]:
    """For each column, its values on each day. Messages call the file `subject`, a value `noun`."""
    table = parse_table(read_text(path, limits.MAX_SERIES_MB), str(path), ["timestamp"], ranges)
    return fit_dated(table, days, ranges, subject, noun)


def fit_dated(
    table: Table, days: Sequence[Day], ranges: Mapping[str, Range], subject: str, noun: str
) -> dict[str, list[Series]]:
    """The same, for a file that has been parsed already."""
    names = [name for name in ranges if name in table.columns]
    if not names:
        raise InputError(
            f"{table.source}: has no {noun}. Add any of the columns {', '.join(ranges)}."
        )
    table = table.without_captions("timestamp")
    stamps = Stamps(table, "timestamp", days[0].zone, {day.date for day in days})
    wanted = rows_within(stamps, table, days, days[0])
    table = table.select(wanted)
    values = read_numbers(table, names)
    check_ranges(table, values, ranges)
    for name, column in values.items():
        check_filled(table, name, np.flatnonzero(np.isnan(column)))
    block_minutes = _block_minutes(stamps.earliest, days[0].zone)
    rows, instants = np.arange(len(wanted)), stamps.settle(wanted)
    if block_minutes > 60:
        rows, instants = _held(instants, block_minutes, days)
    timeline = Timeline(table, rows, instants, subject)
    grids = [timeline.whole(day) for day in days]
    return {name: [grid.mean(column) for grid in grids] for name, column in values.items()}


def breaks_off_at_first_row(table: Table) -> bool:
    """A lone row with a time of day. It would pass for the one row of its whole date."""
    table = table.without_captions("timestamp")
    rows = np.flatnonzero(~table.short)
    return len(rows) == 1 and bool(_TIMED.search(table.columns["timestamp"][rows[0]]))


def minute_of_day(moment: datetime.datetime) -> int:
    return moment.hour * 60 + moment.minute


def _block_minutes(instants: Integers, zone: ZoneInfo) -> int:
    """The longest block of the clock day at whose starts all the file's rows lie."""
    moments = (datetime.datetime.fromtimestamp(instant, zone) for instant in instants.tolist())
    return math.gcd(MINUTES_PER_DAY, *map(minute_of_day, moments))


def _held(instants: Integers, block_minutes: int, days: Sequence[Day]) -> tuple[Integers, Integers]:
    """Repeat each row for every slot of its block: the rows, and those slots' instants."""

    def block(moment: datetime.datetime) -> tuple[datetime.date, int]:
        return moment.date(), minute_of_day(moment) // block_minutes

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
