"""The contracts' notices, read through a ledger."""

import struct
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache

from meterd.chain.account import keccak
from meterd.chain.ledger import Address, Cell, Ledger, Reading
from meterd.errors import MeterdError
from meterd.market.abi import WORD
from meterd.market.charter import Charter
from meterd.market.status import Status

FORMAT = 1
DIGESTS_SLOT = 0
BALANCES_SLOT = 5
DAYS_SLOT = 4
ENTRIES_IN_A_DAY = 67
"""Where the compiler puts these mappings in the contracts' storage."""
ACCOUNT = struct.Struct(">BH5s32s32s32s")


class Topic(IntEnum):
    CHARTER = 0
    STATUS = 1
    PLANNED = 2
    MEASURED = 3
    TERMS = 4
    KEYS = 5
    ACCOUNT = 6
    DUALS = 7


class Standing(IntEnum):
    ACTIVE = 1
    SUSPENDED = 2
    REMOVED = 3
    REPLACED = 4


@dataclass(frozen=True)
class Member:
    """Money is in the token's smallest units."""

    standing: Standing
    seat: int
    replaceable_at: int
    """Zero, unless the operator has asked to move this membership to another key."""
    owed: int
    debt: int
    cover: int
    """The balance that it needs to be on a roster again, after trades that it could not cover."""

    @classmethod
    def decode(cls, body: bytes) -> "Member":
        standing, seat, replaceable_at, *money = ACCOUNT.unpack(body)
        *dues, cover = (int.from_bytes(word, signed=True) for word in money)
        owed, debt = sum(max(due, 0) for due in dues), sum(max(-due, 0) for due in dues)
        return cls(Standing(standing), seat, int.from_bytes(replaceable_at), owed, debt, cover)


@lru_cache(maxsize=8192)
def notice_cell(contract: Address, topic: Topic, subject: int = 0) -> Cell:
    return _mapping_cell(contract, topic << 160 | subject, DIGESTS_SLOT)


@lru_cache(maxsize=8192)
def balance_cell(token: Address, account: Address) -> Cell:
    return _mapping_cell(token, int.from_bytes(account), BALANCES_SLOT)


def _mapping_cell(contract: Address, key: int, slot: int) -> Cell:
    return Cell(contract, int.from_bytes(keccak(key.to_bytes(WORD) + slot.to_bytes(WORD))))


class Board:
    """Reading a cell makes the ledger watch it, until a pass goes by in which it is not read.

    Every method gives None for what is not there, or not proven yet.
    """

    def __init__(self, ledger: Ledger, market: Address) -> None:
        self._ledger = ledger
        self._market = market
        self._charter: Charter | None = None
        self._watched: set[Cell] = set()
        self._read: set[Cell] = set()

    def end_pass(self) -> None:
        if self._read != self._watched:
            self._ledger.watch(frozenset(self._read))
        self._watched, self._read = self._read, set()

    def reading(self, cell: Cell, *, confirmed: bool = False) -> Reading | None:
        self._read.add(cell)
        if cell not in self._watched:
            self._watched.add(cell)
            self._ledger.watch(frozenset(self._watched))
        return self._ledger.read(cell, confirmed=confirmed)

    def notice(
        self, contract: Address, topic: Topic, subject: int = 0, *, confirmed: bool = False
    ) -> bytes | None:
        reading = self.reading(notice_cell(contract, topic, subject), confirmed=confirmed)
        if reading is None or not reading.notice:
            return None
        if reading.notice[0] != FORMAT:
            raise MeterdError(
                f"The market writes its notices in format {reading.notice[0]}, and this meterd "
                f"reads format {FORMAT}. Upgrade meterd."
            )
        return reading.notice[1:]

    def charter(self) -> Charter | None:
        if self._charter is None:
            body = self.notice(self._market, Topic.CHARTER, confirmed=True)
            self._charter = Charter.decode(self._market, body) if body else None
        return self._charter

    def ticker(self, charter: Charter, *, confirmed: bool = False) -> Status | None:
        """The day opened last, as it stood while it was negotiated or when that ended."""
        body = self.notice(charter.ticker, Topic.STATUS, confirmed=confirmed)
        return Status.decode(body) if body else None

    def status(self, day: int, *, confirmed: bool = False) -> Status | None:
        """A day whose negotiation is over."""
        body = self.notice(self._market, Topic.STATUS, day, confirmed=confirmed)
        return Status.decode(body) if body else None

    def member(self, charter: Charter, account: Address) -> Member | None:
        subject = int.from_bytes(account)
        body = self.notice(charter.community, Topic.ACCOUNT, subject, confirmed=True)
        return Member.decode(body) if body else None

    def held(self, day: int, seat: int) -> int | None:
        """What the seat has paid ahead for the day's trades."""
        entries = _mapping_cell(self._market, day, DAYS_SLOT).slot + ENTRIES_IN_A_DAY
        reading = self.reading(_mapping_cell(self._market, seat, entries))
        return None if reading is None else reading.word >> 16  # below it is the attempt

    def balance(self, charter: Charter, account: Address) -> int | None:
        reading = self.reading(balance_cell(charter.community, account))
        return None if reading is None else reading.word
