import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from meterd.errors import InputError
from meterd.metering.sheet.dates import parse_stamp
from meterd.metering.sheet.stamps import Stamps
from meterd.metering.sheet.table import parse_table


def in_utc(*cells, expected=()):
    table = parse_table("when\n" + "".join(f'"{it}"\n' for it in cells), "t.csv", ["when"], [])
    dates = set(map(datetime.date.fromisoformat, expected))
    instants = Stamps(table, "when", ZoneInfo("Europe/Berlin"), dates).settle(np.arange(len(cells)))
    return [f"{datetime.datetime.fromtimestamp(it, datetime.UTC):%F %R}" for it in instants]


@pytest.mark.parametrize(
    "cell",
    [
        *["2024-03-15T17:00:00.000Z", "2024-03-15 22:30 +0530", "2024-03-15 10:00-07"],
        *["20240315T1800", "202403151800", "15.3.24 18.00", "3/15/2024 6:00\u202fPM"],
        *["Friday, March 15th, 2024 6 p.m.", "15. März 2024 18:00", "2024年3月15日 18:00"],
        *["2024-03-15 17:59:59.999", "2024-03-15 18:00 CET", "45366,75", "1710522000"],
        *["15.03.2024 18:00 Uhr", "15.03.2024 18:00 Uhr MEZ", "15-03-2024 18.00 uur"],
    ],
)
def test_spellings_of_one_instant(cell):
    assert in_utc(cell) == ["2024-03-15 17:00"]


def test_one_row_can_settle_the_order_for_all():
    assert in_utc("01/02/2024 12:00", "13/02/2024 12:00")[0] == "2024-02-01 11:00"


@pytest.mark.parametrize("date", ["2024-01-02", "2024-02-01"])
def test_the_expected_dates_settle_the_order(date):
    assert in_utc("01/02/2024 12:00", expected=[date]) == [f"{date} 11:00"]


def test_consecutive_days_settle_the_order():
    assert in_utc("01/02/2024 12:00", "02/02/2024 12:00")[0] == "2024-02-01 11:00"


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["01/02/2024"], "could be on 2024-02-01 or on 2024-01-02"),
        (["13/02/2024", "02/14/2024"], "row 3: .* month first, but row 2 has the day first"),
        (["2024-03-31 02:30"], "never happened in Europe/Berlin"),
        (["2024-03-15 18:00 PST"], "is not in CET"),
        (["2024-02-30 00:00"], "not a date"),
        (["2024-02-01 25:00"], "not a date"),
    ],
)
def test_doubtful_stamps_are_refused(cells, message):
    with pytest.raises(InputError, match=message):
        in_utc(*cells)


@given(st.from_regex(r"\w{1,5}[-/. ]\w{1,4}[-/. ]\w{1,4}( \d\d:\d\d)?", fullmatch=True))
def test_any_text_is_a_stamp_or_none(text):
    stamp = parse_stamp(text)
    assert stamp is None or (stamp.dates and 0 <= stamp.seconds <= 86400)
