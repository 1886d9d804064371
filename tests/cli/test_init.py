import errno
import os
from pathlib import Path

import pytest

from meterd.cli import main
from meterd.sim.load import load_scenario


@pytest.mark.parametrize("minutes", [60, 15])
def test_the_starter_loads_and_is_labelled_as_generated(tmp_path, capsys, minutes):
    path = tmp_path / "my street" / "scenario.toml"
    assert main(["init", str(path.parent)]) == 0
    assert f"meterd simulate '{path}' --out out" in capsys.readouterr().out
    path.write_text(path.read_text().replace("slot_minutes = 60", f"slot_minutes = {minutes}"))
    scenario = load_scenario(path)
    assert scenario.generated
    first = scenario.days[0].date
    assert [days[first].pv_kwh.any() for days in scenario.measured.values()] == [True, False, True]


@pytest.mark.parametrize("name", ["scenario.toml", "generated-series.csv"])
def test_nothing_is_overwritten(tmp_path, capsys, name):
    (tmp_path / name).write_text("mine")
    assert main(["init", str(tmp_path)]) == 2
    assert f"{name}: already exists" in capsys.readouterr().err
    assert [(it.name, it.read_text()) for it in tmp_path.iterdir()] == [(name, "mine")]


@pytest.mark.parametrize("folder", ["file", "file/street"])
def test_a_place_that_cannot_be_written_is_named(tmp_path, capsys, folder):
    (tmp_path / "file").touch()
    assert main(["init", str(tmp_path / folder)]) == 2
    assert f"{folder}: cannot write there" in capsys.readouterr().err


def test_a_full_disk_leaves_no_file_behind(tmp_path, capsys, monkeypatch):
    real_open = Path.open

    def open_until_full(path, *arguments, **options):
        if path.suffix == ".csv":
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return real_open(path, *arguments, **options)

    monkeypatch.setattr(Path, "open", open_until_full)
    assert main(["init", str(tmp_path)]) == 2
    assert "No space left" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
