"""A row for each day, and a column for each interval."""

import re
from dataclasses import replace

import numpy as np

from meterd.metering.history import words
from meterd.metering.history.cells import DAY_S, HOUR_S, clock_in, split_span
from meterd.metering.history.channels import Records, find_channels
from meterd.metering.history.job import Job
from meterd.metering.history.layout import WIDE, Sheet
from meterd.metering.history.long import PER_HOUR, stated_zone
from meterd.metering.history.moments import length_between, numbered, on_clock, read_dates
from meterd.metering.sheet.table import Column, Integers

NUMBERED = re.compile(r"\D{0,12}?([0-9]{1,3})\D{0,8}")
UNIT_AFTER = re.compile(r"\s*[(\[]?k?Wh?[)\]]?$", re.IGNORECASE)
VALUE = "value"


def read_wide(sheet: Sheet, job: Job) -> Records | None:
    """None if the titles are not the intervals of a day."""
    titles = {name: UNIT_AFTER.sub("", title) for name, title in sheet.titles.items()}
    spans = {name: span for name, title in titles.items() if (span := _clock_span(title))}
    counts = {
        name: int(it[1]) for name, title in titles.items() if (it := NUMBERED.fullmatch(title))
    }
    names = list(spans if len(spans) >= WIDE else counts)
    if len(names) < WIDE or (len(spans) < WIDE and len(names) not in PER_HOUR):
        return None
    days = sheet.table
    rows, places = np.divmod(np.arange(len(days.lines) * len(names)), len(names))
    cells = (days.columns[name][row] for row in range(len(days.lines)) for name in names)
    values = Column.of(cells)
    filled = ~values.blank()
    rows, places = rows[filled], places[filled]
    unit = words.meaning(names[0]).unit
    title = f"{VALUE} {unit}" if unit else VALUE
    labels = [name for name in titles if name not in (*names, sheet.dated, title)]
    table = replace(days, columns={name: days.columns[name] for name in labels}).select(rows)
    table = replace(
        table, columns={**table.columns, title: Column(values.texts, values.codes[filled])}
    )
    midnights = read_dates(days, sheet.dated, job)[0][rows]
    zone = stated_zone(sheet, sheet.dated) or job.options.zone
    if len(spans) >= WIDE:
        starts, lengths = _intervals(np.array(list(spans.values())), job)
        moments = on_clock(midnights + starts[places], zone)
        moments = replace(moments, lengths=lengths[places], marks="start")
    else:
        numbers = np.array(list(counts.values())) - min(counts.values())
        if sorted(numbers) != list(range(len(names))):
            return None
        moments = numbered(midnights, numbers[places], HOUR_S // PER_HOUR[len(names)], zone)
    return Records(table, moments, find_channels(table, moments, [title], labels), sheet.preamble)


def _clock_span(title: str) -> tuple[int, int] | None:
    """Seconds since midnight at both ends, which are the same for a single time."""
    span = split_span(title) or split_span(title.replace(" ", "-"))
    start, end = map(clock_in, span or (title, title))
    return (start.seconds, end.seconds) if start and end else None


def _intervals(spans: Integers, job: Job) -> tuple[Integers, Integers]:
    """Each column's start and length."""
    starts, ends = spans.T
    if (starts != ends).any():
        return starts, length_between(starts, ends)
    length = max(int(np.median(np.diff(np.sort(starts)))), 60)
    shown = "start" if starts[0] == 0 else "end" if starts[-1] % DAY_S == 0 else None
    if not (job.options.stamps or shown):
        raise job.error(
            "the times in the header neither begin nor end at midnight, so they could be the "
            f"starts or the ends of intervals. Give {job.option('stamps', 'start', 'end')}."
        )
    if (job.options.stamps or shown) == "end":
        starts = (starts - length) % DAY_S
    return starts, np.full(len(starts), length)
