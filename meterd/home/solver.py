"""Warm starts for quadprog, which has none of its own.

quadprog sees only the variables that were off their bounds last time, and the limits that were
tight. Whatever the answer shows to be missing is added, until it is optimal for the whole program.
"""

from dataclasses import dataclass

import numpy as np
import quadprog
from numpy.typing import NDArray

from meterd.errors import MeterdError
from meterd.home.affine import Affine, Vector
from meterd.home.day import Series
from meterd.home.program import Program

Mask = NDArray[np.bool_]

PROXIMAL = 1e-5
"""ε, as a share of the typical price."""
WORST_CONDITION = 1e11
GOLDEN_RATIO = (5**0.5 - 1) / 2
TOLERANCE = 1e-5
"""The most by which an answer may break a bound or a limit, in kWh or degrees."""
ON_BOUND = 1e-10
NEAR = 1e-2
"""A limit with less slack than this is watched from the start."""


class SolverFailed(MeterdError):
    """No attempt gave an answer within the limits. There may be none."""


@dataclass(frozen=True, eq=False)
class Offer:
    """Adds `price·trade + weight/2·‖trade − target‖²` to a program's cost."""

    price: Series
    target_kwh: Series
    weight: float

    def marginal_price(self, trade_kwh: Series) -> Series:
        return self.price + self.weight * (trade_kwh - self.target_kwh)


@dataclass(frozen=True)
class Attempt:
    warm: bool
    margin: float
    """Each limit gives way by one to two times this."""
    damping: float
    """Multiplies ε."""


WARM = Attempt(warm=True, margin=1e-9, damping=1)
COLD = Attempt(warm=False, margin=1e-9, damping=1)
ATTEMPTS = (WARM, COLD, Attempt(False, 1e-7, 10), Attempt(False, 1e-6, 1000))


class Solver:
    """Holds the latest solution `x`, from which the next solve starts."""

    def __init__(self, program: Program, trade: Affine, price_per_kwh2: float) -> None:
        self._program = program
        self._trade = trade
        # A variable that is far dearer than energy gets a larger ε: quadprog starts from the
        # unconstrained minimum, at price/ε, and loses as many digits as that is large.
        self._epsilon = PROXIMAL * np.maximum(price_per_kwh2, np.abs(program.linear) / 100)
        # quadprog fails or cycles where more limits meet in a point than there are variables.
        # Moving each by a different hair keeps them apart.
        self._spread = 1 + np.arange(len(program.limits)) * GOLDEN_RATIO % 1
        self.x = program.guess
        self.drag = 0.0
        """The largest price that ε put on moving a variable in the latest solve."""

    def solve(self, offer: Offer, attempts: tuple[Attempt, ...] = ATTEMPTS) -> Series:
        """Minimise the cost, the offer and `ε/2·‖x − previous x‖²`. Return the trade."""
        program, lower, upper = self._program, self._program.lower, self._program.upper
        for attempt in attempts:
            epsilon = np.maximum(self._epsilon, offer.weight / WORST_CONDITION) * attempt.damping
            try:
                x = self._search(offer, epsilon, attempt)
            except ValueError:  # quadprog's word for inconsistent limits or a singular Hessian
                continue
            snapped = np.where(
                x < lower + ON_BOUND, lower, np.where(x > upper - ON_BOUND, upper, x)
            )
            if program.violation(x) <= TOLERANCE and program.violation(snapped) <= TOLERANCE:
                self.drag = float(np.abs(epsilon * (snapped - self.x)).max(initial=0))
                self.x = snapped
                return self._trade.at(snapped)
        raise SolverFailed("the solver found no plan within the limits")

    def _search(self, offer: Offer, epsilon: Vector, attempt: Attempt) -> Vector:
        program, start = self._program, self.x
        lower, upper = program.lower, program.upper
        excess = program.limits.at(start) - attempt.margin * self._spread
        free = (start > lower) & (start < upper) | (not attempt.warm)
        watched = (excess > -NEAR) | (not attempt.warm)
        slope = self._slope(start, offer)
        while True:
            step, pull = self._step(offer.weight, epsilon, slope, excess, free, watched)
            x = start + step
            broken = ~watched & (program.limits.at(x) > 2 * attempt.margin)
            gain = self._slope(x, offer) + pull
            gain = np.where(start > lower, gain, -gain)
            stuck = ~free & (gain > epsilon * 1e-3)
            if not (broken.any() or stuck.any()):
                return x
            free |= stuck
            watched |= broken

    def _slope(self, x: Vector, offer: Offer) -> Vector:
        program = self._program
        discomfort = program.squares.gradient(program.squares.at(x), len(x))
        trading = self._trade.gradient(offer.marginal_price(self._trade.at(x)), len(x))
        return program.linear + discomfort + trading

    def _step(
        self,
        weight: float,
        epsilon: Vector,
        slope: Vector,
        excess: Vector,
        free: Mask,
        watched: Mask,
    ) -> tuple[Vector, Vector]:
        """The best move of the free variables, and the watched limits' part in the gradient."""
        program, size = self._program, self._program.size
        step, columns = np.zeros(size), np.flatnonzero(free)
        if not len(columns):
            return step, step
        squares, trade = program.squares.dense(columns, size), self._trade.dense(columns, size)
        hessian = squares.T @ squares + weight * (trade.T @ trade) + np.diag(epsilon[columns])
        limits = program.limits.only(watched)
        normals = limits.dense(columns, size)
        movable = normals.any(axis=1)
        down, up = (program.lower - self.x)[columns], (program.upper - self.x)[columns]
        identity, capped = np.eye(len(columns)), np.isfinite(up)
        # quadprog's test for zero is absolute, so the currency must not reach it.
        scale = hessian.diagonal().max()
        move, _, _, _, multipliers, _ = quadprog.solve_qp(
            hessian / scale,
            -slope[columns] / scale,
            np.concatenate([identity, -identity[capped], -normals[movable]]).T,
            np.concatenate([down, -up[capped], excess[watched][movable]]),
        )
        step[columns] = move
        prices = np.zeros(len(limits))
        prices[movable] = multipliers[len(columns) + capped.sum() :] * scale
        return step, limits.gradient(prices, size)
