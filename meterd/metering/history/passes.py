"""One series in order of time: skipped and repeated hours are settled, and duplicates dropped."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from meterd.home.day import Series
from meterd.metering.history.cells import HOUR_S
from meterd.metering.history.job import Job
from meterd.metering.history.moments import Moments
from meterd.metering.sheet.stamps import NEAR_CHANGE_S
from meterd.metering.sheet.table import Integers
from meterd.metering.sheet.wording import quoted


@dataclass(frozen=True, eq=False)
class Points:
    """The rows of one series that have a value, in the order of the file."""

    name: str
    unit: str
    moments: Moments
    values: Series
    lines: Integers


def in_order(points: Points, marks: str, job: Job) -> tuple[Integers, Integers]:
    """The rows to keep and their instants, both in order of time."""
    instants = points.moments.before.copy()
    _unfold(points, instants, marks, job)
    if marks == "end":
        _end_first_pass(points, instants)
    rows = np.flatnonzero(~_padding(points, job))
    # A logger stamps its readings a few seconds late, and 00:14:59 ends a quarter.
    instants = (instants + 30) // 60 * 60
    rows = rows[instants[rows].argsort(kind="stable")]
    doubled = np.flatnonzero(np.diff(instants[rows]) == 0)
    for place in doubled[points.values[rows[doubled]] != points.values[rows[doubled + 1]]][:1]:
        first, second = rows[place : place + 2]
        raise job.error(
            f"{quoted(points.name)} is {points.values[second]:g} at {job.when(instants[first])}, "
            f"but {points.values[first]:g} in row {points.lines[first]}. Remove the wrong row. "
            "If the clocks changed then, check the timezone.",
            points.lines[second],
        )
    if doubled.size:
        job.note(f"Values that repeat an earlier one exactly are counted once: {doubled.size:,}.")
    rows = np.delete(rows, doubled + 1)
    return rows, instants[rows]


def _padding(points: Points, job: Job) -> NDArray[np.bool_]:
    """Rows in a skipped hour that only fill the day up. Others stand for the hour after it."""
    moments = points.moments
    skipped = moments.after < moments.before
    clashing = skipped & np.isin(moments.before, moments.before[~skipped])
    for row in np.flatnonzero(clashing & (points.values != 0)):
        twins = ~skipped & (moments.before == moments.before[row])
        if (points.values[twins] != points.values[row]).any():
            offset = job.when(moments.after[row])[-6:]
            raise job.error(
                f"has a value in the hour that the clocks skipped on "
                f"{job.when(moments.before[row])[:10]}. If the file keeps winter time all year, "
                f"give {job.option('timezone', f'UTC{offset}')}.",
                points.lines[row],
            )
    return np.asarray(clashing)


def _unfold(points: Points, instants: Integers, marks: str, job: Job) -> None:
    """Move the rows of each repeated hour's second pass to their instants."""
    before, after = points.moments.before, points.moments.after
    pending = np.flatnonzero(after > before)
    while pending.size:
        near = np.abs(before - before[pending[0]]) <= NEAR_CHANGE_S
        rows, pending = pending[near[pending]], pending[~near[pending]]
        around = before[near & (after == before)]
        steps = np.diff(around[np.sort(np.unique(around, return_index=True)[1])])
        if (steps < 0).sum() > (steps > 0).sum():
            rows = rows[::-1]
        if marks == "reading":
            rows = rows[points.values[rows].argsort(kind="stable")]
        elif (steps < 0).any() and (steps > 0).any():
            job.note(
                f"The rows are not in order where the clocks went back on "
                f"{job.when(before[rows[0]])[:10]}, so the two passes of that hour may be swapped."
            )
        copies = len(around) // (len(steps) + 1) or 1
        second = _second_pass(points, rows, copies)
        instants[second] = after[second]


def _second_pass(points: Points, rows: Integers, copies: int) -> list[int]:
    """`rows` are oldest first, and the file has each row around them `copies` times."""
    before, values = points.moments.before, points.values
    twins = defaultdict(list)
    for row in rows.tolist():
        twins[before[row]].append(row)
    gone_back = np.maximum.accumulate(np.diff(before[rows], prepend=before[rows[0]]) < 0)
    second = []
    for same in twins.values():
        if different := [row for row in same if values[row] != values[same[0]]]:
            second += different
        elif len(same) > copies:
            second.append(same[-1])
        elif gone_back[rows == same[0]].all() and len(twins) * copies < len(rows):
            second += same
    return second


def _end_first_pass(points: Points, instants: Integers) -> None:
    """Some files end both passes of the hour from 02:00 at "03:00". Move the first one back."""
    moments = points.moments
    for end in np.unique(moments.after[moments.after > moments.before] // HOUR_S + 1) * HOUR_S:
        rows = np.flatnonzero(instants == end)
        if len(rows) == 2 and end - HOUR_S not in instants:
            instants[rows[0 if instants[0] < instants[-1] else 1]] -= HOUR_S
