"""The home's day again in cvxpy, with explicit balance, levels and temperatures."""

import math

import cvxpy as cp
import numpy as np

ENERGIES = (
    "import",
    "feed_in",
    "renewable_used",
    "buyback",
    "charge",
    "discharge",
    "reserve",
    "hvac",
)


def model(outlook, kwh, flexible, trade, level, indoor):
    """The cost without trade payments, and the rules, over variables or a plan's constants."""
    home, day, tariff, given = outlook.home, outlook.day, outlook.tariff, outlook.conditions
    h, bought, renewable = day.slot_hours, kwh["import"], given.pv_kwh + given.wind_kwh
    taken = given.load_kwh + kwh["hvac"] + sum(flexible.values()) + kwh["charge"] + kwh["buyback"]
    rules = [energy >= 0 for energy in kwh.values()] + [
        taken == kwh["renewable_used"] + bought + kwh["discharge"] + trade,
        kwh["renewable_used"] + kwh["feed_in"] <= renewable,
        bought <= home.fuse_kw * h,
        cp.abs(bought - kwh["buyback"] + trade - kwh["feed_in"]) <= home.fuse_kw * h,
    ]
    cost = tariff.import_price @ bought + tariff.peak_price / h * cp.max(bought)
    cost -= np.minimum(tariff.feed_in_price, tariff.import_price) @ kwh["feed_in"]

    usual = given.load_kwh - renewable
    for load in home.flexible:
        energy, liked = flexible[load.name], day.spread(load.preferred_kw) * h
        rules += [day.spread(load.min_kw) * h <= energy, energy <= day.spread(load.max_kw) * h]
        rules += [cp.sum(energy) == liked.sum()]
        cost += load.discomfort / h * cp.sum_squares(energy - liked)
        usual = usual + liked
    if tariff.demand_response_rule == "buyback":
        rules += [
            kwh["buyback"] <= bought,
            kwh["buyback"] <= home.fuse_kw * (tariff.demand_response_price > 0),
        ]
        cost -= tariff.demand_response_price @ kwh["buyback"]
    else:
        rules += [kwh["buyback"] == 0]
        cost += tariff.demand_response_price @ (bought - usual.clip(0))

    if cell := home.battery:
        start = cell.initial_kwh if outlook.state.battery_kwh is None else outlook.state.battery_kwh
        gained = cell.efficiency * kwh["charge"] - kwh["discharge"] / cell.efficiency
        rules += [level == cp.hstack([start, level[:-1]]) + gained, level[-1] >= cell.initial_kwh]
        rules += [kwh["reserve"] <= level, level <= cell.capacity_kwh]
        powers = {"charge": cell.charge_kw, "discharge": cell.discharge_kw}
        rules += [kwh[way] <= power * h for way, power in powers.items()]
        if all(powers.values()):
            rules += [sum(kwh[way] / power for way, power in powers.items()) <= h]
        cost += cell.wear_price * cp.sum(kwh["charge"] + kwh["discharge"])
        cost -= h * tariff.reserve_price @ kwh["reserve"]
    else:
        rules += [kwh["charge"] + kwh["discharge"] + kwh["reserve"] == 0]

    rules += [kwh["hvac"] <= (home.hvac.max_kw * h if home.hvac else 0)]
    if room := home.hvac:
        a = math.exp(-h / room.time_constant_h)
        start = room.initial_c if outlook.state.indoor_c is None else outlook.state.indoor_c
        drifted = a * cp.hstack([start, indoor[:-1]]) + (1 - a) * given.outdoor_c
        rules += [indoor == drifted + room.degrees_per_kwh * kwh["hvac"]]
        cost += h * room.discomfort * cp.sum_squares(indoor - room.preferred_c)
        cost += (
            h * room.breach_price * cp.sum(cp.maximum(indoor - room.max_c, room.min_c - indoor, 0))
        )
    return cost, rules


def unknown_plan(outlook, trade):
    slots = outlook.day.slots
    kwh = {name: cp.Variable(slots) for name in ENERGIES}
    flexible = {load.name: cp.Variable(slots) for load in outlook.home.flexible}
    return model(outlook, kwh, flexible, trade, cp.Variable(slots), cp.Variable(slots))


def unit_price(outlook):
    """The mean import price or, where energy is free, the dearest thing that the home pays for."""
    tariff, home = outlook.tariff, outlook.home
    others = [tariff.peak_price, *tariff.feed_in_price, *tariff.demand_response_price]
    others += [*tariff.reserve_price, *(load.discomfort for load in home.flexible)]
    others += [home.hvac.discomfort, home.hvac.breach_price] if home.hvac else []
    others += [home.battery.wear_price] if home.battery else []
    return np.abs(tariff.import_price).mean() or np.abs(others).max() or 1


def minimum(cost, rules, unit):
    """Infinite if the rules cannot be met."""
    problem = cp.Problem(cp.Minimize(cost / unit), rules)
    return problem.solve(cp.CLARABEL, tol_gap_rel=1e-10, tol_feas=1e-10) * unit


def least_cost(outlook, trade_kwh):
    return minimum(*unknown_plan(outlook, trade_kwh), unit_price(outlook))


def best_wish(outlook, price, target_kwh, weight):
    trade = cp.Variable(outlook.day.slots)
    cost, rules = unknown_plan(outlook, trade)
    offer = price @ trade + weight / 2 * cp.sum_squares(trade - target_kwh)
    minimum(cost + offer, rules, unit_price(outlook))
    return trade.value


def judge(outlook, plan):
    """What the plan costs without trade payments, and its worst breach of a rule."""
    kwh = {name: getattr(plan, f"{name}_kwh") for name in ENERGIES}
    assert all(energy.min() >= 0 for energy in [*kwh.values(), *plan.flexible_kwh.values()])
    cost, rules = model(
        outlook,
        {name: cp.Constant(energy) for name, energy in kwh.items()},
        {name: cp.Constant(energy) for name, energy in plan.flexible_kwh.items()},
        plan.trade_kwh,
        *(None if x is None else cp.Constant(x) for x in (plan.battery_kwh, plan.indoor_c)),
    )
    return float(cost.value), max(float(np.max(rule.violation())) for rule in rules)
