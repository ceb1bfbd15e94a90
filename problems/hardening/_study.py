"""A hardening case: from its storms to a plan that is scored on new ones."""

import math
from collections.abc import Sequence
from functools import cached_property
from time import perf_counter
from typing import ClassVar, NamedTuple

import numpy as np

from ...formats import MOST_RESULTS, note
from ...optim import Problem, Result
from .._bounds import BOUNDS, Bounds
from .._findings import Findings, readable
from .._folder import Folder
from .._progress import show_progress
from .._reuse import read_once
from .._runner import Runner
from .._study import COST, Objective, Output, Study
from ._hurricanes import Scenarios, mean_scenario, sample
from ._inputs import read_inputs, read_plan
from ._losses import estimates, losses
from ._problem import HardeningProblem
from ._report import FILES, NOTHING, Scored, percent, report, write_losses, write_plan
from ._schema import HardeningCase
from .exact._planner import SLACK, Planner
from .exact._program import Choices, costs

_WHOLE_TIME = 60.0  # s for all-or-nothing hardening, unless the case gives a time
_RESCALED = "rescaled priorities"
_COMPARISON_TIME = 0.1  # of the time, for each of the expected-value plan and perfect information
_MOST_EVALUATIONS = 2000  # unless the case gives a budget


class Comparison(NamedTuple):
    """The two that stochastic programming sets a plan beside."""

    expected_value: np.ndarray  # the plan for the mean storm
    wait_and_see: float  # a bound on the mean cost of planning for each storm alone
    proven: bool  # that it is that cost


class Design(NamedTuple):
    plan: np.ndarray
    name: str = "given"
    comparison: Comparison | None = None


class HardeningStudy(Study):
    schema, commands = HardeningCase, ("simulate", "optimize")
    objectives: ClassVar = {
        "cost": COST,
        "hardening_cost": Objective("Hardening (currency units)"),
        "repair_cost": Objective("Expected repairs (currency units)"),
        "service_loss": Objective("Mean loss of service (-)"),
        "worst_service_loss": Objective("Worst loss of service (-)"),
        "power_loss": Objective("Mean loss of power (-)"),
        "water_loss": Objective("Mean loss of water (-)"),
    }

    def __init__(self, case: HardeningCase) -> None:
        super().__init__(case)
        inputs, keys = read_once(read_inputs, case), case.hurricanes
        for key in "scenarios", "test_scenarios":
            if (states := getattr(keys, key) * len(inputs.assets.ids)) > MOST_RESULTS:
                problem = f"these storms times the assets are {states:,}, and the limit is"
                mend = f"{MOST_RESULTS:,}. Use fewer storms."
                raise case.error(f"hurricanes.{key}", f"{problem} {mend}")
        self.inputs, self._part = inputs, 1 / keys.scenarios  # of a simulation, that a storm is
        self.storms = sample(inputs.chances, keys.odds, keys.scenarios, [case.search.seed, 0])
        self._search = case.search.or_time(_WHOLE_TIME) if case.all_or_nothing else case.search

    def outputs(self, command: str) -> Sequence[str]:
        return [*FILES, *[BOUNDS] * (command == "optimize" and self._search.is_solved)]

    def problem(self) -> HardeningProblem:
        case = self.case
        return HardeningProblem(self.inputs, self.storms, case.max_loss, case.all_or_nothing)

    def usual_evaluations(self, problem: Problem) -> int:
        return min(super().usual_evaluations(problem), _MOST_EVALUATIONS)

    def solve(self, runner: Runner) -> Design:
        if not self._search.is_solved:
            return super().solve(runner)
        with runner.solving():
            comparison = self._comparison()
        bounds = runner.open_bounds(self._search)
        planner = self._planner(self.storms, bounds)
        planner.start()
        bounds.raise_to(comparison.wait_and_see)
        self._drop_printed_bounds(runner.folder)
        runner.close_bounds(lambda _: planner.solve())
        return Design(bounds.design, "optimal" if bounds.proven else "best", comparison)

    def conclude(self, result: Result, runner: Runner) -> Design:
        return Design(result.x, "best", None if runner.interrupted else self._comparison())

    def design(self, x: np.ndarray) -> Design:
        return Design(x)

    def write(self, design: Design, output: Output) -> None:
        write_plan(self.case, self.inputs, design.plan, output)

    def check(self, design: Design, output: Output) -> list[Scored]:
        """The plan and those it is compared with, on storms that none was made for."""
        keys, nexus, scored = self.case.hurricanes, self.inputs.nexus, list[Scored]()
        seed = [self.case.search.seed, 1]
        new = sample(self.inputs.chances, keys.odds, keys.test_scenarios, seed, least=2)
        plans = {design.name: design.plan}
        if design.comparison:
            plans["expected value"] = design.comparison.expected_value
        for name, plan in (plans | {NOTHING: 0 * design.plan}).items():
            show_progress("Scoring on new storms", len(scored) / (len(plans) + 1))
            lost = losses(nexus, nexus.capacity_with(plan, 1), new.hit, self._part, serve_all=True)
            found = estimates(new, lost, math.inf if nexus.printed else 1.0)
            scored.append(Scored(name, plan, *costs(nexus, self.storms, plan), new, lost, found))
        write_losses(scored, output)
        return scored

    def report(self, design: Design, checked: list[Scored]) -> Findings:
        findings, limit = report(self.case, self.inputs, checked), self.case.max_loss
        findings.feasible = (worst := self._worst(self.storms, design.plan)) <= limit + SLACK
        if design.comparison and worst <= self._limit + SLACK:
            _add_information(findings, design.name == "optimal", design.comparison)
        if design.comparison:
            findings.extra["least_loss"] = self._intact
        if design.comparison and self._intact > limit + SLACK:
            kept = "that" if worst <= self._limit + SLACK else percent(worst)
            findings.summary[0] = (
                f"No plan keeps the loss within {percent(limit)}: even undamaged, the networks "
                f"lose {percent(self._intact)}. This one keeps it to {kept}. {findings.summary[0]}"
            )
        elif not findings.feasible:
            said = f"It loses over the {percent(limit)} allowed in some planning storms."
            findings.summary.append(said)
        return findings

    def simulate(self, runner: Runner) -> Findings:
        """Score the case's plan, or doing nothing."""
        assets = self.inputs.assets
        design = Design(np.zeros(len(assets.ids)), NOTHING)
        if self.case.plan:
            design = Design(read_plan(self.case.plan, assets))
        self.write(design, runner.output)
        return self.report(design, self.check(design, runner.output))

    @cached_property
    def _intact(self) -> float:
        """The loss that no plan can prevent."""
        return self._worst(self.storms.alone(0), np.ones(len(self.inputs.assets.ids)))

    @property
    def _limit(self) -> float:
        return max(self.case.max_loss, self._intact + SLACK / 10)

    def _worst(self, storms: Scenarios, plan: np.ndarray) -> float:
        left = self.inputs.nexus.capacity_with(plan, 1)
        return float(losses(self.inputs.nexus, left, storms.hit, self._part)[:, 0].max())

    def _planner(self, storms: Scenarios, bounds: Bounds) -> Planner:
        choices = Choices(self.inputs.nexus, storms, self.case.all_or_nothing)
        return Planner(choices, self._limit, bounds, self._part)

    def _comparison(self) -> Comparison:
        search, storms = self._search, self.storms
        share = _COMPARISON_TIME * (search.time or math.inf)

        def lasting(seconds: float) -> Bounds:
            return Bounds(search.changed(time=search.time and max(seconds, 1e-9), target=None))

        show_progress("Planning for the mean storm")
        mean = mean_scenario(self.inputs.chances, self.case.hurricanes.odds)
        planner = self._planner(mean, expected := lasting(share))
        planner.start()
        planner.solve()
        alone, deadline, count = list[Bounds](), perf_counter() + share, len(storms.hit)
        for index in range(count):
            show_progress("Planning for each storm alone", index / count)
            alone.append(lasting((deadline - perf_counter()) / (count - index)))
            self._planner(storms.alone(index), alone[-1]).solve()
        bound = float(storms.probability @ [one.bound for one in alone])
        return Comparison(expected.design, bound, all(one.proven for one in alone))

    def _drop_printed_bounds(self, folder: Folder) -> None:
        """Those that 0.1.0 stored are for the loss as (2) prints it."""
        if self.inputs.rescaled and not folder.recall(_RESCALED):
            if folder.recall(BOUNDS):
                folder.checkpoint(0, BOUNDS).unlink()
                note("An earlier release weighed priorities otherwise, so the plan was made anew.")
            folder.keep(_RESCALED, rescaled=True)


def _add_information(findings: Findings, optimal: bool, comparison: Comparison) -> None:
    cost, exact = findings.objectives["cost"], optimal and comparison.proven
    value = max(cost - comparison.wait_and_see, 0)
    share = value / (cost or 1)
    findings.extra |= {"evpi": value, "evpi_share": share, "evpi_is_exact": exact}
    findings.summary.append(
        f"Knowing what the next storm will break would save {'' if exact else 'at most '}"
        f"{readable(value)}, or {percent(share)} of the cost (the EVPI)."
    )
