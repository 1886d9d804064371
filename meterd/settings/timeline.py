"""Rows at any regular interval, fitted to the slots of a day."""

import datetime
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from meterd.errors import InputError
from meterd.home.day import Day, Series
from meterd.metering.sheet.stamps import Stamps, commonest_gap
from meterd.metering.sheet.table import Integers, Table
from meterd.metering.sheet.wording import quoted
from meterd.settings.section import Range

HOUR_S = 3600


class RowsMissing(InputError):
    """A file is sound, but does not cover a day."""


@dataclass(frozen=True, eq=False)
class Grid:
    """One day cut into equal intervals, and the row that fills each."""

    day: Day
    step_s: int
    rows: Integers
    """Positions in the table, and -1 where there is none."""

    def mean(self, column: Series) -> Series:
        return np.asarray(self._pieces(column).mean(axis=1))

    def total(self, column: Series) -> Series:
        pieces = self._pieces(column)
        pieces_per_row = pieces.size // self.rows.size
        return np.asarray(pieces.sum(axis=1) / pieces_per_row)

    def _pieces(self, column: Series) -> Series:
        """A line for each slot. A row that straddles two slots is cut where they meet."""
        values = np.where(self.rows < 0, np.nan, column[self.rows])
        piece_s = math.gcd(self.step_s, self.day.slot_minutes * 60)
        return values.repeat(self.step_s // piece_s).reshape(self.day.slots, -1)


class Timeline:
    """The rows of one series in order of time, none of them doubled."""

    def __init__(self, table: Table, rows: Integers, instants: Integers, subject: str) -> None:
        """`subject` is what messages call the series."""
        order = instants.argsort(kind="stable")
        self._table, self._subject = table, subject
        self._rows, self._instants = rows[order], instants[order]
        self._commonest_s = commonest_gap(self._instants)
        for place in np.flatnonzero(np.diff(self._instants) == 0)[:1]:
            first, second = self._rows[place : place + 2]
            raise table.error(
                second,
                f"{subject} already has {quoted(table.columns['timestamp'][second])}, "
                f"in row {table.lines[first]}. Remove one of the two.",
            )

    def has_begun(self, day: Day) -> bool:
        return bool(self._instants[0] < day.end.timestamp())

    def grid(self, day: Day) -> Grid:
        """The day's rows. Their interval may change from one whole day to the next."""
        start, end = bounds([day])
        within = slice(*self._instants.searchsorted([start, end]))
        rows, seconds = self._rows[within], self._instants[within] - start
        step_s = (end - start) // max(len(rows), 1)
        if (
            step_s
            and HOUR_S % step_s == 0
            and np.array_equal(seconds, np.arange(0, end - start, step_s))
        ):
            return Grid(day, step_s, rows)
        step_s = self._usual_step_s(seconds, day)
        for row in rows[seconds % step_s != 0][:1]:
            raise self._table.error(
                row,
                f"{quoted(self._table.columns['timestamp'][row])} is off the "
                f"{step_s / 60:g}-minute grid of {self._subject}, counted from midnight in "
                f"{day.zone.key}. Correct the time, or timezone.",
            )
        filled = np.full(-(-(end - start) // step_s), -1)
        filled[seconds // step_s] = rows
        return Grid(day, step_s, filled)

    def whole(self, day: Day) -> Grid:
        """The day's rows, of which none may be missing."""
        grid = self.grid(day)
        missing = np.flatnonzero(grid.rows < 0)
        if not missing.size:
            return grid
        instant = bounds([day])[0] + int(missing[0]) * grid.step_s
        fault = f"{self._subject} has no row for {clock(instant, day)}"
        if missing.size > 1:
            fault += f", nor for {missing.size - 1} more that day"
        if instant < self._instants[0]:
            way_out = (
                f"The next is row {self._table.lines[self._rows[0]]}. Add rows, or check start "
                "and timezone, and that timestamps mark the start of each interval."
            )
        elif instant > self._instants[-1]:
            last = self._table.lines[self._rows[-1]]
            way_out = f"The one before is row {last}. Add rows, or lower days."
        else:
            before = self._rows[self._instants.searchsorted(instant) - 1]
            way_out = f"Add what is missing after row {self._table.lines[before]}."
        raise RowsMissing(f"{self._table.source}: {fault}. {way_out}")

    def _usual_step_s(self, seconds: Integers, day: Day) -> int:
        """The commonest interval of the series, or of the day if that is shorter."""
        steps = [self._commonest_s, commonest_gap(seconds, at_least=3)]
        fitting = (step for step in steps if step and HOUR_S % step == 0)
        return min(fitting, default=day.slot_minutes * 60)


def bounds(days: Sequence[Day]) -> tuple[int, int]:
    """When the first day starts and the last one ends, in seconds since 1970."""
    return int(days[0].start.timestamp()), int(days[-1].end.timestamp())


def clock(instant: int, day: Day) -> str:
    return datetime.datetime.fromtimestamp(instant, day.zone).isoformat(" ", "minutes")


def rows_within(stamps: Stamps, table: Table, span: Sequence[Day], planned: Day) -> Integers:
    """The rows that fall on these days, of which there must be some."""
    start, end = bounds(span)
    rows = np.flatnonzero((stamps.earliest >= start) & (stamps.earliest < end))
    if not rows.size:
        first, last = (
            clock(int(it), planned) for it in (stamps.earliest.min(), stamps.earliest.max())
        )
        raise RowsMissing(
            f"{table.source}: runs from {first} to {last}, but the scenario starts on "
            f"{planned.date}. Change start, or add rows."
        )
    return rows


def check_ranges(table: Table, values: Mapping[str, Series], allowed: Mapping[str, Range]) -> None:
    for name, column in values.items():
        outside = (column < allowed[name].low) | (column > allowed[name].high)
        for row in np.flatnonzero(outside)[:1]:
            cell = table.columns[name][row]
            cause = f"negative ({cell})" if column[row] < 0 == allowed[name].low else quoted(cell)
            raise table.error(row, f"{name} is {cause}. It must be {allowed[name]}.")


def check_filled(table: Table, name: str, lacking: Integers, need: str = "") -> None:
    """Refuse the first of these rows, which have no value in the column."""
    for row in lacking[:1]:
        cell = table.columns[name][row]
        raise table.error(
            row, f"{name} is {quoted(cell) if cell else 'empty'}{need}. Fill in a number."
        )
