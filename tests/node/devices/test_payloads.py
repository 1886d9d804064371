import datetime
import json
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from meterd.errors import InputError
from meterd.node.acting import SetPoint, SetPoints
from meterd.node.devices.payloads import parse_number, parse_switch, set_point_payloads

ZONE = ZoneInfo("Europe/Amsterdam")
NOON = datetime.datetime(2027, 7, 1, 12, tzinfo=ZONE).timestamp()


def test_each_device_has_a_topic_and_an_expiry_just_after_its_slot():
    points = SetPoints(
        SetPoint(-1500, NOON), None, {"Café #1/+": SetPoint(700, NOON)}, SetPoint(None, NOON + 3600)
    )
    assert {topic: json.loads(p) for topic, p in set_point_payloads(points, ZONE).items()} == {
        "set/battery": {"power_w": -1500, "expires": "2027-07-01T12:05:00+02:00"},
        "set/flexible/cafe_1": {"power_w": 700, "expires": "2027-07-01T12:05:00+02:00"},
        "set/generation_limit": {"power_w": None, "expires": "2027-07-01T13:05:00+02:00"},
    }


@pytest.mark.parametrize(
    ("payload", "expected"),
    [(b"21.5", 21.5), (b' "7" \r\n', 7), (b"unavailable", None), (b"None", None), (b"", None)],
)
def test_a_sensor_gives_a_number_or_says_that_it_has_none(payload, expected):
    assert parse_number(payload, 0, 100) == expected


@pytest.mark.parametrize("payload", [b"nan", b"inf", b"101", b"-1", b"21 C", b"\xff", b"1" * 65])
def test_anything_else_is_refused(payload):
    with pytest.raises(InputError):
        parse_number(payload, 0, 100)


@given(st.binary(max_size=8) | st.floats().map(lambda number: str(number).encode()))
def test_no_payload_gives_a_number_out_of_range(payload):
    try:
        number = parse_number(payload, -5, 5)
    except InputError:
        return
    assert number is None or -5 <= number <= 5


def test_a_switch_is_on_or_off():
    assert [parse_switch(word) for word in (b"ON", b"true", b"Off", b"0")] == [1, 1, 0, 0]
    with pytest.raises(InputError, match="neither ON nor OFF"):
        parse_switch(b"toggle")
