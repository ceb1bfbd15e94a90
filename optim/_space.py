"""The variables of a problem."""

from collections.abc import Iterable, Sequence, Sized
from typing import NamedTuple

import numpy as np

ROUNDING = 1e-9  # of a range, by which another program's arithmetic may pass a bound


class Integer(NamedTuple):
    """A whole number.

    Args:
        low: its least value.
        high: its greatest, which is included.
    """

    low: int
    high: int


class Categorical(NamedTuple):
    """One of some unordered choices, numbered from 0.

    Args:
        choices: their count, or a list of them.
    """

    choices: int | Sequence[object]


Variable = tuple[float, float] | Integer | Categorical


def _bounds(variable: Variable) -> tuple[float, float]:
    if not isinstance(variable, Categorical):
        return variable
    choices = variable.choices
    return 0, (len(choices) if isinstance(choices, Sized) else choices) - 1


class Space:
    """Variables in order, with their `lower` and `upper` bounds.

    >>> Space([(0, 1), Integer(1, 6), Categorical(3)]).upper.tolist()
    [1.0, 6.0, 2.0]

    Args:
        variables: each is `(low, high)` for a real one, an `Integer` or a `Categorical`.
    """

    def __init__(self, variables: Iterable[Variable]) -> None:
        listed = list(variables)
        pairs = [_bounds(one) for one in listed]
        if not pairs or any(np.shape(pair) != (2,) for pair in pairs):
            raise ValueError("a space needs a (low, high), Integer or Categorical per variable")
        self.lower, self.upper = np.array(pairs, float).T.copy()
        self.categorical = np.array([isinstance(one, Categorical) for one in listed])
        self.discrete = self.categorical | [isinstance(one, Integer) for one in listed]
        for index, (low, high) in enumerate(zip(self.lower, self.upper, strict=True)):
            whole = not self.discrete[index] or (low.is_integer() and high.is_integer())
            if not (-np.inf < low <= high < np.inf and whole):
                raise ValueError(f"variable {index} has unusable bounds: {listed[index]}")
        # Each whole number owns an equal stretch of the unit interval.
        self._origin = self.lower - 0.5 * self.discrete
        self._span = self.upper - self.lower + self.discrete
        self._any_discrete = bool(self.discrete.any())

    def __len__(self) -> int:
        return len(self.lower)

    def from_unit(self, unit: np.ndarray) -> np.ndarray:
        """The legal points that points of the unit cube stand for.

        Args:
            unit: points, with each variable from 0 to 1.
        """
        return self.snap(self._origin + unit * self._span)

    def to_unit(self, x: np.ndarray) -> np.ndarray:
        """The points of the unit cube that stand for designs.

        Args:
            x: the designs.
        """
        return (x - self._origin) / np.where(self._span > 0, self._span, 1.0)

    def snap(self, x: np.ndarray) -> np.ndarray:
        """The nearest legal points.

        Args:
            x: any points, with a value for each variable.
        """
        if self._any_discrete:
            x = np.where(self.discrete, np.rint(x) + 0.0, x)  # adding zero turns -0.0 into 0.0
        return np.minimum(np.maximum(x, self.lower), self.upper)
