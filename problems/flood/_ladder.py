"""The same problem on ever coarser grids."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from ...heuristics._crossings import Crossings
from ...sim.flood import BlowUpError
from ._coarse import coarsen
from ._measures import build
from ._moves import span
from ._problem import PlacementProblem, trace
from ._scoring import Score, Scorer

_CELLS_PER_MEASURE, _FEWEST_CELLS = 3, 400  # on the coarsest grid
_FRAMES = 40  # for pathlines
_BLOWN_UP = Score(math.inf, math.inf)


def cutoff_of(score: Score) -> float:
    return math.inf if score.excess else score.value


class Rung:
    def __init__(self, problem: PlacementProblem, factor: int, pool: ThreadPoolExecutor) -> None:
        self._problem, self._pool, self._scorer = problem, pool, problem.scorer
        if factor > 1:
            study = coarsen(problem.study, problem.scorer.unprotected, factor)
            sites = [event.site for event in study.events]
            peaks = [one.flood(one.model).run(one.case.duration).max_depth for one in sites]
            self._scorer = Scorer(study, peaks)
        grid = self._scorer.study.site.grid
        self.cell = max(grid.dx, grid.dy)

    def scores(self, designs: Sequence[np.ndarray], cutoff: float = math.inf) -> list[Score]:
        return list(self._pool.map(partial(self._score, cutoff=cutoff), designs))

    def crossings(self, design: np.ndarray) -> Crossings:
        """Of the water that still reaches the assets under this design."""
        study, placements = self._scorer.study, self._problem.placements(design)
        grid, tubes, weights = study.site.grid, [], []
        for event in study.searched:
            flood = event.site.flood(build(event.site.model, grid, placements))
            try:
                traced = trace(event.site, flood, _FRAMES)
            except BlowUpError:
                continue
            tubes += [[np.column_stack(grid.centre(*line.T - 0.5)) for line in t] for t in traced]
            losses = study.losses.by_asset(flood.max_depth_at(*study.losses.cells))
            weights += (event.weight * losses).tolist()
        return Crossings(tubes, weights)

    def _score(self, design: np.ndarray, cutoff: float) -> Score:
        try:
            return self._scorer.score(self._problem.placements(design), cutoff)
        except BlowUpError:
            return _BLOWN_UP


def factors_for(problem: PlacementProblem) -> list[int]:
    """How many times coarser each rung is: the most that leaves a measure its shape, then half of
    that, and so on. If no coarser grid will do, the only rung is the case's own."""
    site, shortest = problem.study.site, min(map(span, problem.measures))
    by_measure = shortest / _CELLS_PER_MEASURE / max(site.grid.dx, site.grid.dy)
    by_grid = math.sqrt(np.count_nonzero(~np.isnan(site.model.bed)) / _FEWEST_CELLS)
    most = math.floor(min(by_measure, by_grid) + 1e-9)
    return [most >> halvings for halvings in range(most.bit_length() - 1)] or [1]
