"""A mixed-integer linear program, apart from any solver."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

Term = tuple[ArrayLike, ArrayLike]  # coefficients, and the columns that they multiply


class Row(NamedTuple):
    """`lower <= coefficients @ x[columns] <= upper`, with no column twice."""

    columns: np.ndarray
    coefficients: np.ndarray
    lower: float
    upper: float

    @classmethod
    def of(cls, *terms: Term, lower: float = -math.inf, upper: float = math.inf) -> "Row":
        pairs = [np.broadcast_arrays(np.asarray(factors), where) for factors, where in terms]
        factors, where = (np.concatenate(side, axis=None) for side in zip(*pairs, strict=True))
        columns, owners = np.unique(where.astype(int), return_inverse=True)
        sums = np.bincount(owners, factors, len(columns))
        return cls(columns[sums != 0], sums[sums != 0], float(lower), float(upper))

    @classmethod
    def no_good(cls, columns: np.ndarray, values: np.ndarray) -> "Row":
        """At least one of these binaries has another value."""
        return cls.of((1 - 2 * values.astype(int), columns), lower=1 - values.sum())


class Program:
    """Minimise `cost @ x + offset`."""

    def __init__(self, offset: float = 0.0) -> None:
        self.lower, self.upper, self.cost = np.empty((3, 0))
        self.integer, self.offset = np.empty(0, bool), offset
        self.rows: list[Row] = []
        self.decisions = np.empty(
            0, int
        )  # the integers that determine all others: branched on first
        self.general_cuts = False  # whether a solver's own cuts are worth their time
        self.strong_branching = True  # whether trying branches out is

    def add(
        self, lower: ArrayLike, upper: ArrayLike, cost: ArrayLike = 0.0, integer: bool = False
    ) -> np.ndarray:
        """New columns, in the shape that the arguments broadcast to."""
        lower, upper, cost = np.broadcast_arrays(lower, upper, cost)
        columns = len(self.cost) + np.arange(cost.size).reshape(cost.shape)
        self.lower, self.upper = np.append(self.lower, lower), np.append(self.upper, upper)
        self.cost = np.append(self.cost, cost)
        self.integer = np.append(self.integer, np.full(cost.size, integer))
        return columns

    def at_most(self, limit: float, *terms: Term) -> None:
        self.rows.append(Row.of(*terms, upper=limit))

    def at_least(self, limit: float, *terms: Term) -> None:
        self.rows.append(Row.of(*terms, lower=limit))

    def within(self, lower: float, upper: float, *terms: Term) -> None:
        self.rows.append(Row.of(*terms, lower=lower, upper=upper))

    def equal(self, value: float, *terms: Term) -> None:
        self.rows.append(Row.of(*terms, lower=value, upper=value))
