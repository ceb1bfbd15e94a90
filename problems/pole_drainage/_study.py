"""A pole-drainage case: from its loads to a plan of drains and pipes."""

from collections.abc import Sequence
from functools import cached_property
from typing import ClassVar

import numpy as np

from ...optim import count_simulations
from .._bounds import BOUNDS
from .._findings import Findings
from .._reuse import read_once
from .._runner import Runner
from .._solver_limits import MOST_COST
from .._study import COST, Objective, Output, Study
from ._inputs import Inputs, read_inputs
from ._problem import PoleProblem
from ._report import LOAD_FILES, PLAN_FILES, describe_loads, describe_plan, write_loads, write_plan
from ._schema import PoleCase
from .exact._milp import Drainage, Plan, Works

_TIME = 60.0  # s, unless the case gives one


class PoleStudy(Study):
    schema, commands = PoleCase, ("simulate", "optimize")
    objectives: ClassVar = {
        "cost": COST,
        "failing_poles": Objective("Poles overturned"),
    }

    def __init__(self, case: PoleCase) -> None:
        super().__init__(case)
        self.inputs = read_once(read_inputs, case)
        count_simulations()  # with no drains

    def outputs(self, command: str) -> Sequence[str]:
        if command == "simulate":
            return LOAD_FILES
        return [*LOAD_FILES, *PLAN_FILES, *[BOUNDS] * self.case.search.is_solved]

    def problem(self) -> PoleProblem:
        return PoleProblem(self.inputs, self._works, self._drainage)

    def solve(self, runner: Runner) -> Plan:
        if not self.case.search.is_solved:
            return super().solve(runner)
        bounds = runner.open_bounds(self.case.search.or_time(_TIME))
        self._drainage.start(bounds)
        runner.close_bounds(self._drainage.solve)
        return self._drainage.plan(bounds.design)

    def design(self, x: np.ndarray) -> Plan:
        return self._drainage.plan(x, self.problem().route(x[None])[1][0])

    def write(self, design: Plan, output: Output) -> None:
        write_plan(self.inputs, self._works, design, output)
        write_loads(self.inputs, output)

    def report(self, design: Plan, checked: None) -> Findings:
        return describe_plan(self.inputs, self._works, design, self._drainage.attainable)

    def simulate(self, runner: Runner) -> Findings:
        """Which poles stand, with no drains."""
        write_loads(self.inputs, runner.output)
        return describe_loads(self.inputs)

    @cached_property
    def _works(self) -> Works:
        return _works_of(self.inputs)

    @cached_property
    def _drainage(self) -> Drainage:
        inputs, works, link = self.inputs, self._works, self.inputs.poles.link
        inputs.streams.needed(self.case, "slope", None, "")  # to refuse before the work
        need = np.zeros(len(inputs.flow))
        np.maximum.at(need, link, inputs.flow[link] - inputs.limits)
        return Drainage(inputs.streams, works, need)


def _works_of(inputs: Inputs) -> Works:
    case, streams = inputs.case, inputs.streams
    length, price = streams.needed(case, "length", None, ""), case.pipes.price
    if price is None:
        pipe_cost = streams.needed(case, "pipe_cost", None, "pipes.cost_per_m")
    else:
        own = streams.values["pipe_cost"]
        pipe_cost = np.where(np.isnan(own), price * length, own)
    if case.drains.cost and case.drains.cost > MOST_COST:
        raise case.error("drains.cost", f"must be at most {MOST_COST:g}. Use a larger unit.")
    if pipe_cost.max() > MOST_COST:
        key = "pipes.cost_per_m" if case.pipes.cost_per_ft is None else "pipes.cost_per_ft"
        raise case.error(key, f"makes a pipe cost over {MOST_COST:g}. Use a larger unit.")
    widest = np.inf if case.pipes.capacity is None else case.pipes.capacity
    return Works(
        inputs.flow,
        streams.needed(case, "drain_capacity", case.drains.capacity, "drains.capacity"),
        streams.needed(case, "pipe_capacity", widest, ""),
        streams.needed(case, "drain_cost", case.drains.cost, "drains.cost"),
        pipe_cost,
        length,
    )
