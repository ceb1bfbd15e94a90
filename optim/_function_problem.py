"""A user's function as a problem."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ._failures import ShapeError
from ._outcome import Outcome
from ._problem import Problem
from ._space import Space, Variable


class FunctionProblem(Problem):
    """A function as a problem, as `minimize` makes of it, for a sweep or a run folder.

    >>> FunctionProblem(np.sum, [(0, 1)] * 2).evaluate(np.ones((1, 2))).objectives.tolist()
    [[2.0]]

    Args:
        function: takes a design, and returns its objectives, to be minimised.
        bounds: for each variable `(low, high)`, an `Integer` or a `Categorical`; or a `Space`.
        objectives: how many values the function returns.
        constraints: a function like the first, whose values must not exceed zero.
        batched: both take a row for each design, and return a value or a row for each.
    """

    def __init__(
        self,
        function: Callable[[np.ndarray], Any],
        bounds: Space | Iterable[Variable],
        *,
        objectives: int = 1,
        constraints: Callable[[np.ndarray], Any] | None = None,
        batched: bool = False,
    ) -> None:
        self.__name__ = getattr(function, "__name__", type(function).__name__)
        self.space = bounds if isinstance(bounds, Space) else Space(bounds)
        self.objectives, self.costly = objectives, not batched
        self._function = _Rows("the function", function, batched)
        self._constraints = constraints and _Rows("constraints", constraints, batched)

    def evaluate(self, x: np.ndarray, cutoff: np.ndarray | None = None) -> Outcome:
        objectives = self._function(x)
        if objectives.shape[1] == 1 and not np.isfinite(objectives).any():
            objectives = np.repeat(objectives, self.objectives, axis=1)  # one word for "no good"
        if self._constraints is None:
            return Outcome(objectives)
        return Outcome(objectives, np.maximum(self._constraints(x), 0.0).sum(axis=1))


class _Rows:
    """Calls a function, and gives what it returned for each design as a row."""

    def __init__(self, name: str, function: Callable[[np.ndarray], Any], batched: bool) -> None:
        self._name, self._function, self._batched = name, function, batched
        self._by_column: bool | None = None

    def __call__(self, x: np.ndarray) -> np.ndarray:
        count = len(x)
        # Copies, since the function may write to its argument.
        if not self._batched:
            return np.array([_flat(self._function(row)) for row in x.copy()])
        values = self._function(x.copy())
        if count == 1:
            return _flat(values)[None]
        if not isinstance(values, list | tuple):
            values = np.asarray(values, float)
            if not values.ndim and not np.isfinite(values):
                raise FloatingPointError(f"returned {values} for a whole batch")
            values = np.atleast_1d(values)
        by_row = len(values) == count
        by_column = all(np.shape(part)[:1] == (count,) for part in values)
        if by_row and by_column:
            if self._by_column is None:  # a square could be either, which one design shows
                self._by_column = len(self._function(x[:1].copy())) == count
            by_row = not self._by_column
        elif by_row or by_column:
            self._by_column = by_column
        else:
            raise ShapeError(
                f"{self._name} returned values of shape {np.array(values, object).shape} for a "
                f"batch of {count} designs. Return a value or a row for each design."
            )
        if not by_row:
            columns = [np.asarray(part, float).reshape(count, -1) for part in values]
            return np.hstack([np.empty((count, 0)), *columns])
        if isinstance(values, np.ndarray):
            return values.reshape(count, -1)
        return np.array(np.broadcast_arrays(*map(_flat, values)))


def _flat(values: Any) -> np.ndarray:
    """Numbers and arrays, nested in any way, as one row."""
    try:
        return np.asarray(values, float).ravel()
    except ValueError:
        if not isinstance(values, list | tuple):
            raise
        return np.concatenate([_flat(part) for part in values])
