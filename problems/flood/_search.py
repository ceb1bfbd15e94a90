"""Simultaneous and sequential placement (Algorithm 4.1 and section 4.2.2)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from ...formats.gis import Feature, write_features
from ...formats.tables import write_table
from ...heuristics import PathlineRestriction
from ...optim import Result, hypervolume, non_dominated
from .._job import Job, Progress, Stage
from ._auto import CoarseToFine, Tally
from ._measures import Placement, cost
from ._problem import PlacementProblem
from ._schema import COST, FloodCase, FloodSearch, Measure
from ._scoring import Scorer
from ._site import Site

# Evaluations for each measure, when a case gives no budget.
_USUAL_SHARE, _AUTO_SHARE = 300, 20


class Design(NamedTuple):
    loss: float
    cost: float
    placements: list[Placement]


@dataclass
class Plan:
    """The measures placed so far, and where the search looked for them."""

    loss: float
    placements: list[Placement] = field(default_factory=list)
    no_room: bool = False  # whether some search found no place that is allowed
    pathlines: list[np.ndarray] = field(default_factory=list)  # of the unprotected flood
    region: np.ndarray | None = None  # all that any stage was restricted to
    front: list[Design] = field(default_factory=list)  # cheapest first
    reference: tuple[float, float] = (0.0, 0.0)  # of the front's hypervolume
    tally: Tally = field(default_factory=Tally)  # of `auto`
    replayed: set[int] = field(default_factory=set)  # the designs that shortcuts began at, by size

    def extend_front(self, designs: list[Design]) -> None:
        self.front += designs
        kept = non_dominated(np.array([design[:2] for design in self.front]))
        self.front = sorted((self.front[row] for row in kept), key=lambda design: design.cost)

    def hypervolume(self) -> float:
        return hypervolume([design[:2] for design in self.front], self.reference)


class _Restriction(PathlineRestriction):
    """Counts the floods that are solved for its pathlines."""

    simulations = 1

    def grow(self, best: np.ndarray) -> None:
        self.simulations += self._retrace is not None
        super().grow(best)

    def state(self) -> dict[str, np.ndarray]:
        return super().state() | {"simulations": np.array(self.simulations)}

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        rest = dict(arrays)
        self.simulations = int(rest.pop("simulations", 1))  # the first release did not keep it
        super().restore(rest)


def measures_of(case: FloodCase) -> list[Measure]:
    return [measure for measure in case.measure for _ in range(measure.count)]


def _groups(case: FloodCase) -> list[list[Measure]]:
    one_by_one = case.search.sequential and case.search.method != "auto"
    return [[measure] for measure in measures_of(case)] if one_by_one else [measures_of(case)]


def check_search(case: FloodCase) -> None:
    search, stages, budget = case.search, len(_groups(case)), case.limits.budget
    if case.assets is None:
        raise case.error("assets", "is missing. Name a GeoJSON file of the areas to protect.")
    if not case.measure:
        raise case.error("measure", "is missing. Add a [[measure]] table: a wall or revegetation.")
    if case.wants_front and search.target is not None:
        raise case.error("search.target", "has no meaning for a front. Remove it.")
    if case.wants_front and search.method == "auto":
        raise case.error("search.method", '"auto" finds one design. For a front, use "borg".')
    if search.evaluations is not None and search.evaluations < stages:
        problem = f"is shared among {stages} measures, so it must be at least {stages}."
        raise case.error("search.evaluations", problem)
    cheapest = min(measure.shrunk(0.0).cost() for measure in case.measure)
    if budget is not None and budget < cheapest:
        problem = f"buys nothing: the cheapest measure costs {cheapest:.6g}. Raise it."
        raise case.error("limits.budget", problem)


def place_measures(scorer: Scorer, job: Job, baseline: float) -> Plan:
    case = scorer.inputs.case
    measures, groups = measures_of(case), _groups(case)
    share = _AUTO_SHARE if case.search.method == "auto" else _USUAL_SHARE
    search = case.search.or_evaluations(share * len(measures))
    plan = Plan(baseline, front=[Design(baseline, 0.0, [])])
    plan.reference = baseline, 1.1 * sum(measure.cost() for measure in measures)
    job.record(0.0 if case.wants_front else baseline)
    try:
        for stage in range(len(groups)):
            if plan.loss <= (0 if case.wants_front else search.target or 0):
                job.stopped_by = "target"
                break
            scorer = scorer.near(plan.placements)
            _place_group(scorer, job, plan, search, groups, stage)
            if job.status == "interrupted":
                break
        if search.method == "auto" and job.status != "interrupted":
            _prune(scorer, job, plan)
    except KeyboardInterrupt:
        job.status = "interrupted"
    job.simulations += plan.tally.simulations + len(plan.replayed)
    return plan


def _prune(scorer: Scorer, job: Job, plan: Plan) -> None:
    """Leave out each measure that the others do as well without."""
    job.report(Progress("Checking that each measure is needed", best=plan.loss))
    for at in reversed(range(len(plan.placements)) if len(plan.placements) > 1 else []):
        fewer = plan.placements[:at] + plan.placements[at + 1 :]
        with job.solving():
            score = scorer.score_or_worst(fewer, plan.loss)
        job.simulations += score.simulated
        if score.rank <= (0, plan.loss):
            plan.loss, plan.placements = score.value, fewer
    if plan.loss < job.history[-1][2]:
        job.record(plan.loss)


def write_measures(site: Site, job: Job, placements: Sequence[Placement]) -> None:
    features = [placement.feature(order) for order, placement in enumerate(placements, 1)]
    write_features(job.output("measures.geojson"), features, site.grid.crs)


def write_front(site: Site, job: Job, plan: Plan) -> None:
    designs = list(enumerate(plan.front, 1))
    rows = [(design.loss, design.cost, number) for number, design in designs]
    write_table(job.output("front.csv"), [site.case.loss, COST, "design"], rows)
    features = [
        Feature(outline, {"design": number, **properties})
        for number, design in designs
        for order, placement in enumerate(design.placements, 1)
        for outline, properties in [placement.feature(order)]
    ]
    write_features(job.output("front.geojson"), features, site.grid.crs)


def _allowance(case: FloodCase, plan: Plan, groups: list[list[Measure]]) -> float:
    """What the first of these groups may spend: its share of what is left, or else its least."""
    if case.limits.budget is None:
        return math.inf
    left = case.limits.budget - cost(plan.placements)
    costs = [sum(measure.cost() for measure in group) for group in groups]
    least = sum(measure.shrunk(0.0).cost() for measure in groups[0])
    return min(max(left * (costs[0] / sum(costs)), least), left)


def _place_group(
    scorer: Scorer,
    job: Job,
    plan: Plan,
    search: FloodSearch,
    groups: list[list[Measure]],
    stage: int,
) -> None:
    site, case = scorer.inputs.site, scorer.inputs.case
    group, stages, auto = groups[stage], len(groups), search.method == "auto"
    budget = _allowance(case, plan, groups[stage:])
    if budget < min(measure.shrunk(0.0).cost() for measure in group):
        return
    activity = f"Placing {stage + 1} of {stages}" if stages > 1 else "Placing"
    job.report(Progress(activity, stage / stages, plan.loss))
    # One measure of one size has one cost, so there is nothing to trade.
    priced = case.wants_front and (len(group) > 1 or bool(group[0].ranges()))
    optional = auto or (priced and len(group) > 1)
    problem = PlacementProblem(
        scorer, group, plan.placements, budget=budget, optional=optional, priced=priced
    )
    if not priced:
        search = search.model_copy(update={"target": max(search.target or 0.0, 0.0)})
    restriction = None
    if search.restriction == "pathline" and not auto:
        with job.solving():
            restriction = _restriction(problem, plan, grows=not search.sequential)
    # Water that only falls on an asset, or starts there, has no path to block.
    restricts = restriction is not None and restriction.region.any()

    def keep(result: Result) -> None:
        write_measures(site, job, plan.placements + problem.placements(result.x))

    whole_history = not case.wants_front or (priced and stages == 1)
    result = job.search(
        problem,
        search,
        Stage(activity, stage, stages, plan.loss, repr(plan.placements), whole_history),
        on_best=keep,
        auto=partial(CoarseToFine, problem, job.workers, plan.tally),
        restriction=restriction if restricts else None,
        reference=plan.reference if priced else None,
    )
    if search.shortcuts and (result.simulations or result.feasible):  # if it scored any design
        plan.replayed.add(len(plan.placements))
    if restriction is not None:
        job.simulations += restriction.simulations
        if restricts:
            plan.region = restriction.region | (False if plan.region is None else plan.region)
    found = [plan.placements + problem.placements(x) for x in result.front_x]
    losses = result.front[:, 0].tolist()
    plan.extend_front([Design(v, cost(one), one) for v, one in zip(losses, found, strict=True)])
    if not whole_history and plan.hypervolume() > job.history[-1][2]:
        job.record(plan.hypervolume())
    if plan.front[-1].loss < plan.loss:
        plan.loss, _, plan.placements = plan.front[-1]
    elif job.status != "interrupted":
        plan.no_room |= not result.feasible


def _restriction(problem: PlacementProblem, plan: Plan, grows: bool) -> _Restriction:
    pathtubes, allowed = problem.pathtubes(), problem.inputs.land.buildable
    plan.pathlines = plan.pathlines or [line for lines in pathtubes for line in lines]
    retrace = problem.pathtubes if grows else None
    return _Restriction(problem.space, problem.centres, allowed, pathtubes, retrace)
