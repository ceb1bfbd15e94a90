"""`thalweg optimize` for a load-delivery case."""

import numpy as np

from .._findings import Findings, SimulationError
from .._job import Job
from ._batch import solve_all
from ._gas_model import Law
from ._inputs import read_inputs, scenarios_of
from ._program import Weights
from ._report import FILES, report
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


def optimize(case: DeliveryCase, job: Job) -> Findings:
    job.folder.check(*FILES)
    inputs = job.read_once(read_inputs)
    system, scenarios = inputs.system, scenarios_of(case, inputs)
    laws = _LAWS.get(case.formulation.removeprefix("printed-"), _LAWS["exact"])
    limits = case.search.time or _TIME, case.search.options.get("gap", _GAP)
    aims = _aims(system, case.prefer, case.gas_weight)

    def tasks(law: Law, aims: tuple[Weights, ...], shown: bool = False) -> dict[str, Task]:
        return {name: Task(lost, law, aims, *limits, shown) for name, lost in scenarios.items()}

    main: dict[str, dict[str, Task]] = {
        law: tasks(law, aims, len(scenarios) == 1 and law == "exact") for law in laws
    }
    intact: dict[str, Task] = {law: next(iter(main[law].values())) for law in laws}
    if any(scenarios.values()):
        intact = {law: Task(frozenset(), law, aims, *limits) for law in laws}
    front = {
        weight: tasks(laws[0], _aims(system, {0: "power", 1: "gas"}.get(weight, ""), weight))
        for weight in np.linspace(0, 1, case.front or 0).tolist()
    }
    groups = intact, *main.values(), *front.values()
    outcomes = solve_all(job, system, [task for group in groups for task in group.values()])

    def ended(group: dict[str, Task]) -> dict[str, Outcome]:
        return {name: outcomes[task] for name, task in group.items() if task in outcomes}

    results = Results(
        system,
        scenarios,
        {law: ended(group) for law, group in main.items()},
        ended(intact),
        {weight: ended(group) for weight, group in front.items()},
    )
    job.simulations = len(outcomes) + job.failed
    if not results.first and job.status == "interrupted":
        raise KeyboardInterrupt
    if not results.first:
        raise SimulationError(f"No scenario could be solved: {job.failures[0][1]}")
    job.stopped_by = "proof" if all(one.solved for one in outcomes.values()) else "time"
    return report(case, job, results)


def _aims(system: System, prefer: str, weight: float) -> tuple[Weights, ...]:
    """With two systems they are in the shares of (8.4), and with one in its own unit."""
    gas, power = system.demands
    if not (gas and power):
        return ((1.0, 1.0),)
    alone = {"gas": (1 / gas, 0.0), "power": (0.0, 1 / power)}
    if prefer in alone:
        return alone.pop(prefer), *alone.values()
    return ((weight / gas, (1 - weight) / power),)
