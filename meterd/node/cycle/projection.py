"""Where the battery and the room will be at some time, if a plan is followed from another."""

import math

import numpy as np

from meterd.home.model import Battery, Outlook, State
from meterd.home.plan import Plan


def project(outlook: Outlook, plan: Plan, since: float, until: float) -> State:
    """From `outlook.state` at `since`. What that leaves open stays open."""
    day, battery, hvac = outlook.day, outlook.home.battery, outlook.home.hvac
    battery_kwh, indoor_c = outlook.state.battery_kwh, outlook.state.indoor_c
    shares = np.diff(day.edges.clip(since, max(since, until))) / (day.slot_minutes * 60)
    for slot in np.flatnonzero(shares):
        if battery and battery_kwh is not None:
            drawn_kwh = (plan.charge_kwh[slot] - plan.discharge_kwh[slot]) * shares[slot]
            battery_kwh = level_after(battery, battery_kwh, drawn_kwh)
        if hvac and indoor_c is not None:
            kept = math.exp(-day.slot_hours / hvac.time_constant_h)
            lift_c = hvac.degrees_per_kwh * plan.hvac_kwh[slot] / (1 - kept)
            settled_c = outlook.conditions.outdoor_c[slot] + lift_c
            indoor_c = float(settled_c + (indoor_c - settled_c) * kept ** shares[slot])
    return State(battery_kwh, indoor_c)


def level_after(battery: Battery, level_kwh: float, drawn_kwh: float) -> float:
    stored_kwh = drawn_kwh * battery.efficiency if drawn_kwh > 0 else drawn_kwh / battery.efficiency
    return float(min(max(level_kwh + stored_kwh, 0), battery.capacity_kwh))
