"""A battery: losses each way, wear, and reserve sold on what it holds."""

import numpy as np

from meterd.home.affine import Affine
from meterd.home.model import Battery, Outlook, State
from meterd.home.program import Draft

LEVEL_RESOLUTION_KWH = 0.001


def start_and_end_kwh(battery: Battery, state: State) -> tuple[float, float]:
    """The level at which the day starts, and the least at which it may end."""
    found = battery.initial_kwh if state.battery_kwh is None else state.battery_kwh
    start = min(max(found, 0.0), battery.capacity_kwh)
    # Yesterday's rounding must not demand a charge of a battery that cannot take one.
    if 0 < battery.initial_kwh - start <= LEVEL_RESOLUTION_KWH:
        return start, start
    return start, battery.initial_kwh


def add_battery(draft: Draft, battery: Battery, outlook: Outlook) -> tuple[Affine, Affine, Affine]:
    """Return the charge, the discharge and the level at the end of each slot."""
    slots, hours = outlook.day.slots, outlook.day.slot_hours
    start, end = start_and_end_kwh(battery, outlook.state)
    refill = np.full(slots, max(end - start, 0) / battery.efficiency / slots)
    charge = draft.variables(0, battery.charge_kw * hours, refill)
    discharge = draft.variables(0, battery.discharge_kw * hours, np.zeros(slots))
    if battery.charge_kw > 0 and battery.discharge_kw > 0:
        busy_hours = charge * (1 / battery.charge_kw) + discharge * (1 / battery.discharge_kw)
        draft.at_most(busy_hours, hours)

    stored = charge * battery.efficiency - discharge * (1 / battery.efficiency)
    level = stored.through(np.tri(slots)) + start
    draft.at_least(level, np.append(np.zeros(slots - 1), end))
    draft.at_most(level, battery.capacity_kwh)

    draft.pay(battery.wear_price, charge + discharge)
    # Reserve costs nothing to offer, so wherever it is paid it is the whole level.
    draft.pay(-hours * np.maximum(outlook.tariff.reserve_price, 0), level)
    return charge, discharge, level
