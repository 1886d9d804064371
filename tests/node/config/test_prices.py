import datetime
from zoneinfo import ZoneInfo

import pytest

from meterd.home.day import Day
from tests.node.config.device import Device

DAY = Day(datetime.date(2026, 6, 1), ZoneInfo("Europe/Amsterdam"))
DAILY = [0.24] * 7 + [0.32] * 16 + [0.24]


def rows(day=DAY, first=1):
    lines = [f"{start.isoformat()},{first + slot}" for slot, start in enumerate(day.starts)]
    return "\n".join(["timestamp,import_price", *lines]) + "\n"


@pytest.fixture
def device(tmp_path):
    return Device(tmp_path).edit("feed_in_price = 0.07", "feed_in_price = 0.07\npeak_price = 2")


def test_the_file_is_read_again_and_other_prices_stay_the_tables(device):
    tariff = device.read().dwelling.tariff
    for first in (1, 50):
        device.write("prices.csv", rows(first=first))
        assert tariff(DAY).import_price.tolist() == list(range(first, first + 24))
    assert tariff(DAY).feed_in_price == pytest.approx([0.07] * 24)
    assert tariff(DAY).peak_price == 2


def test_hourly_prices_fill_the_quarters_of_a_day_of_25_hours(device):
    long_day = Day(datetime.date(2026, 10, 25), DAY.zone)
    device.write("prices.csv", rows(long_day))
    prices = device.read().dwelling.tariff(Day(long_day.date, DAY.zone, 15)).import_price
    assert prices.tolist() == [1 + quarter // 4 for quarter in range(100)]


@pytest.mark.parametrize(
    ("content", "why"),
    [
        (None, "cannot be read"),
        ("", "prices.csv"),
        ("timestamp,import_price\n", "prices.csv"),
        ("<html>Service unavailable</html>", "timestamp"),
        (rows(DAY.shifted(-1)), "does not cover all of 2026-06-01"),
        (rows().replace(",7\n", ",seven\n"), "seven"),
        ("timestamp,import_price\n2026-06-01,0.001\n", "peak_price is over"),
        (rows() * 2000, "limit of 1 MB"),
    ],
    ids=range(8),
)
def test_the_daily_prices_stand_in_and_the_log_says_why_once(device, caplog, content, why):
    tariff = device.read().dwelling.tariff
    if content is not None:
        device.write("prices.csv", content)
    for _ in range(2):
        assert tariff(DAY).import_price == pytest.approx(DAILY)
    assert [why in message for message in caplog.messages] == [True]


def test_a_file_caught_before_its_last_cell_gives_the_daily_prices(device):
    tariff, whole = device.read().dwelling.tariff, rows()
    for length in [*range(90), *range(90, whole.rindex(",") + 2, 11)]:
        device.write("prices.csv", whole[:length])
        assert tariff(DAY).import_price == pytest.approx(DAILY), whole[:length]
