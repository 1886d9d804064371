"""Copying a node's databases, and going back to a copy without signing anything twice."""

import os
import shutil
import sqlite3
import time
from contextlib import closing
from pathlib import Path
from typing import Any

from .device import Failure

APPLICATION_IDS = {"home": int.from_bytes(b"mtrH"), "chain": int.from_bytes(b"mtrC")}
CHAIN_FORMAT = 1
FORK_DEPTH = 128
SIGNED = "shelves"
"""The table of what a home has signed: its market journal, and its light client's state."""
COMPANIONS = ("", "-wal", "-shm")


def opened(path: Path) -> "closing[sqlite3.Connection]":
    return closing(sqlite3.connect(f"{path.as_uri()}?mode=rw", uri=True, timeout=30))


def copy(source: Path, target: Path) -> None:
    """One moment of a database that may be in use."""
    for suffix in COMPANIONS:
        Path(f"{target}{suffix}").unlink(missing_ok=True)
    target.touch(0o600)
    with opened(source) as original, opened(target) as duplicate:
        original.backup(duplicate)


def is_sound(path: Path, kind: str) -> bool:
    try:
        with opened(path) as database:
            return (
                _value(database, "PRAGMA application_id"),
                _value(database, "PRAGMA quick_check"),
            ) == (
                APPLICATION_IDS[kind],
                "ok",
            )
    except sqlite3.OperationalError:
        # Such as a full disk, which says nothing about the file.
        if path.exists():
            raise
        return False
    except sqlite3.DatabaseError:
        return False


def formats(path: Path) -> dict[str, int]:
    with opened(path) as database:
        return dict(database.execute("SELECT part, version FROM formats"))


def height(path: Path) -> int:
    with opened(path) as database:
        if (version := _value(database, "PRAGMA user_version")) != CHAIN_FORMAT:
            raise Failure(f"{path} is in format {version}. Use the playbooks of its release.")
        return int(_value(database, "SELECT max(number) FROM canonical"))


def bring_up_to_date(old: Path, own: Path | None) -> None:
    """Give an old copy of a home's database all that its own holds in tables of the same shape.

    What the copy says was signed is always dropped: the home may have signed more since.
    """
    theirs, ours = formats(old), formats(own) if own else {}
    with opened(old) as database, database:
        shapes = _shapes(database, "main")
        if SIGNED in shapes:
            database.execute(f"DELETE FROM {SIGNED}")
            database.commit()
        if own is None:
            return
        database.execute("ATTACH ? AS own", [str(own)])
        for table, shape in _shapes(database, "own").items():
            if table == SIGNED and table not in shapes:
                database.execute(shape)
                database.execute("INSERT INTO main.formats VALUES (?, ?)", (SIGNED, ours[SIGNED]))
            elif table == SIGNED and theirs[SIGNED] != ours[SIGNED]:
                raise Failure(f"{own} keeps what it has signed in a newer format than the copy.")
            elif table == "formats" or shapes.get(table) != shape:
                continue
            database.execute(f'REPLACE INTO main."{table}" SELECT * FROM own."{table}"')


def bar_sealing(chain: Path, up_to: int) -> None:
    """Below the head too: the copy may be another authority's, and a fork can lead back there."""
    heights = ((number,) for number in range(max(1, height(chain) - FORK_DEPTH), up_to + 1))
    with opened(chain) as database, database:
        database.executemany("INSERT OR IGNORE INTO sealed VALUES (?)", heights)
        database.execute("DELETE FROM proposals")


def put_in_place(new: Path, path: Path) -> Path | None:
    """Return where the old one is kept. At no moment is there no database, or a foreign log."""
    aside = path.with_name(f"{path.name}.until-{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}")
    kept = [suffix for suffix in COMPANIONS if Path(f"{path}{suffix}").exists()]
    for suffix in kept:
        shutil.copy2(f"{path}{suffix}", f"{aside}{suffix}")
    os.sync()
    for suffix in COMPANIONS[1:]:
        Path(f"{path}{suffix}").unlink(missing_ok=True)
    folder = path.parent.stat()
    os.chown(new, folder.st_uid, folder.st_gid)
    new.replace(path)
    os.sync()
    return aside if kept else None


def _value(database: sqlite3.Connection, query: str) -> Any:
    return database.execute(query).fetchone()[0]


def _shapes(database: sqlite3.Connection, schema: str) -> dict[str, str]:
    query = f"SELECT name, sql FROM {schema}.sqlite_master WHERE type = 'table'"
    return dict(database.execute(query))
