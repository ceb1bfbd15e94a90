"""Placing measures as a search problem."""

import copy
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...heuristics import reverse_pathlines
from ...heuristics.flood import COARSE_TO_FINE, FRAMES, PATHLINE, Crossings
from ...optim import Integer, Outcome, Problem, Space, Variable, count_simulations
from ...sim.flood import BlowUpError, Flood, PlacementError
from ._coarse import coarsen
from ._limits import within_budget
from ._measures import Placement, cost
from ._schema import COST, Measure, Wall
from ._scoring import Scorer
from ._site import Site

_CELLS_PER_MEASURE, _FEWEST_CELLS = 3, 400  # on the coarsest grid
_USABLE = 0.5  # the misfit beyond which a grid ranks designs little better than chance
_CROSSING_FRAMES = 40


class PlacementProblem(Problem):
    """Where to put `measures`, beside those already `placed`, for no more than `budget`.

    Each has the variables x and y, a wall's angle, and any sizes that are free. If `optional`, it
    also has `built`. With `priced`, cost is a second objective. There are no further outputs.

    Attributes:
        measures, variables: each measure, and the index of each of its variables by name.
        centres: for each measure, the indices of its x and y.
        grid, buildable: the raster, and the cells of it on which a measure may stand.
        walls_stack: whether the heights of walls that overlap add up.
        simultaneous: whether it places all of the case's measures at once.
        factor, cell: how many times the case's its cells are, and their longer side in metres.
        misfit: its error in the assets' unprotected losses, as a share of their sum.
    """

    costly = threaded = True
    factor, misfit = 1, 0.0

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
        case, self.grid = self.inputs.case, self.inputs.site.grid
        self.buildable, self.walls_stack = self.inputs.land.buildable, case.wall_overlap == "sum"
        self.simultaneous = len(measures) > 1 or not case.search.sequential
        self.objective_names = [case.loss, COST][: self.objectives]
        self.hypervolume_reference = reference_point(scorer) if priced else None
        self.auto_method = COARSE_TO_FINE if optional and not priced else None
        west, south, east, north = self.grid.bounds
        named: dict[str, Variable] = {}
        self.variables: list[dict[str, int]] = []
        for number, measure in enumerate(measures, len(placed) + 1):
            own: dict[str, Variable] = {"x": (west, east), "y": (south, north)}
            own |= {"angle": (0, math.pi)} if isinstance(measure, Wall) else {}
            own |= measure.ranges()
            own |= {"built": Integer(0, 1)} if optional else {}
            self.variables.append({name: at for at, name in enumerate(own, len(named))})
            named |= {f"{measure.type}_{number}_{name}": one for name, one in own.items()}
        self.variable_names, self.space = list(named), Space(named.values())
        self.centres = [(own["x"], own["y"]) for own in self.variables]

    @property
    def cell(self) -> float:
        model = self.scorer.inputs.site.model
        return max(model.dx, model.dy) * model.subgrid

    @property
    def coarsest_factor(self) -> int:
        """How many times longer the cells may be, and still leave a measure its shape."""
        by_measure = min(one.span() for one in self.measures) / _CELLS_PER_MEASURE / self.cell
        model = self.inputs.site.model
        by_grid = math.sqrt(np.count_nonzero(~np.isnan(model.bed)) / _FEWEST_CELLS) / model.subgrid
        return max(math.floor(min(by_measure, by_grid) + 1e-9), 1)

    def default_operators(self, method: str) -> Mapping[str, Any]:
        named = self.inputs.case.search.restriction
        # That method traces its own pathlines, on coarser grids.
        return {} if (method, named) == (COARSE_TO_FINE, PATHLINE) else {"restriction": named}

    def coarser(self) -> list["PlacementProblem"]:
        """Each is about twice as fine as the last. A grid that gets the unprotected flood wrong is
        passed over, and each call simulates that flood to find out."""
        levels, factor = [], self.coarsest_factor if self.factor == 1 else 1
        while factor > 1:
            if (level := self._coarsened(factor)).misfit <= _USABLE:
                level.scorer.store_states(level.simulation_cost)
                levels.append(level)
                factor //= 2
            else:
                factor = factor * 3 // 4
        return levels

    def placements(self, design: np.ndarray) -> list[Placement]:
        """The measures that a design builds."""
        row = design.tolist()
        values = [{name: row[at] for name, at in own.items()} for own in self.variables]
        wanted = [
            Placement(
                measure.model_copy(update={size: own[size] for size in measure.ranges()}),
                own["x"],
                own["y"],
                own.get("angle", 0.0),
            )
            for measure, own in zip(self.measures, values, strict=True)
            if own.get("built", 1)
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
        count_simulations()
        return [[line for lines in tubes for line in lines] for tubes in zip(*traced, strict=True)]

    def crossings(self, design: np.ndarray) -> Crossings:
        """Of the water that still reaches the assets under this design."""
        inputs, placements = self.scorer.inputs, self._placed + self.placements(design)
        grid, tubes, weights = inputs.site.grid, [], []
        for event in inputs.searched:
            flood = event.site.flood(event.site.model_with(placements))
            try:
                traced = trace(event.site, flood, _CROSSING_FRAMES)
            except BlowUpError:
                continue
            tubes += [[np.column_stack(grid.centre(*line.T - 0.5)) for line in t] for t in traced]
            losses = inputs.losses.by_asset(flood.max_depth_at(*inputs.losses.cells))
            weights += (event.weight * losses).tolist()
        count_simulations(1, self.simulation_cost)
        return Crossings(tubes, weights)

    def _coarsened(self, factor: int) -> "PlacementProblem":
        """Only its floods are coarser: where a measure may stand is as on the case's own grid."""
        inputs, level = coarsen(self.inputs, self.scorer.unprotected, factor), copy.copy(self)
        sites = [event.site for event in inputs.events]
        try:
            peaks = [one.flood(one.model).run(one.case.duration).max_depth for one in sites]
        except (PlacementError, BlowUpError):  # such as a culvert with both ends in one cell
            level.misfit = math.inf
            return level
        level.scorer, level.factor = Scorer(inputs, peaks, self._placed), factor
        level.simulation_cost = factor**-3  # fewer rows, columns and time steps
        count_simulations(1, level.simulation_cost)
        own, true = level.scorer.asset_losses(), self.scorer.asset_losses()
        level.misfit = float(np.abs(own - true).sum() / (true.sum() or 1))
        return level

    def _evaluate(self, design: np.ndarray, cutoff: float) -> Outcome:
        placements = self._placed + self.placements(design)
        try:
            score = self.scorer.score(placements, cutoff)
        except BlowUpError as error:
            return Outcome.failure(self.objectives, str(error))
        values = [score.value, cost(placements)][: self.objectives]
        return Outcome([values], [_tempered(score.excess)], recalled=not score.simulated)


def reference_point(scorer: Scorer) -> tuple[float, float]:
    """Of a front's hypervolume: the loss with no measures, and a little more than all cost."""
    return scorer.baseline, 1.1 * sum(one.cost() for one in scorer.inputs.case.measures)


def trace(site: Site, flood: Flood, frames: int = FRAMES) -> list[list[np.ndarray]]:
    """Run a fresh flood to its end, and return the pathlines to each asset."""
    seeds = [asset.seeds(site.grid) for asset in site.assets.each]
    traced = iter(reverse_pathlines(flood, site.case.duration, np.vstack(seeds), frames))
    return [[line for _ in points for line in next(traced)] for points in seeds]


def _tempered(excess: float) -> float:
    """Under 1 mm of trespass, so that a design that was simulated outranks one that was not."""
    return 1e-3 * excess / (1 + excess)
