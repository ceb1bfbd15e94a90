"""Simultaneous and sequential placement (Algorithm 4.1 and section 4.2.2)."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...formats._geojson import write_features
from ...heuristics import PathlineRestriction
from ...optim import Result
from .._job import Job, Progress
from ._measures import Placement
from ._problem import PlacementProblem
from ._schema import FloodSearch, Measure
from ._site import Site

EVALUATIONS_PER_MEASURE = 300  # when a case gives no budget


@dataclass
class Plan:
    """The measures placed so far, and where the search looked for them."""

    volume: float
    placements: list[Placement] = field(default_factory=list)
    feasible: bool = True
    pathlines: list[np.ndarray] = field(default_factory=list)  # of the unprotected flood
    region: np.ndarray | None = None  # all that any stage was restricted to


def place_measures(site: Site, job: Job, baseline: float) -> Plan:
    case = site.case
    measures = [measure for measure in case.measure for _ in range(measure.count)]
    groups = [[measure] for measure in measures] if case.search.sequential else [measures]
    search = _settings(site, len(measures), len(groups))
    plan = Plan(baseline)
    job.record(baseline)
    try:
        for stage, group in enumerate(groups):
            if plan.volume <= (search.target or 0):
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


def _settings(site: Site, measures: int, stages: int) -> FloodSearch:
    search = site.case.search
    defaults: dict[str, object] = {"target": max(search.target or 0.0, 0.0)}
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
    problem = PlacementProblem(site, group, plan.placements)
    restriction = None
    if search.restriction == "pathline":
        with job.solving():
            restriction = _restriction(problem, plan, grows=not search.sequential)

    def keep(result: Result) -> None:
        write_measures(site, job, plan.placements + problem.placements(result.x))

    result = job.search(
        problem,
        search,
        activity=activity,
        stage=stage,
        stages=stages,
        on_best=keep,
        restriction=restriction,
    )
    if restriction is not None:
        plan.region = restriction.region | (False if plan.region is None else plan.region)
    if result.feasible and result.value <= plan.volume:
        plan.placements += problem.placements(result.x)
        plan.volume = result.value
    elif not result.feasible and job.status != "interrupted":
        plan.feasible = False


def _restriction(problem: PlacementProblem, plan: Plan, grows: bool) -> PathlineRestriction | None:
    site, pathtubes = problem.site, problem.pathtubes()
    plan.pathlines = plan.pathlines or [line for lines in pathtubes for line in lines]
    allowed = ~site.assets.covered & ~np.isnan(site.model.bed)
    retrace = problem.pathtubes if grows else None
    restriction = PathlineRestriction(problem.space, problem.centres, allowed, pathtubes, retrace)
    # Water that only falls on an asset, or starts there, has no path to block.
    return restriction if restriction.region.any() else None
