"""Generated results of any size. The plans follow rules of thumb, so no solver or chain runs."""

import datetime
from dataclasses import fields, replace
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np

from meterd.home.day import Day
from meterd.home.model import Battery, Conditions, FlexibleLoad, Home, Hvac
from meterd.home.plan import Plan
from meterd.home.tariff import Tariff
from meterd.market.bill import Bill
from meterd.market.services import Services
from meterd.sim.result import DayResult, HomeDay, NetworkUse, Result, Round, Wallet
from meterd.sim.scenario import Scenario

BATTERY = Battery(10, 5, 5, 1, 0, 2)
HVAC = Hvac(3, 8, -0.6, 22, 18, 25, 22, 0.01)
AMOUNTS = [field.name for field in fields(Bill) if not field.name.endswith("_kwh")]


def street(homes=3, days=2, *, start="2026-06-01", minutes=60, price=0.3, void=(), **scenario):
    """`homes` is a number or their names, and `void` holds the numbers of the void days."""
    names = [f"no-{n + 1}" for n in range(homes)] if isinstance(homes, int) else homes
    first = Day(datetime.date.fromisoformat(start), ZoneInfo("Europe/Berlin"), minutes)
    calendar = tuple(first.shifted(n) for n in range(days))
    members = tuple(
        Home(name, 17, BATTERY, HVAC, (FlexibleLoad(name, (0.1,), (2,), 0.1),))
        if n % 2 == 0
        else Home(name, 17)
        for n, name in enumerate(names)
    )
    tariffs = {day.date: _tariff(day, price) for day in calendar}
    random = np.random.default_rng(1)
    results = tuple(
        _day(day, tariffs[day.date], members, n not in void, random)
        for n, day in enumerate(calendar)
    )
    settings = {"name": "Linden Street", "source": "street.toml", "currency": "EUR", **scenario}
    return _with_wallets(
        Scenario(
            days=calendar,
            homes=members,
            tariffs=tariffs,
            standing_tariff=tariffs[first.date],
            measured={},
            **settings,
        ),
        results,
    )


def billed(*pairs, central_cost=None, **options):
    """One day on which each home's cost and bill are the given (alone, together)."""
    result = street(len(pairs), 1, **options)
    homes = {}
    for (name, home), (alone, together) in zip(result.days[0].homes.items(), pairs, strict=True):
        nothing = replace(home.standalone_bill, **dict.fromkeys(AMOUNTS, Decimal()))
        homes[name] = replace(
            home,
            standalone=replace(home.standalone, cost=alone),
            cooperative=replace(home.cooperative, cost=together),
            standalone_bill=replace(nothing, imported=Decimal(str(alone))),
            cooperative_bill=replace(nothing, imported=Decimal(str(together))),
        )
    day = replace(result.days[0], homes=homes, central_cost=central_cost)
    return _with_wallets(result.scenario, (day,))


def _with_wallets(scenario, days):
    wallets = {}
    for home in scenario.homes:
        spent = sum(day.homes[home.name].cooperative_bill.tokens for day in days)
        wallets[home.name] = Wallet(Decimal(50), Decimal(), Decimal(), 50 - spent)
    return Result(scenario, days, wallets, NetworkUse("embedded", 5, "nbiot", 48_200.0))


def _tariff(day, price):
    evening = day.spread((0,) * 17 + (1,) * 3 + (0,) * 4)
    feed_in = np.full(day.slots, price / 4)
    return Tariff(
        price * (1 + evening / 2), feed_in, evening * price / 3, evening * price / 50, price
    )


def _day(day, tariff, homes, cleared, random):
    needs = [_conditions(day, home, random) for home in homes]
    alone = [
        _plan(day, tariff, h, c, np.zeros(day.slots)) for h, c in zip(homes, needs, strict=True)
    ]
    wants = np.array([plan.import_kwh for plan in alone])
    offers = np.array([plan.feed_in_kwh for plan in alone])
    volume = np.minimum(wants.sum(0), offers.sum(0)) * cleared
    trades = volume * (wants / wants.sum(0).clip(1e-9) - offers / offers.sum(0).clip(1e-9))
    records = {}
    for home, conditions, own, trade in zip(homes, needs, alone, trades, strict=True):
        shared = _plan(day, tariff, home, conditions, trade)
        bills = _bill(day, tariff, own), _bill(day, tariff, shared)
        records[home.name] = HomeDay(conditions, own, shared, *bills, traded=cleared)
    plans = [record.cooperative for record in records.values()]
    services = Services(
        sum(plan.feed_in_kwh for plan in plans),
        sum(p.baseline_kwh - p.import_kwh for p in plans) * (tariff.demand_response_price > 0),
        sum(plan.reserve_kwh for plan in plans) * (tariff.reserve_price > 0),
    )
    rounds = [Round(900 * 0.6**n, 1500 * 0.65**n) for n in range(random.integers(12, 18))]
    return DayResult(
        day=day,
        cleared=cleared,
        netted=cleared,
        convergence=tuple(rounds) if cleared else (),
        trade_price=tariff.netting_price,
        homes=records,
        planned=services if cleared else None,
        delivered=services if cleared else None,
        seconds_to_clear=300.0 if cleared else None,
    )


def _conditions(day, home, random):
    hour = np.array([start.hour + start.minute / 60 for start in day.starts])
    load = random.uniform(0.3, 1.2, day.slots) + np.exp(-((hour - 19) ** 2) / 8)
    sun = np.maximum(0, np.cos((hour - 13) / 4.5)) * random.uniform(3, 6) * bool(home.battery)
    return Conditions(load * day.slot_hours, sun * day.slot_hours, 0 * hour, 20 + sun)


def _plan(day, tariff, home, conditions, trade):
    fitted = day.slot_hours * bool(home.battery)
    charge = day.spread((0,) * 11 + (1,) * 3 + (0,) * 10) * fitted
    discharge = day.spread((0,) * 18 + (1,) * 3 + (0,) * 3) * fitted
    flexible = {load.name: np.full(day.slots, 0.1 * day.slot_hours) for load in home.flexible}
    hvac = conditions.pv_kwh / 10
    need = conditions.load_kwh + sum(flexible.values()) - conditions.pv_kwh
    grid = need + hvac + charge - discharge - trade
    level = 2 + np.cumsum(charge - discharge)
    feed_in = np.maximum(-grid, 0)
    cost = tariff.import_price @ (grid + feed_in) - tariff.feed_price @ feed_in
    return Plan(
        cost=float(cost + tariff.netting_price @ trade),
        import_kwh=grid + feed_in,
        feed_in_kwh=feed_in,
        renewable_used_kwh=conditions.pv_kwh - feed_in,
        trade_kwh=trade,
        buyback_kwh=np.zeros(day.slots),
        charge_kwh=charge,
        discharge_kwh=discharge,
        reserve_kwh=level * bool(home.battery),
        hvac_kwh=hvac,
        flexible_kwh=flexible,
        baseline_kwh=np.maximum(need, 0),
        battery_kwh=level if home.battery else None,
        indoor_c=22 + conditions.pv_kwh / 3 if home.hvac else None,
    )


def _bill(day, tariff, plan):
    grid = plan.import_kwh - plan.feed_in_kwh
    amounts = {
        "bought": tariff.netting_price @ np.maximum(plan.trade_kwh, 0),
        "sold": tariff.netting_price @ np.minimum(plan.trade_kwh, 0),
        "netting": 0,
        "feed_in": -tariff.feed_price @ plan.feed_in_kwh,
        "demand_response": tariff.demand_response_price @ (plan.import_kwh - plan.baseline_kwh),
        "reserve": -day.slot_hours * tariff.reserve_price @ plan.reserve_kwh,
        "imported": tariff.import_price @ plan.import_kwh,
        "peak": tariff.peak_price * plan.import_kwh.max() / day.slot_hours,
    }
    exact = {line: Decimal(f"{amount:.9f}") for line, amount in amounts.items()}
    return Bill(grid + plan.trade_kwh, np.zeros(day.slots), grid, plan.buyback_kwh, **exact)
