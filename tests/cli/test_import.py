import csv
import datetime
import json
from itertools import pairwise

import pytest

from meterd.cli import main
from tests.needs import shared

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
        (["--timezone", "UTC"], "Add --print"),
        (["--timezone", "Berlin", "--print"], 'Did you mean "Europe/Berlin"?'),
        (["--timezone", "UTC", "--print", "--import-from", "shed"], 'Choose from "import_kwh"'),
    ],
)
def test_a_wrong_command_prints_no_rows(own, capsys, options, message):
    assert main(["import", own, *options]) == 2
    out, err = capsys.readouterr()
    assert not out
    assert message in err
