import csv
import datetime
import json
import os
import re
import tempfile
from itertools import pairwise
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from meterd.cli import main
from meterd.home.day import Day
from meterd.metering.slots.quarter import Flow, Quarter
from meterd.node.clock import VARIABLE, TrialClock
from meterd.node.cycle.archive import Archive
from meterd.node.database import Database
from meterd.node.meter.history import History
from tests.needs import shared
from tests.node.cycle.homes import at, house, on

EXPORTS = [
    *("pge-greenbutton", "fluvius-quarter-hour", "enedis-courbe-de-charge"),
    *("nem12-solar", "shelly-3em-phase-a", "e-distribuzione-wide"),
]
OWN = """\
timestamp,import_kwh,export_kwh
2024-05-14T09:00:00+02:00,0.5,
2024-05-14T09:15:00+02:00,0.00001,
"""


@pytest.mark.parametrize("name", EXPORTS)
def test_real_exports_give_their_known_totals(name, capsys):
    path = shared(f"data/exports/{name}.csv")
    expected = json.loads(path.with_name("expected.json").read_text())[path.name]
    assert (
        main(["import", str(path), "--timezone", expected["timezone"].split()[0], "--print"]) == 0
    )
    rows = list(csv.DictReader(capsys.readouterr().out.splitlines()))
    stamps = [row["timestamp"] for row in rows]
    assert (stamps[0], stamps[-1]) == (expected["first_start"], expected["last_start"])
    assert len(rows) == expected["intervals"]
    steps = {b - a for a, b in pairwise(map(datetime.datetime.fromisoformat, stamps))}
    assert steps == {datetime.timedelta(minutes=expected["interval_minutes"])}
    for column in ("import_kwh", "export_kwh"):
        cells = [row[column] for row in rows]
        assert (sum(map(float, cells)) if any(cells) else None) == pytest.approx(expected[column])


@pytest.fixture
def own(tmp_path):
    (tmp_path / "own.csv").write_text(OWN)
    return str(tmp_path / "own.csv")


def test_the_output_reads_back_as_it_is(own, capsys):
    assert main(["import", own, "--timezone", "europe/berlin", "--print"]) == 0
    assert capsys.readouterr() == (OWN, "")


def test_options_overrule_the_file(own, capsys):
    options = ["--timezone", "UTC-05:00", "--unit", "kw", "--stamps", "end", "--print"]
    assert main(["import", own, *options]) == 0
    assert capsys.readouterr().out.splitlines()[1] == "2024-05-14T01:45:00-05:00,0.125,"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--timezone", "UTC", "--config", "missing.toml"], "Add --print"),
        (["--print", "--config", "missing.toml"], "Add --timezone"),
        (["--timezone", "Berlin", "--print"], 'Did you mean "Europe/Berlin"?'),
        (["--timezone", "UTC", "--print", "--import-from", "shed"], 'Choose from "import_kwh"'),
    ],
)
def test_a_wrong_command_prints_no_rows(own, capsys, options, message):
    assert main(["import", own, *options]) == 2
    out, err = capsys.readouterr()
    assert not out
    assert message in err


CONFIG = """\
timezone = "Europe/Berlin"
state_dir = "state"
home = { fuse_kw = 10 }
tariff = { import_price = 0.3, feed_in_price = 0.05 }
meter = { source = "/dev/ttyS1" }
"""
DAY = Day(datetime.date(2024, 5, 14), ZoneInfo("Europe/Berlin"), 15)


def store(folder, rows):
    (folder / "meterd.toml").write_text(CONFIG)
    (folder / "file.csv").write_text("Start,Import (kWh)\n" + "\n".join(rows))
    return main(["import", str(folder / "file.csv"), "--config", str(folder / "meterd.toml")])


def test_hours_are_spread_around_what_a_running_daemon_has_measured(tmp_path, capsys):
    (tmp_path / "state").mkdir()
    history = History(Database(tmp_path / "state/home.db"))
    start = int(DAY.start.timestamp())
    history.store(
        [Quarter(start, Flow.IMPORT, 7, False), Quarter(start + 900, Flow.IMPORT, 7, True)]
    )
    for _ in range(2):
        assert store(tmp_path, ["2024-05-14 00:00,1.0", "2024-05-14 01:00,2.0"]) == 0
        day = history.day(DAY)
        assert day.import_kwh[:8].tolist() == [7, 0.25, 0.25, 0.25, 0.5, 0.5, 0.5, 0.5]
        assert not day.estimated.any()
        out = capsys.readouterr().out
        assert "from 2024-05-14 00:00 to 2024-05-14 02:00" in out
        assert out.endswith("measured them: 1.\n")


def test_minutes_are_added_up_and_a_quarter_that_lacks_some_is_an_estimate(tmp_path):
    minutes = [minute for minute in range(33) if minute != 20]
    assert store(tmp_path, [f"2024-05-14 00:{minute:02},0.01" for minute in minutes]) == 0
    day = History(Database(tmp_path / "state/home.db")).day(DAY)
    assert day.import_kwh[:3] == pytest.approx([0.15, 0.15, float("nan")], nan_ok=True)
    assert day.estimated[:3].tolist() == [False, True, False]


@pytest.mark.parametrize("taken", [False, True])
def test_a_plan_that_the_market_has_taken_is_pointed_out(tmp_path, capsys, monkeypatch, taken):
    (tmp_path / "state").mkdir()
    home = house(at(19))
    home.advance(at(19))
    archive = Archive(Database(tmp_path / "state/home.db"))
    for date in (on(0), on(1)):
        archive.keep(home.cycle.day(date))
        if taken:
            archive.offered.add(date)
    TrialClock(tmp_path / "clock").set(at(19))
    monkeypatch.setenv(VARIABLE, str(tmp_path / "clock"))
    assert store(tmp_path, ["2025-01-14 00:00,1.0", "2025-01-14 01:00,2.0"]) == 0
    assert (
        re.findall(r"taken the plan for (\S+)\.", capsys.readouterr().out) == ["2025-01-16"] * taken
    )
    assert on(1) in archive.outdated


@pytest.mark.parametrize("owned", ["state", "."])
def test_the_database_belongs_to_the_owner_of_the_folder_even_if_root_imports(owned):
    owner = os.geteuid() or 12345
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        folder.chmod(0o755)
        (folder / owned).mkdir(0o700, exist_ok=True)
        os.chown(folder / owned, owner, -1)
        assert store(folder, ["2024-05-14 00:00,1.0", "2024-05-14 01:00,2.0"]) == 0
        assert {file.stat().st_uid for file in (folder / "state").iterdir()} == {owner}


@pytest.mark.parametrize(("days_ago", "is_told"), [(50, False), (60, True)])
def test_history_that_no_forecast_will_use_is_pointed_out(tmp_path, capsys, days_ago, is_told):
    date = datetime.datetime.now(datetime.UTC).date() - datetime.timedelta(days_ago)
    assert store(tmp_path, [f"{date} 00:00,1.0", f"{date} 01:00,2.0"]) == 0
    assert ("too old" in capsys.readouterr().err) == is_told
