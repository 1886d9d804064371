import datetime
import io
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from meterd.home.day import Day
from meterd.market import calls
from meterd.market.charter import day_number
from tests.chain.fixtures import ALICE
from tests.cli.operator.desk import AT, TARIFF

ZONE = ZoneInfo("Europe/Amsterdam")
TODAY, TOMORROW, LONG_DAY = (Day(datetime.date(2025, 10, day), ZONE) for day in (24, 25, 26))


def write(column, days, value, *, rows=slice(None)):
    lines = [
        f"{start.isoformat()},{value(at)}" for day in days for at, start in enumerate(day.starts)
    ]
    Path("days.csv").write_text("\n".join([f"timestamp,{column}", *lines[rows]]))
    return "days.csv"


def on_chain(desk, day):
    """Import, feed-in, demand response, reserve and any temperatures, and then the peak price."""
    tick, slots, peak, *_, outdoor, words = (
        desk.contract("Tariffs").termsOf(day_number(day.date)).call()
    )
    lanes = np.frombuffer(b"".join(word.to_bytes(32) for word in words), ">i4")
    rows = lanes[: (4 + outdoor) * slots].reshape(4 + outdoor, slots)
    return [*(rows[:4] * (tick / 1e15)), *(rows[4:] / 100)], peak * tick / 1e15


def test_prices_and_temperatures_are_published_apart_and_keep_each_other(desk):
    days = [TOMORROW, LONG_DAY]
    assert desk("prices", write("outdoor_c", days, lambda at: at - 3.5)).verdict == "changed"
    (imported, *_), _ = on_chain(desk, LONG_DAY)
    assert imported == pytest.approx([0.2] * 18 + [0.5] * 3 + [0.2] * 4)

    write("import_price", days, lambda at: (at - 2) / 7)
    assert [desk("prices", "days.csv").verdict for _ in range(2)] == ["changed", "unchanged"]
    (imported, fed, _, _, outdoor_c), peak = on_chain(desk, LONG_DAY)
    assert imported == pytest.approx((np.arange(25) - 2) / 7, abs=1e-7)
    assert (*fed, peak) == pytest.approx([0.05] * 25 + [0.1])
    assert outdoor_c == pytest.approx(np.arange(25) - 3.5)
    assert desk("prices", write("outdoor_c", days, lambda at: at - 3.5)).verdict == "unchanged"


def test_a_price_that_rounds_up_to_a_power_of_ten_is_published_once(desk):
    write("import_price", [TOMORROW], lambda at: 0.999999999 if at else 0.123456789)
    assert [desk("prices", "days.csv").verdict for _ in range(2)] == ["changed", "unchanged"]


def test_standard_input_may_be_a_spreadsheets_export(desk, monkeypatch):
    rows = [f"25.10.2025 {q // 4:02}:{q % 4 * 15:02};0,{10 + q % 4}" for q in range(96)]
    text = "\r\n".join(["Day-ahead", "Timestamp;Import price", *rows])
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(text.encode("utf-16"))))
    assert desk("prices", "-", "--json").json["published"] == ["2025-10-25"]
    assert on_chain(desk, TOMORROW)[0][0] == pytest.approx([0.115] * 24)
    assert desk("prices", "-").err.startswith("standard input: is empty")


def test_a_row_a_day_holds_all_day(desk):
    Path("days.csv").write_text("timestamp,feed_in_price\n2025-10-25,0.01\n2025-10-26,0.02\n")
    assert desk("prices", "days.csv").verdict == "changed"
    assert on_chain(desk, LONG_DAY)[0][1] == pytest.approx([0.02] * 25)


def test_days_that_are_past_partial_or_open_are_skipped(desk):
    write("outdoor_c", [TODAY, TOMORROW, LONG_DAY], lambda at: 5, rows=slice(12, -1))
    assert desk("prices", "days.csv").out.splitlines() == [
        "2025-10-24: skipped, not after today.",
        "2025-10-26: skipped, the file covers only a part of it.",
        "2025-10-25: published outdoor_c.",
        "changed",
    ]
    desk.transact(ALICE, calls.open_day(AT.market, TOMORROW))
    assert desk("prices", "days.csv").verdict == "unchanged"
    late = desk("prices", write("outdoor_c", [TOMORROW], lambda at: 6))
    assert (late.status, "market has opened" in late.out) == (1, True)
    both = desk("prices", write("outdoor_c", [TOMORROW, LONG_DAY], lambda at: 6), "--json")
    assert (both.status, both.json["too_late"]) == (0, ["2025-10-25"])
    assert desk("prices", write("outdoor_c", [TODAY], lambda at: 6)).status == 1


def test_a_fault_in_one_day_publishes_none(desk):
    nonce, days = desk.nonce, [TOMORROW, LONG_DAY]
    for column, value, fault in [
        ("outdoor_c", lambda at: 280 if at == 24 else 7, "row 50"),
        ("import_price", lambda at: "" if at == 24 else 1, "is empty"),
        ("import_price", lambda at: 1e-6, "peak_price is over"),
        ("price", lambda at: 1, "unknown column"),
    ]:
        refused = desk("prices", write(column, days, value))
        assert (refused.status, fault in refused.err, desk.nonce) == (2, True, nonce), refused.err


def test_the_standing_tariff_holds_on_a_day_without_prices(desk):
    assert desk("tariff", "tariff.toml").verdict == "unchanged"
    Path("new.toml").write_text(TARIFF.replace("0.05", "-0.02") + "[market]\nprice = 0.15")
    assert [desk("tariff", "new.toml").verdict for _ in range(2)] == ["changed", "unchanged"]
    desk.transact(ALICE, calls.open_day(AT.market, TOMORROW))
    assert on_chain(desk, TOMORROW)[0][1] == pytest.approx([-0.02] * 24)
    desk("prices", write("import_price", [LONG_DAY], lambda at: 3))
    tick, _, _, fixed, *_ = desk.contract("Tariffs").termsOf(day_number(LONG_DAY.date)).call()
    assert fixed * tick == 15 * 10**13


def test_a_file_that_breaks_off_in_its_first_rows_publishes_nothing(desk):
    for rest in ("0", "0.231\n", "0.231\n2025-10-25"):
        Path("days.csv").write_text(f"timestamp,import_price\n2025-10-25T00:00+02:00,{rest}")
        cut = desk("prices", "days.csv")
        assert (cut.status, "only if it has no time" in cut.out) == (1, True)
    Path("days.csv").write_text("timestamp,import_price\n2025-10-25,0.231\n")
    assert desk("prices", "days.csv").verdict == "changed"


def test_a_file_that_ends_in_the_repeated_hour_gives_the_days_before(desk):
    write("outdoor_c", [TOMORROW, LONG_DAY], lambda at: 5, rows=slice(24 + 4))
    assert desk("prices", "days.csv", "--json").json["published"] == ["2025-10-25"]


def test_a_day_that_was_opened_in_another_zone_does_not_hold_up_the_next(desk):
    desk.transact(ALICE, calls.open_day(AT.market, Day(LONG_DAY.date, ZoneInfo("UTC"))))
    write("import_price", [LONG_DAY, LONG_DAY.shifted(1)], lambda at: 0.3)
    result = desk("prices", "days.csv", "--json").json
    assert (result["too_late"], result["published"]) == (["2025-10-26"], ["2025-10-27"])
