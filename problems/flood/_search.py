"""Simultaneous and sequential placement (Algorithm 4.1 and section 4.2.2)."""

import math

from ...heuristics.flood import COARSE_TO_FINE, PATHLINE, pathline_restriction
from ...optim import AUTO, NONE, Result, count_simulations
from .._progress import show_progress
from .._runner import Runner, Stage
from ._measures import cost
from ._plan import Plan, write_measures
from ._problem import PlacementProblem, reference_point
from ._schema import FloodCase, FloodSearch, Measure
from ._scoring import Scorer

# Evaluations for each measure, when a case gives no budget.
_USUAL_SHARE, _COARSE_TO_FINE_SHARE = 300, 20


def _is_encoded(search: FloodSearch) -> bool:
    return search.encoding not in (None, NONE)


def _is_coarse_to_fine(search: FloodSearch) -> bool:
    return search.method == COARSE_TO_FINE or (search.method == AUTO and not _is_encoded(search))


def _groups(case: FloodCase) -> list[list[Measure]]:
    one_by_one = case.search.sequential and case.search.method not in (AUTO, COARSE_TO_FINE)
    return [[measure] for measure in case.measures] if one_by_one else [case.measures]


def whole_problem(scorer: Scorer) -> PlacementProblem:
    """All the measures at once. Each may be left out, as the default method needs, unless the case
    asks for a simultaneous search that does without."""
    case = scorer.inputs.case
    search, measures, priced = case.search, case.measures, case.wants_front
    optional = search.sequential or _is_coarse_to_fine(search) or (priced and len(measures) > 1)
    budget = case.limits.budget or math.inf
    return PlacementProblem(scorer, measures, budget=budget, optional=optional, priced=priced)


def check_search(case: FloodCase) -> None:
    search, stages, budget = case.search, len(_groups(case)), case.limits.budget
    if case.assets is None:
        raise case.error("assets", "is missing. Name a GeoJSON file of the areas to protect.")
    if not case.measure:
        raise case.error("measure", "is missing. Add a [[measure]] table: a wall or revegetation.")
    if case.wants_front and search.target is not None:
        raise case.error("search.target", "has no meaning for a front. Remove it.")
    if case.wants_front and search.method in (AUTO, COARSE_TO_FINE):
        problem = f'"{search.method}" finds one design. For a front, use "borg".'
        raise case.error("search.method", problem)
    if search.evaluations is not None and search.evaluations < stages:
        problem = f"is shared among {stages} measures, so it must be at least {stages}."
        raise case.error("search.evaluations", problem)
    cheapest = min(measure.shrunk(0.0).cost() for measure in case.measure)
    if budget is not None and budget < cheapest:
        problem = f"buys nothing: the cheapest measure costs {cheapest:.6g}. Raise it."
        raise case.error("limits.budget", problem)


def place_measures(scorer: Scorer, runner: Runner) -> Plan:
    case = scorer.inputs.case
    groups, coarse_to_fine = _groups(case), _is_coarse_to_fine(case.search)
    share = _COARSE_TO_FINE_SHARE if coarse_to_fine else _USUAL_SHARE
    search = case.search.or_evaluations(share * len(case.measures))
    plan = Plan.empty(reference_point(scorer))
    if plan.loss > 0:
        with runner.solving():
            scorer.store_states()
    runner.record(0.0 if case.wants_front else runner.folder.starting_value(plan.loss))
    with runner.interruptible():
        for stage in range(len(groups)):
            if plan.loss <= (0 if case.wants_front else search.target or 0):
                runner.stop("target")
                break
            scorer = scorer.near(plan.placements)
            _place_group(scorer, runner, plan, search, groups, stage)
            if runner.interrupted:
                break
        if coarse_to_fine and not runner.interrupted:
            with runner.solving():
                _prune(scorer, plan)
            if plan.loss < runner.best:
                runner.record(plan.loss)
    plan.interrupted = runner.interrupted
    return plan


def _prune(scorer: Scorer, plan: Plan) -> None:
    """Leave out each measure that the others do as well without."""
    show_progress("Checking that each measure is needed", best=plan.loss)
    for at in reversed(range(len(plan.placements)) if len(plan.placements) > 1 else []):
        fewer = plan.placements[:at] + plan.placements[at + 1 :]
        score = scorer.score_or_worst(fewer, plan.loss)
        count_simulations(score.simulated)
        if score.rank <= (0, plan.loss):
            plan.loss, plan.placements = score.value, fewer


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
    runner: Runner,
    plan: Plan,
    search: FloodSearch,
    groups: list[list[Measure]],
    number: int,
) -> None:
    site, case = scorer.inputs.site, scorer.inputs.case
    group, stages, coarse_to_fine = groups[number], len(groups), _is_coarse_to_fine(search)
    budget = _allowance(case, plan, groups[number:])
    if budget < min(measure.shrunk(0.0).cost() for measure in group):
        return
    activity = f"Placing {number + 1} of {stages}" if stages > 1 else "Placing"
    show_progress(activity, number / stages, plan.loss)
    # One measure of one size has one cost, so there is nothing to trade.
    priced = case.wants_front and (len(group) > 1 or bool(group[0].ranges()))
    optional = coarse_to_fine or (priced and len(group) > 1)
    problem = PlacementProblem(
        scorer, group, plan.placements, budget=budget, optional=optional, priced=priced
    )
    if not priced:
        search = search.changed(target=max(search.target or 0.0, 0.0))
    restriction = None
    if plan.placements:
        with runner.solving():
            scorer.store_states()
    if search.restriction == PATHLINE and (coarse_to_fine or _is_encoded(search)):
        search = search.changed(restriction=None)
    elif search.restriction == PATHLINE:  # made here, for the report's map
        with runner.solving():
            pathtubes = problem.pathtubes()
            restriction = pathline_restriction(problem, pathtubes)
        plan.pathlines = plan.pathlines or [line for lines in pathtubes for line in lines]
        search = search.changed(restriction=restriction or NONE)

    def keep(result: Result) -> None:
        write_measures(site, runner.output, plan.placements + problem.placements(result.x))

    whole_history = not case.wants_front or (priced and stages == 1)
    stage = Stage(activity, number, stages, plan.loss, repr(plan.placements), whole_history)
    plan.extend(problem, runner.search(problem, runner.share(search, stage), stage, keep))
    if restriction:
        plan.region = restriction.region | (False if plan.region is None else plan.region)
    if not whole_history and plan.hypervolume() > runner.best:
        runner.record(plan.hypervolume())
