"""A local calendar day, cut into slots."""

import datetime
from dataclasses import dataclass
from functools import cached_property, lru_cache
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

Series = NDArray[np.float64]
"""One value for each slot of a day."""

Daily = tuple[float, ...]
"""Values that divide the 24-hour clock day evenly. One value holds all day."""

MINUTES_PER_DAY = 1440


@dataclass(frozen=True)
class Day:
    """A day on which the clocks change has fewer or more slots than the others."""

    date: datetime.date
    zone: ZoneInfo
    slot_minutes: int = 60

    @property
    def slot_hours(self) -> float:
        return self.slot_minutes / 60

    @property
    def slots(self) -> int:
        return len(self.starts)

    @cached_property
    def start(self) -> datetime.datetime:
        """The first instant of the day, in UTC."""
        midnight = datetime.datetime.combine(self.date, datetime.time(), self.zone)
        return midnight.astimezone(datetime.UTC)

    @property
    def end(self) -> datetime.datetime:
        """The first instant of the next day, in UTC."""
        return self.shifted(1).start

    @cached_property
    def starts(self) -> tuple[datetime.datetime, ...]:
        """Each slot's start in local time. Convert to UTC before comparing or hashing these."""
        step = datetime.timedelta(minutes=self.slot_minutes)
        count = (self.end - self.start) // step
        return tuple((self.start + slot * step).astimezone(self.zone) for slot in range(count))

    @cached_property
    def edges(self) -> Series:
        """Each slot's start, and the last one's end, in seconds since 1970."""
        return self.starts[0].timestamp() + np.arange(self.slots + 1) * self.slot_minutes * 60.0

    def slot_at(self, time: float) -> int:
        """Negative before the day, and `slots` or more after it."""
        return int((time - self.edges[0]) // (self.slot_minutes * 60))

    def shifted(self, days: int) -> "Day":
        return Day(self.date + datetime.timedelta(days), self.zone, self.slot_minutes)

    def spread(self, daily: Daily) -> Series:
        """Each slot's mean of a daily value."""
        return _spread(self, tuple(daily)).copy()


@dataclass(frozen=True)
class RestOfDay(Day):
    """A day's slots from `first_slot` on, for a plan that is made after it has begun."""

    first_slot: int = 0

    @cached_property
    def starts(self) -> tuple[datetime.datetime, ...]:
        return self.shifted(0).starts[self.first_slot :]


@lru_cache(maxsize=128)
def _spread(day: Day, daily: Daily) -> Series:
    by_minute = np.repeat(np.asarray(daily, float), MINUTES_PER_DAY // len(daily))
    minutes = (start.hour * 60 + start.minute for start in day.starts)
    return np.array([by_minute[first : first + day.slot_minutes].mean() for first in minutes])
