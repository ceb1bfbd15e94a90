"""Places where a wall would cut the water's way to an asset."""

import math
from collections.abc import Sequence

import numpy as np

from ._pathline_restriction import Pathtubes


class Crossings:
    """Draws points on pathlines, given as rows of x and y that lead back from each asset.

    An asset is picked in proportion to its weight, among those that have a line.
    """

    def __init__(self, pathtubes: Pathtubes, weights: Sequence[float] | np.ndarray) -> None:
        self._tubes = [[line for line in lines if len(line) > 1] for lines in pathtubes]
        self._weights = np.where([bool(lines) for lines in self._tubes], weights, 0.0)

    def __bool__(self) -> bool:
        return bool(self._weights.any())

    def draw(self, length: float, rng: np.random.Generator) -> tuple[float, float, float]:
        """The centre and angle of a wall of this length, about square to the flow."""
        lines = self._tubes[rng.choice(len(self._tubes), p=self._weights / self._weights.sum())]
        line = lines[rng.integers(len(lines))]
        along = np.append(0, np.cumsum(np.hypot(*np.diff(line, axis=0).T)))
        # Near an asset a wall shields it; far upstream one may turn or hold the whole flood.
        near = length / 2
        distance = near * (1 + along[-1] / near) ** rng.random() - near
        ends = distance + np.array([-0.25, 0, 0.25]) * length
        x, y = (np.interp(ends, along, values) for values in line.T)
        angle = math.atan2(y[2] - y[0], x[2] - x[0]) + math.pi / 2 + rng.normal(0, 0.45)
        aside = rng.normal(0, 0.15) * length
        return x[1] + aside * math.cos(angle), y[1] + aside * math.sin(angle), angle % math.pi
