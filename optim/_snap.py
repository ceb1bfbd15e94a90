"""Checking designs from outside, at a small part of the cost of the quickest simulation."""

import numpy as np

from ..sim import kernel_sums
from ._space import ROUNDING


@kernel_sums
def snapped(
    x: np.ndarray, lower: np.ndarray, upper: np.ndarray, discrete: np.ndarray
) -> tuple[np.ndarray, int]:
    """The nearest legal designs, and the flat index of a value that is too far from any, or -1."""
    legal, slack = np.empty(x.shape), 0.5 * discrete + ROUNDING * (upper - lower)
    for row in range(len(x)):
        near = True
        for at in range(len(lower)):
            value = x[row, at]
            nearest = min(
                max(np.rint(value) + 0.0 if discrete[at] else value, lower[at]), upper[at]
            )
            near &= abs(value - nearest) <= slack[at]
            legal[row, at] = nearest
        if not near:
            return legal, row * len(lower) + int(np.argmin(np.abs(x[row] - legal[row]) <= slack))
    return legal, -1
