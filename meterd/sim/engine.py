"""What a simulation needs from whatever runs its chain."""

from collections.abc import Callable
from typing import Protocol

from meterd.chain.account import Account
from meterd.chain.ledger import Ledger, Participant


class Engine(Protocol):
    @property
    def now(self) -> float:
        """Seconds since 1970 on the engine's clock."""

    def join(self, account: Account, start: Callable[[Ledger], Participant], *, thin: bool) -> None:
        """Give the account a ledger and run a participant on it.

        `start` is called again after each restart of that node. A meter is `thin`: it sits behind
        the simulated link. The operator does not.
        """

    def run(self, until: float, done: Callable[[], bool]) -> bool:
        """Advance every participant, then go on until `done()` or the time. Return `done()`."""

    def idle(self, until: float) -> None:
        """Let time pass. An engine on the real clock returns at once."""
