"""Solvers of a home's round. Each is set up for one day and one weight, and keeps what it can."""

import cvxpy as cp
import daqp
import numpy as np

from meterd.home.affine import Affine, Matrix
from meterd.home.day import Series
from meterd.home.model import Outlook
from meterd.home.planner import Planner
from meterd.home.problem import Problem
from meterd.home.solver import Offer
from tests.home.reference import unit_price, unknown_plan

DAQP_EQUALITY = 5
DAQP_INFINITY = 1e30


class Meterd(Planner):
    """The planner, less the standalone plan that it makes first, which no peer is asked for."""

    def __init__(self, outlook: Outlook, weight: float) -> None:
        super().__init__(outlook)

    def standalone(self) -> None:
        pass

    def answer(self, offer: Offer) -> Series:
        return self.wish(offer.price, offer.target_kwh, offer.weight)


class Clarabel:
    """The tests' sparse cvxpy model, compiled once. An interior point method has no warm start,
    but cvxpy keeps the solver and replaces only its data."""

    def __init__(self, outlook: Outlook, weight: float) -> None:
        self._trade, self._slope = cp.Variable(outlook.day.slots), cp.Parameter(outlook.day.slots)
        cost, rules = unknown_plan(outlook, self._trade)
        cost += self._slope @ self._trade + weight / 2 * cp.sum_squares(self._trade)
        self._problem = cp.Problem(cp.Minimize(cost / unit_price(outlook)), rules)

    def answer(self, offer: Offer) -> Series:
        self._slope.value = offer.marginal_price(np.zeros(len(offer.price)))
        self._problem.solve(cp.CLARABEL, warm_start=True, enforce_dpp=True)
        return self._trade.value


class Daqp:
    """meterd's own compact program, factorised once. Each solve starts from the last active set."""

    def __init__(self, outlook: Outlook, weight: float) -> None:
        problem = Problem(outlook)
        program, self._trade, self._unit = problem.program, problem.trade, problem.typical_price
        squares, trade = _dense(program.squares, program.size), _dense(self._trade, program.size)
        self._linear = program.linear + squares.T @ program.squares.constant
        rows, lower, upper = _ranges(program.limits, program.size)
        lower, upper = np.append(program.lower, lower), np.append(program.upper, upper)
        self._model = daqp.Model()
        self._model.setup(
            (squares.T @ squares + weight * trade.T @ trade) / self._unit,
            self._linear / self._unit,
            rows,
            upper.clip(max=DAQP_INFINITY),
            lower.clip(min=-DAQP_INFINITY),
            np.where(lower >= upper, DAQP_EQUALITY, 0).astype(np.intc),
        )

    def answer(self, offer: Offer) -> Series:
        slope = self._trade.gradient(offer.marginal_price(self._trade.constant), len(self._linear))
        self._model.update(f=(self._linear + slope) / self._unit)
        x, _, status, _ = self._model.solve()
        if status < 1:
            raise ArithmeticError(f"DAQP ended with status {status}")
        return self._trade.at(x)


def _dense(affine: Affine, variables: int) -> Matrix:
    return affine.dense(np.arange(variables), variables)


def _ranges(limits: Affine, variables: int) -> tuple[Matrix, Series, Series]:
    """A limit and its mirror image become one row with two bounds, which is less work for DAQP."""
    found: dict[bytes, list] = {}
    for row, constant in zip(_dense(limits, variables), limits.constant, strict=True):
        # Adding zero turns -0.0 into 0.0, whose bytes differ.
        if mirror := found.get((-row + 0.0).tobytes()):
            mirror[1] = max(mirror[1], constant)
        else:
            same = found.setdefault((row + 0.0).tobytes(), [row, -np.inf, np.inf])
            same[2] = min(same[2], -constant)
    rows, lower, upper = map(np.array, zip(*found.values(), strict=True))
    return rows, lower, upper
