"""A load-delivery case: an analysis of damage scenarios, with no problem to search."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from ...optim import count_simulations
from .._findings import Findings, SimulationError
from .._reuse import read_once
from .._runner import Runner
from .._study import Objective, Output, Study
from ._batch import solve_all
from ._gas_model import Law
from ._inputs import read_inputs, scenarios_of
from ._program import Weights
from ._report import FILES, report, write_tables
from ._results import Results
from ._schema import DeliveryCase
from ._solve import Outcome, Task
from ._system import System

_TIME, _GAP = 60.0, 1e-4  # of each scenario, unless the case gives them
_LAWS: dict[str, list[Law]] = {
    "exact": ["exact"],
    "relaxed": ["relaxed"],
    "both": ["exact", "relaxed"],
}


class DeliveryStudy(Study):
    schema, commands = DeliveryCase, ("optimize", "simulate")
    objectives: ClassVar = {
        "gas_delivered": Objective("Gas delivered (kg/s)", "max"),
        "power_delivered": Objective("Power delivered (MW)", "max"),
    }

    def outputs(self, command: str) -> Sequence[str]:
        return FILES

    def solve(self, runner: Runner) -> Results:
        results, outcomes = _solve_scenarios(self.case, runner)
        count_simulations(len(outcomes) + runner.failed)
        if not results.first and runner.interrupted:
            raise KeyboardInterrupt
        if not results.first:
            raise SimulationError(f"No scenario could be solved: {runner.failures[0][1]}")
        runner.stop("proof" if all(one.solved for one in outcomes.values()) else "time")
        return results

    def write(self, design: Results, output: Output) -> None:
        write_tables(design, output)

    def report(self, design: Results, checked: None) -> Findings:
        return report(self.case, design)

    def simulate(self, runner: Runner) -> Findings:
        """The same as `optimize`."""
        self.write(results := self.solve(runner), runner.output)
        return self.report(results, None)


def _solve_scenarios(case: DeliveryCase, runner: Runner) -> tuple[Results, dict[Task, Outcome]]:
    inputs = read_once(read_inputs, case)
    system, scenarios = inputs.system, scenarios_of(case, inputs)
    laws = _LAWS.get(case.formulation.removeprefix("printed-"), _LAWS["exact"])
    limits = case.search.time or _TIME, case.search.options.get("gap", _GAP)
    objectives = _objectives(system, case.prefer, case.gas_weight)

    def tasks(law: Law, objectives: tuple[Weights, ...], shown: bool = False) -> dict[str, Task]:
        return {
            name: Task(lost, law, objectives, *limits, shown) for name, lost in scenarios.items()
        }

    main: dict[str, dict[str, Task]] = {
        law: tasks(law, objectives, len(scenarios) == 1 and law == "exact") for law in laws
    }
    intact: dict[str, Task] = {law: next(iter(main[law].values())) for law in laws}
    if any(scenarios.values()):
        intact = {law: Task(frozenset(), law, objectives, *limits) for law in laws}
    front = {
        weight: tasks(laws[0], _objectives(system, {0: "power", 1: "gas"}.get(weight, ""), weight))
        for weight in np.linspace(0, 1, case.front or 0).tolist()
    }
    groups = intact, *main.values(), *front.values()
    outcomes = solve_all(runner, system, [task for group in groups for task in group.values()])

    def ended(group: dict[str, Task]) -> dict[str, Outcome]:
        return {name: outcomes[task] for name, task in group.items() if task in outcomes}

    results = Results(
        system,
        scenarios,
        {law: ended(group) for law, group in main.items()},
        ended(intact),
        {weight: ended(group) for weight, group in front.items()},
    )
    return results, outcomes


def _objectives(system: System, prefer: str, weight: float) -> tuple[Weights, ...]:
    """With two systems they are in the shares of (8.4), and with one in its own unit."""
    gas, power = system.demands
    if not (gas and power):
        return ((1.0, 1.0),)
    alone = {"gas": (1 / gas, 0.0), "power": (0.0, 1 / power)}
    if prefer in alone:
        return alone.pop(prefer), *alone.values()
    return ((weight / gas, (1 - weight) / power),)
