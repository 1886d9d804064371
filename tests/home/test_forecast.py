from datetime import date, datetime, time, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from meterd.errors import InputError
from meterd.home.day import Day
from meterd.home.forecast import forecast
from meterd.home.model import Conditions
from tests.home.homes import DAY, LONG_DATE, SHORT_DATE, ZONE, seeds


def opening(day):
    return datetime.combine(day.date - timedelta(1), time(18), ZONE)


def predict(day, loads):
    """`loads` is keyed by days from `day`. Solar is twice the load, and wind three times."""
    history = {
        day.shifted(offset).date: Conditions(load, 2 * load, 3 * load, load * np.nan)
        for offset, load in loads.items()
    }
    return forecast(day, history, opening(day), np.full(day.slots, 12.0))


def clock_hours(day):
    return np.array([start.hour for start in day.starts], float)


def test_a_slot_is_the_mean_of_the_latest_seven_days_that_know_it():
    expected = predict(DAY, {-ago: np.full(24, float(ago)) for ago in range(1, 12)})
    assert list(expected.load_kwh) == [4] * 18 + [5] * 6
    assert list(expected.pv_kwh) == [8] * 18 + [10] * 6
    assert list(expected.wind_kwh) == [12] * 18 + [15] * 6
    assert list(expected.outdoor_c) == [12] * 24


def test_gaps_and_absent_days_are_left_out_of_the_mean():
    holed = np.where(clock_hours(DAY) == 5, np.nan, 1)
    assert list(predict(DAY, {-2: holed, -30: np.full(24, 3.0)}).load_kwh[4:7]) == [2, 3, 2]


def test_the_unseen_evening_of_a_single_day_is_bridged_to_its_midnight():
    load = np.array([1.0] + [8.0] * 17 + [99.0] * 6)
    assert predict(DAY, {-1: load}).load_kwh[17:] == pytest.approx([8, 7, 6, 5, 4, 3, 2])


@pytest.mark.parametrize("change", [SHORT_DATE, LONG_DATE])
@pytest.mark.parametrize("days_after", [0, 2])
@pytest.mark.parametrize("minutes", [60, 15])
def test_slots_follow_the_clock_across_a_change(change, days_after, minutes):
    day = Day(change, ZONE, minutes).shifted(days_after)
    loads = {offset: clock_hours(day.shifted(offset)) for offset in (-1, -2, -3)}
    assert predict(day, loads).load_kwh == pytest.approx(clock_hours(day))


@pytest.mark.parametrize("loads", [{}, {0: np.ones(24)}, {-2: np.full(24, np.nan)}])
def test_no_history_is_refused(loads):
    with pytest.raises(InputError, match=r"cannot forecast 2024-06-03: .*2024-06-02 18:00"):
        predict(DAY, loads)


@given(
    st.sampled_from([SHORT_DATE, LONG_DATE, date(2024, 6, 3)]),
    st.integers(0, 2),
    st.sampled_from([60, 30, 15]),
    st.integers(1, 9),
    seeds,
)
def test_nothing_after_the_opening_reaches_the_forecast(near, shift, minutes, known_days, seed):
    day, random = Day(near, ZONE, minutes).shifted(shift), np.random.default_rng(seed)
    loads, altered = {}, {}
    for offset in range(-known_days, 2):
        other = day.shifted(offset)
        loads[offset] = np.where(
            random.random(other.slots) < 0.2, np.nan, random.random(other.slots)
        )
        unseen = (offset >= 0) | ((offset == -1) & (clock_hours(other) >= 18))
        altered[offset] = np.where(unseen, 1e6, loads[offset])
    honest, tempted = predict(day, loads), predict(day, altered)
    assert np.array_equal(honest.load_kwh, tempted.load_kwh)
    assert np.array_equal(honest.renewable_kwh, tempted.renewable_kwh)
