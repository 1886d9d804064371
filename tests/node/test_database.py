import sqlite3
import stat

import pytest
from hypothesis import given
from hypothesis import strategies as st

from meterd.chain.store import StorageError
from meterd.errors import InputError
from meterd.node.database import Database, Shelf

FIRST = "CREATE TABLE notes (text TEXT)"
SECOND = "ALTER TABLE notes ADD COLUMN stars INTEGER DEFAULT 3; CREATE INDEX best ON notes (stars)"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "home.db"


def test_only_its_owner_can_read_it(path):
    Shelf(Database(path), "a")[b"key"] = b"value"
    assert {stat.S_IMODE(file.stat().st_mode) for file in path.parent.iterdir()} == {0o600}


def test_nothing_is_stored_before_the_outermost_transaction_ends(path):
    database = Database(path)
    shelf, seen_by_another = Shelf(database, "a"), Shelf(Database(path), "a")
    with database.transaction():
        shelf[b"one"] = b"1"
        assert dict(seen_by_another) == {}
    assert dict(seen_by_another) == {b"one": b"1"}


def test_a_transaction_that_raises_stores_nothing():
    database = Database()
    shelf = Shelf(database, "a")
    with pytest.raises(ZeroDivisionError), database.transaction():
        shelf[b"one"] = b"1"
        shelf[b"two"] = bytes(1 // 0)
    assert dict(shelf) == {}


def test_an_older_format_is_migrated_with_its_rows(path):
    old = Database(path)
    old.migrate("notes", FIRST)
    old.rows("INSERT INTO notes VALUES ('kept')")
    new = Database(path)
    new.migrate("notes", FIRST, SECOND)
    new.migrate("notes", FIRST, SECOND)
    assert new.rows("SELECT * FROM notes") == [("kept", 3)]


def test_a_migration_that_fails_half_way_leaves_the_older_format(path):
    Database(path).migrate("notes", FIRST)
    with pytest.raises(StorageError):
        Database(path).migrate("notes", FIRST, SECOND + "; NONSENSE")
    database = Database(path)
    database.migrate("notes", FIRST, SECOND)
    assert database.rows("SELECT stars FROM notes") == []


def test_a_newer_format_is_refused(path):
    Database(path).migrate("notes", FIRST, SECOND)
    with pytest.raises(InputError, match=r"notes are in format 2.*Upgrade meterd"):
        Database(path).migrate("notes", FIRST)


def test_another_programs_database_is_left_alone(path):
    sqlite3.connect(path).execute("CREATE TABLE theirs (x)")
    before = path.read_bytes()
    with pytest.raises(InputError, match="is not a home's database"):
        Database(path)
    assert path.read_bytes() == before


def test_a_damaged_file_gets_a_remedy(path):
    path.write_bytes(b"not a database" * 100)
    with pytest.raises(StorageError, match="Restore it from a backup"):
        Database(path)


def test_after_a_failed_write_nothing_goes_on_from_memory(path):
    database = Database(path)
    shelf = Shelf(database, "a")
    shelf[b"kept"] = b"1"
    database.rows("PRAGMA max_page_count = 8")
    with pytest.raises(StorageError, match="the disk is full"):
        shelf[b"lost"] = bytes(100_000)
    with pytest.raises(StorageError, match="the disk is full"), database.transaction():
        pass
    assert dict(Shelf(Database(path), "a")) == {b"kept": b"1"}


@given(st.lists(st.tuples(st.binary(max_size=1), st.none() | st.binary(max_size=3))))
def test_a_shelf_behaves_as_a_dictionary_and_leaves_others_alone(changes):
    database, expected = Database(), {}
    shelf, other = Shelf(database, "a"), Shelf(database, "b")
    other[b""] = b"other"
    for key, value in changes:
        if value is None:
            assert shelf.pop(key, None) == expected.pop(key, None)
        else:
            shelf[key] = expected[key] = value
    assert (dict(shelf), len(shelf), dict(other)) == (expected, len(expected), {b"": b"other"})
