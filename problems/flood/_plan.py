"""The measures that a search has chosen, and their files."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...formats.gis import Feature, write_features, write_raster
from ...formats.tables import write_table
from ...optim import Result, hypervolume, non_dominated
from .._study import Output
from ._measures import Placement, cost
from ._problem import PlacementProblem
from ._record import Record
from ._schema import COST, FloodCase
from ._site import Site


class Design(NamedTuple):
    loss: float
    cost: float
    placements: list[Placement]


@dataclass
class Plan:
    """The measures placed so far, and where the search looked for them."""

    loss: float
    placements: list[Placement] = field(default_factory=list)
    front: list[Design] = field(default_factory=list)  # cheapest first
    reference: tuple[float, float] = (0.0, 0.0)  # of the front's hypervolume
    interrupted: bool = False
    no_room: bool = False  # whether some search found no place that is allowed
    pathlines: list[np.ndarray] = field(default_factory=list)  # of the unprotected flood
    region: np.ndarray | None = None  # all that any stage was restricted to
    tried: dict[int, int] = field(default_factory=dict)  # designs not asked about, by grid factor
    records: list[Record] = field(default_factory=list)  # of its floods, once it is written

    @classmethod
    def empty(cls, reference: tuple[float, float]) -> "Plan":
        return cls(reference[0], front=[Design(reference[0], 0.0, [])], reference=reference)

    def extend(self, problem: PlacementProblem, result: Result) -> None:
        """With what a search found, if that lowers the loss."""
        found = [self.placements + problem.placements(x) for x in result.front_x]
        losses = result.front[:, 0].tolist()
        self.front += [Design(v, cost(one), one) for v, one in zip(losses, found, strict=True)]
        kept = non_dominated(np.array([design[:2] for design in self.front]))
        self.front = sorted((self.front[row] for row in kept), key=lambda design: design.cost)
        self.interrupted = result.status == "interrupted"
        self.tried = result._handover or {}
        if self.front[-1].loss < self.loss:
            self.loss, _, self.placements = self.front[-1]
        elif not self.interrupted:
            self.no_room |= not result.feasible

    def hypervolume(self) -> float:
        return hypervolume([design[:2] for design in self.front], self.reference)


def plan_names(case: FloodCase) -> list[str]:
    starts_wet = case.terrain.initial_depth or any(one.initial_depth for one in case.flood)
    names = ["elevation.tif", "measures.geojson"]
    names += ["front.csv", "front.geojson"] if case.wants_front else []
    names += ["manning.tif"] if any(one.type != "wall" for one in case.measure) else []
    return names + (["initial_depth.tif"] if starts_wet else [])


def write_plan(site: Site, output: Output, plan: Plan) -> None:
    write_measures(site, output, plan.placements)
    if site.case.wants_front and plan.front:
        _write_front(site, output, plan)
    model = site.model_with(plan.placements)
    write_raster(output("elevation.tif"), model.bed, site.grid)
    for name, old, new in (
        ("manning", site.model.manning, model.manning),
        ("initial_depth", site.model.depth, model.depth),
    ):
        if new is not old:
            write_raster(output(f"{name}.tif"), np.asarray(new), site.grid)


def write_measures(site: Site, output: Output, placements: Sequence[Placement]) -> None:
    features = [placement.feature(order) for order, placement in enumerate(placements, 1)]
    write_features(output("measures.geojson"), features, site.grid.crs)


def _write_front(site: Site, output: Output, plan: Plan) -> None:
    designs = list(enumerate(plan.front, 1))
    rows = [(design.loss, design.cost, number) for number, design in designs]
    write_table(output("front.csv"), [site.case.loss, COST, "design"], rows)
    features = [
        Feature(outline, {"design": number, **properties})
        for number, design in designs
        for order, placement in enumerate(design.placements, 1)
        for outline, properties in [placement.feature(order)]
    ]
    write_features(output("front.geojson"), features, site.grid.crs)
