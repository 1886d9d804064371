import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from meterd.figures.timeline import timelines
from meterd.home.day import Day


def days(start, count):
    first = Day(datetime.date.fromisoformat(start), ZoneInfo("Europe/Berlin"))
    return [first.shifted(number) for number in range(count)]


@pytest.mark.parametrize(("date", "noon"), [("2026-03-29", 11), ("2026-10-25", 13)])
def test_ticks_follow_the_local_clock_when_it_changes(date, noon):
    (view,) = timelines(days(date, 1))
    ticks = {tick.label: tick.position for tick in view.axis.ticks}
    assert (ticks["12:00"], ticks["24:00"]) == (noon, noon + 12)


@pytest.mark.parametrize("start", ["2026-03-28", "2026-10-24"])
def test_the_average_day_goes_by_the_clock(start):
    run = days(start, 3)
    hours = np.array([float(slot.hour) for day in run for slot in day.starts])
    assert list(timelines(run)[0].reduce(hours)) == list(range(24))


def test_a_long_run_is_drawn_as_daily_means_with_gaps():
    values = np.tile(np.arange(24.0), 20)
    values[24:48] = np.nan
    means = timelines(days("2026-06-01", 20))[1].reduce(values)
    np.testing.assert_array_equal(means, [11.5, np.nan, *[11.5] * 18])
