"""Plans for a real home, which must have one whatever state it is found in, at any time of day."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from meterd.errors import MeterdError
from meterd.home.battery import start_and_end_kwh
from meterd.home.day import RestOfDay, Series
from meterd.home.flexible import energies_kwh
from meterd.home.model import Conditions, Home, Outlook, State
from meterd.home.plan import Plan
from meterd.home.planner import Planner, steady_plan
from meterd.node.cycle.projection import project

FROST_C, OVERHEAT_C = 7.0, 35.0
REACHED_SHARE = 0.99
"""An end level at the very limit would leave the solver no room."""
LATE_S = 120
"""A plan made this far into a slot still covers it."""


def when_away(home: Home) -> Home:
    """No flexible loads, and a room that is only kept from freezing or overheating."""
    hvac = home.hvac
    if hvac and hvac.degrees_per_kwh > 0:
        limit_c = min(hvac.min_c, FROST_C)
        hvac = replace(hvac, min_c=limit_c, preferred_c=limit_c)
    elif hvac:
        limit_c = max(hvac.max_c, OVERHEAT_C)
        hvac = replace(hvac, max_c=limit_c, preferred_c=limit_c)
    if hvac:
        # Without a price on leaving the band, nothing would be left to protect the room.
        price = hvac.breach_price or hvac.discomfort
        hvac = replace(hvac, discomfort=0.0, breach_price=price)
    return replace(home, hvac=hvac, flexible=())


def within_reach(outlook: Outlook) -> Outlook:
    """Lower the battery's end level, if it is found too empty to get there by midnight."""
    home, day, battery = outlook.home, outlook.day, outlook.home.battery
    if battery is None:
        return outlook
    start, end = start_and_end_kwh(battery, outlook.state)
    conditions = outlook.conditions
    spare_kwh = home.fuse_kw * day.slot_hours + conditions.renewable_kwh - conditions.load_kwh
    for load in home.flexible:
        spare_kwh = spare_kwh - energies_kwh(load, day)[1]
    charge_kwh = spare_kwh.clip(0, battery.charge_kw * day.slot_hours).sum()
    reach = start + REACHED_SHARE * charge_kwh * battery.efficiency
    return outlook if end <= reach else _ending_at(outlook, float(reach))


def best_plan(planner: Planner, *, informed: bool) -> tuple[Plan, str | None]:
    """The standalone plan, or else the steady one with the reason."""
    if not informed:
        return _steady(planner.outlook), None
    try:
        return planner.standalone(), None
    except MeterdError as error:
        return _steady(planner.outlook), f"{error} Until then it runs without regard to prices."


def plan_rest(
    outlook: Outlook, now: float, so_far: Plan | None, *, informed: bool
) -> tuple[Plan, str | None]:
    """The whole day's plan, made anew from `now`, at which the devices are in `outlook.state`.

    What is left of a slot under way is run steadily, as the model knows only whole slots.
    """
    day = outlook.day
    slot = max(day.slot_at(now), 0)
    rest = _rest(outlook, slot, so_far)
    if now - day.edges[slot] > LATE_S:
        so_far = splice(so_far, _steady(_ending_at(rest, 0)), slot)
        slot += 1
        if slot == day.slots:
            return so_far, None
        state = project(outlook, so_far, now, day.edges[slot])
        rest = _rest(replace(outlook, state=state), slot, so_far)
    plan, trouble = best_plan(Planner(within_reach(rest)), informed=informed)
    return splice(so_far, plan, slot), trouble


def splice(before: Plan | None, after: Plan, slot: int) -> Plan:
    """`after` starts at the slot. Where there was no plan or no such device, nothing was drawn."""

    def join(earlier: Series | None, later: Series, empty: float = 0.0) -> Series:
        return np.append(np.full(slot, empty) if earlier is None else earlier[:slot], later)

    joined: dict[str, Any] = {}
    for name in (field.name for field in fields(Plan)):
        if isinstance(later := getattr(after, name), np.ndarray):
            empty = later[0] if name in ("battery_kwh", "indoor_c") else 0.0
            joined[name] = join(getattr(before, name, None), later, empty)
    loads, off = before.flexible_kwh if before else {}, np.zeros_like(after.hvac_kwh)
    flexible_kwh = {
        name: join(loads.get(name), after.flexible_kwh.get(name, off))
        for name in {**loads, **after.flexible_kwh}
    }
    return replace(after, flexible_kwh=flexible_kwh, **joined)


def from_slot(plan: Plan, slot: int) -> Plan:
    series: dict[str, Any] = {
        name: v[slot:] for name, v in vars(plan).items() if isinstance(v, np.ndarray)
    }
    loads = {name: energy[slot:] for name, energy in plan.flexible_kwh.items()}
    return replace(plan, flexible_kwh=loads, **series)


def _steady(outlook: Outlook) -> Plan:
    """The flexible loads give way where they would blow the fuse."""
    plan, conditions = steady_plan(outlook), outlook.conditions
    over_kwh = (
        plan.meter_kwh(conditions, conditions) - outlook.home.fuse_kw * outlook.day.slot_hours
    )
    flexible_kwh = {}
    for name, energy_kwh in plan.flexible_kwh.items():
        flexible_kwh[name] = energy_kwh - over_kwh.clip(0, energy_kwh)
        over_kwh = over_kwh - energy_kwh
    return replace(plan, flexible_kwh=flexible_kwh)


def _rest(outlook: Outlook, slot: int, so_far: Plan | None) -> Outlook:
    """Services are paid only for days that are planned ahead and traded, so none are sought."""
    day, home = outlook.day, outlook.home
    nothing = np.zeros(day.slots - slot)
    tariff = replace(
        outlook.tariff,
        import_price=outlook.tariff.import_price[slot:],
        feed_in_price=outlook.tariff.feed_in_price[slot:],
        demand_response_price=nothing,
        reserve_price=nothing,
    )
    conditions = Conditions(*(series[slot:] for series in vars(outlook.conditions).values()))
    run = so_far.flexible_kwh if so_far else {}
    due_kwh = {
        name: due - float(run.get(name, nothing)[:slot].sum())
        for name, due in outlook.flexible_due_kwh.items()
    }
    rest = RestOfDay(day.date, day.zone, day.slot_minutes, slot)
    return Outlook(home, rest, tariff, conditions, outlook.state, due_kwh)


def _ending_at(outlook: Outlook, level_kwh: float) -> Outlook:
    if (battery := outlook.home.battery) is None:
        return outlook
    state = State(start_and_end_kwh(battery, outlook.state)[0], outlook.state.indoor_c)
    home = replace(outlook.home, battery=replace(battery, initial_kwh=level_kwh))
    return replace(outlook, home=home, state=state)
