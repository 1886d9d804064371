"""The restore works on files that meterd's own classes write and read."""

from contextlib import closing

import pytest
from ansible_collections.meterd.fleet.plugins.module_utils import databases

from meterd.chain.account import Account
from meterd.chain.blockchain import Blockchain
from meterd.chain.genesis import Genesis
from meterd.chain.store import Store
from meterd.node.database import Database, Shelf

TABLE = "CREATE TABLE days (date TEXT PRIMARY KEY, bill INTEGER)"


def home(path, bills, journal, steps=(TABLE,)):
    with closing(Database(path)) as database:
        database.migrate("days", *steps)
        database.write_all("REPLACE INTO days (date, bill) VALUES (?, ?)", bills.items())
        if journal is not None:
            Shelf(database, "journal").update(journal)
    return path


def contents(path):
    with closing(Database(path)) as database:
        database.migrate("days", TABLE)
        return dict(database.rows("SELECT * FROM days")), dict(Shelf(database, "journal"))


@pytest.mark.parametrize("old_journal", [{b"step": b"stale", b"gone": b"x"}, None])
def test_a_home_keeps_its_own_journal_and_newer_rows(tmp_path, old_journal):
    old = home(tmp_path / "old", {"mon": 1, "tue": 2}, old_journal)
    own = home(tmp_path / "own", {"tue": 20, "wed": 30}, {b"step": b"signed"})
    databases.bring_up_to_date(old, own)
    aside = databases.put_in_place(old, own)
    assert contents(own) == ({"mon": 1, "tue": 20, "wed": 30}, {b"step": b"signed"})
    assert contents(aside)[0] == {"tue": 20, "wed": 30}


def test_an_old_journal_is_never_used(tmp_path):
    old = home(tmp_path / "old", {"mon": 1}, {b"step": b"stale"})
    databases.bring_up_to_date(old, None)
    assert contents(old) == ({"mon": 1}, {})


def test_going_back_to_an_older_format_keeps_what_was_signed_meanwhile(tmp_path):
    own = home(tmp_path / "own", {"mon": 1}, {})
    databases.copy(own, tmp_path / "old")
    home(own, {}, {b"step": b"signed"}, (TABLE, "ALTER TABLE days ADD COLUMN note"))
    databases.bring_up_to_date(tmp_path / "old", own)
    assert contents(tmp_path / "old") == ({"mon": 1}, {b"step": b"signed"})


def test_a_missing_torn_or_foreign_file_is_not_sound(tmp_path):
    good = home(tmp_path / "good", {str(n): n for n in range(2000)}, {})
    (tmp_path / "torn").write_bytes(good.read_bytes()[:20000])
    (tmp_path / "empty").touch()
    assert databases.is_sound(good, "home") and not databases.is_sound(good, "chain")
    for name in ("missing", "torn", "empty"):
        assert not databases.is_sound(tmp_path / name, "home")
    assert not (tmp_path / "missing").exists()


def test_a_restored_authority_does_not_seal_the_heights_that_have_passed(tmp_path):
    account, path = Account(bytes(31) + b"\x01"), tmp_path / "chain.db"
    genesis = Genesis(chain_id=7, signers=(account.address,), funded={}, timestamp=0)
    block = Blockchain(genesis, Store()).seal(account, [], 100)
    # As in a backup from another authority, which has only heard of that block.
    with closing(Store(path)) as store:
        Blockchain(genesis, store).import_block(block, 100)
        store.propose(bytes(19) + b"\x02", True)
    assert databases.is_sound(path, "chain")
    databases.bar_sealing(path, 4)
    with closing(Store(path)) as store:
        chain = Blockchain(genesis, store)
        assert [chain.has_sealed(height) for height in range(1, 6)] == [True] * 4 + [False]
        assert not chain.proposals()
