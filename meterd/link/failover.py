"""Which broker to try next, and how long to wait first."""

import random
from collections.abc import Sequence

from meterd.link.profile import Profile

_FIRST_WAIT_S = 0.5
# A connection that ends sooner counts as a failure, as each handshake costs kilobytes.
STEADY_S = 60.0


class Failover:
    """Goes round the brokers, and doubles the wait after each lap of failures."""

    def __init__(
        self, number: int, brokers: Sequence[int], profile: Profile, rng: random.Random
    ) -> None:
        self._brokers = brokers
        # An authority starts at its own broker, and meters spread evenly.
        self._position = brokers.index(number) if number in brokers else number % len(brokers)
        self._longest_wait_s = profile.keep_alive_s / 2
        self._rng = rng
        self._failures = 0

    @property
    def broker(self) -> int:
        return self._brokers[self._position]

    def move_on(self, connected_s: float) -> float:
        """Leave the broker after that long a connection. Return the wait before the next."""
        self._failures = 0 if connected_s >= STEADY_S else self._failures + 1
        self._position = (self._position + 1) % len(self._brokers)
        laps = min(self._failures // len(self._brokers), 16)
        return min(_FIRST_WAIT_S * 2.0**laps, self._longest_wait_s) * self._rng.uniform(0.5, 1.0)
