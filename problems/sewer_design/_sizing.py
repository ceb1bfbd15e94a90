"""The searches that size one layout: a descent, the case's method, and enlarging for SWMM."""

import numpy as np

from ...heuristics import Layout, Profile
from ...heuristics.sewer import TRIMS_A_BATCH, Descended, adi_sizes
from ...optim import AUTO
from .._progress import show_progress
from .._runner import Runner, Stage
from .._search_keys import SearchKeys
from ._designs import Design, broken_rules, run_in_swmm, simulated
from ._inputs import Town
from ._problem import SizingProblem

_PARTS = 5  # of a design's budget: the case's method has the last, and the descent the rest
_TRIM_SHARE = 1 - 1 / _PARTS
_UNMOVED = 8  # of the start designs
_CAUTIONS = 0.02, 0.05, 0.1  # the further margins tried, if SWMM finds a rule broken
_ENLARGING = 17  # simulations for each
MOST_ENLARGING = len(_CAUTIONS) * _ENLARGING


def reserve(town: Town, simulations: int) -> int:
    """How many of a design's simulations are kept back for checking it."""
    checks = 2 + len(town.case.check_storms_mm) + bool(town.record)
    return checks + len(_CAUTIONS) * (_ENLARGING + 1) * (simulations >= 400)


def size_layout(
    town: Town, layout: Layout, runner: Runner, stage: Stage, simulations: int
) -> Profile:
    """After Ctrl-C this returns the best so far."""
    problem, keys, before = SizingProblem(town, layout), town.case.sizing, runner.evaluations
    sizing, seconds = problem.adaptive_sizing, runner.share(town.case.search, stage).time
    first = adi_sizes(sizing)
    if runner.interrupted:
        return sizing.decode(first)
    seconds = seconds and _TRIM_SHARE * seconds
    found = _descend(problem, runner, stage, first, simulations, _TRIM_SHARE, seconds)
    if found.growing and not runner.interrupted:  # time ran out, but a design must not flood
        left = max(simulations - (runner.evaluations - before), 1)
        found = _descend(problem, runner, _part(stage, 0), found.x, left)
    left = simulations - (runner.evaluations - before)
    if runner.interrupted or left < 2 * TRIMS_A_BATCH:
        return sizing.decode(found.x)

    # Enough to be a method's whole first batch, since random sizes are of no use.
    start = np.tile(found.x, (max(TRIMS_A_BATCH, min(left // 20, 100)), 1))
    start[_UNMOVED:] = found.move(start[_UNMOVED:], found.rng)
    stage = _part(stage, _PARTS - 1)._replace(
        builds_on=str((layout.source.tolist(), found.x.tolist()))
    )
    method = "sa" if keys.method == AUTO else keys.method
    search = _keys(town).changed(
        method=method,
        options=({"chains": TRIMS_A_BATCH} if method == "sa" else {}) | keys.options,
        evaluations=left,
        time=runner.share(town.case.search, stage).time,
        start=start,
        move=found.move,
    )
    result = runner.search(problem, search, stage)
    # Branches share a time step, so those that passed apart can together just miss the margin,
    # and a method then prefers any dry design at any price. SWMM has the last word on them.
    improved = (result.violation, result.value) < (found.violation, found.cost)
    return sizing.decode(result.x if improved else found.x)


def confirm(
    town: Town, runner: Runner, stage: Stage, name: str, row: int, layout: Layout, profile: Profile
) -> Design:
    """Write the model and run SWMM on it, enlarging pipes while that mends what it finds."""
    stage, enlarged = stage._replace(activity=f"Checking the {name} design in SWMM"), 0
    show_progress(stage.activity)
    with runner.solving():
        swmm = run_in_swmm(town, runner.output, name, layout, profile)
    broken = broken_rules(town, layout, profile, swmm)
    for part, caution in enumerate(_CAUTIONS, 1):
        if not broken or "max_depth" in broken or runner.interrupted:
            break
        problem = SizingProblem(town, layout, caution)
        start = problem.adaptive_sizing.encode(profile.size)
        found = _descend(problem, runner, _part(stage, part), start, _ENLARGING)
        if not np.array_equal(found.x, start):
            profile, enlarged = problem.adaptive_sizing.decode(found.x), enlarged + 1
            with runner.solving():
                swmm = run_in_swmm(town, runner.output, name, layout, profile)
            broken = broken_rules(town, layout, profile, swmm)
    with runner.solving():
        response = simulated(town, layout, profile).response
    return Design(layout, profile, response, name, row, swmm, broken, enlarged)


def _descend(
    problem: SizingProblem,
    runner: Runner,
    stage: Stage,
    start: np.ndarray,
    simulations: int,
    trim_share: float = 0.0,
    seconds: float | None = None,
) -> Descended:
    """By default it only grows pipes. Whatever follows it verifies its result."""
    search = _keys(problem.town).changed(
        method="sewer-descent",
        options={"trim_share": trim_share, "verify": False},
        evaluations=simulations + 1,  # the last would go to verifying
        time=seconds,
        start=start,
    )
    builds_on = [one.tolist() for one in (*problem.layout, start)], simulations
    return runner.search(problem, search, stage._replace(builds_on=str(builds_on)))._handover


def _part(stage: Stage, part: int) -> Stage:
    """Its number names a checkpoint and seeds a search, so stored runs depend on it."""
    return stage._replace(number=_PARTS * stage.number + part, total=_PARTS * stage.total)


def _keys(town: Town) -> SearchKeys:
    search = town.case.search
    return SearchKeys(seed=search.seed, keep_evaluations=search.keep_evaluations)
