"""The daemon's time: the system's, or in a trial one that a file sets for many daemons at once."""

import json
import os
import time
from pathlib import Path
from typing import Protocol

from meterd.errors import InputError

VARIABLE = "METERD_CLOCK"
FORMAT = 1


class Clock(Protocol):
    @property
    def longest_sleep_s(self) -> float:
        """How much real time may pass before a waiting thread looks at the clock again."""

    def now(self) -> float:
        """Seconds since 1970."""


class SystemClock:
    longest_sleep_s = 1.0

    def now(self) -> float:
        return time.time()


class TrialClock:
    """It runs `rate` times as fast as the system's, and leaps when its file is written again."""

    longest_sleep_s = 0.05

    def __init__(self, path: Path) -> None:
        self.path = path

    def set(self, now: float, rate: float = 1.0) -> None:
        draft = self.path.with_name(self.path.name + ".new")
        draft.write_text(
            json.dumps({"format": FORMAT, "system": time.time(), "shown": now, "rate": rate})
        )
        draft.replace(self.path)

    def now(self) -> float:
        try:
            match json.loads(self.path.read_bytes()):
                case {"format": 1, "system": system, "shown": shown, "rate": rate}:
                    return float(shown + (time.time() - system) * rate)
        except (OSError, ValueError, TypeError):
            pass
        raise InputError(
            f"{self.path}: {VARIABLE} names this file, but it is no trial's clock of format "
            f"{FORMAT}. Unset {VARIABLE} to run on the system's clock."
        )


def clock_from_environment() -> Clock:
    path = os.environ.get(VARIABLE)
    return TrialClock(Path(path)) if path else SystemClock()
