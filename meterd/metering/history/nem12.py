"""NEM12, the Australian market operator's format: a 200 record for each channel, a 300 a day."""

import datetime
import re
from dataclasses import dataclass, replace

import numpy as np

from meterd.metering.history import words
from meterd.metering.history.cells import DAY_S, is_number
from meterd.metering.history.channels import Channel, Records
from meterd.metering.history.job import Job
from meterd.metering.history.moments import on_clock, read_dates
from meterd.metering.sheet.table import Column, Table, bare, read_rows
from meterd.metering.sheet.wording import quoted

MARKET_TIME = datetime.timezone(datetime.timedelta(hours=10))
"""Every state's files keep it, all year."""
CHANNEL_THEN_DAY = re.compile(r'^[ "]*200[ "]*([,;\t|]).*\n(?:[\s,;|"]*\n)?[ "]*300[ "]*\1', re.M)
DIRECTIONS: dict[str, words.Direction] = {"E": "import", "B": "export"}
"""By the first letter of the NMI suffix. The others are reactive energy and check meters."""
NULL = "N"


@dataclass(frozen=True)
class _Stream:
    nmi: str
    suffix: str
    unit: str
    length_s: int


@dataclass(frozen=True)
class _Day:
    stream: _Stream
    line: int
    date: str
    values: list[str]


def read_nem12(lines: list[str], job: Job) -> Records | None:
    """None if the file is in another format."""
    found = CHANNEL_THEN_DAY.search("\n".join(line[:500] for line in lines[:60]))
    if found is None:
        return None
    days = _days(lines, found[1], job)
    counts = [len(day.values) for day in days]
    owners = np.repeat(np.arange(len(days)), counts)
    numbers = np.array([day.line for day in days])
    dates = {"the date": Column.of(day.date for day in days)}
    table = Table(job.source, found[1], dates, numbers, np.zeros(len(days), bool))
    midnights = read_dates(table, "the date", job)[0][owners]
    lengths = np.array([day.stream.length_s for day in days])[owners]
    clock = midnights + np.concatenate([np.arange(count) for count in counts]) * lengths
    moments = replace(on_clock(clock, MARKET_TIME), lengths=lengths, marks="start")
    values = Column.of(value for day in days for value in day.values)
    table = replace(table.select(owners), columns={"value": values})
    several = len({day.stream.nmi for day in days}) > 1
    channels = []
    for stream in dict.fromkeys(day.stream for day in days):
        rows = np.flatnonzero(np.array([day.stream == stream for day in days])[owners])
        direction, unit = DIRECTIONS.get(stream.suffix[:1]), words.meaning(stream.unit).unit
        meaning = words.Meaning(direction, True, unit, other=direction is None)
        name = quoted(f"{stream.nmi} {stream.suffix}" if several else stream.suffix)[1:-1]
        channels.append(Channel(name, "value", rows, meaning, frozenset([stream.nmi])))
    return Records(table, moments, channels, ())


def _days(lines: list[str], separator: str, job: Job) -> list[_Day]:
    days: list[_Day] = []
    stream, closed = None, False
    for line, row in read_rows(lines, 0, separator, 0, job.source):
        cells = [*map(bare, row), *[""] * 9]
        if cells[0] in ("200", "300", "900"):
            closed = cells[0] == "900"
        if cells[0] == "200":
            if not re.fullmatch(r"[1-9][0-9]?", cells[8]) or 60 % int(cells[8]):
                raise job.error(
                    f"the interval length {quoted(cells[8])} does not divide an hour. "
                    "Download the file again.",
                    line,
                )
            stream = _Stream(cells[1], cells[4].upper(), cells[7], 60 * int(cells[8]))
        elif cells[0] == "300" and stream:
            days.append(_day(stream, line, cells, job))
        elif cells[0] == "400" and days and cells[3].startswith(NULL):
            if not all(re.fullmatch(r"[1-9][0-9]{0,3}", cell) for cell in cells[1:3]):
                raise job.error("names no range of intervals. Download the file again.", line)
            nulls = slice(int(cells[1]) - 1, int(cells[2]))
            days[-1].values[nulls] = [""] * len(days[-1].values[nulls])
        elif stream and sum(map(is_number, cells)) >= DAY_S // stream.length_s:
            raise job.error(
                f"holds a day's values, but its record type is {quoted(cells[0])}. Make it 300.",
                line,
            )
    if not days:
        raise job.error("has no 300 record that can be read. Download the file again.")
    if not closed:
        job.note("The closing 900 record is missing, so the file may have been cut short.")
    return days


def _day(stream: _Stream, line: int, cells: list[str], job: Job) -> _Day:
    count = DAY_S // stream.length_s
    values, quality = cells[2 : 2 + count], "".join(cells[2 + count : 3 + count])
    if len(values) < count or not quality or is_number(quality):
        raise job.error(
            f"does not hold the {count} values and the quality flag that a day of "
            f"{stream.length_s // 60}-minute intervals needs. Download the file again.",
            line,
        )
    return _Day(stream, line, cells[1], [""] * count if quality.startswith(NULL) else values)
