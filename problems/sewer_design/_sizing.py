"""The sizes of one layout, chosen under simulation: grow until dry, trim, and then anneal."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from time import perf_counter
from typing import NamedTuple

import numpy as np

from ...heuristics import AdaptiveSizing, Layout, Profile
from ...heuristics.sewer import Resizer
from ...optim import Outcome, Problem
from .._job import Job, Progress, Stage
from .._search_keys import SearchKeys
from ._hydraulics import Response, respond
from ._town import Town

_LANES = 8
_BATCH = 2 * _LANES  # not set by the workers, so that they cannot change a result
_REACHES = 1, 2, 3, 4, 6, 9, 14, 1_000_000  # pipes grown below each that is in trouble
_GROWTHS = 8  # rounds at most
_PARTS = 5  # of a design's budget: the chosen method has the last, and trimming the rest
_TRIM_SHARE = 1 - 1 / _PARTS
# The margins that let a design keep the rules in SWMM too.
_FLOOD_SHARE = 0.2
_VELOCITY_SHARE = 0.98
_RAIN_FACTOR = 1.01


class Trial(NamedTuple):
    profile: Profile
    response: Response
    violation: np.ndarray  # by branch


class SizingProblem(Problem):
    """Least cost, with no flooding and no pipe too fast or too deep."""

    threaded = True

    def __init__(self, town: Town, layout: Layout, caution: float = 0.0) -> None:
        self.town, self.layout = town, layout
        self.sizing = AdaptiveSizing(town.streets, layout, town.standards)
        self.space = self.sizing.space
        self.resizer = Resizer(self.sizing, town.case.rules.manning)
        self.max_velocity = town.case.rules.max_velocity * (_VELOCITY_SHARE - caution)
        self._inflows = town.land.inflows(town.storm.scaled(_RAIN_FACTOR + caution))

    def trials(self, profiles: Sequence[Profile]) -> list[Trial]:
        town, resizer, trials = self.town, self.resizer, []
        responses = respond(town, self.layout, profiles, self._inflows, town.storm.duration)
        for profile, response in zip(profiles, responses, strict=True):
            allowed = _FLOOD_SHARE * town.case.rules.max_flooding_pct / resizer.branches
            flooded = 100 * resizer.by_branch(response.overflow) / max(response.inflow, 1e-9)
            too_fast = np.maximum(response.velocity - self.max_velocity, 0)
            violation = np.maximum(flooded - allowed, 0)
            violation += resizer.by_branch(too_fast + profile.too_deep)
            trials.append(Trial(profile, response, violation))
        return trials

    def evaluate(self, x: np.ndarray, cutoff: np.ndarray) -> Outcome:
        trials = self.trials([self.sizing.decode(genes) for genes in x])
        costs = [trial.profile.cost.sum() for trial in trials]
        return Outcome(costs, [trial.violation.sum() for trial in trials])


class Descent:
    """Keeps the best sizes yet seen for each branch, whichever trial they came from."""

    def __init__(self, problem: SizingProblem, job: Job, size: np.ndarray) -> None:
        self.problem, self.resizer, self.job = problem, problem.resizer, job
        self.size, self.spent = self.resizer.profile(size).size, 0
        self.violation = np.full(self.resizer.branches, np.inf)
        self.cost = np.full(self.resizer.branches, np.inf)
        self.troubled = np.zeros(len(size), bool)
        self._try([self.size])

    def grow(self, budget: int) -> None:
        for _ in range(min(_GROWTHS, budget // len(_REACHES))):
            if not self.troubled.any():
                return
            before = self.size
            self._try([self.resizer.enlarged(before, self.troubled, reach) for reach in _REACHES])
            if np.array_equal(before, self.size):
                return

    def trim(self, rng: np.random.Generator) -> bool:
        """One batch of changes. False if there is none left to try."""
        before, resizer = self.size, self.resizer
        with self.job.solving():
            sizes = [resizer.trimmed(before, rng) for _ in range(_BATCH)]
        if all(np.array_equal(size, before) for size in sizes):
            return False
        for trial in self._try(sizes):
            shrunk = trial.profile.size < before
            failed = (trial.violation > self.violation) / np.maximum(resizer.by_branch(shrunk), 1)
            resizer.blame += shrunk * failed[resizer.branch]
        return True

    def _try(self, sizes: list[np.ndarray]) -> list[Trial]:
        resizer, job = self.resizer, self.job
        with job.solving(), ThreadPoolExecutor(job.workers) as pool:
            profiles = [resizer.profile(size) for size in sizes]
            parts = [profiles[start : start + _LANES] for start in range(0, len(sizes), _LANES)]
            trials = [trial for part in pool.map(self.problem.trials, parts) for trial in part]
        self.spent += len(trials)
        job.evaluations += len(trials)
        job.simulations += len(trials)
        for profile, response, violation in trials:
            cost = resizer.by_branch(profile.cost)
            better = (violation < self.violation) | (violation == self.violation) & (
                cost < self.cost
            )
            self.violation[better], self.cost[better] = violation[better], cost[better]
            taken = better[resizer.branch]
            troubled = (response.overflow > 0) | (response.velocity > self.problem.max_velocity)
            self.troubled[taken] = (troubled & (violation > 0)[resizer.branch])[taken]
            resizer.flow[taken] = response.flow[taken]
            self.size = np.where(taken, profile.size, self.size)
        return trials


def size_layout(
    town: Town, layout: Layout, job: Job, stage: Stage, simulations: int, seconds: float | None
) -> Profile:
    """After Ctrl-C this returns the best so far, and the job's status says so."""
    problem, keys, seed = SizingProblem(town, layout), town.case.sizing, town.case.search.seed
    sizing, rng = problem.sizing, np.random.default_rng([seed, stage.number])
    if job.status == "interrupted":
        return problem.resizer.profile(sizing.tabulated())
    started, descent = perf_counter(), Descent(problem, job, sizing.tabulated())
    try:
        descent.grow(simulations - descent.spent)
        while descent.spent + _BATCH <= _TRIM_SHARE * simulations:
            done = (stage.number + descent.spent / simulations) / stage.total
            job.report(Progress(stage.activity, done, float(descent.cost.sum())))
            late = seconds is not None and perf_counter() - started > _TRIM_SHARE * seconds
            if late or not descent.trim(rng):
                break
    except KeyboardInterrupt:
        job.status = "interrupted"
    best, left = sizing.encode(descent.size), simulations - descent.spent
    if job.status == "interrupted" or left < 2 * _BATCH:
        return sizing.decode(best)

    stage = stage._replace(
        number=_PARTS * (stage.number + 1) - 1,
        total=_PARTS * stage.total,
        builds_on=str((layout.source.tolist(), best.tolist())),
    )
    search = SearchKeys(
        method=keys.method,
        options=({"chains": _BATCH} if keys.method == "sa" else {}) | keys.options,
        seed=seed,
        evaluations=left * stage.total,  # of which a stage is given its share
        time=town.case.search.time,
    )
    # Enough to be a method's whole first batch, since random sizes are of no use.
    start = np.tile(best, (max(_BATCH, min(left // 20, 100)), 1))
    start[_LANES:] = problem.resizer.move(start[_LANES:], rng)
    result = job.search(problem, search, stage, start=start, move=problem.resizer.move)
    # Branches share a time step, so those that passed apart can together just miss the margin,
    # and a method then prefers any dry design at any price. SWMM has the last word on them.
    improved = (result.violation, result.value) < (descent.violation.sum(), descent.cost.sum())
    return sizing.decode(result.x if improved else best)


def enlarge(
    town: Town, layout: Layout, job: Job, profile: Profile, caution: float, simulations: int
) -> Profile:
    """Grow pipes until they keep the rules with that share more rain and less velocity."""
    descent = Descent(SizingProblem(town, layout, caution), job, profile.size)
    descent.grow(simulations - descent.spent)
    return descent.resizer.profile(descent.size)
