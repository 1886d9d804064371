from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from meterd.errors import InputError
from meterd.settings.daily import read_daily
from meterd.settings.section import Range, Section


def daily(value, **options):
    return read_daily(
        Section(Path("s.toml"), "", {"price": value}), "price", Range(0, 9), **options
    )


@pytest.mark.parametrize("hours", ["17:00-20:00", "17-20", "5pm to 8 PM", "17h00 – 20h00"])
def test_hours_are_read_as_people_write_them(hours):
    assert daily({hours: 5, "other": 2}) == (2,) * 17 + (5,) * 3 + (2,) * 4


def test_hours_may_cross_midnight_and_share_a_key():
    assert daily({"22:00-02:00, 12-13": 1}) == (1, 1) + (0,) * 10 + (1,) + (0,) * 9 + (1, 1)


def test_the_whole_day_is_a_span():
    assert set(daily({"00:00-24:00": 3})) == {3}


@given(first=st.integers(0, 1439), length=st.integers(1, 1439))
def test_a_span_covers_exactly_its_minutes(first, length):
    end = (first + length) % 1440
    values = daily({f"{first // 60}:{first % 60:02}-{end // 60}:{end % 60:02}": 1})
    covered = {minute for minute in range(1440) if values[minute * len(values) // 1440]}
    assert covered == {(first + minute) % 1440 for minute in range(length)}


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ({"22-06": 1, "05:30-07:00": 2}, '"22-06" and "05:30-07:00" overlap at 05:30'),
        ({"00:00-17:00": 1}, "no value at 17:00"),
        ({"17-25": 1}, "not a span of hours"),
        ({"17-17": 1}, "not a span of hours"),
        ({"5-8pm": 1}, "not a span of hours"),
        ({"17-20": -1}, 'price "17-20" is -1'),
        ([1] * 23, "a list of 23"),
        ([1] * 20, "a list of 20"),
        ([1, "x"], "value 2 of price"),
    ],
)
def test_a_wrong_daily_value_is_refused(value, message):
    with pytest.raises(InputError, match=message):
        daily(value, other=None)
