"""Tomorrow's load and generation, from the home's own earlier days."""

import datetime
from collections.abc import Mapping

import numpy as np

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
    means = [_ClockMean(day.slot_minutes) for _ in range(3)]
    step = datetime.timedelta(minutes=day.slot_minutes)
    for date in sorted((date for date in history if date < day.date), reverse=True):
        past, measured = Day(date, day.zone, day.slot_minutes), history[date]
        ended = max((known_until - past.start) // step, 0)
        clock = _clock_slots(past)[:ended]
        columns = (measured.load_kwh, measured.pv_kwh, measured.wind_kwh)
        for mean, series in zip(means, columns, strict=True):
            mean.add(clock, series[:ended])
        if all(mean.days.min() == DAYS_AVERAGED for mean in means):
            break
    if not means[0].days.any():
        raise InputError(
            f"cannot forecast {day.date}: no load is known from before "
            f"{known_until.astimezone(day.zone):%Y-%m-%d %H:%M}. "
            "Add earlier readings, or start on a later day."
        )
    load, pv, wind = (mean.at(_clock_slots(day)) for mean in means)
    return Conditions(load, pv, wind, outdoor_c)


def _clock_slots(day: Day) -> list[int]:
    """Each slot's place on a 24-hour clock. A clock change skips or repeats some."""
    return [(start.hour * 60 + start.minute) // day.slot_minutes for start in day.starts]


class _ClockMean:
    """A mean for each time of day, over the first days added that have a value for it."""

    def __init__(self, slot_minutes: int) -> None:
        self.days = np.zeros(MINUTES_PER_DAY // slot_minutes, int)
        self._total = np.zeros(len(self.days))

    def add(self, clock: list[int], values: Series) -> None:
        known = np.isfinite(values)
        slots = np.array(clock, int)[known]
        readings = np.bincount(slots, minlength=len(self.days))
        wanted = (readings > 0) & (self.days < DAYS_AVERAGED)
        sums = np.bincount(slots, values[known], len(self.days))
        self._total[wanted] += sums[wanted] / readings[wanted]
        self.days += wanted

    def at(self, clock: list[int]) -> Series:
        known = np.flatnonzero(self.days)
        if not len(known):
            return np.zeros(len(clock))
        means = self._total[known] / self.days[known]
        return np.asarray(np.interp(clock, known, means, period=len(self.days)))
