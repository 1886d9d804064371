"""The daemon's main loop: it waits for a believable clock, and then turns the home's day."""

import logging
import math
import re
import time
from contextlib import ExitStack

from meterd.chain.account import format_address
from meterd.node import believable
from meterd.node.clock import Clock, SystemClock
from meterd.node.config.model import Config
from meterd.node.database import Shelf
from meterd.node.systemd import Notifier
from meterd.node.view.survey import survey
from meterd.node.wiring import Wiring
from meterd.node.workers import Inbox, Workers

log = logging.getLogger(__name__)

_SURVEY_EVERY_S = 30.0
_CLOCK_STEP_S = 0.05
_SEEN_EVERY_S = 6 * 3600


class Daemon:
    """`run` occupies its thread. `stop` may be called from any other, or from a signal handler."""

    def __init__(self, config: Config, clock: Clock, notifier: Notifier) -> None:
        self._config = config
        self._clock = clock
        self._notifier = notifier
        self._inbox = Inbox()
        self._workers = Workers(self.stop)
        self._problems: list[str] = []
        self._stopped = False

    def stop(self) -> None:
        self._stopped = True
        self._inbox.ring()

    def run(self) -> None:
        with ExitStack() as stack:
            wiring = Wiring(self._config, self._clock, self._inbox, self._workers, stack)
            parts, seen = wiring.parts, Shelf(wiring.parts.database, "clock")
            log.info("%s runs as %s", self._config.name, format_address(parts.account.address))
            self._notifier.ready()
            self._await_clock(wiring, int.from_bytes(seen.get(b"seen", b"")))
            if not self._stopped:
                self._work(wiring, seen)
        log.info("stopped")

    def _await_clock(self, wiring: Wiring, seen: float) -> None:
        if not isinstance(self._clock, SystemClock):
            log.warning("running on a trial's clock")
            return
        parts, community = wiring.parts, self._config.community
        not_before = max(seen, community.genesis.timestamp if community else 0)
        while not self._stopped and (doubt := believable.system_doubt(not_before)):
            with parts.database.transaction():
                parts.problems["clock"] = doubt
            self._tell([doubt])
            self._notifier.ping()
            self._inbox.wait(self._clock.longest_sleep_s)
        with parts.database.transaction():
            parts.problems.pop("clock", None)

    def _work(self, wiring: Wiring, seen: Shelf) -> None:
        with ExitStack() as running:
            running.callback(self._workers.stop)
            self._workers.start()
            if wiring.devices:
                running.callback(wiring.devices[1].close)
                wiring.devices[1].start()
            self._turn(wiring, seen)
            self._notifier.stopping()
        if self._workers.failure:
            raise self._workers.failure
        if living := wiring.parts.living:
            with wiring.parts.database.transaction():
                self._inbox.run_all()
                living.recorder.flush()

    def _turn(self, wiring: Wiring, seen: Shelf) -> None:
        last, due, offset_s, rung = -math.inf, -math.inf, 0.0, True
        # By then the meter and the brokers have had the time to answer.
        survey_at = time.monotonic() + _SURVEY_EVERY_S
        while not self._stopped:
            now, real = self._clock.now(), time.monotonic()
            if now - real - offset_s > _CLOCK_STEP_S:
                for runner in wiring.runners:
                    runner.ring()
            offset_s = now - real
            if real >= survey_at:
                survey_at, rung = real + _SURVEY_EVERY_S, True
                self._tell(survey(wiring.parts).problems)
                seen[b"seen"] = (int(now) // _SEEN_EVERY_S * _SEEN_EVERY_S).to_bytes(8)
            if rung or not last <= now < due:
                last, due = now, self._pass(wiring)
            if self._notifier.wants_ping and self._workers.all_moved():
                self._notifier.ping()
            rung = self._inbox.wait(min(max(due - now, 0.01), self._clock.longest_sleep_s))

    def _pass(self, wiring: Wiring) -> float:
        """Do what is due, and say when more will be."""
        parts = wiring.parts
        if parts.living is None:
            return math.inf
        recorder, cycle = parts.living.recorder, parts.living.cycle
        with parts.database.transaction():
            recorded_until = recorder.recorded_until
            self._inbox.run_all()
            now = self._clock.now()
            cycle.reaches_devices = bool(wiring.devices and not wiring.devices[1].problem)
            due = min(recorder.advance(now), cycle.advance(now))
            if recorder.recorded_until != recorded_until:
                # The agent may be waiting for the last slot of a day.
                parts.wake()
            if wiring.devices is None:
                return due
            exchange, connection = wiring.devices
            parts.problems.pop("mqtt", None)
            if problem := connection.problem:
                parts.problems["mqtt"] = problem
            payloads = exchange.payloads(now, self._problems)
        connection.keep(payloads)
        return due

    def _tell(self, problems: list[str]) -> None:
        """Log a problem once, though the times in it move on."""
        known = set(map(_gist, self._problems))
        for problem in problems:
            if _gist(problem) not in known:
                log.warning("%s", problem)
        if self._problems and not problems:
            log.info("all is well again")
        self._problems = problems
        self._notifier.status(problems[0] if problems else "All is well.")


def _gist(problem: str) -> str:
    return re.sub(r"[\d.,]+ ?(second|minute|hour|day|min|h|s)?s?\b", "", problem).replace(" ", "")
