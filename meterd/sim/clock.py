"""Virtual time, which jumps from one event to the next."""

import heapq
import itertools
import math
from collections.abc import Callable


class Clock:
    def __init__(self, start: float = 0.0) -> None:
        self.now = start
        self._events: list[tuple[float, int, Callable[[], object]]] = []
        self._order = itertools.count()

    def at(self, time: float, action: Callable[[], object]) -> None:
        """Call `action` then, or now if that has passed. Events at one time keep their order."""
        heapq.heappush(self._events, (max(time, self.now), next(self._order), action))

    def run(self, until: float, done: Callable[[], bool] = lambda: False) -> bool:
        """Run events until `done()` or the time, and return `done()`."""
        while not done():
            if not self._events or self._events[0][0] > until:
                if math.isfinite(until):
                    self.now = max(self.now, until)
                return done()
            self.now, _, action = heapq.heappop(self._events)
            action()
        return True
