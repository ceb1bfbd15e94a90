"""`thalweg simulate` and `thalweg optimize` for a hardening case."""

import math
from functools import partial
from time import perf_counter

import numpy as np

from ...formats import MOST_RESULTS, note
from .._bounds import BOUNDS, Bounds
from .._findings import Findings, readable
from .._job import Job, Progress
from ._hurricanes import Scenarios, mean_scenario, sample
from ._inputs import Inputs, read_inputs, read_plan
from ._losses import estimates, losses
from ._report import FILES, NOTHING, Scored, percent, report
from ._schema import HardeningCase
from .exact._planner import SLACK, Planner
from .exact._program import Choices, costs

_WHOLE_TIME = 60.0  # s for all-or-nothing hardening, unless the case gives a time
_RESCALED = "rescaled priorities"
_ASIDE = 0.1  # of the time, for each of the expected-value plan and perfect information


def simulate(case: HardeningCase, job: Job) -> Findings:
    """Score the case's plan, or doing nothing."""
    inputs, storms = _prepare(case, job)
    plans = {"given": read_plan(case.plan, inputs.assets)} if case.plan else {}
    scored = _score(case, job, inputs, storms, plans)
    findings = report(case, job, inputs, scored)
    findings.feasible = _worst(inputs, storms, scored[0].plan, job) <= case.max_loss + SLACK
    if not findings.feasible:
        limit = percent(case.max_loss)
        findings.summary.append(f"It loses over the {limit} allowed in some planning storms.")
    return findings


def optimize(case: HardeningCase, job: Job) -> Findings:
    inputs, storms = _prepare(case, job, BOUNDS)
    search = case.search.or_time(_WHOLE_TIME) if case.all_or_nothing else case.search
    intact = _worst(inputs, storms.alone(0), np.ones(len(inputs.assets.ids)), job)
    limit = max(case.max_loss, intact + SLACK / 10)

    def plan_aside(scenarios: Scenarios, deadline: float) -> tuple[Planner, Bounds]:
        time = max(deadline - perf_counter(), 1e-9) if search.time else None
        keys = search.model_copy(update={"time": time, "target": None})
        aside = Bounds(keys)
        return Planner(Choices(inputs.nexus, scenarios, case.all_or_nothing), limit, aside), aside

    with job.solving():
        job.report(Progress("Planning for the mean storm"))
        share = _ASIDE * (search.time or math.inf)
        mean = mean_scenario(inputs.chances, case.hurricanes.odds)
        planner, expected = plan_aside(mean, perf_counter() + share)
        planner.start()
        planner.solve()
        job.simulations += planner.simulations
        informed, deadline = [], perf_counter() + share
        for index, left in enumerate(range(len(storms.hit), 0, -1)):
            job.report(Progress("Planning for each storm alone", index / len(storms.hit)))
            now = perf_counter()
            planner, alone = plan_aside(storms.alone(index), now + (deadline - now) / left)
            planner.solve()
            job.simulations += planner.simulations
            informed.append((alone.bound, alone.proven))
    foreseen = float(storms.probability @ [bound for bound, _ in informed])

    bounds = job.open_bounds(search)
    planner = Planner(
        Choices(inputs.nexus, storms, case.all_or_nothing), limit, bounds, job.workers
    )
    planner.start()
    bounds.raise_to(foreseen)
    _drop_printed_bounds(inputs, job)
    job.close_bounds(lambda _: planner.solve())
    job.simulations += planner.simulations

    plans = {"optimal" if bounds.proven else "best": bounds.design}
    plans["expected value"] = expected.design
    findings = report(case, job, inputs, _score(case, job, inputs, storms, plans))
    findings.feasible = intact <= case.max_loss + SLACK
    if not findings.feasible:
        findings.summary[0] = (
            f"No plan keeps the loss within {percent(case.max_loss)}: even undamaged, the networks "
            f"lose {percent(intact)}. This one keeps it to that. {findings.summary[0]}"
        )
    exact = bounds.proven and all(proven for _, proven in informed)
    _add_information(findings, bounds.best, foreseen, exact)
    findings.extra["least_loss"] = intact
    bounds.describe(findings)
    return findings


def _prepare(case: HardeningCase, job: Job, *outputs: str) -> tuple[Inputs, Scenarios]:
    job.folder.check(*FILES, *outputs)
    inputs, keys = job.read_once(read_inputs), case.hurricanes
    for key in "scenarios", "test_scenarios":
        if (states := getattr(keys, key) * len(inputs.assets.ids)) > MOST_RESULTS:
            problem = f"these storms times the assets are {states:,}, and the limit is"
            raise case.error(f"hurricanes.{key}", f"{problem} {MOST_RESULTS:,}. Use fewer storms.")
    return inputs, sample(inputs.chances, keys.odds, keys.scenarios, [case.search.seed, 0])


def _drop_printed_bounds(inputs: Inputs, job: Job) -> None:
    """Those that 0.1.0 stored are for the loss as (2) prints it."""
    if inputs.rescaled and not job.folder.recall(_RESCALED):
        if job.folder.recall(BOUNDS):
            job.folder.checkpoint(0, BOUNDS).unlink()
            note("An earlier release weighed priorities otherwise, so the plan was made anew.")
        job.folder.keep(_RESCALED, rescaled=True)


def _worst(inputs: Inputs, storms: Scenarios, plan: np.ndarray, job: Job) -> float:
    job.simulations += len(storms.hit)
    left = inputs.nexus.capacity_with(plan, 1)
    return float(losses(inputs.nexus, left, storms.hit, job.workers)[:, 0].max())


def _score(
    case: HardeningCase, job: Job, inputs: Inputs, storms: Scenarios, plans: dict[str, np.ndarray]
) -> list[Scored]:
    """These plans and doing nothing, on storms that none was made for."""
    keys, nexus, scored = case.hurricanes, inputs.nexus, list[Scored]()
    new = sample(inputs.chances, keys.odds, keys.test_scenarios, [case.search.seed, 1], least=2)
    score = partial(losses, nexus, hit=new.hit, workers=job.workers, serve_all=True)
    for name, plan in (plans | {NOTHING: np.zeros(len(inputs.assets.ids))}).items():
        job.report(Progress("Scoring on new storms", len(scored) / (len(plans) + 1)))
        lost = score(nexus.capacity_with(plan, 1))
        job.simulations += len(lost)
        found = estimates(new, lost, math.inf if nexus.printed else 1.0)
        scored.append(Scored(name, plan, *costs(nexus, storms, plan), new, lost, found))
    return scored


def _add_information(findings: Findings, cost: float, foreseen: float, exact: bool) -> None:
    value = max(cost - foreseen, 0)
    share = value / (cost or 1)
    findings.extra |= {"evpi": value, "evpi_share": share, "evpi_is_exact": exact}
    findings.summary.append(
        f"Knowing what the next storm will break would save {'' if exact else 'at most '}"
        f"{readable(value)}, or {percent(share)} of the cost (the EVPI)."
    )
