"""Keeps a trial's time: at its real rate while the chain has work, and otherwise in leaps.

No deadline can pass while a daemon is working towards it, so a loaded machine only takes longer.
"""

import datetime
import math
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from meterd.chain.genesis import Genesis
from meterd.errors import MeterdError
from meterd.market.timetable import Timetable
from meterd.metering.slots.quarter import QUARTER_S, quarter_of
from meterd.node.clock import TrialClock
from meterd.sim.scenario import Scenario
from meterd.sim.trial.premises import Premises

Status = dict[str, Any]

LEAD_S = 3600
SETTLING_S = 4 * 24 * 3600
"""Longer than the contract's deadlines for a day's meters and claims."""

# These count real time.
STUCK_S = 300.0
_LAG_S = 5.0
_ORDERS_S = 30.0
_RESEND_S = 1.0
_FIRST_POLL_S, _LAST_POLL_S = 0.02, 0.25


@dataclass(frozen=True)
class Seat:
    """A daemon."""

    name: str
    status: Callable[[], Status | None]
    """As `meterd status --json`. None while the daemon is down: nothing then waits for it."""
    premises: Premises | None = None


def start_time(scenario: Scenario) -> float:
    first = scenario.days[0]
    return Timetable(first.zone).opening(first.date) - LEAD_S


class Conductor:
    def __init__(
        self,
        clock: TrialClock,
        scenario: Scenario,
        genesis: Genesis,
        seats: Sequence[Seat],
        *,
        hour_s: float = 0.0,
        watch: Callable[[], None] = lambda: None,
    ) -> None:
        """An hour takes at least `hour_s`. `watch` is called all along, and may raise."""
        self.statuses: dict[str, Status] = {}
        """The last that was heard from each daemon that runs."""
        self._clock = clock
        self._last_day = scenario.days[-1]
        self._heartbeat_s = genesis.heartbeat
        self._seats = list(seats)
        self._homes = [(seat, seat.premises) for seat in seats if seat.premises]
        self._hour_s = hour_s
        self._watch = watch
        self._running = True
        self._reading_due = -math.inf
        self._leapt = self._disagreed = self._moved = time.monotonic()
        self._height = 0

    def run(self, until: float = math.inf, done: Callable[[], bool] = lambda: False) -> None:
        """Leave the clock running at its real rate."""
        self._moved, pause_s = time.monotonic(), _FIRST_POLL_S
        try:
            while True:
                self._watch()
                if self._clock.now() >= self._reading_due:
                    self.read_meters()
                if self._clock.now() >= until or done():
                    return
                if busy := self._busy_seat():
                    self._let_run(busy)
                    time.sleep(pause_s)
                    pause_s = min(2 * pause_s, _LAST_POLL_S)
                else:
                    self._leap(until)
                    pause_s = _FIRST_POLL_S
        finally:
            self._clock.set(self._clock.now())
            self._running = True

    def finish(self) -> None:
        """Run until the scenario's days are settled, and each home knows its balance."""
        end = self._last_day.end.timestamp()
        self.run(until=end)
        self.run(until=end + SETTLING_S, done=self._is_settled)
        if not self._is_settled():
            raise MeterdError("The last days were not settled by the contract's deadlines.")

    def read_meters(self) -> None:
        """The clock stands still meanwhile, so that each reading is stamped with its true time."""
        now = self._hold(-math.inf)
        self._reading_due = quarter_of(now) + QUARTER_S
        last, zone = self._last_day, self._last_day.zone
        for _, premises in self._homes:
            premises.publish_sensors()
            # Otherwise the members would open a day that the scenario does not have.
            if now >= last.start.timestamp() and now % 3600 < QUARTER_S:
                premises.choose("sit_out")
        self._await(lambda _, premises: premises.sensed, _ORDERS_S)

        def is_read(seat: Seat, _: Premises) -> bool:
            status = self._ask(seat)
            return status is None or (status["meter"]["last_reading_at"] or 0) >= quarter_of(now)

        unread, deadline = self._homes, time.monotonic() + STUCK_S
        while unread:
            if time.monotonic() > deadline:
                raise self._stuck(unread[0][0], "has taken no reading")
            for _, premises in unread:
                premises.send_telegram(zone)
            unread = self._await(is_read, _RESEND_S, unread)
        self._await(lambda seat, premises: premises.instructed or not self._ask(seat), _ORDERS_S)

    def _is_settled(self) -> bool:
        markets = (status["market"] for seat, _ in self._homes if (status := self._ask(seat)))
        return all(not m["open_days"] and m["balance"] is not None for m in markets)

    def _ask(self, seat: Seat) -> Status | None:
        if (status := seat.status()) is None:
            self.statuses.pop(seat.name, None)
        else:
            self.statuses[seat.name] = status
        return status

    def _busy_seat(self) -> Seat | None:
        heads: dict[str, Seat] = {}
        for place, seat in enumerate(self._seats):
            if status := self._ask(seat):
                chain = status["chain"]
                if chain["height"] > self._height:
                    self._height, self._moved = chain["height"], time.monotonic()
                if chain["busy"]:
                    # It is the likeliest to be busy next time too, which spares the others.
                    self._seats.insert(0, self._seats.pop(place))
                    self._disagreed = time.monotonic()
                    return seat
                heads[chain["head"]] = seat
        # One that has missed a block finds out only as time goes on.
        lagging = len(heads) > 1 and time.monotonic() < self._disagreed + _LAG_S
        if heads and (lagging or self._clock.now() >= self._heartbeat_at):
            return next(iter(heads.values()))
        return None

    @property
    def _heartbeat_at(self) -> float:
        """Past this, every signer would find its turn overdue, and all would seal at once."""
        times = (status["chain"]["head_time"] for status in self.statuses.values())
        return max(times, default=math.inf) + self._heartbeat_s

    def _let_run(self, busy: Seat) -> None:
        self._live(self._clock.now())
        if not self._running:
            self._clock.set(self._clock.now())
            self._running = True
        if time.monotonic() > self._moved + STUCK_S:
            raise self._stuck(busy, "has waited for the chain")

    def _leap(self, until: float) -> None:
        now = self._clock.now()
        target = min(self._reading_due, self._heartbeat_at, until)
        pause_s = self._leapt + (target - now) / 3600 * self._hour_s - time.monotonic()
        if pause_s > 0:
            time.sleep(min(pause_s, _LAST_POLL_S))
        else:
            self._hold(target)
            self._leapt = self._disagreed = self._moved = time.monotonic()

    def _hold(self, moment: float) -> float:
        # The homes go first, or the next slot's set-points could arrive in time for this one.
        self._live(moment)
        moment = max(moment, self._clock.now())
        self._clock.set(moment, rate=0)
        self._running = False
        self._live(moment)
        return moment

    def _live(self, until: float) -> None:
        for _, premises in self._homes:
            premises.advance(until)

    def _await(
        self,
        ready: Callable[[Seat, Premises], bool],
        patience_s: float,
        homes: Iterable[tuple[Seat, Premises]] | None = None,
    ) -> list[tuple[Seat, Premises]]:
        """Return those that were not ready in time."""
        waiting, pause_s = list(homes or self._homes), _FIRST_POLL_S
        deadline = time.monotonic() + patience_s
        while (waiting := [home for home in waiting if not ready(*home)]) and (
            time.monotonic() < deadline
        ):
            self._watch()
            time.sleep(pause_s)
            pause_s = min(1.5 * pause_s, _LAST_POLL_S)
        return waiting

    def _stuck(self, seat: Seat, what: str) -> MeterdError:
        moment = datetime.datetime.fromtimestamp(self._clock.now(), self._last_day.zone)
        problems = self.statuses.get(seat.name, {}).get("problems", [])
        return MeterdError(
            f"The trial is stuck at {moment:%Y-%m-%d %H:%M}: {seat.name} {what} for "
            f"{STUCK_S:.0f} s. {' '.join(problems)}".strip()
        )
