"""A message as bytes: the version and the kind in one byte, and then its fields."""

from functools import lru_cache, partial
from itertools import groupby

from meterd.chain.block import Block
from meterd.chain.ledger import Cell
from meterd.chain.rejections import Malformed, Rejected
from meterd.chain.transaction import Transaction
from meterd.chain.wire.fields import Reader, flags, number, sequence, string
from meterd.chain.wire.messages import (
    MAX_CELLS,
    MAX_MARKS,
    MAX_TAGS,
    TAG_BYTES,
    Blocks,
    Fetch,
    Locator,
    Payload,
    Placed,
    Question,
    Status,
    Transactions,
    Update,
)
from meterd.chain.wire.records import (
    Dialect,
    read_headers,
    read_transaction,
    write_headers,
    write_transaction,
)
from meterd.chain.wire.witness import read_witness, write_witness

VERSION = 1
MAX_TRANSACTIONS = 4096

_KINDS = (Transactions, Question, Update, Placed, Status, Fetch, Blocks)
_MEMOISED_BYTES = 4096


class UnknownVersion(Rejected):
    """The message is in a format that this release does not know."""


def encode(message: Payload, dialect: Dialect) -> bytes:
    return bytes([VERSION << 4 | _KINDS.index(type(message))]) + _write(message, dialect)


def decode(data: bytes, dialect: Dialect) -> Payload:
    """Check the form only. Raise `Rejected`, whatever the bytes."""
    return (_memoised if len(data) <= _MEMOISED_BYTES else _decode)(data, dialect)


def _write(message: Payload, dialect: Dialect) -> bytes:
    transaction = partial(write_transaction, dialect=dialect)
    match message:
        case Transactions(transactions):
            return sequence(transactions, transaction)
        case Question(locator, cells, account):
            return _write_locator(locator) + _write_cells(cells) + flags(account) + (account or b"")
        case Update(tip, headers, witness, posted, placed):
            hints = sequence(sorted(placed), bytes) + flags(posted is not None)
            hints += b"" if posted is None else sequence(sorted(posted), bytes)
            return number(tip) + write_headers(headers) + write_witness(witness) + hints
        case Placed(tag, block):
            return tag + number(block)
        case Status(head, tallest):
            return head + flags(tallest != head) + (b"" if tallest == head else tallest)
        case Fetch(wanted, locator):
            return wanted + _write_locator(locator)
        case Blocks(blocks):
            bodies = (sequence(block.transactions, transaction) for block in blocks)
            return write_headers([block.header for block in blocks]) + b"".join(bodies)


def _decode(data: bytes, dialect: Dialect) -> Payload:
    reader = Reader(data)
    version, kind = divmod(reader.take(1)[0], 16)
    if version != VERSION:
        raise UnknownVersion(f"the message is of version {version}, and this node knows {VERSION}")
    if kind >= len(_KINDS):
        raise Malformed(f"there is no message of kind {kind}")
    message = _read(_KINDS[kind], reader, dialect)
    reader.finish()
    return message


# All the nodes of a simulation decode the same broadcast.
_memoised = lru_cache(maxsize=8)(_decode)


def _read(kind: type[Payload], reader: Reader, dialect: Dialect) -> Payload:
    if kind is Transactions:
        return Transactions(_read_transactions(reader, dialect))
    if kind is Question:
        locator, cells = _read_locator(reader), _read_cells(reader)
        return Question(locator, cells, reader.take(20) if reader.number(1) else None)
    if kind is Update:
        return Update(
            tip=reader.number(63),
            headers=read_headers(reader),
            witness=read_witness(reader),
            placed=_read_tags(reader),
            posted=_read_tags(reader) if reader.number(1) else None,
        )
    if kind is Placed:
        return Placed(reader.take(TAG_BYTES), reader.number(63))
    if kind is Status:
        head = reader.take(32)
        return Status(head, reader.take(32) if reader.number(1) else head)
    if kind is Fetch:
        return Fetch(reader.take(32), _read_locator(reader))
    headers = read_headers(reader)
    return Blocks(tuple(Block(header, _read_transactions(reader, dialect)) for header in headers))


def _read_transactions(reader: Reader, dialect: Dialect) -> tuple[Transaction, ...]:
    return reader.sequence(MAX_TRANSACTIONS, lambda: read_transaction(reader, dialect))


def _read_tags(reader: Reader) -> frozenset[bytes]:
    return frozenset(reader.sequence(MAX_TAGS, lambda: reader.take(TAG_BYTES)))


def _write_locator(locator: Locator) -> bytes:
    return sequence(locator, lambda mark: number(mark[0]) + mark[1])


def _read_locator(reader: Reader) -> Locator:
    return reader.sequence(MAX_MARKS, lambda: (reader.number(63), reader.take(TAG_BYTES)))


def _write_cells(cells: tuple[Cell, ...]) -> bytes:
    """Neighbours in one contract share its address."""
    groups = [
        contract + sequence([cell.slot.to_bytes(32).lstrip(b"\0") for cell in group], string)
        for contract, group in groupby(cells, lambda cell: cell.contract)
    ]
    return sequence(groups, bytes)


def _read_cells(reader: Reader) -> tuple[Cell, ...]:
    cells: list[Cell] = []
    for _ in range(reader.count(MAX_CELLS)):
        contract = reader.take(20)
        slots = reader.sequence(MAX_CELLS - len(cells), lambda: reader.take(reader.count(32)))
        cells += (Cell(contract, int.from_bytes(slot)) for slot in slots)
    return tuple(cells)
