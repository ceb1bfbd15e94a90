"""Placing measures as a search problem."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from ...heuristics import reverse_pathlines
from ...optim import Integer, Outcome, Problem, Space
from ...optim._space import Variable
from ...sim.flood import BlowUpError
from ._measures import Placement, build, cost
from ._schema import Measure, Wall
from ._site import Site


class PlacementProblem(Problem):
    """Where to put `measures`, beside those already `placed`.

    Each has x and y, a wall's angle, and any sizes that are free. With `priced`, cost is a second
    objective, and each of several measures has a variable that says whether it is built.
    """

    costly = threaded = True

    def __init__(
        self, site: Site, measures: Sequence[Measure], placed: Sequence[Placement], priced: bool
    ) -> None:
        self.site, self.measures, self.objectives = site, measures, 1 + priced
        self.model, self._spent = build(site.model, site.grid, placed), cost(placed)
        west, south, east, north = site.grid.bounds
        variables: dict[tuple[int, str], Variable] = {}
        for number, measure in enumerate(measures):
            own: dict[str, Variable] = {"x": (west, east), "y": (south, north)}
            own |= {"angle": (0, math.pi)} if isinstance(measure, Wall) else {}
            own |= measure.ranges()
            own |= {"built": Integer(0, 1)} if priced and len(measures) > 1 else {}
            variables |= {(number, name): variable for name, variable in own.items()}
        self._names, self.space = list(variables), Space(variables.values())
        self.centres = [(at, at + 1) for at, (_, name) in enumerate(variables) if name == "x"]
        self._outlines = shapely.STRtree([asset.outline for asset in site.assets.each])

    def placements(self, design: np.ndarray) -> list[Placement]:
        values = dict(zip(self._names, design.tolist(), strict=True))
        return [
            Placement(
                measure.model_copy(update={size: values[at, size] for size in measure.ranges()}),
                values[at, "x"],
                values[at, "y"],
                values.get((at, "angle"), 0.0),
            )
            for at, measure in enumerate(self.measures)
            if values.get((at, "built"), 1)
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
        placements = self.placements(design)
        flood = site.flood(build(self.model, site.grid, placements))
        try:
            flood.run(site.case.duration)
        except BlowUpError as error:
            return Outcome.failure(self.objectives, str(error))
        values = site.assets.volumes(flood.max_depth).sum(), self._spent + cost(placements)
        return Outcome([values[: self.objectives]])

    def _trespass(self, placement: Placement) -> float:
        """How much of a measure lies on assets, as drawn and as simulated, in metres."""
        grid, outline = self.site.grid, placement.outline()
        touched = self._outlines.geometries[self._outlines.query(outline, "intersects")]
        drawn = shapely.area(shapely.intersection(outline, touched)).sum()
        simulated = self.site.assets.covered[placement.cells(grid)].sum() * grid.dx * grid.dy
        return math.sqrt(drawn + simulated)
