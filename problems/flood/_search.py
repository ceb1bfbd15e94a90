"""Simultaneous and sequential placement (Algorithm 4.1 and section 4.2.2)."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...formats._geojson import Feature, write_features
from ...formats._tables import write_table
from ...heuristics import PathlineRestriction
from ...optim import Result, hypervolume
from ...optim._fronts import non_dominated
from .._job import Job, Progress, Stage
from ._measures import Placement, cost
from ._problem import PlacementProblem
from ._schema import COST, VOLUME, FloodSearch, Measure
from ._site import Site

EVALUATIONS_PER_MEASURE = 300  # when a case gives no budget


class Design(NamedTuple):
    volume: float
    cost: float
    placements: list[Placement]


@dataclass
class Plan:
    """The measures placed so far, and where the search looked for them."""

    volume: float
    placements: list[Placement] = field(default_factory=list)
    feasible: bool = True
    useless: int = 0  # measures that were tried and helped nowhere
    pathlines: list[np.ndarray] = field(default_factory=list)  # of the unprotected flood
    region: np.ndarray | None = None  # all that any stage was restricted to
    front: list[Design] = field(default_factory=list)  # cheapest first
    reference: tuple[float, float] = (0.0, 0.0)  # of the front's hypervolume

    def extend_front(self, designs: list[Design]) -> None:
        self.front += designs
        kept = non_dominated(np.array([design[:2] for design in self.front]))
        self.front = sorted((self.front[row] for row in kept), key=lambda design: design.cost)

    def hypervolume(self) -> float:
        return hypervolume([design[:2] for design in self.front], self.reference)


def place_measures(site: Site, job: Job, baseline: float) -> Plan:
    case = site.case
    measures = [measure for measure in case.measure for _ in range(measure.count)]
    groups = [[measure] for measure in measures] if case.search.sequential else [measures]
    search = _settings(site, len(measures), len(groups))
    plan = Plan(baseline, front=[Design(baseline, 0.0, [])])
    plan.reference = baseline, 1.1 * sum(measure.cost() for measure in measures)
    job.record(0.0 if case.wants_front else baseline)
    try:
        for stage, group in enumerate(groups):
            if plan.volume <= (0 if case.wants_front else search.target or 0):
                job.stopped_by = "target"
                break
            _place_group(site, job, plan, search, group, stage, len(groups))
            if job.status == "interrupted":
                break
    except KeyboardInterrupt:
        job.status = "interrupted"
    return plan


def write_measures(site: Site, job: Job, placements: Sequence[Placement]) -> None:
    features = [placement.feature(order) for order, placement in enumerate(placements, 1)]
    write_features(job.output("measures.geojson"), features, site.grid.crs)


def write_front(site: Site, job: Job, plan: Plan) -> None:
    designs = list(enumerate(plan.front, 1))
    rows = [(design.volume, design.cost, number) for number, design in designs]
    write_table(job.output("front.csv"), [VOLUME, COST, "design"], rows)
    features = [
        Feature(outline, {"design": number, **properties})
        for number, design in designs
        for order, placement in enumerate(design.placements, 1)
        for outline, properties in [placement.feature(order)]
    ]
    write_features(job.output("front.geojson"), features, site.grid.crs)


def _settings(site: Site, measures: int, stages: int) -> FloodSearch:
    search = site.case.search
    defaults: dict[str, object] = {}
    if site.case.wants_front and search.target is not None:
        raise site.case.error("search.target", "has no meaning for a front. Remove it.")
    if search.evaluations is None and search.time is None and search.stall is None:
        defaults["evaluations"] = EVALUATIONS_PER_MEASURE * measures
    elif search.evaluations is not None and search.evaluations < stages:
        problem = f"is shared among {stages} measures, so it must be at least {stages}."
        raise site.case.error("search.evaluations", problem)
    return search.model_copy(update=defaults)


def _place_group(
    site: Site,
    job: Job,
    plan: Plan,
    search: FloodSearch,
    group: Sequence[Measure],
    stage: int,
    stages: int,
) -> None:
    activity = f"Placing {stage + 1} of {stages}" if stages > 1 else "Placing"
    job.report(Progress(activity, stage / stages, plan.volume))
    wants_front = site.case.wants_front
    # One measure of one size has one cost, so there is nothing to trade.
    priced = wants_front and (len(group) > 1 or bool(group[0].ranges()))
    problem = PlacementProblem(site, group, plan.placements, priced)
    if not priced:
        search = search.model_copy(update={"target": max(search.target or 0.0, 0.0)})
    restriction = None
    if search.restriction == "pathline":
        with job.solving():
            restriction = _restriction(problem, plan, grows=not search.sequential)

    def keep(result: Result) -> None:
        write_measures(site, job, plan.placements + problem.placements(result.x))

    whole_history = not wants_front or (priced and stages == 1)
    result = job.search(
        problem,
        search,
        Stage(activity, stage, stages, plan.volume, repr(plan.placements), whole_history),
        on_best=keep,
        restriction=restriction,
        reference=plan.reference if priced else None,
    )
    if restriction is not None:
        plan.region = restriction.region | (False if plan.region is None else plan.region)
    found = [plan.placements + problem.placements(x) for x in result.front_x]
    volumes = result.front[:, 0].tolist()
    plan.extend_front([Design(v, cost(one), one) for v, one in zip(volumes, found, strict=True)])
    if not whole_history and plan.hypervolume() > job.history[-1][2]:
        job.record(plan.hypervolume())
    if plan.front[-1].volume < plan.volume:
        plan.volume, _, plan.placements = plan.front[-1]
    elif job.status != "interrupted":
        plan.useless += len(group) * result.feasible
        plan.feasible &= result.feasible


def _restriction(problem: PlacementProblem, plan: Plan, grows: bool) -> PathlineRestriction | None:
    site, pathtubes = problem.site, problem.pathtubes()
    plan.pathlines = plan.pathlines or [line for lines in pathtubes for line in lines]
    allowed = ~site.assets.covered & ~np.isnan(site.model.bed)
    retrace = problem.pathtubes if grows else None
    restriction = PathlineRestriction(problem.space, problem.centres, allowed, pathtubes, retrace)
    # Water that only falls on an asset, or starts there, has no path to block.
    return restriction if restriction.region.any() else None
