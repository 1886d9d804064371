"""A row for each interval: which columns say when, and what they say."""

import datetime
import re
from dataclasses import replace

import numpy as np

from meterd.metering.history import words
from meterd.metering.history.cells import (
    DAY_S,
    HOUR_S,
    clock_in,
    is_number,
    mostly,
    sample,
    split_span,
    stamp_in,
)
from meterd.metering.history.channels import Records, find_channels, value_columns
from meterd.metering.history.job import Job
from meterd.metering.history.layout import Sheet
from meterd.metering.history.moments import (
    Moments,
    apply_offsets,
    by_row,
    length_between,
    numbered,
    on_clock,
    parse_column,
    read_dates,
)
from meterd.metering.sheet.dates import parse_stamp
from meterd.metering.sheet.table import Column, Integers, Table
from meterd.metering.sheet.zones import OFFSET, zone_or_offset

OWN_HEADER = ("timestamp", "import_kwh", "export_kwh")
"""As `meterd import --print` writes it, with stamps at the start."""
UTC = re.compile(rf"(?<![a-z])(?:utc|gmt)(?![a-z])(?: ?{OFFSET.pattern})?")
PER_HOUR = {hours * count: count for hours in (23, 24, 25) for count in (1, 2, 4)}
"""Intervals in an hour, by the most that a day has."""
A_TIME = "a time such as 17:30"


def read_long(sheet: Sheet, job: Job) -> Records:
    table = _split_spans(sheet.table)
    dated = [name for name in table.columns if _is_dated(name, table, sheet.dated)]
    clocks = [name for name in table.columns if name not in dated and _is_clock(name, table)]
    measured = [name for name in dated if not words.says(words.HANDLED, name)] or dated
    times = _times(table, measured, clocks)
    starts = [time for time in times if not _says(words.END, time[-1])] or times
    # Where a file gives both local time and UTC, UTC has no repeated hour.
    time = max(starts, key=lambda it: bool(UTC.search(" ".join(it).casefold())))
    zone = stated_zone(sheet, " ".join(time)) or job.options.zone
    counters = [name for name in table.columns if _is_counter(name, table)]
    if len(time) == 1 and counters and not _has_times(table.columns[time[0]]):
        clocks.append(counters[0])
        moments = _counted(table, time[0], counters[0], zone, job)
    else:
        ends = [other for other in times if other != time and _says(words.END, other[-1])]
        moments = _stamped(table, time, ends[0] if ends else None, zone, job)
    if tuple(table.columns) == OWN_HEADER:
        moments = replace(moments, marks="start")
    rest = [name for name in table.columns if name not in (*dated, *clocks)]
    values = value_columns(table, rest, job)
    labels = [name for name in rest if name not in values]
    return Records(table, moments, find_channels(table, moments, values, labels), sheet.preamble)


def stated_zone(sheet: Sheet, title: str) -> datetime.tzinfo | None:
    """UTC, or an offset from it, where the title of the stamps or a row above the header says."""
    above = [
        cell
        for cell in sheet.preamble
        # A stamp in UTC up there is the time of the download, and "(UTC+01:00) Paris" a local zone.
        if not re.search(r"\d", cell) or OFFSET.fullmatch(cell.casefold())
    ]
    for text in (title, *above):
        if stated := UTC.search(text.casefold()):
            return zone_or_offset(stated[0]) if stated[1] else datetime.UTC
    return None


def _says(side: re.Pattern[str], name: str) -> bool:
    """The title names this end of the interval, and not the other too."""
    other = words.END if side is words.START else words.START
    return words.says(side, name) and not words.says(other, name)


def _split_spans(table: Table) -> Table:
    """Make two columns of each that holds spans, such as "00:00-00:15"."""
    columns = {}
    for name, column in table.columns.items():
        columns[name] = column
        if not mostly(split_span, column):
            continue
        # In "2025-06-30 17:00-05:00" the last part is an offset, and hardly ever changes.
        offsets = {it.offset if (it := parse_stamp(text)) else None for text in sample(column)}
        if None in offsets or len(offsets) > 2:
            spans = [split_span(text) or (text, "") for text in column.texts]
            columns[name] = Column([start for start, _ in spans], column.codes)
            columns["end of the span"] = Column([end for _, end in spans], column.codes)
    return replace(table, columns=columns)


def _is_dated(name: str, table: Table, first: str) -> bool:
    column = table.columns[name]
    titled = any(words.says(it, name) for it in (words.TIME, words.END))
    if mostly(is_number, column) and (not titled or words.meaning(name).unit):
        return name == first
    return name == first or mostly(stamp_in, column)


def _is_clock(name: str, table: Table) -> bool:
    column = table.columns[name]
    if not mostly(clock_in, column):
        return False
    # 17.30 is a time only under a title that says so.
    return not mostly(is_number, column) or words.plain(name) in words.CLOCK_TITLES


def _is_counter(name: str, table: Table) -> bool:
    column = table.columns[name]
    return (
        words.says(words.HOUR, name) and len(sample(column)) > 1 and mostly(str.isdecimal, column)
    )


def _has_times(column: Column) -> bool:
    return any(stamp.seconds for text in column.texts[:500] if (stamp := stamp_in(text)))


def _times(table: Table, dated: list[str], clocks: list[str]) -> list[tuple[str, ...]]:
    """The columns that give a moment: a stamp alone, or a date and then a time of day."""
    order = list(table.columns)
    times: list[tuple[str, ...]] = []
    for name in order:
        if name in dated:
            times.append((name,))
        elif name in clocks:
            left = [it for it in dated if order.index(it) < order.index(name)]
            alike = [it for it in dated if _says(words.END, it) == _says(words.END, name)]
            times.append((([it for it in left if it in alike] or left or dated[:1])[-1], name))
    paired = {time[0] for time in times if len(time) > 1}
    times = [
        it for it in times if it[0] not in paired or it[1:] or _has_times(table.columns[it[0]])
    ]

    def variety(time: tuple[str, ...]) -> int:
        first, last = table.columns[time[0]], table.columns[time[-1]]
        return len(np.unique(first.codes * len(last.texts) + last.codes))

    # Other dates, such as those of the download or the billing period, change far less often.
    most = max(map(variety, times))
    return [time for time in times if 2 * variety(time) > most]


def _stamped(
    table: Table,
    time: tuple[str, ...],
    end: tuple[str, ...] | None,
    zone: datetime.tzinfo,
    job: Job,
) -> Moments:
    midnights, stamps = read_dates(table, time[0], job)
    if len(time) > 1:
        stamps = parse_column(table, time[1], clock_in, A_TIME)
    seconds = by_row(table, time[-1], {row: it.seconds for row, it in stamps.items()})
    if end is None and _midnight_closes_the_day(midnights, seconds):
        seconds[seconds == 0] = DAY_S
    moments = on_clock(midnights + seconds, zone)
    apply_offsets(moments, table, time[-1], stamps, zone)
    if end is not None:
        ends = parse_column(table, end[-1], clock_in if end[1:] else parse_stamp, A_TIME)
        until = by_row(table, end[-1], {row: it.seconds for row, it in ends.items()})
        return replace(moments, lengths=length_between(seconds, until), marks="start")
    if _says(words.END, time[-1]) or (seconds == DAY_S).any():
        return replace(moments, marks="end")
    return replace(moments, marks="start" if _says(words.START, time[-1]) else None)


def _midnight_closes_the_day(midnights: Integers, seconds: Integers) -> bool:
    """Every 00:00 follows the last hour of its own date, and so stands for 24:00."""
    distinct = np.flatnonzero(np.diff(midnights + seconds, prepend=-1))
    dates, times = midnights[distinct], seconds[distinct]
    rows = np.flatnonzero(times == 0)
    if not rows.size or rows[0] < 2:
        return False
    late = (times[rows - 1] >= DAY_S - HOUR_S) & (times[rows - 2] < times[rows - 1])
    return bool((late & (dates[rows - 1] == dates[rows]) & (dates[rows - 2] == dates[rows])).all())


def _counted(table: Table, date: str, counter: str, zone: datetime.tzinfo, job: Job) -> Moments:
    """Rows that give the number of their interval in the day, from 0 or from 1."""
    column = table.columns[counter]
    for row in column.used().values():
        if not re.fullmatch(r"[0-9]{1,3}", column[row]):
            raise table.error(row, f"{counter} is not a whole number. Correct the row.")
    numbers = by_row(table, counter, {row: int(column[row]) for row in column.used().values()})
    first = min(int(numbers.min()), 1)
    count = int(numbers.max()) + 1 - first
    per_hour = PER_HOUR.get(count)
    if per_hour is None:
        raise job.error(
            f"{counter} runs from {numbers.min()} to {numbers.max()}, which is not a day of hours, "
            "half hours or quarters. Download whole days."
        )
    midnights = read_dates(table, date, job)[0]
    return numbered(midnights, numbers - first, HOUR_S // per_hour, zone)
