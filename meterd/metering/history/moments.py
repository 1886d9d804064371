"""When each row was measured, as far as its own cells tell."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from meterd.metering.history.cells import DAY_S, HOUR_S
from meterd.metering.history.job import Job
from meterd.metering.sheet.dates import UNIX_EPOCH, Stamp, parse_stamp
from meterd.metering.sheet.stamps import date_order
from meterd.metering.sheet.table import Integers, Table
from meterd.metering.sheet.wording import quoted

QUARTER_S = 900
"""Clocks change on a quarter of an hour."""


@dataclass(frozen=True, eq=False)
class Moments:
    """All in seconds since 1970, an element for each row."""

    clock: Integers
    """As written, without regard to any zone."""
    before: Integers
    """The instant, under the offset that held before any clock change at this time."""
    after: Integers
    """Later than `before` in a repeated hour, and earlier in a skipped one."""
    lengths: Integers | None = None
    """Of the intervals, where the file gives them."""
    marks: str | None = None
    """Whether these are the "start" or the "end" of the intervals, where the file says."""

    def select(self, rows: Integers | NDArray[np.bool_]) -> "Moments":
        lengths = None if self.lengths is None else self.lengths[rows]
        return Moments(self.clock[rows], self.before[rows], self.after[rows], lengths, self.marks)


def on_clock(clock: Integers, zone: datetime.tzinfo) -> Moments:
    quarters, codes = np.unique(clock // QUARTER_S, return_inverse=True)
    times = [_local(quarter * QUARTER_S, zone) for quarter in quarters.tolist()]
    before, after = (
        np.array([time.replace(fold=fold).timestamp() for time in times], np.int64)[codes]
        + clock % QUARTER_S
        for fold in (0, 1)
    )
    return Moments(clock, before, after)


def numbered(midnights: Integers, numbers: Integers, length: int, zone: datetime.tzinfo) -> Moments:
    """Intervals counted through each day from 0.

    On a day when the clocks change, some files count the intervals that happened, and others
    those of the clock's face. The day's highest number tells which.
    """
    moments = on_clock(midnights + numbers * length, zone)
    starts = on_clock(midnights, zone).before
    day_lengths = on_clock(midnights + DAY_S, zone).before - starts
    for start in np.unique(starts[day_lengths != DAY_S]):
        rows = starts == start
        covered, day_length = (numbers[rows].max() + 1) * length, day_lengths[rows][0]
        if covered == day_length:
            moments.before[rows] = moments.after[rows] = start + numbers[rows] * length
    return replace(moments, lengths=np.full(len(numbers), length), marks="start")


def length_between(start: Integers, end: Integers) -> Integers:
    """From one time of day to another, where 00:59 or 00:59:59 ends an hour as 01:00 does."""
    minutes = -(-((end - start) % DAY_S) // 60)
    seconds = 60 * (minutes + (minutes % 5 == 4))
    if np.median(seconds) > HOUR_S or np.median(seconds) == 0:
        return np.where(seconds == 0, DAY_S, seconds)
    # Across a clock change the two are an hour further apart, or closer.
    return np.asarray((seconds - 1) % HOUR_S + 1)


def parse_column(
    table: Table, name: str, parse: Callable[[str], Stamp | None], wanted: str
) -> dict[int, Stamp]:
    """The column's distinct stamps, by the first row that has each."""
    column, stamps = table.columns[name], {}
    for row in column.used().values():
        stamp = parse(column[row])
        if stamp is None:
            raise table.error(
                row, f"{name} {quoted(column[row])} is not {wanted}. Correct the row, or remove it."
            )
        stamps[row] = stamp
    return stamps


def by_row(table: Table, name: str, values: dict[int, int]) -> Integers:
    """Spread values, given by the first row of each distinct cell, over all the rows."""
    column = table.columns[name]
    by_code = np.zeros(len(column.texts), np.int64)
    by_code[column.codes[list(values)]] = list(values.values())
    return by_code[column.codes]


def read_dates(table: Table, name: str, job: Job) -> tuple[Integers, dict[int, Stamp]]:
    """Each row's midnight on the clock, and the column's stamps."""
    stamps = parse_column(table, name, parse_stamp, "a date such as 2025-06-30")
    column = table.columns[name]
    if job.options.dates:
        order = job.options.dates.replace("-", " ")
        for row, stamp in stamps.items():
            if order not in stamp.dates:
                given = job.option("dates", job.options.dates)
                raise table.error(row, f"{quoted(column[row])} does not fit {given}. Leave it out.")
    else:
        order = date_order(table, name, stamps, frozenset(), f"Give {job.option('dates')}.")
        first = next(iter(stamps.values())).dates
        for other, date in first.items():
            if date != first[order] and all(other in it.dates for it in stamps.values()):
                job.note(
                    f"Dates are read with the {order}, which puts them closest together. "
                    f"If that is wrong, give {job.option('dates', other.replace(' ', '-'))}."
                )
                break
    days = {row: (stamp.dates[order] - UNIX_EPOCH).days for row, stamp in stamps.items()}
    return by_row(table, name, days) * DAY_S, stamps


def apply_offsets(
    moments: Moments, table: Table, name: str, stamps: dict[int, Stamp], zone: datetime.tzinfo
) -> None:
    """Fix the instants of the rows whose cell gives an offset, or the name of its time."""
    given = by_row(table, name, {row: it.offset is not None for row, it in stamps.items()}) > 0
    offsets = by_row(table, name, {row: it.offset or 0 for row, it in stamps.items()})
    moments.before[given] = moments.after[given] = (moments.clock - offsets)[given]
    column = table.columns[name]
    names = {column.codes[row]: it.abbreviation for row, it in stamps.items() if it.abbreviation}
    for row in np.flatnonzero(np.isin(column.codes, list(names))).tolist():
        time = _local(int(moments.clock[row]), zone)
        passes = [time, time.replace(fold=1)]
        passes = [it for it in passes if str(it.tzname()).casefold() == names[column.codes[row]]]
        if not passes:
            raise table.error(
                row,
                f"{quoted(column[row])} is not in {time.tzname()}, the time that {zone} kept "
                "then. Check the timezone.",
            )
        moments.before[row] = moments.after[row] = passes[0].timestamp()


def _local(clock: int, zone: datetime.tzinfo) -> datetime.datetime:
    return datetime.datetime.fromtimestamp(clock, datetime.UTC).replace(tzinfo=zone)
