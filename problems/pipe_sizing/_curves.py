"""Outer approximation of convex terms that are switched on by a choice of size."""

from dataclasses import dataclass

import numpy as np

from ...optim.milp import Row

_SLIGHT = 1e-6  # a share of an option that counts as none


@dataclass(frozen=True, eq=False)
class Curves:
    """For each group: the sum over its options of `factor * x**power` is at most the sum of its
    columns in `above`. One option at most is chosen, and the others' x is 0.

    A tangent's intercept is multiplied by its option's `chosen`, so each option may touch its curve
    at a point of its own.
    """

    members: list[np.ndarray]  # the options of each group
    above: list[np.ndarray]
    chosen: np.ndarray  # columns, by option
    x: np.ndarray
    span: np.ndarray  # the least and greatest x of an option that is chosen
    factor: np.ndarray
    power: float

    def heights(self, x: np.ndarray) -> np.ndarray:
        return self.factor * x**self.power

    def equal_intercepts(self, group: int, height: float) -> Row:
        """(5.22), (5.36) and (5.37): each option's tangent where its curve is this high, or as near
        as its span allows."""
        own = self.members[group]
        return self._tangents(group, self._where(own, height))

    def broken(self, point: np.ndarray, tolerance: float) -> list[Row]:
        """The deepest cut for each group that the point breaks by more than this."""
        share = point[self.chosen]
        x = np.clip(point[self.x] / np.maximum(share, _SLIGHT), *self.span)
        terms, cuts = (share * self.heights(x)).tolist(), []
        for group, (own, above) in enumerate(zip(self.members, self.above, strict=True)):
            total = sum(terms[own[0] : own[-1] + 1])
            if total > tolerance and total > sum(point[above].tolist()) * 1.001 + tolerance:
                unused = self._where(own, total / share[own].sum())
                cuts.append(self._tangents(group, np.where(share[own] > _SLIGHT, x[own], unused)))
        return cuts

    def _where(self, own: np.ndarray, height: float) -> np.ndarray:
        x = (height / np.maximum(self.factor[own], 1e-300)) ** (1 / self.power)
        return np.clip(x, *self.span[:, own])

    def _tangents(self, group: int, x: np.ndarray) -> Row:
        own, above = self.members[group], self.above[group]
        slope = self.power * self.factor[own] * x ** (self.power - 1)
        slope[slope < 1e-7] = 0  # solvers drop tiny entries, which must not deepen the cut
        intercept = (1 / self.power - 1) * slope * x
        intercept[(intercept > -1e-7) & (slope > 0)] = -1e-7
        columns = np.concatenate([self.x[own], self.chosen[own], above])
        factors = np.concatenate([slope, intercept, -np.ones(len(above))])
        return Row(columns[factors != 0], factors[factors != 0], -np.inf, 0.0)
