"""An authority's SQLite database: every block, and the state of the recent ones.

A state node's `uses` counts its places in the oldest state kept, plus the places that each later
block added. It is deleted at zero, so pruning costs as much as the change and not as the state.
"""

import sqlite3
import struct
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

from meterd.chain.block import Block, join_block
from meterd.chain.clique import Snapshot
from meterd.chain.genesis import Genesis
from meterd.chain.genesis_file import genesis_json, parse_genesis
from meterd.chain.header import Header
from meterd.chain.ledger import Address
from meterd.chain.receipt import Receipt, decode_receipts, encode_receipts, posted_in
from meterd.chain.state import StateChange
from meterd.errors import InputError, MeterdError

VERSION = 1
APPLICATION_ID = int.from_bytes(b"mtrC")

_USE = struct.Struct(">32si")
_SCHEMA = f"""
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {VERSION};
CREATE TABLE genesis (json TEXT);
CREATE TABLE blocks (
    id INTEGER PRIMARY KEY, hash BLOB UNIQUE, header BLOB, body BLOB, receipts BLOB);
CREATE TABLE canonical (number INTEGER PRIMARY KEY, block INTEGER);
CREATE TABLE recent (block INTEGER PRIMARY KEY, snapshot BLOB, uses BLOB);
CREATE TABLE mentions (digest BLOB, block INTEGER, PRIMARY KEY (digest, block)) WITHOUT ROWID;
CREATE TABLE nodes (hash BLOB PRIMARY KEY, uses INTEGER, body BLOB) WITHOUT ROWID;
CREATE TABLE sealed (number INTEGER PRIMARY KEY);
CREATE TABLE proposals (candidate BLOB PRIMARY KEY, authorize INTEGER) WITHOUT ROWID
"""
_ID = "(SELECT id FROM blocks WHERE hash = ?)"
_HEAD = "(SELECT block FROM canonical ORDER BY number DESC LIMIT 1)"
# The first bytes of a hash are enough to find the block; the caller then compares all of it.
_MENTION_BYTES = 8
_REFETCH = "Move the database away, and the authority will fetch the chain from its peers."


class StorageError(MeterdError):
    """The database could not be read or written. It is as it was before the attempt."""


class Store:
    """Blocks are named by hash, or by number on the canonical chain."""

    def __init__(self, path: Path | None = None) -> None:
        """Open or create the database. Without a path it lives in memory."""
        self.name = str(path or ":memory:")
        try:
            self._db = sqlite3.connect(self.name, isolation_level=None, check_same_thread=False)
            self._verify_format()
            self._db.execute("PRAGMA journal_mode = WAL")
            self._db.execute("PRAGMA synchronous = FULL")
        except sqlite3.Error as error:
            raise _fault_of_disk(self.name, error) or InputError(
                f"{self.name}: {error}. Give the path of an authority's database, "
                "in a folder that this user may write to."
            ) from None

    @classmethod
    def existing(cls, path: Path) -> Self:
        try:
            has_content = path.is_file() and path.stat().st_size > 0
        except OSError as error:
            raise InputError(
                f"{path}: cannot be read: {error.strerror}. "
                "Check the path, and run this as the authority's user or as root."
            ) from None
        if has_content:
            store = cls(path)
            if not store.is_empty():
                return store
            store.close()
        raise InputError(f"{path}: no chain is stored there. Give an authority's database.")

    def close(self) -> None:
        self._db.close()

    def is_empty(self) -> bool:
        return not self._rows("SELECT 1 FROM sqlite_master LIMIT 1")

    @contextmanager
    def transaction(self, *, write: bool = True) -> Iterator[None]:
        """All or nothing. One that only reads sees one moment, and holds up no writer."""
        self._rows("BEGIN IMMEDIATE" if write else "BEGIN")
        try:
            yield
            self._rows("COMMIT")
        finally:
            self._db.rollback()

    def create(self, genesis: Genesis) -> None:
        for statement in _SCHEMA.split(";"):
            self._rows(statement)
        self._rows("INSERT INTO genesis VALUES (?)", genesis_json(genesis))

    def genesis(self) -> Genesis:
        return parse_genesis(self._value("SELECT json FROM genesis"), self.name)

    def head(self) -> Snapshot:
        return Snapshot.decode(self._value(f"SELECT snapshot FROM recent WHERE block = {_HEAD}"))

    def verify_head(self, expected: Snapshot) -> None:
        if self._value(f"SELECT hash FROM blocks WHERE id = {_HEAD}") != expected.hash:
            raise StorageError(
                f"{self.name}: another process is adding blocks to this database. "
                "Give each authority its own."
            )

    def recent(self) -> list[Snapshot]:
        """Each block that has its state, in order of arrival."""
        rows = self._rows("SELECT snapshot FROM recent ORDER BY block")
        return [Snapshot.decode(snapshot) for (snapshot,) in rows]

    def hash(self, block: int | bytes) -> bytes | None:
        row = self._columns("hash", block)
        return row[0] if row else None

    def header(self, block: int | bytes) -> Header | None:
        row = self._columns("header", block)
        return Header.decode(row[0]) if row else None

    def encoded_block(self, block: int | bytes) -> bytes | None:
        row = self._columns("header, body", block)
        return join_block(*row) if row else None

    def receipts(self, block: int | bytes) -> tuple[Receipt, ...]:
        row = self._columns("receipts", block)
        return decode_receipts(row[0]) if row else ()

    def mentioning(self, digest: bytes) -> list[bytes]:
        """The blocks, newest first, that may hold a transaction or notice with this hash."""
        query = "SELECT hash FROM mentions JOIN blocks ON id = block WHERE digest = ?"
        rows = self._rows(f"{query} ORDER BY block DESC", digest[:_MENTION_BYTES])
        return [block_hash for (block_hash,) in rows]

    def node(self, digest: bytes) -> bytes:
        body: bytes | None = self._value("SELECT body FROM nodes WHERE hash = ?", digest)
        if body is None:
            raise StorageError(f"{self.name}: state node 0x{digest.hex()} is missing. {_REFETCH}")
        return body

    def add(
        self, block: Block, snapshot: Snapshot, receipts: Sequence[Receipt], state: StateChange
    ) -> None:
        row = block.hash, block.header.encoded, block.encoded_body, encode_receipts(receipts)
        self._rows("INSERT INTO blocks VALUES (NULL, ?, ?, ?, ?)", *row)
        uses = b"".join(_USE.pack(*use) for use in state.uses.items())
        self._rows(f"INSERT INTO recent VALUES ({_ID}, ?, ?)", block.hash, snapshot.encode(), uses)
        for digest in _mentions(block, receipts):
            self._rows(f"INSERT INTO mentions VALUES (?, {_ID})", digest, block.hash)
        upsert = "INSERT INTO nodes VALUES (?1, ?2, ?3) ON CONFLICT DO UPDATE SET uses = uses + ?2"
        for digest, body in state.nodes.items():
            self._rows(upsert, digest, state.uses[digest], body)

    def make_canonical(self, branch: Sequence[Snapshot]) -> None:
        """Make these consecutive blocks the end of the chain."""
        self._rows("DELETE FROM canonical WHERE number >= ?", branch[0].number)
        for snapshot in branch:
            self._rows(f"INSERT INTO canonical VALUES (?, {_ID})", snapshot.number, snapshot.hash)

    def prune_before(self, header: Header) -> None:
        """Drop the oldest state kept, which is that of this canonical block's parent."""
        self._release((digest, -count) for digest, count in self._uses(header.hash) if count < 0)
        self._rows(f"DELETE FROM recent WHERE block = {_ID}", header.parent_hash)
        self._rows("DELETE FROM sealed WHERE number < ?", header.number)

    def discard(self, block: Block) -> None:
        """Forget a block on a side branch."""
        self._release((digest, count) for digest, count in self._uses(block.hash) if count > 0)
        for digest in _mentions(block, self.receipts(block.hash)):
            self._rows(
                f"DELETE FROM mentions WHERE digest = ? AND block = {_ID}", digest, block.hash
            )
        self._rows(f"DELETE FROM recent WHERE block = {_ID}", block.hash)
        self._rows("DELETE FROM blocks WHERE hash = ?", block.hash)

    def mark_sealed(self, number: int) -> None:
        self._rows("INSERT OR IGNORE INTO sealed VALUES (?)", number)

    def has_sealed(self, number: int) -> bool:
        return bool(self._rows("SELECT 1 FROM sealed WHERE number = ?", number))

    def propose(self, candidate: Address, authorize: bool | None) -> None:
        """Have this authority vote to add or to drop a signer, or with None stop voting."""
        if authorize is None:
            self._rows("DELETE FROM proposals WHERE candidate = ?", candidate)
        else:
            self._rows("REPLACE INTO proposals VALUES (?, ?)", candidate, authorize)

    def proposals(self) -> dict[Address, bool]:
        rows = self._rows("SELECT candidate, authorize FROM proposals ORDER BY candidate")
        return {candidate: bool(authorize) for candidate, authorize in rows}

    def _verify_format(self) -> None:
        if not self._db.execute("SELECT 1 FROM sqlite_master").fetchall():
            return
        if self._value("PRAGMA application_id") != APPLICATION_ID:
            raise sqlite3.DatabaseError("the database is not a meterd chain")
        if (version := self._value("PRAGMA user_version")) != VERSION:
            raise InputError(
                f"{self.name}: the database has format version {version}, and this meterd reads "
                f"{VERSION}. Use the meterd that wrote it, or a newer one."
            )

    def _uses(self, block_hash: bytes) -> Iterable[tuple[bytes, int]]:
        packed = self._value(f"SELECT uses FROM recent WHERE block = {_ID}", block_hash)
        return _USE.iter_unpack(packed)

    def _release(self, uses: Iterable[tuple[bytes, int]]) -> None:
        for digest, count in uses:
            self._rows("DELETE FROM nodes WHERE hash = ? AND uses = ?", digest, count)
            self._rows("UPDATE nodes SET uses = uses - ? WHERE hash = ?", count, digest)

    def _columns(self, columns: str, block: int | bytes) -> tuple[bytes, ...]:
        if isinstance(block, int) and not 0 <= block < 2**63:
            return ()
        by_number = "id = (SELECT block FROM canonical WHERE number = ?)"
        where = by_number if isinstance(block, int) else "hash = ?"
        rows = self._rows(f"SELECT {columns} FROM blocks WHERE {where}", block)
        return rows[0] if rows else ()

    def _value(self, statement: str, *parameters: object) -> Any:
        rows = self._rows(statement, *parameters)
        return rows[0][0] if rows else None

    def _rows(self, statement: str, *parameters: object) -> list[tuple[Any, ...]]:
        try:
            return self._db.execute(statement, parameters).fetchall()
        except sqlite3.Error as error:
            raise _fault_of_disk(self.name, error) or StorageError(
                f"{self.name}: {error}. Check that this user may write to it, and try again."
            ) from None


def _fault_of_disk(name: str, error: sqlite3.Error) -> StorageError | None:
    code = getattr(error, "sqlite_errorname", "")
    if code.startswith(("SQLITE_FULL", "SQLITE_IOERR")):
        return StorageError(
            f"{name}: the disk is full or failing ({error}). What was stored before is intact. "
            "Free some space, and start meterd again."
        )
    if code.startswith("SQLITE_CORRUPT"):
        return StorageError(f"{name}: {error}. {_REFETCH}")
    return None


def _mentions(block: Block, receipts: Sequence[Receipt]) -> set[bytes]:
    notices = posted_in(log for receipt in receipts for log in receipt.logs)
    digests = [t.hash for t in block.transactions] + [posted.digest for posted in notices]
    return {digest[:_MENTION_BYTES] for digest in digests}
