import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from meterd.home.day import Day
from meterd.metering.reading import Reading
from meterd.metering.slots.quarter import Flow, Quarter
from meterd.node.database import Database
from meterd.node.meter.history import History
from meterd.node.meter.recorder import Recorder

DAY = Day(datetime.date(2025, 10, 26), ZoneInfo("Europe/Amsterdam"))
START = int(DAY.start.timestamp())


def start(path=None):
    database = Database(path)
    history = History(database)
    return database, history, Recorder(database, history)


def play(recorder, first, last, step=300):
    for at in range(first, last + 1, step):
        recorder.advance(START + at)
        recorder.add(START + at + 0.2, Reading(1000 + at / 3000, 40.0, 1200))
        recorder.add_generation(START + at + 0.5, total_kwh=9 + at / 7200)


def test_the_long_day_of_autumn_has_25_measured_slots():
    _, history, recorder = start()
    play(recorder, 0, 25 * 3600)
    day = history.day(DAY)
    assert day.import_kwh == pytest.approx([1.2] * 25, abs=1e-3)
    assert day.generation_kwh == pytest.approx([0.5] * 25, abs=1e-3)
    assert not day.export_kwh.any() and not day.estimated.any()
    assert recorder.totals == pytest.approx((30, 0))
    assert recorder.recorded_until == DAY.end.timestamp()


@pytest.mark.parametrize("killed_at", [3600, 4200, 5100])
def test_a_daemon_that_is_killed_loses_no_energy_and_its_totals_do_not_fall(tmp_path, killed_at):
    database, _, recorder = start(tmp_path / "home.db")
    play(recorder, 0, killed_at)
    before = recorder.totals, recorder.recorded_until
    database.close()
    _, history, recorder = start(tmp_path / "home.db")
    assert (recorder.totals, recorder.recorded_until, recorder.last) == (*before, None)
    play(recorder, 4 * 3600, 5 * 3600)
    day = history.day(DAY)
    assert day.import_kwh[:5] == pytest.approx([1.2] * 5, abs=1e-3)
    assert np.isnan(day.import_kwh[5:]).all()
    assert np.flatnonzero(day.estimated).tolist() == [1, 2, 3]


def test_readings_every_ten_seconds_cost_at_most_three_commits_a_quarter():
    database, _, recorder = start()
    statements = []
    database._db.set_trace_callback(statements.append)
    play(recorder, 0, 4 * 3600, step=10)
    assert 16 <= statements.count("COMMIT") <= 3 * 16


@pytest.mark.parametrize(
    ("first", "second", "kept"),
    [
        ("measured", "imported", 1),
        ("measured", "measured", 1),
        ("measured", "estimated", 1),
        ("imported", "measured", 2),
        ("imported", "imported", 2),
        ("imported", "estimated", 1),
        ("estimated", "imported", 2),
        ("estimated", "estimated", 2),
    ],
)
def test_which_of_two_values_for_a_quarter_is_kept(first, second, kept):
    _, history, _ = start()
    for kwh, origin in enumerate((first, second), 1):
        quarter = Quarter(START, Flow.IMPORT, kwh, origin == "estimated")
        history.store([quarter], imported=origin == "imported")
    assert history.day(Day(DAY.date, DAY.zone, 15)).import_kwh[0] == kept
