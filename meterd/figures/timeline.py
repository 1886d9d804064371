"""Ways to lay a run's slots along a chart: in full, as daily means, or as an average day."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from meterd.figures.axis import Axis, Tick
from meterd.home.day import MINUTES_PER_DAY, Day, Series

MOST_DAYS_IN_FULL = 14
MOST_SLOTS_IN_FULL = 700


@dataclass(frozen=True, eq=False)
class Timeline:
    name: str
    axis: Axis
    points: NDArray[np.int64]
    """The point along the axis on which each slot of the run falls."""

    def reduce(self, values: Series) -> Series:
        """The mean of the known values at each point, and NaN where there are none."""
        known = ~np.isnan(values)
        counts = np.bincount(self.points[known], minlength=self.axis.length)
        sums = np.bincount(self.points[known], values[known], minlength=self.axis.length)
        return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)


def timelines(days: Sequence[Day]) -> tuple[Timeline, ...]:
    """The views that a reader can choose from."""
    if len(days) == 1:
        return (_every_slot(days),)
    return _average_day(days), _every_slot(days) if fits_in_full(days) else _daily_means(days)


def fits_in_full(days: Sequence[Day]) -> bool:
    return len(days) <= MOST_DAYS_IN_FULL and sum(day.slots for day in days) <= MOST_SLOTS_IN_FULL


def _average_day(days: Sequence[Day]) -> Timeline:
    minutes = days[0].slot_minutes
    points = [(start.hour * 60 + start.minute) // minutes for day in days for start in day.starts]
    ticks = [Tick(h * 60 / minutes, f"{h:02}:00", minor=h % 6 != 0) for h in range(0, 25, 3)]
    axis = Axis(f"Local time, average of {len(days)} days", MINUTES_PER_DAY // minutes, ticks)
    return Timeline("Average day", axis, np.array(points))


def _every_slot(days: Sequence[Day]) -> Timeline:
    starts = [start for day in days for start in day.starts]
    ticks = []
    for slot, start in enumerate(starts):
        if len(days) == 1:
            if start.minute == 0 and start.hour % 3 == 0 and not start.fold:
                ticks.append(Tick(slot, f"{start:%H:%M}", minor=start.hour % 6 != 0))
        elif slot == 0 or start.date() != starts[slot - 1].date():
            number = (start.date() - days[0].date).days
            stride = math.ceil(len(days) / 7)
            label = "" if number % stride else f"{start:%a} {start.day}"
            ticks.append(Tick(slot, label, minor=len(days) > 4 and number // stride % 2 == 1))
        elif len(days) <= 3 and (start.hour, start.minute) == (12, 0):
            ticks.append(Tick(slot, "12:00"))
    if len(days) == 1:
        ticks.append(Tick(len(starts), "24:00"))
    title = "Local time" if len(days) == 1 else "Local time; each day is marked at its start"
    return Timeline("Whole run", Axis(title, len(starts), ticks), np.arange(len(starts)))


def _daily_means(days: Sequence[Day]) -> Timeline:
    points = np.repeat(np.arange(len(days)), [day.slots for day in days])
    return Timeline("Day by day", date_axis(days, "Date; each step is a day’s mean"), points)


def date_axis(days: Sequence[Day], title: str) -> Axis:
    dates = [day.date for day in days]
    if len(dates) > 120:
        marks = [(n, f"{date:%b ’%y}") for n, date in enumerate(dates) if date.day == 1]
    else:
        marks = [(n, f"{date.day} {date:%b}") for n, date in enumerate(dates)]
    marks = marks[:: math.ceil(len(marks) / 7)]
    ticks = [Tick(n, label, len(marks) > 4 and i % 2 == 1) for i, (n, label) in enumerate(marks)]
    return Axis(title, len(dates), ticks)
