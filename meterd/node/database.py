"""A home's SQLite database. Each part of the daemon keeps its own tables and their format."""

import sqlite3
import threading
from collections.abc import Iterable, Iterator, MutableMapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from meterd.chain.store import StorageError
from meterd.errors import InputError

APPLICATION_ID = int.from_bytes(b"mtrH")
_BUSY_S = 30.0


class Database:
    """One thread at a time is inside `transaction`, which thus also guards what is in memory."""

    def __init__(self, path: Path | None = None) -> None:
        """Open or create it, for this user alone. Without a path it lives in memory."""
        self.name = str(path or ":memory:")
        self._lock = threading.RLock()
        self._depth = 0
        self._failure: StorageError | None = None
        try:
            if path and not path.exists():
                path.touch(0o600)
            self._db = sqlite3.connect(
                self.name, _BUSY_S, isolation_level="IMMEDIATE", check_same_thread=False
            )
        except (OSError, sqlite3.Error) as error:
            raise self._explain(error) from None
        with self.transaction():
            if self.rows("PRAGMA application_id") != [(APPLICATION_ID,)]:
                if self.rows("SELECT 1 FROM sqlite_master"):
                    raise InputError(f"{self.name}: is not a home's database. Move it away.")
                self.rows(f"PRAGMA application_id = {APPLICATION_ID}")
            self.rows("PRAGMA journal_mode = WAL")
            self.rows("PRAGMA synchronous = FULL")
            # The default of 2 MB would fill over months, with pages that nothing reads again.
            self.rows("PRAGMA cache_size = -256")
            self.rows("CREATE TABLE IF NOT EXISTS formats (part TEXT PRIMARY KEY, version INTEGER)")

    def close(self) -> None:
        with self._lock:
            self._db.close()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All or nothing, at the end of the outermost. One that writes nothing costs no I/O.

        After one has failed, so do all: what is in memory may be ahead of the disk.
        """
        with self._lock:
            if self._failure:
                raise self._failure
            self._depth += 1
            try:
                yield
                if self._depth == 1:
                    self._db.commit()
            except sqlite3.Error as error:
                self._failure = self._explain(error)
                raise self._failure from None
            finally:
                self._depth -= 1
                if not self._depth and self._db.in_transaction:
                    self._db.rollback()

    def rows(self, sql: str, *values: object) -> list[Any]:
        with self.transaction():
            return self._db.execute(sql, values).fetchall()

    def write_all(self, sql: str, rows: Iterable[Sequence[object]]) -> None:
        with self.transaction():
            self._db.executemany(sql, rows)

    def migrate(self, part: str, *steps: str) -> None:
        """Bring a part's tables up to date. Step n, statements split by `;`, makes format n."""
        with self.transaction():
            if self._version(part) != len(steps):
                # Writing first opens the transaction, so that the tables come with their version.
                self.rows("INSERT OR IGNORE INTO formats VALUES (?, 0)", part)
                if (version := self._version(part)) > len(steps):
                    raise InputError(
                        f"{self.name}: its {part} are in format {version}, and this meterd reads "
                        f"up to format {len(steps)}. Upgrade meterd."
                    )
                for statement in ";".join(steps[version:]).split(";"):
                    self.rows(statement)
                self.rows("UPDATE formats SET version = ? WHERE part = ?", len(steps), part)

    def _version(self, part: str) -> int:
        found = self.rows("SELECT version FROM formats WHERE part = ?", part)
        return int(found[0][0]) if found else 0

    def _explain(self, error: OSError | sqlite3.Error) -> StorageError:
        name = getattr(error, "sqlite_errorname", "")
        if name == "SQLITE_FULL" or name.startswith("SQLITE_IOERR"):
            return StorageError(
                f"{self.name}: the disk is full or failing ({error}). What was stored before is "
                "intact. Free some space, and start meterd again."
            )
        if name in ("SQLITE_CORRUPT", "SQLITE_NOTADB"):
            return StorageError(f"{self.name}: {error}. Restore it from a backup.")
        cause = error.strerror if isinstance(error, OSError) else error
        return StorageError(
            f"{self.name}: {cause}. Check that its folder is there, and that this user may write "
            "to it."
        )


class Shelf(MutableMapping[bytes, bytes]):
    """A named mapping in the database. Writing what is already there costs no I/O."""

    def __init__(self, database: Database, name: str) -> None:
        database.migrate(
            "shelves",
            "CREATE TABLE shelves (shelf TEXT, key BLOB, value BLOB, PRIMARY KEY (shelf, key))",
        )
        self._database = database
        self._name = name

    def __getitem__(self, key: bytes) -> bytes:
        found = self._database.rows(
            "SELECT value FROM shelves WHERE shelf = ? AND key = ?", self._name, key
        )
        if not found:
            raise KeyError(key)
        return bytes(found[0][0])

    def __setitem__(self, key: bytes, value: bytes) -> None:
        if self.get(key) != value:
            self._database.rows("REPLACE INTO shelves VALUES (?, ?, ?)", self._name, key, value)

    def __delitem__(self, key: bytes) -> None:
        if key not in self:
            raise KeyError(key)
        self._database.rows("DELETE FROM shelves WHERE shelf = ? AND key = ?", self._name, key)

    def __iter__(self) -> Iterator[bytes]:
        found = self._database.rows("SELECT key FROM shelves WHERE shelf = ?", self._name)
        return (key for (key,) in found)

    def __len__(self) -> int:
        return sum(1 for _ in self)
