"""The state of the battery and the room: now, against the plan, and at midnight."""

from typing import NamedTuple

from meterd.home.model import Home, Outlook, State
from meterd.node.cycle.projection import project
from meterd.node.cycle.record import DayRecord
from meterd.node.cycle.steering import Steering


class Slack(NamedTuple):
    capacity_share: float
    indoor_c: float


NOISE = Slack(0.02, 0.3)
"""Differences from the plan that sensors cannot tell."""
ASTRAY = Slack(0.1, 1.5)
"""Differences that call for a new plan."""
STALE_S = 6 * 3600


class Gauges:
    def __init__(self, home: Home, steering: Steering) -> None:
        self._home = home
        self._steering = steering
        self._room: tuple[float, float] | None = None

    def sense_room(self, now: float, indoor_c: float) -> None:
        self._room = now, indoor_c

    def now(self, now: float, record: DayRecord | None) -> State:
        """Without a sensor, the room is where the day's plan had it."""
        indoor_c = None
        if self._room and now - self._room[0] < STALE_S:
            indoor_c = self._room_at(record, *self._room, now) if record else self._room[1]
        elif record and record.plan.indoor_c is not None:
            slot = record.day.slot_at(now)
            indoor_c = float(record.plan.indoor_c[slot - 1]) if slot > 0 else record.state.indoor_c
        return State(self._steering.battery_kwh(now), indoor_c)

    def astray(self, now: float, record: DayRecord) -> bool:
        slot = record.day.slot_at(now)
        return self._after(slot, now, record, ASTRAY) != _planned(record, slot)

    def at_midnight(self, now: float, record: DayRecord, *, charging: bool) -> State:
        """Where today's plan ends, unless the sensors say otherwise."""
        return self._after(record.day.slots - 1, now, record, NOISE, charging=charging)

    def _after(
        self, slot: int, now: float, record: DayRecord, slack: Slack, *, charging: bool = False
    ) -> State:
        """The state at the slot's end. Within the slack, it is exactly the plan's."""
        planned, until, battery = (
            _planned(record, slot),
            record.day.edges[slot + 1],
            self._home.battery,
        )
        battery_kwh, indoor_c = planned.battery_kwh, planned.indoor_c
        if battery:
            level_kwh = battery.capacity_kwh if charging else self._steering.battery_kwh(now)
            reckoned = project(self._outlook(record, State(level_kwh)), record.plan, now, until)
            battery_kwh = _near(
                battery_kwh, reckoned.battery_kwh, slack.capacity_share * battery.capacity_kwh
            )
        if self._home.hvac and self._room and now - self._room[0] < STALE_S:
            indoor_c = _near(indoor_c, self._room_at(record, *self._room, until), slack.indoor_c)
        return State(battery_kwh, indoor_c)

    def _room_at(
        self, record: DayRecord, since: float, indoor_c: float, until: float
    ) -> float | None:
        outlook = self._outlook(record, State(indoor_c=indoor_c))
        return project(outlook, record.plan, since, until).indoor_c

    def _outlook(self, record: DayRecord, state: State) -> Outlook:
        return Outlook(self._home, record.day, record.tariff, record.forecast, state)


def _planned(record: DayRecord, slot: int) -> State:
    series = record.plan.battery_kwh, record.plan.indoor_c
    return State(*(None if values is None else float(values[slot]) for values in series))


def _near(planned: float | None, found: float | None, slack: float) -> float | None:
    return (
        found
        if planned is None or (found is not None and abs(found - planned) > slack)
        else planned
    )
