"""Placing measures as a search problem."""

import math
from collections.abc import Sequence

import numpy as np

from ...heuristics import reverse_pathlines
from ...heuristics.flood import FRAMES
from ...optim import Integer, Outcome, Problem, Space, Variable
from ...sim.flood import BlowUpError, Flood
from ._limits import within_budget
from ._measures import Placement, cost
from ._schema import Measure, Wall
from ._scoring import Scorer
from ._site import Site


class PlacementProblem(Problem):
    """Where to put `measures`, beside those already `placed`, for no more than `budget`.

    Each has x and y, a wall's angle, and any sizes that are free. If `optional`, it also has a
    variable that says whether it is built. With `priced`, cost is a second objective.
    """

    costly = threaded = True

    def __init__(
        self,
        scorer: Scorer,
        measures: Sequence[Measure],
        placed: Sequence[Placement] = (),
        *,
        budget: float = math.inf,
        optional: bool = False,
        priced: bool = False,
    ) -> None:
        self.scorer, self.measures, self.objectives = scorer.near(placed), measures, 1 + priced
        self.inputs, self._placed, self.budget = scorer.inputs, list(placed), budget
        west, south, east, north = self.inputs.site.grid.bounds
        variables: dict[tuple[int, str], Variable] = {}
        for number, measure in enumerate(measures):
            own: dict[str, Variable] = {"x": (west, east), "y": (south, north)}
            own |= {"angle": (0, math.pi)} if isinstance(measure, Wall) else {}
            own |= measure.ranges()
            own |= {"built": Integer(0, 1)} if optional else {}
            variables |= {(number, name): variable for name, variable in own.items()}
        self.names, self.space = list(variables), Space(variables.values())
        self.centres = [(at, at + 1) for at, (_, name) in enumerate(variables) if name == "x"]

    def placements(self, design: np.ndarray) -> list[Placement]:
        values = dict(zip(self.names, design.tolist(), strict=True))
        wanted = [
            Placement(
                measure.model_copy(update={size: values[at, size] for size in measure.ranges()}),
                values[at, "x"],
                values[at, "y"],
                values.get((at, "angle"), 0.0),
            )
            for at, measure in enumerate(self.measures)
            if values.get((at, "built"), 1)
        ]
        return within_budget(wanted, self.budget)

    def screen(self, x: np.ndarray) -> np.ndarray:
        trespass = self.inputs.land.trespass
        return np.array([sum(map(trespass, self.placements(design))) for design in x])

    def evaluate(self, x: np.ndarray, cutoff: np.ndarray) -> Outcome:
        return Outcome.join([self._evaluate(*row) for row in zip(x, cutoff, strict=True)])

    def pathtubes(self, design: np.ndarray | None = None) -> list[list[np.ndarray]]:
        """The pathlines to each asset in all the floods, under a design or before any."""
        placements = self._placed + ([] if design is None else self.placements(design))
        sites = [event.site for event in self.inputs.searched]
        traced = [trace(one, one.flood(one.model_with(placements))) for one in sites]
        return [[line for lines in tubes for line in lines] for tubes in zip(*traced, strict=True)]

    def _evaluate(self, design: np.ndarray, cutoff: float) -> Outcome:
        placements = self._placed + self.placements(design)
        try:
            score = self.scorer.score(placements, cutoff)
        except BlowUpError as error:
            return Outcome.failure(self.objectives, str(error))
        values = [score.value, cost(placements)][: self.objectives]
        return Outcome([values], [_tempered(score.excess)], recalled=not score.simulated)


def trace(site: Site, flood: Flood, frames: int = FRAMES) -> list[list[np.ndarray]]:
    """Run a fresh flood to its end, and return the pathlines to each asset."""
    seeds = [asset.seeds(site.grid) for asset in site.assets.each]
    traced = iter(reverse_pathlines(flood, site.case.duration, np.vstack(seeds), frames))
    return [[line for _ in points for line in next(traced)] for points in seeds]


def _tempered(excess: float) -> float:
    """Under 1 mm of trespass, so that a design that was simulated outranks one that was not."""
    return 1e-3 * excess / (1 + excess)
