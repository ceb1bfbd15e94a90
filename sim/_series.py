"""Values that change with time: hydrographs, tides and rain."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ._jit import inline

_TIME, _VALUE, _INTEGRAL = range(3)


@dataclass(frozen=True, init=False, eq=False)
class Series:
    """Values joined by straight lines; the first and last hold outside the given times.

    Args:
        times: Seconds from the start, never decreasing. A time given twice is a jump.
        values: One for each time, in the SI unit of its use: m3/s for a hydrograph, m for a level,
            m/s for rain.

    Example:
        >>> hydrograph = Series([0, 600, 1800], [0, 2.5, 0])
        >>> Series.steps([0, 1800], [1e-5, 0]).values.tolist()  # 36 mm/h for half an hour
        [0.0, 1e-05, 1e-05, 0.0]
    """

    times: np.ndarray
    values: np.ndarray

    def __init__(self, times: ArrayLike, values: ArrayLike) -> None:
        object.__setattr__(self, "times", np.array(times, float, ndmin=1))
        object.__setattr__(self, "values", np.array(values, float, ndmin=1))
        if self.times.ndim != 1 or self.times.shape != self.values.shape or not self.times.size:
            raise ValueError("a series needs one value for each time, and at least one of each")
        if not (np.isfinite(self.times).all() and np.isfinite(self.values).all()):
            raise ValueError("a series must hold finite numbers")
        if (np.diff(self.times) < 0).any():
            raise ValueError("the times of a series must not decrease")

    @classmethod
    def constant(cls, value: float) -> "Series":
        """A series that never changes.

        Args:
            value: Its value at all times.
        """
        return cls([0.0], [value])

    @classmethod
    def steps(cls, times: ArrayLike, values: ArrayLike) -> "Series":
        """Each value holds until the next time, as rain is recorded; zero before the first.

        Args:
            times: When each value starts, s.
            values: One for each time. The last holds for ever.
        """
        return cls(np.repeat(times, 2), np.append(0.0, np.repeat(values, 2)[:-1]))


def pack(series: Sequence[Series]) -> tuple[np.ndarray, np.ndarray]:
    """All the series in one table for a kernel, and the column at which each starts."""
    tables = [np.empty((3, 0))]
    for one in series:
        areas = np.diff(one.times) * (one.values[1:] + one.values[:-1]) / 2
        tables.append(np.array([one.times, one.values, np.append(0.0, np.cumsum(areas))]))
    return np.hstack(tables), np.cumsum([table.shape[1] for table in tables], dtype=np.int64)


@inline
def evaluate(table: np.ndarray, starts: np.ndarray, which: int, time: float) -> tuple[float, float]:
    """The value of a packed series, and its integral from its first time."""
    knot, end = starts[which], starts[which + 1]
    after = end
    while after - knot > 1:
        middle = (knot + after) // 2
        if table[_TIME, middle] <= time:
            knot = middle
        else:
            after = middle
    elapsed = time - table[_TIME, knot]
    value = table[_VALUE, knot]
    if elapsed > 0 and after < end:
        value += (
            (table[_VALUE, after] - value) * elapsed / (table[_TIME, after] - table[_TIME, knot])
        )
    return value, table[_INTEGRAL, knot] + elapsed * (value + table[_VALUE, knot]) / 2
