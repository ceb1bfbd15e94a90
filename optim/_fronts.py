"""Pareto fronts: their indicators, and the one that a search keeps."""

from collections.abc import Mapping
from typing import Annotated, NamedTuple

import moocore
import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from ._state import SetupError, Stateful

_Epsilon = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Epsilons = _Epsilon | list[_Epsilon] | None

_LARGEST_FRONT = 2000
_EXACT_OBJECTIVES = 4  # beyond this, a history's hypervolumes are estimates


def hypervolume(front: ArrayLike, reference: ArrayLike) -> float:
    """The volume that the points dominate, up to the reference point. Higher is better.

    >>> hypervolume([[1, 3], [2, 1]], reference=[4, 4])
    7.0

    Args:
        front: a row of objectives, to be minimised, for each design.
        reference: a value of each objective that is worse than any of interest.
    """
    points = np.array(front, float, ndmin=2)
    return float(moocore.hypervolume(points, ref=reference)) if points.size else 0.0


def igd_plus(front: ArrayLike, best_known: ArrayLike) -> float:
    """The mean distance by which the front falls short of each best known point.

    Args:
        front: a row of objectives, to be minimised, for each design.
        best_known: likewise, of the front to compare with.
    """
    points = np.array(front, float, ndmin=2)
    return float(moocore.igd_plus(points, ref=best_known)) if points.size else np.inf


def checked_epsilons(epsilons: float | list[float], objectives: int) -> np.ndarray:
    if np.size(epsilons) not in (1, objectives):
        raise SetupError(f"epsilons must be one number, or one for each of {objectives} objectives")
    return np.full(objectives, epsilons, float)


def fitting_epsilons(objectives: np.ndarray, spent: int = 0) -> np.ndarray:
    """Boxes of which a front with these points' extent would fill about a hundred, and more as
    evaluations are `spent`: a fine archive makes a large population, which is slow to converge."""
    count = objectives.shape[1]
    finite = objectives[np.isfinite(objectives).all(axis=1)]
    if not len(finite):
        return np.ones(count)
    divisions = {1: 1e6, 2: 80, 3: 12, 4: 6, 5: 4.5}.get(count, 3.5)
    divisions *= min(max(spent / 25_000, 1), 10) ** (1 / max(count - 1, 1))
    return np.maximum(np.ptp(finite, axis=0) / divisions, 1e-9 * np.abs(finite).max(0) + 1e-100)


def non_dominated(objectives: np.ndarray, limit: int = _LARGEST_FRONT) -> np.ndarray:
    """The rows that no other dominates, thinned evenly to `limit` but for their extremes."""
    rows = np.flatnonzero(moocore.is_nondominated(objectives)) if len(objectives) else np.arange(0)
    if len(rows) <= limit:
        return rows
    points = objectives[rows] - objectives[rows].min(axis=0)
    points /= np.where(points.max(axis=0) > 0, points.max(axis=0), 1)
    count = points.shape[1]
    divisions = min(2 * limit ** (1 / (count - 1)), 2 ** (62 / count) - 2)
    order = np.argsort(points.sum(axis=1), kind="stable")
    kept = order
    while len(kept) > limit - count:
        boxes = (points[order] * divisions).astype(int) @ (int(divisions) + 1) ** np.arange(count)
        kept = order[np.unique(boxes, return_index=True)[1]]
        divisions *= 0.85 ** (1 / (count - 1))
    return rows[np.union1d(kept, points.argmin(axis=0))]


class Spent(NamedTuple):
    evaluations: int
    seconds: float
    simulations: float


class Front(Stateful):
    """The non-dominated feasible designs of all that were evaluated, whatever the method kept.

    New designs wait and are merged in bulk, at counts of evaluations that do not depend on time.
    """

    state_keys = "rows reference history simulated improved_at merged_at measured_at"

    def __init__(
        self, variables: int, objectives: int, reference: ArrayLike | None, eager: bool
    ) -> None:
        self._objectives, self._eager = objectives, eager
        # Rows of evaluation number, objectives and design.
        self.rows = np.empty((0, 1 + objectives + variables))
        self._waiting: list[np.ndarray] = []
        self.reference = np.array([] if reference is None else reference, float)
        if reference is not None and self.reference.shape != (objectives,):
            raise SetupError(f"reference must have a value for each of {objectives} objectives")
        self.history, self.simulated = np.empty((0, 3)), np.empty(0)
        self.improved_at = self.merged_at = self.measured_at = 0

    def add(self, rows: np.ndarray, spent: Spent) -> None:
        self._waiting.append(rows)
        growth = 0.01 if self._eager else 0.05
        if spent.evaluations >= self.merged_at + min(growth * self.merged_at, _LARGEST_FRONT):
            self.merge(spent, measure=spent.evaluations >= (1 + 2 * growth) * self.measured_at)

    def merge(self, spent: Spent, measure: bool, final: bool = False) -> None:
        evaluations, seconds, simulations = spent
        rows = np.concatenate([self.rows, *self._waiting])
        objectives = rows[:, 1 : 1 + self._objectives]
        if not len(self.reference):
            if len(rows) < (1 if final else 20):  # too few yet to show the objectives' range
                return
            worst = objectives.max(axis=0)
            extent = np.ptp(objectives, axis=0)
            self.reference = worst + 0.1 * np.where(
                extent > 0, extent, np.maximum(np.abs(worst), 1)
            )
        self.rows, self._waiting = rows[non_dominated(objectives)], []
        self.merged_at, self.improved_at = evaluations, int(self.rows[:, 0].max(initial=0))
        if measure and self.improved_at > self.measured_at:
            self.measured_at, volume = evaluations, self._hypervolume()
            if volume > self.hypervolume:
                self.history = np.concatenate([self.history, [[evaluations, seconds, volume]]])
                self.simulated = np.append(self.simulated, simulations)

    @property
    def hypervolume(self) -> float:
        return float(self.history[-1, 2]) if len(self.history) else 0.0

    def designs(self) -> tuple[np.ndarray, np.ndarray]:
        """Objectives and designs, in order of the first objective."""
        rows = self.rows[np.argsort(self.rows[:, 1], kind="stable")]
        return rows[:, 1 : 1 + self._objectives], rows[:, 1 + self._objectives :]

    def _hypervolume(self) -> float:
        points = self.rows[:, 1 : 1 + self._objectives]
        points = points[(points < self.reference).all(axis=1)]
        if self._objectives <= _EXACT_OBJECTIVES or not len(points):
            return hypervolume(points, self.reference)
        extent = self.reference - points.min(axis=0)
        share = moocore.hv_approx(points / extent, ref=self.reference / extent, nsamples=2048)
        return float(share * extent.prod())

    def state(self) -> dict[str, np.ndarray]:
        return super().state() | {"waiting": np.concatenate([self.rows[:0], *self._waiting])}

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        super().restore(arrays)
        self._waiting = [arrays["waiting"]]
