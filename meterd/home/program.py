"""A convex quadratic program, and the draft in which devices write their parts of it."""

from dataclasses import dataclass

import numpy as np

from meterd.home.affine import Affine, Vector

LEAST_ROOM = 1e-8
"""Bounds that are closer count as one, as quadprog finds no point between them."""


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise `constant + linear·x + ‖squares(x)‖²/2` between bounds, with `limits(x) ≤ 0`."""

    constant: float
    linear: Vector
    squares: Affine
    lower: Vector
    upper: Vector
    limits: Affine
    guess: Vector
    """A plausible plan. To the solver it sets the speed of the first solve, and breaks ties."""

    @property
    def size(self) -> int:
        return len(self.linear)

    def cost(self, x: Vector) -> float:
        squares = self.squares.at(x)
        return float(self.constant + self.linear @ x + squares @ squares / 2)


class Draft:
    def __init__(self) -> None:
        nothing = Affine.fixed(np.zeros(0))
        self._lower = self._upper = self._guess = np.zeros(0)
        self._payments: list[tuple[Affine, Vector]] = []
        self._squares = [nothing]
        self._limits = [nothing]

    def variables(self, lower: Vector | float, upper: Vector | float, guess: Vector) -> Affine:
        """One value for each guess. Where the bounds meet it is a constant, and costs no time."""
        lowest, highest = np.full(len(guess), lower, float), np.full(len(guess), upper, float)
        free = highest - lowest > LEAST_ROOM
        rows = np.flatnonzero(free)
        columns = len(self._guess) + np.arange(len(rows))
        self._lower = np.append(self._lower, lowest[rows])
        self._upper = np.append(self._upper, highest[rows])
        self._guess = np.append(self._guess, np.clip(guess, lowest, highest)[rows])
        return Affine(rows, columns, np.ones(len(rows)), np.where(free, 0, lowest))

    def guess(self, amount: Affine) -> Vector:
        return amount.at(self._guess)

    def pay(self, price: Vector | float, amount: Affine) -> None:
        self._payments.append((amount, np.full(len(amount), price, float)))

    def pay_squared(self, price: float, amount: Affine) -> None:
        if price > 0:
            self._squares.append(amount * np.sqrt(2 * price))

    def at_most(self, amount: Affine, limit: Affine | Vector | float) -> None:
        self._limits.append(amount - limit)

    def at_least(self, amount: Affine, limit: Affine | Vector | float) -> None:
        self._limits.append(-amount + limit)

    def finish(self) -> Program:
        amounts = Affine.stack([amount for amount, _ in self._payments])
        prices = np.concatenate([price for _, price in self._payments])
        limits = Affine.stack(self._limits)
        return Program(
            constant=float(prices @ amounts.constant),
            linear=amounts.gradient(prices, len(self._guess)),
            squares=Affine.stack(self._squares),
            lower=self._lower,
            upper=self._upper,
            limits=limits.only(limits.highest(self._lower, self._upper) > 0),
            guess=self._guess,
        )
