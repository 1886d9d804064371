"""The one interface through which anything talks to the chain.

No method blocks or does I/O: reads come from what has been proven so far, and sends are queued.
"""

from collections.abc import Set
from dataclasses import dataclass
from typing import Protocol

Address = bytes
LEAST_DIGEST = 1 << 224
"""A word this large is a notice's digest, and counts as proven only with its notice."""


@dataclass(frozen=True, order=True)
class Cell:
    """One word of a contract's storage."""

    contract: Address
    slot: int


@dataclass(frozen=True)
class Reading:
    """A cell's proven value, and the block at which it was proven.

    A contract publishes more than a word by storing the keccak-256 of a *notice* and emitting
    `Posted(bytes32 indexed digest, uint256 slot, bool everyone, bytes notice)`. One storage proof
    then shows both that the notice is true and that it is the latest. `everyone` marks a notice
    that all meters need, which is broadcast once and not sent to each.
    """

    word: int
    notice: bytes | None
    block: int
    timestamp: int


@dataclass(frozen=True)
class Call:
    """A transaction before it has a nonce and a signature. Without `to`, it deploys a contract."""

    to: Address | None
    data: bytes
    gas: int
    value: int = 0
    valid_until: float | None = None
    """After this time the data is never put on the link; a no-op takes over its nonce."""


class Ledger(Protocol):
    @property
    def address(self) -> Address:
        """The account that signs what is sent."""

    def watch(self, cells: Set[Cell]) -> None:
        """Keep exactly these cells up to date, and forget all others."""

    def read(self, cell: Cell, *, confirmed: bool = False) -> Reading | None:
        """The latest reading of a watched cell, or None until there is one.

        A reading at the head can be undone by a reorganisation. Act on confirmed ones only.
        """

    def send(self, label: bytes, call: Call) -> None:
        """Sign and store the call, then deliver it, in order, until it is confirmed.

        A label that was used before is ignored, across restarts too.
        """

    def sending(self) -> bool:
        """Whether anything that was sent is not yet known to be in a block."""


class Participant(Protocol):
    """Logic that lives on a ledger, such as a home's market agent."""

    def advance(self, now: float) -> float | None:
        """React to what the ledger shows. Return when to be called even if nothing changes."""
