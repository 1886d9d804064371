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
WORTH_MOVING = 1e-3
"""A variable leaves its bound if, against ε alone, it would move further than this."""
NEAR = 0.5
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
        self._curved = Affine.stack([program.squares, trade])
        # A variable that is far dearer than energy gets a larger ε: quadprog starts from the
        # unconstrained minimum, at price/ε, and loses as many digits as that is large.
        self._epsilon = PROXIMAL * np.maximum(price_per_kwh2, np.abs(program.linear) / 100)
        # quadprog fails or cycles where more limits meet in a point than there are variables.
        # Moving each by a different hair keeps them apart.
        self._spread = 1 + np.arange(len(program.limits)) * GOLDEN_RATIO % 1
        self.x = program.guess
        self._limit_slope = np.zeros(program.size)
        self.drag = 0.0
        """The largest price that ε put on moving a variable in the latest solve."""

    def solve(self, offer: Offer, attempts: tuple[Attempt, ...] = ATTEMPTS) -> Series:
        """Minimise the cost, the offer and `ε/2·‖x − previous x‖²`. Return the trade."""
        lower, upper = self._program.lower, self._program.upper
        for attempt in attempts:
            epsilon = np.maximum(self._epsilon, offer.weight / WORST_CONDITION) * attempt.damping
            try:
                found = self._search(offer, epsilon, attempt)
            except ValueError:  # quadprog's word for inconsistent limits or a singular Hessian
                continue
            x = np.where(found > upper - ON_BOUND, upper, found)
            x = np.where(found < lower + ON_BOUND, lower, x)
            errors = np.concatenate([np.abs(found - x), self._program.limits.at(x)])
            if (errors <= TOLERANCE).all():
                self.drag = float(np.abs(epsilon * (x - self.x)).max(initial=0))
                self.x = x
                return self._trade.at(x)
        raise SolverFailed("the solver found no plan within the limits")

    def _search(self, offer: Offer, epsilon: Vector, attempt: Attempt) -> Vector:
        """The free variables and the watched limits only grow, so this ends."""
        program, start = self._program, self.x
        excess = program.limits.at(start) - attempt.margin * self._spread
        inward = np.where(start > program.lower, -1, 1)
        free = (start > program.lower) & (start < program.upper) | (not attempt.warm)
        watched = (excess > -NEAR) | (not attempt.warm)
        weights = np.ones(len(self._curved))
        weights[len(program.squares) :] = offer.weight
        slope = self._slope(start, offer)
        # Freeing what the new offer tempts off its bound often saves a second pass.
        free |= inward * (slope + self._limit_slope) < 0
        while True:
            step, limit_prices = self._step(weights, epsilon, slope, excess, free, watched)
            x = start + step
            broken = ~watched & (program.limits.at(x) > 2 * attempt.margin)
            self._limit_slope = program.limits.gradient(limit_prices, len(x))
            net_slope = self._slope(x, offer) + self._limit_slope
            stuck = ~free & (inward * net_slope < -epsilon * WORTH_MOVING)
            if not (broken.any() or stuck.any()):
                return x
            free |= stuck
            watched |= broken

    def _slope(self, x: Vector, offer: Offer) -> Vector:
        slopes, first = self._curved.at(x), len(self._program.squares)
        slopes[first:] = offer.marginal_price(slopes[first:])
        return self._program.linear + self._curved.gradient(slopes, len(x))

    def _step(
        self,
        weights: Vector,
        epsilon: Vector,
        slope: Vector,
        excess: Vector,
        free: Mask,
        watched: Mask,
    ) -> tuple[Vector, Vector]:
        """The best move of the free variables within the watched limits, and each limit's price."""
        program, columns = self._program, free.nonzero()[0]
        step, limit_prices = np.zeros(len(free)), np.zeros(len(watched))
        if not len(columns):
            return step, limit_prices
        identity = np.eye(len(columns))
        curved = self._curved.dense(columns, len(free))
        hessian = (curved.T * weights) @ curved + identity * epsilon[columns]
        normals = program.limits.dense(columns, len(free))
        rows = (watched & normals.any(axis=1)).nonzero()[0]
        down, up = (program.lower - self.x)[columns], (program.upper - self.x)[columns]
        capped = np.isfinite(up)
        # quadprog's test for zero is absolute, so the currency must not reach it.
        scale = hessian.diagonal().max()
        step[columns], _, _, _, multipliers, _ = quadprog.solve_qp(
            hessian / scale,
            slope[columns] / -scale,
            np.concatenate([-normals[rows], identity, -identity[capped]]).T,
            np.concatenate([excess[rows], down, -up[capped]]),
        )
        limit_prices[rows] = multipliers[: len(rows)] * scale
        return step, limit_prices
