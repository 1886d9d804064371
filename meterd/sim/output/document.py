"""result.json, written a day at a time so that a long run needs no second copy in memory."""

import json
from dataclasses import asdict
from typing import TextIO

from meterd.home.plan import Plan
from meterd.market.bill import Bill
from meterd.market.services import Services
from meterd.sim.output import fields
from meterd.sim.output.totals import Totals, add_up
from meterd.sim.result import DayResult, HomeDay, Result

VERSION = 1
OPENING = '{"format":"meterd-result"'

Json = dict[str, object]


def write(result: Result, stream: TextIO) -> None:
    stream.write(OPENING)
    for key, value in _head(result).items():
        stream.write(f',\n"{key}":{_dump(value)}')
    stream.write(',\n"days":[')
    for index, day in enumerate(result.days):
        stream.write(f"{',' if index else ''}\n{_dump(_day(result, day))}")
    stream.write("\n]}\n")


def _dump(value: object) -> str:
    return json.dumps(value, separators=(",", ":"), allow_nan=False, default=float)


def _head(result: Result) -> Json:
    scenario, outcome = result.scenario, add_up(result)
    return {
        "version": VERSION,
        "name": scenario.name,
        "currency": scenario.currency,
        "timezone": str(result.days[0].day.zone),
        "slot_minutes": result.days[0].day.slot_minutes,
        "protocol": scenario.protocol,
        "generated": scenario.generated,
        "perfect_foresight": scenario.forecast == "perfect",
        "total": _totals(outcome.community),
        "central_cost": outcome.central_cost,
        "share_of_best_saving": outcome.share,
        "void_days": [str(date) for date in outcome.void_days],
        "network": asdict(result.network),
        "homes": {
            name: {**_totals(totals), "wallet": asdict(result.wallets[name])}
            for name, totals in outcome.homes.items()
        },
    }


def _totals(totals: Totals) -> Json:
    return {
        mode: {"cost": side.cost, "bill": side.bill, "statement": dict(side.lines)}
        for mode, side in (("standalone", totals.alone), ("cooperative", totals.together))
    }


def _day(result: Result, day: DayResult) -> Json:
    tariff = result.scenario.tariffs[day.date]
    return {
        "date": str(day.date),
        "starts": [start.isoformat() for start in day.day.starts],
        "cleared": day.cleared,
        "netted": day.netted,
        "rounds": day.rounds,
        "convergence": [asdict(step) for step in day.convergence],
        "seconds_to_clear": day.seconds_to_clear,
        "central_cost": day.central_cost,
        "trade_price": day.trade_price.tolist(),
        **{name: getattr(tariff, name).tolist() for name in fields.PRICE_SERIES},
        "services": {"planned": _services(day.planned), "delivered": _services(day.delivered)},
        "homes": {name: _home(home) for name, home in day.homes.items()},
    }


def _services(services: Services | None) -> Json | None:
    if services is None:
        return None
    return {name: fields.rounded(getattr(services, name)) for name in fields.SERVICE_SERIES}


def _home(home: HomeDay) -> Json:
    return {
        "traded": home.traded,
        "forecast": {
            "load_kwh": fields.rounded(home.forecast.load_kwh),
            "renewable_kwh": fields.rounded(home.forecast.renewable_kwh),
        },
        **{mode: _plan(plan, bill) for mode, plan, bill in fields.plans(home)},
    }


def _plan(plan: Plan, bill: Bill) -> Json:
    series = {name: getattr(plan, name) for name in fields.PLAN_SERIES}
    return {
        "cost": plan.cost,
        "bill": bill.total,
        **{name: fields.rounded(values) for name, values in series.items() if values is not None},
        # Rounded trades would no longer add up to zero.
        "trade_kwh": plan.trade_kwh.tolist(),
        "flexible_kwh": {name: fields.rounded(kwh) for name, kwh in plan.flexible_kwh.items()},
        **{name: fields.rounded(getattr(bill, name)) for name in fields.METER_SERIES},
        "statement": {name: getattr(bill, name) for name in fields.BILL_LINES},
    }
