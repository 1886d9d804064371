"""The daemon's threads. The end of any one ends the daemon, and a stuck one stops the watchdog."""

import queue
import threading
from collections import deque
from collections.abc import Callable
from typing import Protocol

_JOIN_S = 20.0
_MOST_EVENTS = 4096


class Inbox:
    """What other threads hand to the main loop. In a flood, the oldest is dropped."""

    def __init__(self) -> None:
        self._events: deque[Callable[[], None]] = deque(maxlen=_MOST_EVENTS)
        # Unlike an Event, this queue can be used in a signal handler.
        self._bell: queue.SimpleQueue[None] = queue.SimpleQueue()

    def post(self, event: Callable[[], None]) -> None:
        self._events.append(event)
        self.ring()

    def ring(self) -> None:
        if self._bell.empty():
            self._bell.put(None)

    def wait(self, seconds: float) -> bool:
        """Whether the bell rang."""
        try:
            self._bell.get(timeout=seconds)
        except queue.Empty:
            return False
        return True

    def run_all(self) -> None:
        for _ in range(len(self._events)):
            self._events.popleft()()


class Worker(Protocol):
    def run(self) -> None: ...

    def stop(self) -> None: ...


class Workers:
    def __init__(self, on_failure: Callable[[], None]) -> None:
        self.failure: Exception | None = None
        self._on_failure = on_failure
        self._threads: dict[Worker, threading.Thread] = {}
        self._moved: dict[str, bool] = {}

    def add(self, worker: Worker) -> None:
        self._threads[worker] = threading.Thread(target=self._run, args=(worker,), daemon=True)

    def pulsing(self, name: str, now: Callable[[], float]) -> Callable[[], float]:
        """A clock for a loop that reads it at each turn, and thereby shows that it is turning."""
        self._moved[name] = True

        def read() -> float:
            self._moved[name] = True
            return now()

        return read

    def all_moved(self) -> bool:
        """Whether every loop has turned since this was last true."""
        if not all(self._moved.values()):
            return False
        self._moved.update(dict.fromkeys(self._moved, False))
        return True

    def start(self) -> None:
        for thread in self._threads.values():
            thread.start()

    def stop(self) -> None:
        for worker in self._threads:
            worker.stop()
        for thread in self._threads.values():
            if thread.is_alive():
                thread.join(_JOIN_S)

    def _run(self, worker: Worker) -> None:
        try:
            worker.run()
        except Exception as error:
            self.failure = self.failure or error
            self._on_failure()
