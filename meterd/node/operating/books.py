"""The community's members, money and prices, read from the contracts' storage.

The contracts have no getter for most of this, and notices would need a search of the whole chain.
"""

import datetime
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from meterd.chain.account import format_address, keccak
from meterd.chain.ledger import Address, Cell
from meterd.errors import InputError
from meterd.market.abi import WORD
from meterd.market.board import BALANCES_SLOT, Standing
from meterd.market.charter import day_number
from meterd.market.operator import Addresses
from meterd.market.status import Seats
from meterd.market.terms import Terms
from meterd.node.amounts import format_amount
from meterd.node.operating.deed import Deed
from meterd.node.operating.snapshot import Snapshot

# Where the compiler puts things in Community's storage, and then in Tariffs'.
MEMBERS, ACCOUNTS, ELIGIBLE, SUPPLY = 1, 2, 4, 7
NETTING_DUES, TREASURY_FUNDS, TREASURY_OWED, TREASURY_DUES = 12, 13, 14, 15
STANDING_TERMS, TERMS, FROZEN = 1, 3, 4
# It packs a struct's first field into the last bytes of a word.
MEMBER = struct.Struct(">4x20s5sHB")
TERMS_HEAD = struct.Struct(">11x???iiB9s")


@dataclass(frozen=True)
class Holder:
    """An account that has, or had, a seat. Money is in the token's smallest units."""

    address: Address
    standing: Standing
    seat: int
    replaceable_at: int
    heir: Address | None
    """The key that has taken its place, or that waits to."""
    balance: int
    owed: int
    debt: int


@dataclass(frozen=True)
class Treasury:
    funds: int
    owed: int


class Books:
    def __init__(self, chain: Snapshot, operator: Address) -> None:
        self.chain = chain
        self.operator = operator
        self.at = Addresses.of(operator)

    @cached_property
    def deed(self) -> Deed:
        return self.verify_founded()

    def verify_founded(self) -> Deed:
        deed = Deed.read(self.chain, self.operator)
        if deed is None:
            raise InputError(
                f"{self.chain.endpoint.name}: {format_address(self.operator)} has not founded a "
                "community on this chain, or not finished. Check --key and --rpc, or run "
                "`meterd operator found`."
            )
        return deed

    def money(self, units: int) -> str:
        return f"{format_amount(units)} {self.deed.currency}"

    def accounts(self) -> list[Address]:
        """In the order of their seats."""
        return [word.to_bytes(20) for word in self._array(self.at.community, ACCOUNTS)]

    def holders(self, accounts: Sequence[Address]) -> dict[Address, Holder]:
        """Strangers are left out."""
        mappings = MEMBERS, BALANCES_SLOT, NETTING_DUES, TREASURY_DUES
        words = self.chain.words(
            Cell(self.at.community, _entry(mapping, int.from_bytes(account)))
            for account in accounts
            for mapping in mappings
        )
        rows = (words[at : at + len(mappings)] for at in range(0, len(words), len(mappings)))
        return {it: _holder(it, *row) for it, row in zip(accounts, rows, strict=True) if row[0]}

    def eligible(self) -> Seats:
        words = self._array(self.at.community, ELIGIBLE)
        return Seats(sum(word << 256 * place for place, word in enumerate(words)))

    def supply(self) -> int:
        return self.chain.words([Cell(self.at.community, SUPPLY)])[0]

    def treasury(self) -> Treasury:
        cells = (Cell(self.at.community, slot) for slot in (TREASURY_FUNDS, TREASURY_OWED))
        return Treasury(*self.chain.words(cells))

    def standing_terms(self) -> Terms | None:
        return self._terms(STANDING_TERMS)

    def terms(self, date: datetime.date) -> Terms | None:
        """What was published for the day, or frozen when it opened."""
        return self._terms(_entry(TERMS, day_number(date)))

    def has_opened(self, date: datetime.date) -> bool:
        return any(self.chain.words([Cell(self.at.tariffs, _entry(FROZEN, day_number(date)))]))

    def _terms(self, slot: int) -> Terms | None:
        [head] = self.chain.words([Cell(self.at.tariffs, slot)])
        if not head:
            return None
        outdoor, buyback, is_fixed, fixed, peak, slots, tick = TERMS_HEAD.unpack(
            head.to_bytes(WORD)
        )
        series = b"".join(word.to_bytes(WORD) for word in self._array(self.at.tariffs, slot + 1))
        fixed_price = fixed if is_fixed else None
        return Terms(int.from_bytes(tick), slots, peak, fixed_price, buyback, outdoor, series)

    def _array(self, contract: Address, slot: int) -> list[int]:
        [length] = self.chain.words([Cell(contract, slot)])
        first = int.from_bytes(keccak(slot.to_bytes(WORD)))
        return self.chain.words(Cell(contract, first + place) for place in range(length))


def _entry(mapping: int, key: int) -> int:
    return int.from_bytes(keccak(key.to_bytes(WORD) + mapping.to_bytes(WORD)))


def _holder(address: Address, member: int, balance: int, *due_words: int) -> Holder:
    heir, packed_time, seat, standing = MEMBER.unpack(member.to_bytes(WORD))
    dues = [int.from_bytes(word.to_bytes(WORD), signed=True) for word in due_words]
    replaceable_at = int.from_bytes(packed_time)
    return Holder(
        address=address,
        standing=Standing(standing),
        seat=seat,
        replaceable_at=replaceable_at,
        heir=heir if replaceable_at or standing == Standing.REPLACED else None,
        balance=balance,
        owed=sum(due for due in dues if due > 0),
        debt=-sum(due for due in dues if due < 0),
    )
