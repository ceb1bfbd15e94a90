"""The same problem on ever coarser grids."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from ...heuristics.flood import Crossings
from ...sim.flood import BlowUpError
from ._coarse import coarsen
from ._moves import span
from ._problem import PlacementProblem, trace
from ._scoring import Score, Scorer, peaks_of

_CELLS_PER_MEASURE, _FEWEST_CELLS = 3, 400  # on the coarsest grid
# Misfits. Beyond the first a grid ranks designs little better than chance; within the second,
# much as the case's own does.
_USABLE, _FAITHFUL = 0.5, 0.2
_FRAMES = 40  # for pathlines


def cutoff_of(score: Score) -> float:
    return math.inf if score.excess else score.value


class Rung:
    def __init__(self, problem: PlacementProblem, factor: int, pool: ThreadPoolExecutor) -> None:
        self._problem, self._pool, self._scorer = problem, pool, problem.scorer
        if factor > 1:
            inputs = coarsen(problem.inputs, problem.scorer.unprotected, factor)
            sites = [event.site for event in inputs.events]
            peaks = [one.flood(one.model).run(one.case.duration).max_depth for one in sites]
            self._scorer = Scorer(inputs, peaks)
        grid = self._scorer.inputs.site.grid
        self.factor, self.cell = factor, max(grid.dx, grid.dy)

    def misfit(self) -> float:
        """The error in the assets' unprotected losses, as a share of their sum."""
        own, true = _losses(self._scorer), _losses(self._problem.scorer)
        return float(np.abs(own - true).sum() / (true.sum() or 1))

    def scores(self, designs: Sequence[np.ndarray], cutoff: float = math.inf) -> list[Score]:
        return list(self._pool.map(partial(self._score, cutoff=cutoff), designs))

    def crossings(self, design: np.ndarray) -> Crossings:
        """Of the water that still reaches the assets under this design."""
        inputs, placements = self._scorer.inputs, self._problem.placements(design)
        grid, tubes, weights = inputs.site.grid, [], []
        for event in inputs.searched:
            flood = event.site.flood(event.site.model_with(placements))
            try:
                traced = trace(event.site, flood, _FRAMES)
            except BlowUpError:
                continue
            tubes += [[np.column_stack(grid.centre(*line.T - 0.5)) for line in t] for t in traced]
            losses = inputs.losses.by_asset(flood.max_depth_at(*inputs.losses.cells))
            weights += (event.weight * losses).tolist()
        return Crossings(tubes, weights)

    def _score(self, design: np.ndarray, cutoff: float) -> Score:
        return self._scorer.score_or_worst(self._problem.placements(design), cutoff)


def ladder(problem: PlacementProblem, pool: ThreadPoolExecutor) -> list[Rung]:
    """Each rung is about twice as fine as the last. A grid that gets the unprotected flood wrong is
    passed over, and the case's own ends the ladder unless a coarser one gets it nearly right."""
    rungs, factor = [], coarsest_factor(problem)
    while factor > 1:
        rung = Rung(problem, factor, pool)
        if rung.misfit() <= _USABLE:
            rungs.append(rung)
            factor //= 2
        else:
            factor = factor * 3 // 4
    if not rungs or rungs[-1].misfit() > _FAITHFUL:
        rungs.append(Rung(problem, 1, pool))
    return rungs


def coarsest_factor(problem: PlacementProblem) -> int:
    """How many times longer the cells may be, and still leave a measure its shape."""
    site, shortest = problem.inputs.site, min(map(span, problem.measures))
    by_measure = shortest / _CELLS_PER_MEASURE / max(site.grid.dx, site.grid.dy)
    by_grid = math.sqrt(np.count_nonzero(~np.isnan(site.model.bed)) / _FEWEST_CELLS)
    return max(math.floor(min(by_measure, by_grid) + 1e-9), 1)


def _losses(scorer: Scorer) -> np.ndarray:
    """With no measures, by flood and asset."""
    losses, floods = (
        scorer.inputs.losses,
        zip(scorer.inputs.searched, scorer.unprotected, strict=True),
    )
    return np.array(
        [event.weight * losses.by_asset(peaks_of(peak)(*losses.cells)) for event, peak in floods]
    )
