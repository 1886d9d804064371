"""Tomorrow's load and generation, from the home's own earlier days."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from meterd.errors import InputError
from meterd.home.day import MINUTES_PER_DAY, Day, Series
from meterd.home.model import Conditions

DAYS_AVERAGED = 7


def forecast(
    day: Day,
    history: Mapping[datetime.date, Conditions],
    known_until: datetime.datetime,
    outdoor_c: Series,
) -> Conditions:
    """Each slot's mean over the latest seven days on which that time of day is known.

    Only slots that ended by `known_until` count. A time of day that was never measured is
    interpolated between its neighbours, and generation that never was counts as none.
    """
    earlier = {date: measured for date, measured in history.items() if date < day.date}
    load, pv, wind = (
        usual(day, {date: getattr(known, name) for date, known in earlier.items()}, known_until)
        for name in ("load_kwh", "pv_kwh", "wind_kwh")
    )
    if not load.coverage:
        raise InputError(
            f"cannot forecast {day.date}: no load is known from before "
            f"{known_until.astimezone(day.zone):%Y-%m-%d %H:%M}. "
            "Add earlier readings, or start on a later day."
        )
    return Conditions(load.values, pv.values, wind.values, outdoor_c)


@dataclass(frozen=True, eq=False)
class Usual:
    values: Series
    """Interpolated where they are not known, and zero if none is."""
    known: NDArray[np.bool_]

    @property
    def coverage(self) -> float:
        return float(self.known.mean())


def usual(
    day: Day,
    history: Mapping[datetime.date, Series],
    known_until: datetime.datetime,
    days: int = DAYS_AVERAGED,
) -> Usual:
    """The forecast of one series, from the latest `days` that have each time of day."""
    mean = _ClockMean(day.slot_minutes, days)
    step = datetime.timedelta(minutes=day.slot_minutes)
    for date in sorted(history, reverse=True):
        if np.isfinite(history[date]).any():
            past = Day(date, day.zone, day.slot_minutes)
            ended = max((known_until - past.start) // step, 0)
            mean.add(_clock_slots(past)[:ended], history[date][:ended])
            if mean.days.min() == days:
                break
    clock = _clock_slots(day)
    return Usual(mean.at(clock), mean.days[clock] > 0)


def by_clock(values: Series, source: Day, day: Day) -> Series:
    """One day's prices or the like, at the same times of day on another, whatever its slots."""
    mean = _ClockMean(source.slot_minutes, 1)
    mean.add(_clock_slots(source), values)
    return day.spread(tuple(mean.at(list(range(len(mean.days))))))


@lru_cache(maxsize=128)
def _clock_slots(day: Day) -> list[int]:
    """Each slot's place on a 24-hour clock. A clock change skips or repeats some."""
    return [(start.hour * 60 + start.minute) // day.slot_minutes for start in day.starts]


class _ClockMean:
    """A mean for each time of day, over the first days added that have a value for it."""

    def __init__(self, slot_minutes: int, most_days: int) -> None:
        self._most_days = most_days
        self.days = np.zeros(MINUTES_PER_DAY // slot_minutes, int)
        self._total = np.zeros(len(self.days))

    def add(self, clock: list[int], values: Series) -> None:
        known = np.isfinite(values)
        slots = np.array(clock, int)[known]
        readings = np.bincount(slots, minlength=len(self.days))
        wanted = (readings > 0) & (self.days < self._most_days)
        sums = np.bincount(slots, values[known], len(self.days))
        self._total[wanted] += sums[wanted] / readings[wanted]
        self.days += wanted

    def at(self, clock: list[int]) -> Series:
        known = np.flatnonzero(self.days)
        if not len(known):
            return np.zeros(len(clock))
        means = self._total[known] / self.days[known]
        return np.asarray(np.interp(clock, known, means, period=len(self.days)))
