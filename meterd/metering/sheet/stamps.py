"""A column of timestamps as instants: the order of day and month, and the clock changes."""

import datetime
from collections import defaultdict
from collections.abc import Mapping, Set
from zoneinfo import ZoneInfo

import numpy as np

from meterd.metering.sheet.dates import ORDERS, UNIX_EPOCH, Stamp, parse_stamp
from meterd.metering.sheet.table import Integers, Table
from meterd.metering.sheet.wording import quoted

EXAMPLE = "2025-06-30T17:00+02:00"
NEAR_CHANGE_S = 4 * 3600


class Stamps:
    """Each row's instant, in seconds since 1970.

    A local time that the clock shows twice, or never, has two candidates. `settle` chooses, so a
    caller can first set aside the rows that it has no use for.
    """

    def __init__(
        self, table: Table, name: str, zone: ZoneInfo, expected: Set[datetime.date] = frozenset()
    ) -> None:
        """`expected` are dates that the file should hold, which can tell 01/02 from 02/01."""
        self._table, self._name, self._zone = table, name, zone
        column = self._column = table.columns[name]
        stamps = {}
        for row in column.used().values():
            stamp = parse_stamp(column[row])
            if stamp is None:
                raise table.error(
                    row,
                    f"{name} {quoted(column[row])} is not a date and time. Write it as {EXAMPLE}.",
                )
            stamps[row] = stamp
        order = date_order(table, name, stamps, expected, f"Write the year first, as in {EXAMPLE}.")
        candidates = np.zeros((len(column.texts), 2), np.int64)
        for row, stamp in stamps.items():
            candidates[column.codes[row]] = self._candidates(row, stamp, stamp.dates[order])
        self.earliest: Integers = candidates[column.codes, 0]
        self._latest: Integers = candidates[column.codes, 1]

    def settle(self, rows: Integers) -> Integers:
        """The instants of rows that form one series, given in the order of the file."""
        earliest, latest = self.earliest[rows], self._latest[rows]
        for row in rows[latest < earliest][:1]:
            raise self._table.error(
                row,
                f"{quoted(self._column[row])} never happened in {self._zone.key}: the clocks went "
                f"forward. If the file keeps another clock, add its offset, as in {EXAMPLE}.",
            )
        instants = earliest.copy()
        repeated = np.flatnonzero(latest > earliest)
        while repeated.size:
            near = np.abs(earliest - earliest[repeated[0]]) <= NEAR_CHANGE_S
            instants[near] = self._unfold(rows[near])
            repeated = repeated[~near[repeated]]
        return instants

    def _unfold(self, rows: Integers) -> Integers:
        """Tell the two passes of a repeated hour apart by the order of the rows around it."""
        for direction in (1, -1):
            ordered = rows[::direction]
            earliest = self.earliest[ordered]
            again = np.ones(len(rows), bool)
            again[np.unique(earliest, return_index=True)[1]] = False
            instants = np.where(again, self._latest[ordered], earliest)
            if (np.diff(instants) >= 0).all() or (np.diff(earliest) >= 0).all():
                return instants[::direction]
        twins = defaultdict(list)
        for row in rows[self._latest[rows] > self.earliest[rows]]:
            twins[self.earliest[row]].append(row)
        for first, *others in twins.values():
            if others and any(it[first] != it[others[0]] for it in self._table.columns.values()):
                raise self._table.error(
                    first,
                    f"{quoted(self._column[first])} is also in row {self._table.lines[others[0]]}. "
                    "The clocks went back, and the rows are not in order, so either could be the "
                    f"earlier. Put the rows in order of time, or add offsets, as in {EXAMPLE}.",
                )
        return instants[::-1]

    def _candidates(self, row: int, stamp: Stamp, date: datetime.date) -> tuple[int, int]:
        """The instant under the offset before a clock change, and under the one after it."""
        if stamp.offset is not None:
            instant = (date - UNIX_EPOCH).days * 86400 + stamp.seconds - stamp.offset
            return instant, instant
        midnight = datetime.datetime.combine(date, datetime.time(), self._zone)
        clock = midnight + datetime.timedelta(seconds=stamp.seconds)
        passes = [clock, clock.replace(fold=1)]
        if stamp.abbreviation:
            passes = [it for it in passes if str(it.tzname()).casefold() == stamp.abbreviation]
        if not passes:
            raise self._table.error(
                row,
                f"{quoted(self._column[row])} is not in {clock.tzname()}, the time that "
                f"{self._zone.key} kept then. Write the offset, as in {EXAMPLE}.",
            )
        return int(passes[0].timestamp()), int(passes[-1].timestamp())


def commonest_gap(instants: Integers, at_least: int = 1) -> int | None:
    """Between distinct instants, if it occurs so many times."""
    gaps, counts = np.unique(np.diff(np.unique(instants)), return_counts=True)
    return int(gaps[counts.argmax()]) if counts.max(initial=0) >= at_least else None


def date_order(
    table: Table, name: str, stamps: Mapping[int, Stamp], expected: Set[datetime.date], way_out: str
) -> str:
    """The order that fits every row, then holds most expected dates, then spans least.

    `stamps` are the column's distinct ones, by row. `way_out` ends the message where orders tie.
    """
    possible, narrowed_at = list(ORDERS), 0
    for row, stamp in stamps.items():
        fitting = [order for order in possible if order in stamp.dates]
        if not fitting:
            raise table.error(
                row,
                f"{quoted(table.columns[name][row])} has the {next(iter(stamp.dates))}, but row "
                f"{table.lines[narrowed_at]} has the {possible[0]}. "
                f"Write every date in one way, such as {EXAMPLE}.",
            )
        if fitting != possible:
            possible, narrowed_at = fitting, row

    def merit(order: str) -> tuple[int, datetime.timedelta]:
        dates = {stamp.dates[order] for stamp in stamps.values()}
        return len(dates & expected), min(dates) - max(dates)

    merits = {order: merit(order) for order in possible}
    best, *equals = (order for order in possible if merits[order] == max(merits.values()))
    for other in equals:
        for row, stamp in stamps.items():
            if stamp.dates[other] != stamp.dates[best]:
                raise table.error(
                    row,
                    f"{quoted(table.columns[name][row])} could be on {stamp.dates[best]} or on "
                    f"{stamp.dates[other]}. {way_out}",
                )
    return best
