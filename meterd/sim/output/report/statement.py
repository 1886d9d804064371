"""A home's statement, in sections whose lines add up exactly as they are shown."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from meterd.figures.money import Money
from meterd.home.day import Series
from meterd.sim.output.totals import Outcome
from meterd.sim.result import Result


@dataclass(frozen=True)
class Line:
    label: str
    amount: Decimal
    kwh: float | None = None


@dataclass(frozen=True)
class Section:
    title: str
    lines: Sequence[Line]
    total: Line


@dataclass(frozen=True)
class Statement:
    tokens: Section
    """As the account sees it: what comes in is positive."""
    retailer: Section
    together: Section
    alone: Section


def statement(result: Result, outcome: Outcome, name: str) -> Statement:
    money, wallet = outcome.money, result.wallets[name]
    paid, alone = outcome.homes[name].together.lines, outcome.homes[name].alone.lines
    days = [day.homes[name] for day in result.days]
    trade = np.hstack([day.cooperative.trade_kwh for day in days])
    grid = np.hstack([day.cooperative_bill.grid_kwh for day in days])
    buyback = np.hstack([day.cooperative.buyback_kwh for day in days])
    settled = np.hstack([np.full(len(day.cooperative.trade_kwh), day.traded) for day in days])
    tokens = [
        Line("Topped up", wallet.topped_up),
        Line("Bought from neighbours", -paid["bought"], _positive(trade)),
        Line("Sold to neighbours", -paid["sold"], _positive(-trade)),
        Line("Unplanned energy, netted", -paid["netting"]),
        Line("Fed into the grid", -paid["feed_in"], _positive(-grid[settled])),
        Line("Demand response", -paid["demand_response"]),
        Line("Reserve", -paid["reserve"]),
        Line("Earned, but not yet paid out", -wallet.owed),
        Line("Charged, but still owed as debt", wallet.debt),
    ]
    retailer = [
        Line("Energy imported", paid["imported"], _positive(grid) + _positive(buyback)),
        Line("Daily peak charges", paid["peak"]),
    ]
    together = [
        Line("Retailer’s bill", paid["retailer"]),
        Line("Tokens spent, net" if paid["tokens"] > 0 else "Tokens earned, net", paid["tokens"]),
    ]
    standalone = [
        Line("Retailer’s bill", alone["retailer"]),
        Line("Feed-in and grid services", alone["tokens"]),
    ]
    return Statement(
        section(money, "Token account", tokens, Line("Balance", wallet.balance)),
        section(money, "Retailer’s bill", retailer, Line("To the retailer", paid["retailer"])),
        section(money, "In all, together", together, Line("Bill together", paid["total"])),
        section(money, "If alone", standalone, Line("Bill alone", alone["total"])),
    )


def section(money: Money, title: str, lines: Sequence[Line], total: Line) -> Section:
    """Lines that show as nothing are left out. A real gap is never passed off as rounding."""
    gap = Line("Not explained by these lines", total.amount - sum(line.amount for line in lines))
    shown = [replace(line, amount=money.round(line.amount)) for line in (*lines, gap)]
    total = replace(total, amount=money.round(total.amount))
    shown.append(Line("Rounding", total.amount - sum(line.amount for line in shown)))
    return Section(title, [line for line in shown if line.amount or (line.kwh or 0) >= 0.05], total)


def _positive(kwh: Series) -> float:
    return float(np.maximum(kwh, 0).sum())
