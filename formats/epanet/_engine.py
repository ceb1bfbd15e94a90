"""Running a model in EPANET itself."""

import math
from dataclasses import dataclass, replace
from time import process_time

import numpy as np

from ...sim.pipes import NONE, Network
from .._errors import InputError, some_of
from .._wntr_text import Source
from ._mending import mended
from ._model import Model, read_model
from ._toolkit import Project, opened

# From the toolkit's epanet2_enums.h
_DEMAND, HEAD = 9, 10
FLOW, _ENERGY, _PUMP_POWER = 8, 13, 18
_TRIALS, _ACCURACY, _UNBALANCED = 0, 1, 14
_RULE_STEP = 7
_NOT_BALANCED = 1

_EXTRA_TRIALS = 10  # with every status frozen, once the others are spent
_LOOSEST = 1e-3  # EPANET's usual accuracy


@dataclass(frozen=True, eq=False)
class EpanetRun:
    """In SI, but for kW and kWh. Tables have a row for each of `times`."""

    version: str
    accuracy: float
    seconds: float  # of processor time
    times: np.ndarray
    heads: np.ndarray
    outflows: np.ndarray  # delivered demand, emitters and leaks; a tank's net inflow
    flows: np.ndarray
    lowest_heads: np.ndarray  # over every hydraulic step
    highest_heads: np.ndarray
    energy: np.ndarray  # of each pump, over the whole run; a steady one counts as an hour
    costs: np.ndarray  # without the demand charge
    peak_power: float
    unbalanced: int  # steps
    warnings: list[str]


def run_epanet(source: "Source | Model", *, tight: bool = True) -> EpanetRun:
    """Run a model in EPANET as it stands, or else a mended copy with a warning.

    Nothing is written beside it.

    Args:
        source: The path of an .inp file, a wntr `WaterNetworkModel`, or a `Model`.
        tight: By default EPANET gets the accuracy and trials of our solver, and goes on past an
            unbalanced step. Rounding can keep it from ever reaching that accuracy, which is then
            eased by tens. With False, it keeps the model's own options.

    Returns:
        The results in SI, with columns in the order of `read_model`'s `nodes` and `links`.

    Example:
        >>> import wntr
        >>> network = wntr.network.WaterNetworkModel()
        >>> network.add_junction("town", base_demand=0.1)
        >>> network.add_reservoir("lake", base_head=50)
        >>> network.add_pipe("main", "lake", "town", length=1000, diameter=0.3, roughness=130)
        >>> run_epanet(network).heads.round(2).tolist()
        [[43.57, 50.0]]
    """
    model = read_model(source)
    if not tight:
        return _run(model, None)
    runs = [_run(model, max(model.network.options.accuracy, 1e-8))]
    while runs[-1].unbalanced and runs[-1].accuracy < _LOOSEST / 2:
        runs.append(_run(model, 10 * runs[-1].accuracy))
    return min(runs, key=lambda run: run.unbalanced)


def _run(model: Model, accuracy: float | None) -> EpanetRun:
    raw, encoding, faults = mended(model.document)
    with opened(model.path, raw, encoding) as project:
        changes = prepare(project, model, accuracy)
        run = _solve(project, model)
    if faults:
        changes.append(
            f"It would refuse or misread {model.path.name} as it stands, so it ran a mended copy: "
            f"{some_of(faults, 5, quote='')}."
        )
    return replace(run, warnings=changes + project.warnings)


def prepare(project: Project, model: Model, accuracy: float | None) -> list[str]:
    """Returns what had to be mended."""
    project("settimeparam", _RULE_STEP, model.network.times.rule_step)  # never 0
    if accuracy:
        project("setoption", _ACCURACY, accuracy)
        project("setoption", _TRIALS, model.network.options.trials)
        project("setoption", _UNBALANCED, _EXTRA_TRIALS)
    return _restore_power(project, model)


def _restore_power(project: Project, model: Model) -> list[str]:
    """EPANET 2.3.6 turns a metric file's kW into horsepower twice."""
    wrong = [
        pump
        for pump in model.network.pumps
        if model.units.metric
        and not math.isclose(project("getlinkvalue", pump.link + 1, _PUMP_POWER), pump.power / 1e3)
        and pump.power
    ]
    for pump in wrong:
        project("setlinkvalue", pump.link + 1, _PUMP_POWER, pump.power / 1e3)
    said = (
        f"Left to itself, EPANET {project.version} gives a POWER pump in metric units 34% more "
        "than its kW. This run has the kW in the file."
    )
    return [said] if wrong else []


def _solve(project: Project, model: Model) -> EpanetRun:
    network, units = model.network, model.units
    times = network.times.reports
    heads, outflows = np.full((2, len(times), len(model.nodes)), np.nan)
    flows = np.full((len(times), len(model.links)), np.nan)
    lowest, highest = np.full(len(model.nodes), np.inf), np.full(len(model.nodes), -np.inf)
    energy, costs = np.zeros((2, len(network.pumps)))
    peak, unbalanced, row, step = 0.0, 0, 0, 1
    start = process_time()
    project("openH")
    try:
        project("initH", 0)
        seconds = process_time() - start
        while step:
            start = process_time()
            now = project("runH")
            seconds += process_time() - start
            unbalanced += project.code == _NOT_BALANCED
            if unbalanced and project("getoption", _UNBALANCED) < 0:
                problem = f"EPANET stops unbalanced at {now} s. Set UNBALANCED CONTINUE 10."
                raise InputError(model.path, "[OPTIONS]", problem)
            head = np.multiply(project("getnodevalues", HEAD), units.length)
            lowest, highest = np.minimum(lowest, head), np.maximum(highest, head)
            if row < len(times) and now >= times[row]:  # as for its own reports
                heads[row] = head
                outflows[row] = np.multiply(project("getnodevalues", _DEMAND), units.flow)
                flows[row] = np.multiply(project("getlinkvalues", FLOW), units.flow)
                row += 1
            power = np.array([project("getlinkvalue", p.link + 1, _ENERGY) for p in network.pumps])
            start = process_time()
            step = project("nextH")
            seconds += process_time() - start
            if hours := step / 3600 if network.times.duration else 1:
                energy += hours * power
                costs += hours * power * _prices(network, now)
                peak = max(peak, float(power.sum()))
    finally:
        project("closeH")
    tables = times, heads, outflows, flows, lowest, highest
    run = project.version, project("getoption", _ACCURACY), seconds
    return EpanetRun(*run, *tables, energy, costs, peak, unbalanced, [])


def _prices(network: Network, now: int) -> list[float]:
    period = (now + network.times.pattern_start) // network.times.pattern_step

    def factor(pattern: int) -> float:
        return 1.0 if pattern == NONE else network.patterns[pattern].take(period, mode="wrap")

    return [pump.price * factor(pump.price_pattern) for pump in network.pumps]
