"""Where a market day stands, as the contract announces it."""

import datetime
import struct
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache

from meterd.market.abi import WORD
from meterd.market.charter import date_of
from meterd.market.lanes import Lanes, packed_size, unpack

HEAD = struct.Struct(">IBBBHH?5s5sIB16s16sB")


class Phase(IntEnum):
    """contracts/src/Day.sol says what each step takes, and which follows it."""

    ROUNDS = 1
    UPDATING = 2
    SIDES = 3
    COMMIT = 4
    METERING = 5
    CLAIMS = 6
    PAYING = 7
    CLOSED = 8


class Outcome(IntEnum):
    """Each outcome pays all that the one before it does."""

    VOID = 0
    TRADES = 1
    REWARDS = 2
    NETTED = 3


@dataclass(frozen=True)
class Seats:
    """A set of seats, as a bitmap."""

    bits: int

    def __contains__(self, seat: int) -> bool:
        return bool(self.bits >> seat & 1)

    def __len__(self) -> int:
        return self.bits.bit_count()

    def rank(self, seat: int) -> int:
        """How many of the set come before the seat. All of them, if it is not in the set."""
        return (self.bits & ((1 << seat) - 1)).bit_count() if seat in self else len(self)

    def after(self, seat: int) -> int:
        """The next seat around the ring."""
        higher = self.bits >> seat + 1 << seat + 1 or self.bits
        return (higher & -higher).bit_length() - 1

    def before(self, seat: int) -> int:
        return (self.bits & ((1 << seat) - 1) or self.bits).bit_length() - 1


@dataclass(frozen=True)
class Status:
    day: int
    phase: Phase
    outcome: Outcome
    round: int
    """The rounds finished in this attempt."""
    attempt: int
    firm_by: int
    deadline: int
    weight: int
    """The penalty ρ, in ticks per kWh."""
    slots: int
    step: bytes
    """A digest of everything public that has led to this step."""
    parent: bytes
    """The step before. From metering on, the commit step that became firm."""
    roster: Seats
    overdue: Seats | None
    """At a last call, those who had not submitted."""
    packed_price: bytes
    packed_sums: bytes

    @staticmethod
    @lru_cache(maxsize=16)
    def decode(body: bytes) -> "Status":
        fields = HEAD.unpack_from(body)
        day, phase, outcome, round_, attempt, _, last_call, firm_by, deadline = fields[:9]
        weight, slots, step, parent, words = fields[9:]
        roster, rest = _take_seats(body[HEAD.size :], words)
        overdue, rest = _take_seats(rest, words) if last_call else (None, rest)
        price_size = packed_size(slots) if phase <= Phase.COMMIT else 0
        return Status(
            day=day,
            phase=Phase(phase),
            outcome=Outcome(outcome),
            round=round_,
            attempt=attempt,
            firm_by=int.from_bytes(firm_by),
            deadline=int.from_bytes(deadline),
            weight=weight,
            slots=slots,
            step=step,
            parent=parent,
            roster=roster,
            overdue=overdue,
            packed_price=rest[:price_size],
            packed_sums=rest[price_size:],
        )

    @property
    def date(self) -> datetime.date:
        return date_of(self.day)

    @property
    def negotiating(self) -> bool:
        return self.phase <= Phase.COMMIT

    def has_roster_of(self, confirmed: "Status | None") -> bool:
        """A status at the head rests on one signer's word. On rosters of its own making, that
        signer could have homes mask with nobody, or sum them in groups of its choice."""
        ours = self.day, self.attempt, self.roster
        return confirmed is not None and ours == (
            confirmed.day,
            confirmed.attempt,
            confirmed.roster,
        )

    @property
    def price(self) -> Lanes:
        return unpack(self.packed_price, self.slots)

    @property
    def round_sums(self) -> tuple[Lanes, int]:
        """After a round: the sum of the wishes, and of the movement."""
        sums = unpack(self.packed_sums, self.slots + 1)
        return sums[:-1], int(sums[-1])

    @property
    def side_sums(self) -> Lanes:
        """When committing or claiming: the sum of the positive parts, then of the negative."""
        return unpack(self.packed_sums, 2 * self.slots)


def _take_seats(data: bytes, words: int) -> tuple[Seats, bytes]:
    bits = sum(int.from_bytes(data[i * WORD : (i + 1) * WORD]) << 256 * i for i in range(words))
    return Seats(bits), data[words * WORD :]
