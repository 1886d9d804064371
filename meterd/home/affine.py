"""Vectors that depend linearly on a plan's variables, stored sparsely."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Matrix = NDArray[np.float64]
Indices = NDArray[np.intp]


@dataclass(frozen=True, eq=False, slots=True)
class Affine:
    """`A·x + constant`, with A as (row, column, value) entries. Entries in one place add up."""

    rows: Indices
    columns: Indices
    values: Vector
    constant: Vector

    @staticmethod
    def fixed(constant: Vector) -> "Affine":
        nowhere = np.zeros(0, np.intp)
        return Affine(nowhere, nowhere, np.zeros(0), constant)

    @staticmethod
    def stack(parts: Sequence["Affine"]) -> "Affine":
        firsts = np.cumsum([0, *map(len, parts)])[:-1]
        return Affine(
            np.concatenate([part.rows + first for part, first in zip(parts, firsts, strict=True)]),
            np.concatenate([part.columns for part in parts]),
            np.concatenate([part.values for part in parts]),
            np.concatenate([part.constant for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.constant)

    def __add__(self, other: "Affine | Vector | float") -> "Affine":
        if not isinstance(other, Affine):
            return Affine(self.rows, self.columns, self.values, self.constant + other)
        return Affine(
            np.concatenate([self.rows, other.rows]),
            np.concatenate([self.columns, other.columns]),
            np.concatenate([self.values, other.values]),
            self.constant + other.constant,
        )

    def __neg__(self) -> "Affine":
        return self * -1.0

    def __sub__(self, other: "Affine | Vector | float") -> "Affine":
        return self + -other

    def __mul__(self, factor: float) -> "Affine":
        return Affine(self.rows, self.columns, self.values * factor, self.constant * factor)

    def through(self, matrix: Matrix) -> "Affine":
        """The matrix times this vector."""
        values = matrix[:, self.rows] * self.values
        rows, entries = np.nonzero(values)
        return Affine(
            rows.copy(), self.columns[entries], values[rows, entries], matrix @ self.constant
        )

    def only(self, keep: NDArray[np.bool_]) -> "Affine":
        """The rows that `keep` marks."""
        entries = keep[self.rows]
        rows = (np.cumsum(keep) - 1)[self.rows[entries]]
        return Affine(rows, self.columns[entries], self.values[entries], self.constant[keep])

    def at(self, x: Vector) -> Vector:
        terms = self.values * x[self.columns]
        return self.constant + np.bincount(self.rows, terms, self.constant.size)

    def highest(self, lower: Vector, upper: Vector) -> Vector:
        """A value that no x between the bounds exceeds."""
        corner = np.where(self.values > 0, upper[self.columns], lower[self.columns])
        return self.constant + np.bincount(self.rows, self.values * corner, len(self))

    def gradient(self, weights: Vector, variables: int) -> Vector:
        """The gradient of the weighted sum of the rows, `Aᵀ·weights`."""
        sums = np.bincount(self.columns, self.values * weights[self.rows], variables)
        return sums.astype(float, copy=False)

    def dense(self, columns: Indices, variables: int) -> Matrix:
        """These columns of A."""
        width = len(columns) + 1
        # All other columns land in one more, which is cut off: faster than filtering the entries.
        place = np.full(variables, width - 1)
        place[columns] = np.arange(width - 1)
        cells = np.bincount(self.rows * width + place[self.columns], self.values, len(self) * width)
        return cells.astype(float, copy=False).reshape(len(self), width)[:, :-1]
