"""A model's results in one form, from either engine."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from time import process_time

import numpy as np

from ...formats.epanet import Model, run_epanet
from ...sim.pipes import Solver, run_with_progress
from .._findings import SimulationError


@dataclass(frozen=True, eq=False)
class Results:
    """In SI, but for kW and kWh. The tables have a row for each of `times`."""

    engine: str
    label: str
    seconds: float  # of processor time
    times: np.ndarray
    heads: np.ndarray
    outflows: np.ndarray
    flows: np.ndarray
    energy: np.ndarray
    costs: np.ndarray
    peak_power: float
    unbalanced: int
    warnings: Sequence[str] = ()


def on_our_solver(model: Model, report: Callable[[float], object]) -> Results:
    Solver(model.network).run(until=0)  # compiles, off the clock
    start = process_time()
    runs = run_with_progress(Solver(model.network), report, outflows=True)
    seconds = process_time() - start
    tables = runs.heads[0], runs.outflows[0], runs.flows[0], runs.energy[0], runs.costs[0]
    tallies = float(runs.peak_power[0]), int(runs.unbalanced[0])
    return _finite(model, Results("thalweg", "thalweg", seconds, runs.times, *tables, *tallies))


def in_epanet(model: Model) -> Results:
    run = run_epanet(model)
    tables = run.times, run.heads, run.outflows, run.flows, run.energy, run.costs
    rest = run.peak_power, run.unbalanced, run.warnings
    return _finite(model, Results("epanet", f"EPANET {run.version}", run.seconds, *tables, *rest))


def _finite(model: Model, run: Results) -> Results:
    sound = np.isfinite(run.heads).all(axis=1) & np.isfinite(run.flows).all(axis=1)
    if not (sound.all() and np.isfinite([*run.energy, *run.costs]).all()):
        when = "" if sound.all() else f" at {run.times[sound.argmin()]} s"
        raise SimulationError(
            f"{model.path}: {run.label} found no solution{when}. "
            "Check the units, and look for extreme diameters, demands or settings."
        )
    return run
