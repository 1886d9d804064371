import datetime

import pytest

from meterd.node.believable import doubt


def at(*fields):
    return datetime.datetime(*fields, tzinfo=datetime.UTC).timestamp()


SEEN = at(2027, 3, 1, 12)


@pytest.mark.parametrize(
    ("now", "synchronised", "uptime_s", "expected"),
    [
        (at(1970, 1, 1), False, 9000, "says 1970-01-01 00:00 UTC, but it is at least 2027-03-01"),
        (at(1970, 1, 1), True, 9000, "says 1970-01-01"),
        (at(2027, 3, 1, 11), False, 9000, "at least 2027-03-01 12:00"),
        (at(2027, 3, 1, 13), False, 30, "has not been set since the boot"),
        (at(2027, 3, 1, 13), False, 601, None),
        (at(2027, 3, 1, 13), True, 30, None),
        (at(2026, 12, 1), True, 30, None),
    ],
)
def test_a_clock_is_believed_when_it_is_set_or_has_had_its_chance(
    now, synchronised, uptime_s, expected
):
    found = doubt(now, SEEN, synchronised=synchronised, uptime_s=uptime_s)
    assert found is None if expected is None else expected in found
