"""What the daemon tells systemd. Off systemd it only logs to standard error."""

import logging
import math
import os
import sys
import time

from meterd.errors import MeterdError

_PINGS_PER_PERIOD = 6


def start_logging() -> None:
    handler: logging.Handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    if _stderr_is_journal():
        try:
            from systemd.journal import JournalHandler

            handler = JournalHandler(SYSLOG_IDENTIFIER="meterd")
        except ImportError:
            handler.setFormatter(logging.Formatter("%(message)s"))
    logging.basicConfig(level=logging.INFO, handlers=[handler], format="%(message)s")


class Notifier:
    def __init__(self) -> None:
        self._notify = None
        self._status = ""
        self._pinged_at = -math.inf
        self._ping_s = int(os.environ.get("WATCHDOG_USEC", 0)) / 1e6 / _PINGS_PER_PERIOD
        if os.environ.get("NOTIFY_SOCKET"):
            try:
                from systemd.daemon import notify
            except ImportError:
                raise MeterdError(
                    "systemd waits to hear from meterd, which needs systemd-python for that. "
                    "Install Debian's python3-systemd, or meterd's extra `systemd`."
                ) from None
            self._notify = notify

    @property
    def wants_ping(self) -> bool:
        return bool(self._ping_s) and time.monotonic() >= self._pinged_at + self._ping_s

    def ready(self) -> None:
        self._send("READY=1")

    def ping(self) -> None:
        self._pinged_at = time.monotonic()
        self._send("WATCHDOG=1")

    def status(self, text: str) -> None:
        if text != self._status:
            self._status = text
            self._send(f"STATUS={' '.join(text.split())}")

    def stopping(self) -> None:
        self._send("STOPPING=1")

    def _send(self, state: str) -> None:
        if self._notify:
            self._notify(state)


def _stderr_is_journal() -> bool:
    stream = os.fstat(sys.stderr.fileno())
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"
