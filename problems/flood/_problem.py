"""Placing measures as a search problem."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from ...heuristics import reverse_pathlines
from ...optim import Outcome, Problem, Space
from ...sim.flood import BlowUpError
from ._measures import Placement, build
from ._schema import Measure, Wall
from ._site import Site


class PlacementProblem(Problem):
    """Where to put `measures`, beside those already `placed`. Each has x, y and a wall's angle."""

    costly = threaded = True

    def __init__(
        self, site: Site, measures: Sequence[Measure], placed: Sequence[Placement] = ()
    ) -> None:
        self.site, self.measures = site, measures
        self.model = build(site.model, site.grid, placed)
        west, south, east, north = site.grid.bounds
        variables: list[tuple[float, float]] = []
        self.centres = []
        for measure in measures:
            self.centres.append((len(variables), len(variables) + 1))
            variables += [(west, east), (south, north)]
            variables += [(0, math.pi)] if isinstance(measure, Wall) else []
        self.space = Space(variables)
        self._outlines = shapely.STRtree([asset.outline for asset in site.assets.each])

    def placements(self, design: np.ndarray) -> list[Placement]:
        return [
            Placement(measure, *design[first : first + 2 + isinstance(measure, Wall)].tolist())
            for measure, (first, _) in zip(self.measures, self.centres, strict=True)
        ]

    def screen(self, x: np.ndarray) -> np.ndarray:
        return np.array([sum(map(self._trespass, self.placements(design))) for design in x])

    def evaluate(self, x: np.ndarray, cutoff: np.ndarray) -> Outcome:
        return Outcome.join([self._evaluate(design) for design in x])

    def pathtubes(self, design: np.ndarray | None = None) -> list[list[np.ndarray]]:
        """The pathlines to each asset, under a design or before any."""
        site = self.site
        model = build(self.model, site.grid, [] if design is None else self.placements(design))
        seeds = [asset.seeds(site.grid) for asset in site.assets.each]
        traced = iter(reverse_pathlines(site.flood(model), site.case.duration, np.vstack(seeds)))
        return [[line for _ in points for line in next(traced)] for points in seeds]

    def _evaluate(self, design: np.ndarray) -> Outcome:
        site = self.site
        flood = site.flood(build(self.model, site.grid, self.placements(design)))
        try:
            flood.run(site.case.duration)
        except BlowUpError as error:
            return Outcome.failure(self.objectives, str(error))
        return Outcome([site.assets.volumes(flood.max_depth).sum()])

    def _trespass(self, placement: Placement) -> float:
        """How much of a measure lies on assets, as drawn and as simulated, in metres."""
        grid, outline = self.site.grid, placement.outline()
        touched = self._outlines.geometries[self._outlines.query(outline, "intersects")]
        drawn = shapely.area(shapely.intersection(outline, touched)).sum()
        simulated = self.site.assets.covered[placement.cells(grid)].sum() * grid.dx * grid.dy
        return math.sqrt(drawn + simulated)
