"""A utility's export of a meter's history, in whatever layout. docs/history.md has the rules."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from meterd.metering.history import words
from meterd.metering.history.cells import WITH_UNIT
from meterd.metering.history.channels import Channel, Records
from meterd.metering.history.choice import choose, find_unit
from meterd.metering.history.intervals import Flow, to_flows
from meterd.metering.history.job import CHOICES, Job, Options
from meterd.metering.history.layout import read_sheet
from meterd.metering.history.long import OWN_HEADER, read_long
from meterd.metering.history.marks import find_marks
from meterd.metering.history.nem12 import read_nem12
from meterd.metering.history.passes import Points
from meterd.metering.history.totals import History, add_up
from meterd.metering.history.wide import read_wide
from meterd.metering.sheet.numbers import read_numbers
from meterd.metering.sheet.table import Column, Integers, Table, split_lines
from meterd.metering.sheet.text import read_text
from meterd.metering.sheet.wording import quoted

__all__ = ["CHOICES", "OWN_HEADER", "History", "Options", "read_history"]

MAX_MB = 64
MAX_ROWS = 1_000_000


def read_history(path: Path, options: Options, *, as_keys: bool = False) -> History:
    """Raise an InputError for a fault or an ambiguity. It names options as flags, or `as_keys`."""
    job = Job(str(path), options, as_keys)
    lines = split_lines(read_text(path, MAX_MB, words.ACCENTED), job.source, MAX_ROWS)
    records = read_nem12(lines, job)
    if records is None:
        sheet = read_sheet(lines, job)
        records = read_wide(sheet, job) or read_long(sheet, job)
    ways = {channel: way for way, own in choose(records, job).items() for channel in own}
    series = _points(records, list(ways), job)
    found = to_flows(list(series.values()), find_marks(list(series.values()), job), job)
    flows: dict[words.Direction, list[Flow]] = {}
    for channel, flow in zip(series, found, strict=True):
        flows.setdefault(ways[channel], []).append(flow)
    return add_up(flows, job)


def _points(records: Records, channels: Sequence[Channel], job: Job) -> dict[Channel, Points]:
    """Only the chosen series are read, so that a fault in another does no harm."""
    columns = {}
    for name in dict.fromkeys(channel.column for channel in channels):
        column, codes = records.table.columns[name], np.zeros_like(records.table.lines)
        for rows in (channel.rows for channel in channels if channel.column == name):
            codes[rows] = column.codes[rows]
        texts = [it[1] if (it := WITH_UNIT.fullmatch(text)) else text for text in column.texts]
        columns[name] = Column(texts, codes)
    numbers = read_numbers(replace(records.table, columns=columns), columns)
    series = {}
    for channel in channels:
        rows = channel.rows[~np.isnan(numbers[channel.column][channel.rows])]
        if rows.size:
            values, lines = numbers[channel.column][rows], records.table.lines[rows]
            stated = _unit_in_cells(records.table, channel.column, rows[values != 0])
            unit = job.options.unit or stated or find_unit(channel, values, records, job)
            series[channel] = Points(
                channel.name, unit, records.moments.select(rows), values, lines
            )
    if not series:
        raise job.error("has no values. Download a period that the meter has measured.")
    return series


def _unit_in_cells(table: Table, name: str, rows: Integers) -> str | None:
    """The one that these rows name. Some monitors write "500 Wh", and then "1.2 kWh"."""
    column = table.columns[name]
    units: dict[str, int] = {}
    for place in Column(column.texts, column.codes[rows]).used().values():
        if cell := WITH_UNIT.fullmatch(column[rows[place]]):
            units.setdefault(words.UNITS[cell[2].casefold()], rows[place])
    if len(units) > 1:
        first, second, *_ = units.values()
        raise table.error(
            second,
            f"{name} is {quoted(column[second])}, but {quoted(column[first])} in row "
            f"{table.lines[first]}. Write the whole column in one unit.",
        )
    return next(iter(units), None)
