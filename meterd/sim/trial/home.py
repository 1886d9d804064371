"""A home's physics: a scenario's true load and weather, and devices that obey set-points."""

import datetime
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from meterd.home.day import Day
from meterd.home.model import Battery, Conditions, Home, Hvac
from meterd.node.devices.topics import slug
from meterd.sim.scenario import Scenario

HOUR_S = 3600


@dataclass(frozen=True)
class Order:
    """A set-point, as a device hears it."""

    power_w: int | None
    expires: float


class SimulatedHome:
    """Without a valid order the battery rests, a thermostat holds the room, flexible loads run when
    they prefer, and generation is not limited."""

    def __init__(self, scenario: Scenario, home: Home, now: float) -> None:
        self.home = home
        self.now = now
        self.import_kwh = self.export_kwh = self.generation_kwh = self.power_w = 0.0
        self.battery_kwh = home.battery.initial_kwh if home.battery else 0.0
        self.indoor_c = home.hvac.initial_c if home.hvac else math.nan
        self._measured = scenario.measured[home.name]
        self._days = scenario.days
        self._today = scenario.days[0], self._conditions(scenario.days[0])

    @property
    def devices(self) -> list[str]:
        """As their topics name them."""
        home = self.home
        fitted = {"battery": home.battery, "hvac": home.hvac, "generation_limit": True}
        loads = [f"flexible/{slug(load.name)}" for load in home.flexible]
        return [*(name for name, device in fitted.items() if device), *loads]

    @property
    def outdoor_c(self) -> float:
        """Over the slot that has just ended, or is running."""
        return self._outdoor_c(self.now - 1)

    def advance(self, until: float, orders: Mapping[str, Order]) -> None:
        while self.now < until:
            day, true, slot = self._slot(self.now)
            valid = {name: order for name, order in orders.items() if order.expires > self.now}
            slot_end = day.start.timestamp() + (slot + 1) * day.slot_minutes * 60
            end = min(until, slot_end, *(order.expires for order in valid.values()))
            kw = {name: o.power_w / 1000 for name, o in valid.items() if o.power_w is not None}
            self._live(day, true, slot, (end - self.now) / HOUR_S, kw)
            self.now = end

    def _live(
        self, day: Day, true: Conditions, slot: int, hours: float, ordered_kw: Mapping[str, float]
    ) -> None:
        home = self.home
        available_kw = float(true.renewable_kwh[slot]) / day.slot_hours
        generated_kw = min(available_kw, ordered_kw.get("generation_limit", math.inf))
        kw = float(true.load_kwh[slot]) / day.slot_hours - generated_kw
        for load in home.flexible:
            preferred_kw, most_kw = (day.spread(d)[slot] for d in (load.preferred_kw, load.max_kw))
            kw += float(min(ordered_kw.get(f"flexible/{slug(load.name)}", preferred_kw), most_kw))
        if home.battery:
            kw += self._charge(home.battery, ordered_kw.get("battery", 0.0), hours)
        if home.hvac:
            kw += self._condition(home.hvac, ordered_kw.get("hvac"), hours, day)
        self.generation_kwh += generated_kw * hours
        self.import_kwh += max(kw, 0) * hours
        self.export_kwh += max(-kw, 0) * hours
        self.power_w = kw * 1000

    def _charge(self, battery: Battery, kw: float, hours: float) -> float:
        room_kw = (battery.capacity_kwh - self.battery_kwh) / battery.efficiency / hours
        stock_kw = self.battery_kwh * battery.efficiency / hours
        kw = max(min(kw, battery.charge_kw, room_kw), -battery.discharge_kw, -stock_kw)
        stored_kw = kw * battery.efficiency if kw > 0 else kw / battery.efficiency
        self.battery_kwh = min(max(self.battery_kwh + stored_kw * hours, 0), battery.capacity_kwh)
        return kw

    def _condition(self, hvac: Hvac, kw: float | None, hours: float, day: Day) -> float:
        outdoor_c = self._outdoor_c(self.now)
        # A steady kW holds the room this far from outdoors. Over a whole slot it is the plan's law.
        lost_in_a_slot = -math.expm1(-day.slot_hours / hvac.time_constant_h)
        degrees_per_kw = hvac.degrees_per_kwh * day.slot_hours / lost_in_a_slot
        lost = -math.expm1(-hours / hvac.time_constant_h)
        if kw is None:
            aim_c = self.indoor_c + (hvac.preferred_c - self.indoor_c) / lost
            kw = (aim_c - outdoor_c) / degrees_per_kw if degrees_per_kw else 0.0
        kw = min(max(kw, 0), hvac.max_kw)
        self.indoor_c += lost * (outdoor_c + degrees_per_kw * kw - self.indoor_c)
        return kw

    def _outdoor_c(self, moment: float) -> float:
        """Before the first day it is as warm as in the room, so that the day finds `initial_c`."""
        if self.home.hvac and moment < self._days[0].start.timestamp():
            return self.home.hvac.initial_c
        _, conditions, slot = self._slot(moment)
        return float(conditions.outdoor_c[slot])

    def _slot(self, moment: float) -> tuple[Day, Conditions, int]:
        day, conditions = self._today
        date = datetime.datetime.fromtimestamp(moment, day.zone).date()
        if date != day.date:
            day = Day(date, day.zone, day.slot_minutes)
            day, conditions = self._today = day, self._conditions(day)
        return day, conditions, int(moment - day.start.timestamp()) // (day.slot_minutes * 60)

    def _conditions(self, day: Day) -> Conditions:
        """The scenario's nearest day stands in for what its series lacks."""
        nearest = min(self._days, key=lambda other: abs(other.date - day.date))
        stand_in = self._measured[nearest.date]
        known = self._measured.get(day.date)
        columns = {name: np.resize(series, day.slots) for name, series in vars(stand_in).items()}
        for name, series in vars(known).items() if known else ():
            columns[name] = np.where(np.isfinite(series), series, columns[name])
        return Conditions(**columns)
