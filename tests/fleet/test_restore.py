import gzip

import pytest
from ansible_collections.meterd.fleet.plugins.module_utils.device import Failure
from ansible_collections.meterd.fleet.plugins.modules import restore

from tests.fleet.test_databases import contents, home


@pytest.fixture
def state(tmp_path, monkeypatch):
    monkeypatch.setattr(restore, "STATE", tmp_path)
    old = home(tmp_path / "old", {"mon": 1}, {b"step": b"stale"})
    (tmp_path / "home.backup.gz").write_bytes(gzip.compress(old.read_bytes()))
    old.unlink()
    return tmp_path


def test_a_home_that_lost_its_journal_is_not_restored_during_a_negotiation(state):
    (state / "home.db").write_text("torn" * 100)
    with pytest.raises(Failure, match="lost its record of what it has signed"):
        restore.restore(["home"], negotiating=True, sealed_up_to=0)
    assert {path.name: path.read_text() for path in state.iterdir()} == {"home.db": "torn" * 100}


def test_a_home_that_has_its_journal_can_be_restored_at_any_time(state):
    home(state / "home.db", {}, {b"step": b"signed"})
    restore.restore(["home"], negotiating=True, sealed_up_to=0)
    assert contents(state / "home.db") == ({"mon": 1}, {b"step": b"signed"})


def test_a_backup_that_was_cut_short_replaces_nothing(state):
    home(state / "home.db", {"tue": 2}, {})
    (state / "home.backup.gz").write_bytes((state / "home.backup.gz").read_bytes()[:-20])
    with pytest.raises(Failure, match="is damaged"):
        restore.restore(["home"], negotiating=False, sealed_up_to=0)
    assert contents(state / "home.db") == ({"tue": 2}, {})
