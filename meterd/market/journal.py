"""What a home has said in each open day: written before it is sent, and kept over restarts."""

from collections.abc import MutableMapping
from dataclasses import dataclass
from typing import Any

from meterd.chain.ledger import Call
from meterd.errors import MeterdError
from meterd.home.day import Series
from meterd.home.plan import Plan
from meterd.market.codec import Codec
from meterd.market.lanes import Lanes
from meterd.market.settlement import Earnings
from meterd.market.terms import Terms

FORMAT = 1
DAY_BYTES = 4


@dataclass(frozen=True, eq=False)
class Wish:
    """The answer to a round, or the last wish as the buys and sells were summed."""

    call: Call
    wish_wh: Lanes
    target_kwh: Series
    sums_wh: list[list[int]]
    """The total imbalance and movement of each round so far in this attempt."""


@dataclass(frozen=True, eq=False)
class Commitment:
    call: Call
    attempt: int
    homes: int
    terms: Terms
    price: Lanes
    plan: Plan
    earnings: Earnings
    sums_wh: list[list[int]]


@dataclass(frozen=True, eq=False)
class Report:
    call: Call


@dataclass(frozen=True, eq=False)
class Claim:
    call: Call
    netted_kwh: Series
    netted: Earnings
    unnetted: Earnings


@dataclass(frozen=True, eq=False)
class Progress:
    commitments: list[bytes]
    """The steps in which the home has committed, less those confirmed to have come to nothing."""
    meter_kwh: Series | None = None


Answer = Wish | Commitment | Report | Claim

CODEC = Codec((Wish, Commitment, Report, Claim, Progress, Call, Terms, Plan, Earnings))


class Journal:
    """Keys are a day's number for its progress, and that with a step's digest for an answer."""

    def __init__(self, store: MutableMapping[bytes, bytes]) -> None:
        self._store = store
        self._records = {key: _decode(value) for key, value in store.items()}
        self._days = {int.from_bytes(key[:DAY_BYTES]) for key in store}

    def days(self) -> list[int]:
        return sorted(self._days)

    def progress(self, day: int) -> Progress:
        progress: Progress = self._records.get(day.to_bytes(DAY_BYTES), Progress([]))
        return progress

    def set_progress(self, day: int, progress: Progress) -> None:
        self._put(day, b"", progress)

    def answer(self, day: int, step: bytes) -> Answer | None:
        return self._records.get(day.to_bytes(DAY_BYTES) + step)

    def set_answer(self, day: int, step: bytes, answer: Answer) -> None:
        self._put(day, step, answer)

    def has_committed(self, day: int) -> bool:
        return any(map(self._is_commitment, self._keys(day)))

    def forget(self, day: int) -> None:
        """Only for a day whose steps can never come again."""
        # Commitments go first: after a power cut, one without its claim would be settled again.
        for key in sorted(self._keys(day), key=lambda key: not self._is_commitment(key)):
            del self._store[key], self._records[key]
        self._days.discard(day)

    def _keys(self, day: int) -> list[bytes]:
        return [key for key in self._records if key.startswith(day.to_bytes(DAY_BYTES))]

    def _is_commitment(self, key: bytes) -> bool:
        return isinstance(self._records[key], Commitment)

    def _put(self, day: int, step: bytes, record: Answer | Progress) -> None:
        key = day.to_bytes(DAY_BYTES) + step
        self._store[key] = bytes([FORMAT]) + CODEC.encode(record)
        self._records[key] = record
        self._days.add(day)


def _decode(stored: bytes) -> Any:
    if stored[0] != FORMAT:
        raise MeterdError(
            f"The market journal is in format {stored[0]}, and this meterd reads format {FORMAT}. "
            "Upgrade meterd."
        )
    return CODEC.decode(stored[1:])
