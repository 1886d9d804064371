"""The seven messages. Hashes and seals vouch for what they carry; nothing else is signed."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import lru_cache

from meterd.chain.account import keccak
from meterd.chain.block import Block
from meterd.chain.header import Header
from meterd.chain.ledger import Address, Cell
from meterd.chain.transaction import Transaction
from meterd.chain.wire.witness import Witness

TAG_BYTES = 4
MAX_TAGS = 32
MAX_CELLS = 64
MAX_MARKS = 16
WINDOW = 128
"""How many of a meter's transactions may be on their way at once."""

Locator = tuple[tuple[int, bytes], ...]
"""Blocks that the sender has, best first, each as its number and the start of its hash."""


@dataclass(frozen=True)
class Transactions:
    transactions: tuple[Transaction, ...]


@dataclass(frozen=True)
class Question:
    """From a meter: send the headers that I lack, and prove these at your head."""

    locator: Locator
    cells: tuple[Cell, ...] = ()
    account: Address | None = None


@dataclass(frozen=True)
class Update:
    """To meters, unasked or as an answer. The tags are hints on what happened in `headers`."""

    tip: int
    """The number of the sender's head."""
    headers: tuple[Header, ...] = ()
    witness: Witness = field(default_factory=Witness)
    posted: frozenset[bytes] | None = None
    """The `cell_tag` of every cell that got a notice, or None for too many to list."""
    placed: frozenset[bytes] = frozenset()
    """The `nonce_tag` of each sender's last transaction, unless there are too many."""


@dataclass(frozen=True)
class Placed:
    """To one meter, as a hint: its transactions up to this one are in blocks up to that one."""

    tag: bytes
    block: int


@dataclass(frozen=True)
class Status:
    """Between authorities: the hashes of the sender's heaviest block and of its highest."""

    head: bytes
    tallest: bytes


@dataclass(frozen=True)
class Fetch:
    """Between authorities: send the blocks that lead from what I have to this one."""

    wanted: bytes
    locator: Locator


@dataclass(frozen=True)
class Blocks:
    """Between authorities: a run of blocks, oldest first."""

    blocks: tuple[Block, ...]


Payload = Transactions | Question | Update | Placed | Status | Fetch | Blocks


@lru_cache(maxsize=4096)
def cell_tag(cell: Cell) -> bytes:
    """Its first half names the contract, and its second half the slot."""
    return cell.contract[:2] + keccak(cell.slot.to_bytes(32))[:2]


def nonce_tag(sender: Address, nonce: int) -> bytes:
    return sender[:3] + bytes([nonce % 256])


def locator_of(headers: Iterable[Header]) -> Locator:
    return tuple(dict.fromkeys((header.number, header.hash[:TAG_BYTES]) for header in headers))


def common_number(locator: Locator, header_at: Callable[[int], Header | None]) -> int | None:
    """The first block of the locator that is on this chain too."""
    for number, tag in locator:
        header = header_at(number)
        if header and header.hash.startswith(tag):
            return number
    return None
