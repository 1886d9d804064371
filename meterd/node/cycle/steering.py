"""Set-points from a plan, within what the battery holds and as the household wants."""

import math
from dataclasses import replace

import numpy as np

from meterd.home.day import Series
from meterd.home.model import Battery, Home
from meterd.node.acting import Choices, SetPoint, SetPoints
from meterd.node.cycle.commands import Command, CommandLog
from meterd.node.cycle.projection import level_after
from meterd.node.cycle.record import DayRecord

MARGIN_KWH = 0.001
NEAR_SHARE = 0.02
"""A battery that was stopped at full or empty stays so until it is this far from there."""
EXPIRY_S = 300
"""How long devices keep to a set-point beyond its time, when no other comes."""
LOST_S = 900
"""A home whose devices have been out of reach for so long could not deliver a trade."""
JOULES_PER_KWH = 3.6e6


class Steering:
    """Between a sensor's readings, and without one, the battery's level is reckoned."""

    def __init__(self, home: Home, log: CommandLog) -> None:
        self._home = home
        self._log = log
        self._lost_at = math.inf
        self._since = -math.inf
        self._command: Command | None = None
        self._level_kwh: float | None = None
        self._stopped = 0
        """1 if it was stopped at full, and -1 at empty."""
        self._latest: tuple[tuple[DayRecord, int, bool], SetPoints] | None = None
        if last := log.last():
            self._since, self._command, self._level_kwh = last

    def sense(self, now: float, battery_kwh: float) -> None:
        self._since, self._level_kwh = now, battery_kwh

    def has_lost_devices(self, now: float) -> bool:
        home = self._home
        return bool(home.battery or home.hvac or home.flexible) and now - self._lost_at >= LOST_S

    def battery_kwh(self, now: float) -> float | None:
        battery, command = self._home.battery, self._command
        if battery is None:
            return None
        level_kwh = battery.initial_kwh if self._level_kwh is None else self._level_kwh
        joules = command.battery_w * max(min(now, command.until) - self._since, 0) if command else 0
        return level_after(battery, level_kwh, joules / JOULES_PER_KWH)

    def set_points(self, now: float, record: DayRecord, choices: Choices) -> SetPoints:
        asked = record, record.day.slot_at(now), choices.charge_now
        if self._latest is None or self._latest[0] != asked:
            self._latest = asked, self._planned(*asked)
        points, battery = self._latest[1], self._home.battery
        if battery and (point := points.battery):
            is_stopped = self._runs_out(now, battery, point.power_w or 0) <= now
            return replace(points, battery=SetPoint(0, point.until)) if is_stopped else points
        return points

    def _planned(self, record: DayRecord, slot: int, charge_now: bool) -> SetPoints:
        home, plan, day = self._home, record.plan, record.day

        def point(energy_kwh: Series, least_kw: float, most_kw: float) -> SetPoint:
            ahead_w = np.rint((energy_kwh[slot:] / day.slot_hours).clip(least_kw, most_kw) * 1000)
            changes = np.flatnonzero(ahead_w != ahead_w[0])
            until = float(day.edges[slot + changes[0] if len(changes) else -1])
            return SetPoint(int(ahead_w[0]) if math.isfinite(ahead_w[0]) else None, until)

        battery = hvac = None
        limit_kwh = plan.generation_limit_kwh(record.forecast)
        if home.battery:
            drawn_kwh = plan.charge_kwh - plan.discharge_kwh
            if charge_now:
                others_kwh = record.forecast.load_kwh + plan.devices_kwh - drawn_kwh
                drawn_kwh = np.maximum(
                    home.fuse_kw * day.slot_hours - others_kwh, drawn_kwh.clip(0)
                )
                limit_kwh = np.full(day.slots, np.inf)
            battery = point(drawn_kwh, -home.battery.discharge_kw, home.battery.charge_kw)
        if home.hvac:
            hvac = point(plan.hvac_kwh, 0, home.hvac.max_kw)
            if not record.basis.knows_weather:
                hvac = SetPoint(None, float(day.edges[-1]))
        off = np.zeros(day.slots)
        flexible = {
            load.name: point(plan.flexible_kwh.get(load.name, off), 0, max(load.max_kw))
            for load in home.flexible
        }
        return SetPoints(battery, hvac, flexible, point(limit_kwh, 0, math.inf))

    def give(self, now: float, points: SetPoints, *, away: bool, reached: bool) -> float:
        """Note what the devices are told, and say when the battery will be full or empty."""
        self._lost_at = math.inf if reached else min(now, self._lost_at)
        last = self._command
        if not reached and last and now < last.until and not last.is_idle:
            return last.until
        battery = [points.battery] if points.battery else []
        loads = [*points.flexible.values(), *([points.hvac] if points.hvac else [])]
        until = min(point.until for point in (*battery, *loads, points.generation_limit))
        battery_w, loads_w = (
            sum(point.power_w or 0 for point in group if reached) for group in (battery, loads)
        )
        limited = reached and points.generation_limit.power_w is not None
        command = Command(until + EXPIRY_S, battery_w, loads_w, limited, away)
        if command != self._command:
            self._note_stop(now, battery_w)
            self._level_kwh = self.battery_kwh(now)
            self._since, self._command = now, command
            self._log.add(now, command, self._level_kwh)
        return (
            self._runs_out(now, self._home.battery, battery_w) if self._home.battery else math.inf
        )

    def _note_stop(self, now: float, power_w: int) -> None:
        battery, before_w = self._home.battery, self._command.battery_w if self._command else 0
        if power_w:
            self._stopped = 0
        elif battery and self._runs_out(now, battery, before_w) <= now:
            self._stopped = 1 if before_w > 0 else -1

    def _runs_out(self, now: float, battery: Battery, power_w: int) -> float:
        level_kwh = self.battery_kwh(now)
        if level_kwh is None or not power_w:
            return math.inf
        left_kwh = battery.capacity_kwh - level_kwh if power_w > 0 else level_kwh
        stopped = self._stopped * power_w > 0
        if left_kwh <= (NEAR_SHARE * battery.capacity_kwh if stopped else MARGIN_KWH):
            return now
        left_kwh *= 1 / battery.efficiency if power_w > 0 else battery.efficiency
        return now + left_kwh * JOULES_PER_KWH / abs(power_w)
