"""Batch surrogate search, after DYCORS (Regis and Shoemaker 2013)."""

from typing import Annotated

import numpy as np
from pydantic import Field
from scipy.optimize import Bounds
from scipy.optimize import minimize as descend

from .._method import Method, Task, moved, nudge, ranking
from .._outcome import Outcome
from ._surrogate import CubicModel, one_blas_thread

_GREED = 0.5, 0.8, 0.95, 1.0  # the surrogate's weight against distance, in turn
_WIDEST, _NARROWEST = 0.2, 0.2 / 2**10
_FITTED = 400  # points nearest the best; fitting costs their cube


class SurrogateSearch(Method):
    """Fits a surrogate, perturbs some variables of the best design many times over, and asks about
    the candidates that best trade predicted value against distance from all that is known.

    Beyond DYCORS, the surrogate's own minimum near the best design is among the candidates.
    """

    state_keys = "spent turn points value violation length reach streak"

    def __init__(
        self,
        task: Task,
        rng: np.random.Generator,
        *,
        batch: Annotated[int, Field(ge=1, le=1000)] = 4,
    ) -> None:
        super().__init__(task, rng)
        self.batch = batch
        self.spent = self.turn = 0
        self._begin()

    def _begin(self) -> None:
        genes, budget = len(self.task.space), self.task.evaluations
        self.points = np.empty((0, genes))
        self.value = self.violation = np.empty(0)
        self.length = max(budget - self.spent, 1) if budget else 100 + 50 * genes
        self.reach, self.streak = _WIDEST, 0

    def ask(self) -> np.ndarray:
        space = self.task.space
        if not np.isfinite(self.violation).any():
            count = max(min(2 * len(space) + 2, self.length // 5), self.batch, len(self.task.start))
            return self.sample(count, start=not self.spent)
        with one_blas_thread():
            return self._propose()

    def _propose(self) -> np.ndarray:
        space = self.task.space
        best = self.points[ranking(self.value, self.violation)[0]]
        features = self._features(self.points)
        nearness = ((features - self._features(best[None])) ** 2).sum(axis=1)
        fitted = np.argsort(nearness, kind="stable")[:_FITTED]
        targets, allowed = self._targets(fitted)
        known = np.isfinite(targets)
        model = CubicModel(features[fitted[known]], targets[known])

        candidates = self._candidates(best, model)
        features, seen = self._features(candidates), features[fitted]
        predicted = model.predict(features)
        squares = (features**2).sum(1)[:, None] + (seen**2).sum(1) - 2 * features @ seen.T
        distance = np.sqrt(np.maximum(squares.min(axis=1), 0))
        # A candidate is taken to be as feasible as the nearest design that has been tried.
        doubt = 1.0 * ~allowed[squares.argmin(axis=1)]
        if self.task.restriction is not None:
            doubt += 2 * (self.task.restriction.distance(space.from_unit(candidates)) > 0)
        return space.from_unit(candidates[self._choose(features, predicted, distance, doubt)])

    def tell(self, x: np.ndarray, outcome: Outcome) -> None:
        before = self._record()
        self.points = np.concatenate([self.points, self.task.space.to_unit(x)])
        self.value = np.append(self.value, outcome.objectives[:, 0])
        self.violation = np.append(self.violation, outcome.violation)
        self.spent += len(x)
        if before[0] == np.inf:
            return
        if self._record() < before:
            self.streak = max(self.streak, 0) + 1
        else:
            self.streak = min(self.streak, 0) - len(x)
        if self.streak >= 3:
            self.reach, self.streak = min(2 * self.reach, _WIDEST), 0
        elif -self.streak >= max(min(len(self.task.space), 12), 5):
            self.reach, self.streak = self.reach / 2, 0
        if self.reach < _NARROWEST:
            self._begin()

    def _record(self) -> tuple[float, float]:
        return min(zip(self.violation, self.value, strict=True), default=(np.inf, np.inf))

    def _features(self, unit: np.ndarray) -> np.ndarray:
        """Coordinates in which all categories of a variable are equally far apart."""
        space = self.task.space
        if not space.categorical.any():
            return unit
        x = space.from_unit(unit)
        flags = [
            0.5 * (x[:, [gene]] == np.arange(space.upper[gene] + 1))
            for gene in np.flatnonzero(space.categorical)
        ]
        return np.hstack([unit[:, ~space.categorical], *flags])

    def _targets(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What to fit (the violation until a design is feasible), and which rows are acceptable."""
        violation = self.violation[rows]
        feasible = (violation == 0).any()
        targets = self.value[rows] if feasible else violation
        finite = targets[np.isfinite(targets)]
        low, spread = finite.min(), np.median(finite) - finite.min()
        # Values far above the median are compressed, or they would make the whole fit ring.
        targets = (targets - low) / (spread or np.ptp(finite) or 1)
        targets = np.where(targets > 2, 2 + np.log(np.maximum(targets - 1, 1)), targets)
        return targets, violation == 0 if feasible else violation < np.inf

    def _candidates(self, best: np.ndarray, model: CubicModel) -> np.ndarray:
        space, rng = self.task.space, self.rng
        genes = len(space)
        shape = min(100 * genes, 1500) + 10 * self.batch, genes
        progress = np.log(len(self.points)) / np.log(max(self.length, len(self.points) + 1))
        share = min(20 / genes, 1) * (1 - progress * rng.random((shape[0], 1)) ** 0.25)
        changed = rng.random(shape) < share
        changed[np.arange(shape[0]), rng.integers(genes, size=shape[0])] = True
        around = np.broadcast_to(best, shape)
        candidates = nudge(space, around, changed * rng.normal(0, self.reach, shape), rng)
        if self.task.move is not None:
            candidates[::4] = moved(self.task, around[::4], rng)
        if not space.categorical.any():
            candidates[1:3] = [self._descend(best, model, size * self.reach) for size in (0.5, 2)]
        return space.to_unit(space.from_unit(candidates))

    def _descend(self, best: np.ndarray, model: CubicModel, reach: float) -> np.ndarray:
        box = Bounds(np.maximum(best - reach, 0), np.minimum(best + reach, 1))
        options = {"maxiter": 40}
        return descend(model.value_and_gradient, best, jac=True, bounds=box, options=options).x

    def _choose(
        self, features: np.ndarray, predicted: np.ndarray, distance: np.ndarray, doubt: np.ndarray
    ) -> list[int]:
        promise = (predicted - predicted.min()) / (np.ptp(predicted) or 1)
        chosen = []
        for _ in range(self.batch):
            greed = _GREED[self.turn % len(_GREED)]
            self.turn += 1
            crowding = 1 - distance / (distance.max() or 1)
            repeated = distance < max(self.reach / 100, 1e-6)
            pick = int(np.argmin(greed * promise + (1 - greed) * crowding + doubt + 4 * repeated))
            chosen.append(pick)
            distance = np.minimum(distance, np.linalg.norm(features - features[pick], axis=1))
        return chosen
