"""One home's best day: alone, at an offered price, or with its trade fixed."""

import numpy as np

from meterd.errors import MeterdError
from meterd.home.day import Series
from meterd.home.feasibility import Unplannable, check_outlook, fuse_too_small, peak_only, place
from meterd.home.grid import import_cost
from meterd.home.model import Outlook
from meterd.home.plan import Plan
from meterd.home.problem import Problem
from meterd.home.solver import Offer, Solver, SolverFailed

__all__ = ["Planner", "Undeliverable", "Unplannable", "steady_plan"]

BALANCED_KWH = 1e-7
ROUNDING_KWH = 0.0018
"""How far a slot may stay out of balance when a rounded trade is just out of reach."""
SETTLED_KWH = 1e-4
"""A plan is final when a step changes its cost by less than the price of this much energy."""
WISH_BIAS_KWH = 0.0005
"""A wish is solved again if the proximal term may have held it back by more than this."""
FIRST_WEIGHT, LAST_WEIGHT = 1e2, 1e7
"""The penalty on a slot's imbalance, in typical prices per kWh² and hour."""
MOST_STEPS = 40


class Undeliverable(MeterdError):
    """The home cannot take or supply a trade, whatever its devices do."""


def steady_plan(outlook: Outlook) -> Plan:
    """A day that needs no solver: a thermostat, loads at their preferred hours, and a battery that
    only makes up, evenly, what it lacks of its end level."""
    problem, nothing = Problem(outlook), np.zeros(outlook.day.slots)
    return problem.plan(problem.program.guess, nothing, nothing)


class Planner:
    def __init__(self, outlook: Outlook) -> None:
        self.outlook = outlook
        self._problem = Problem(outlook)
        self._unit_weight = self._problem.typical_price / outlook.day.slot_hours
        self._solver = Solver(self._problem.program, self._problem.trade, self._unit_weight)
        self._marginal_price = import_cost(outlook.tariff)
        self._standalone: Plan | None = None

    def standalone(self) -> Plan:
        """The cheapest plan with no trade. Raises `Unplannable` if the home has none."""
        if self._standalone is None:
            check_outlook(self.outlook)
            nothing = np.zeros(self.outlook.day.slots)
            try:
                self._standalone = self._deliver(nothing, nothing)
            except (SolverFailed, Undeliverable):
                self._check_fuse()
                raise
        return self._standalone

    def wish(self, price: Series, target_kwh: Series, weight: float) -> Series:
        """The trade p that minimises `cost + price·p + weight/2·‖p − target‖²`."""
        self.standalone()
        for _ in range(MOST_STEPS):
            trade_kwh = self._respond(Offer(price, target_kwh, weight))
            if self._solver.drag <= weight * WISH_BIAS_KWH:
                break
        return trade_kwh

    def with_trade(self, trade_kwh: Series, price: Series) -> Plan:
        """The cheapest plan with this trade. Raises `Undeliverable` beyond rounding's reach."""
        self.standalone()
        return self._deliver(trade_kwh, price)

    def _respond(self, offer: Offer) -> Series:
        try:
            trade_kwh = self._solver.solve(offer)
        except SolverFailed as error:
            raise SolverFailed(
                f"{place(self.outlook)}: {error}. Check its prices and devices for extreme values."
            ) from None
        self._marginal_price = offer.marginal_price(trade_kwh)
        return trade_kwh

    def _deliver(self, trade_kwh: Series, price: Series) -> Plan:
        """Find the prices at which the home wishes for this very trade.

        This is the proximal method of multipliers (Rockafellar, 1976). Each step starts where the
        last ended, so ε leaves no bias, and a trade that is out of reach gives the nearest one.
        """
        program, weight = self._problem.program, FIRST_WEIGHT
        cost = gap = np.inf
        for _ in range(MOST_STEPS):
            offer = Offer(self._marginal_price, trade_kwh, weight * self._unit_weight)
            gaps = np.abs(self._respond(offer) - trade_kwh)
            last_cost, cost = cost, program.cost(self._solver.x)
            last_gap, gap = gap, gaps.max()
            settled = abs(cost - last_cost) <= SETTLED_KWH * self._problem.typical_price
            stalled = gap > max(last_gap / 4, BALANCED_KWH)
            if settled and (gap <= BALANCED_KWH or (stalled and weight == LAST_WEIGHT)):
                break
            if stalled:
                weight = min(weight * 10, LAST_WEIGHT)
        if gap > BALANCED_KWH:
            self._marginal_price = import_cost(self.outlook.tariff)
        if gap > ROUNDING_KWH:
            slot = int(gaps.argmax())
            raise Undeliverable(
                f"{place(self.outlook, slot)}: a trade of {trade_kwh[slot]:.3f} kWh is "
                f"{gap:.3f} kWh beyond what the home can take or supply."
            )
        return self._problem.plan(self._solver.x, trade_kwh, price)

    def _check_fuse(self) -> None:
        """Only the fuse ties the devices together, so find the smallest one that would do."""
        probe = Planner(peak_only(self.outlook))
        nothing = np.zeros(self.outlook.day.slots)
        needed_kw = probe._deliver(nothing, nothing).import_kwh.max() / self.outlook.day.slot_hours
        if needed_kw > self.outlook.home.fuse_kw:
            raise fuse_too_small(self.outlook, int(probe._marginal_price.argmax()), needed_kw)
