"""`meterd check`: everything that a daemon depends on, tried at once and in bounded time."""

import threading
import time
from collections.abc import Collection, Iterator
from concurrent.futures import Future
from functools import partial
from pathlib import Path

from meterd.errors import InputError, MeterdError
from meterd.node.check.brokers import community_checks, home_checks
from meterd.node.check.clock import clock_checks
from meterd.node.check.files import check_files
from meterd.node.check.finding import Check, Finding
from meterd.node.check.meter import meter_checks
from meterd.node.check.ports import port_checks
from meterd.node.check.state import state_checks
from meterd.node.config import read_config

NAMES = ("config", "state", "clock", "ports", "mqtt", "brokers", "meter")
"""In the order of their findings, with the slowest last."""


def findings(path: Path, names: Collection[str], timeout_s: float) -> Iterator[Finding]:
    deadline = time.monotonic() + timeout_s
    try:
        config = read_config(path)
    except InputError as error:
        yield Finding("config", False, str(error))
        return
    late = "a file that it names could not be read in time. Check that each is a plain file."
    checks = [
        Check("config", partial(check_files, config), late),
        *state_checks(config),
        *clock_checks(config),
        *port_checks(config),
        *home_checks(config, timeout_s),
        *community_checks(config, timeout_s),
        *meter_checks(config, timeout_s),
    ]
    started = [(check, _start(check)) for check in checks if check.name in names]
    for check, outcome in started:
        try:
            yield outcome.result(max(deadline - time.monotonic(), 0))
        except TimeoutError:
            yield Finding(check.name, False, check.if_late)


def _start(check: Check) -> Future[Finding]:
    """On a thread that is left behind if it is late: a name look-up cannot be interrupted."""
    outcome = Future[Finding]()

    def make() -> None:
        try:
            outcome.set_result(Finding(check.name, True, check.make()))
        except MeterdError as error:
            outcome.set_result(Finding(check.name, False, str(error)))
        except OSError as error:
            text = f"{error}. Run this as the daemon's user or as root, and check the disk."
            outcome.set_result(Finding(check.name, False, text))
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=make, daemon=True).start()
    return outcome
