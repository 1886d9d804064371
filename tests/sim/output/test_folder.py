import errno
import json
import os
from pathlib import Path

import pytest

from meterd.errors import InputError, MeterdError
from meterd.sim.output import check_destination, write_result
from tests.sim.output.results import street

NAMES = {
    "result.json",
    "report.html",
    "schedules.csv",
    "flexible-loads.csv",
    "grid.csv",
    "community.csv",
    "statements.csv",
    "wallets.csv",
}
FIRST, SECOND = street(1, 1), street(["other"], 1, price=0.5)


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


def fail_at(monkeypatch, owner, name, call, error):
    real, calls = getattr(owner, name), iter(range(1000))

    def failing(*arguments):
        if next(calls) == call:
            raise error
        return real(*arguments)

    monkeypatch.setattr(owner, name, failing)


def test_checking_leaves_nothing_behind(tmp_path):
    check_destination(tmp_path / "new" / "deep")
    check_destination(tmp_path)
    assert contents(tmp_path) == {}


@pytest.mark.parametrize("out", ["notes.txt", "notes.txt/out", "new/" + "x" * 300])
def test_a_place_that_cannot_be_a_folder_is_refused(tmp_path, out):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="Choose another folder"):
        check_destination(tmp_path / out)
    assert contents(tmp_path) == {"notes.txt": b"mine"}


def test_a_second_run_replaces_its_own_files_and_no_others(tmp_path):
    out = tmp_path / "out"
    write_result(FIRST, out)
    (out / "notes.txt").write_text("mine")
    write_result(SECOND, out)
    write_result(SECOND, tmp_path / "fresh")
    assert set(contents(out)) == NAMES | {"notes.txt"}
    assert contents(out) == {**contents(tmp_path / "fresh"), "notes.txt": b"mine"}


def test_its_own_files_are_recognised_without_result_json(tmp_path):
    write_result(FIRST, tmp_path)
    (tmp_path / "result.json").unlink()
    write_result(SECOND, tmp_path)
    assert "other" in (tmp_path / "grid.csv").read_text()


def test_a_runs_files_are_replaced_after_other_programs_saved_them(tmp_path):
    write_result(FIRST, tmp_path)
    result = tmp_path / "result.json"
    result.write_text(json.dumps(json.loads(result.read_text()), indent=4))
    (tmp_path / "grid.csv").write_text("timestamp;home")
    write_result(SECOND, tmp_path)
    assert "other" in (tmp_path / "grid.csv").read_text()


@pytest.mark.parametrize(
    ("name", "data"), [("grid.csv", b"timestamp,home,load_kwh"), ("result.json", b'{"mine": 1}')]
)
def test_a_users_file_of_the_same_name_is_kept(tmp_path, name, data):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(InputError, match=f"{name}.*did not write it"):
        write_result(FIRST, tmp_path)
    assert contents(tmp_path) == {name: data}


def test_a_folder_in_a_files_place_is_kept(tmp_path):
    (tmp_path / "result.json").mkdir()
    with pytest.raises(InputError, match=r"result\.json"):
        check_destination(tmp_path)


@pytest.mark.parametrize("file", [0, 7])
def test_a_full_disk_leaves_no_new_folder(tmp_path, monkeypatch, file):
    fail_at(monkeypatch, os, "fsync", file, OSError(errno.ENOSPC, "No space left on device"))
    with pytest.raises(MeterdError, match="No space left"):
        write_result(FIRST, tmp_path / "new" / "out")
    assert contents(tmp_path) == {}


@pytest.mark.parametrize("earlier", [False, True])
@pytest.mark.parametrize("move", [0, 4, 8, 9, 15])
def test_ctrl_c_during_the_swap_restores_the_folder(tmp_path, monkeypatch, earlier, move):
    if earlier:
        write_result(FIRST, tmp_path)
    before = contents(tmp_path)
    fail_at(monkeypatch, Path, "replace", move, KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        write_result(SECOND, tmp_path)
    assert contents(tmp_path) == before
