"""A run added up over its days, for each home and for the community."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from meterd.figures.money import Money
from meterd.home.plan import Plan
from meterd.market.bill import Bill
from meterd.sim.output.fields import BILL_LINES
from meterd.sim.result import HomeDay, Result

# A best saving worth less energy than this a day is within the solvers' tolerances.
NEGLIGIBLE_KWH = 0.05


@dataclass(frozen=True)
class Side:
    """The sum of some plans' costs, and of each line of their bills."""

    cost: float
    lines: Mapping[str, Decimal]

    @property
    def bill(self) -> Decimal:
        return self.lines["total"]


@dataclass(frozen=True)
class Totals:
    alone: Side
    together: Side


@dataclass(frozen=True)
class Outcome:
    money: Money
    homes: Mapping[str, Totals]
    community: Totals
    central_cost: float | None
    share: float | None
    """Of the best saving. None without a central cost, or where no saving is possible."""
    void_days: tuple[datetime.date, ...]

    def saving(self, totals: Totals) -> Decimal:
        """On the bill, as it is shown."""
        return self.money.saving(totals.alone.bill, totals.together.bill)

    def fraction_saved(self, totals: Totals) -> float | None:
        """None where either bill is a credit, as a percentage would then mislead."""
        alone, saving = self.money.round(totals.alone.bill), self.saving(totals)
        return float(saving / alone) if alone > 0 and saving <= alone else None

    @property
    def paid_more(self) -> list[str]:
        """The homes whose bill is higher together than alone, the largest loss first."""
        savings = {name: self.saving(totals) for name, totals in self.homes.items()}
        return sorted((name for name in savings if savings[name] < 0), key=savings.__getitem__)


def add_up(result: Result) -> Outcome:
    scenario, days = result.scenario, result.days
    kwh_price = float(np.mean([np.abs(scenario.tariffs[d.date].import_price).mean() for d in days]))
    community = totals_of([home for day in days for home in day.homes.values()])
    central = [day.central_cost for day in days if day.central_cost is not None]
    central_cost = sum(central) if len(central) == len(days) else None
    money, share = Money.at(scenario.currency, kwh_price), None
    if central_cost is not None:
        possible = community.alone.cost - central_cost
        if possible > NEGLIGIBLE_KWH * kwh_price * len(days) and money.round(possible):
            share = (community.alone.cost - community.together.cost) / possible
    return Outcome(
        money=money,
        homes={h.name: totals_of([day.homes[h.name] for day in days]) for h in scenario.homes},
        community=community,
        central_cost=central_cost,
        share=share,
        void_days=tuple(day.date for day in days if not day.cleared),
    )


def totals_of(home_days: Sequence[HomeDay]) -> Totals:
    return Totals(
        alone=_side([(home.standalone, home.standalone_bill) for home in home_days]),
        together=_side([(home.cooperative, home.cooperative_bill) for home in home_days]),
    )


def _side(days: Sequence[tuple[Plan, Bill]]) -> Side:
    lines = {line: sum((getattr(bill, line) for _, bill in days), Decimal()) for line in BILL_LINES}
    return Side(sum(plan.cost for plan, _ in days), lines)
