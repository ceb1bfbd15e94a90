"""A schedule: its table, how it fares, and which limits it breaks."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...formats import TIME, InputError, some_of
from ...formats.epanet import EpanetRun
from ...formats.tables import read_table, seconds_in, write_table
from ...optim import count_simulations
from ...sim.pipes import Runs, Solver
from ._inputs import Inputs

_NAMED = 5  # nodes or links in a sentence
_CUT_OFF = 1e4  # m: such a head comes only of drawing water through a closed link
_REPLAY_SLACK = 1e-3  # m, for the accuracy of EPANET's own solution


@dataclass(frozen=True, eq=False)
class Operation:
    running: np.ndarray  # by step: each scheduled pump, and then each valve that may be held
    runs: Runs  # of one candidate
    cost: float
    violations: list[str]


def operate(inputs: Inputs, running: np.ndarray) -> Operation:
    in_full: dict = {"nodes": None, "links": None, "max_steps": np.inf}
    runs = inputs.day.solver.run(**inputs.day.span(running[None], None) | in_full)
    count_simulations()
    violations = _hydraulic_violations(inputs, runs) + _switching_violations(inputs, running)
    return Operation(running, runs, float(inputs.day.cost(runs)[0]), violations)


def operate_as_stored(inputs: Inputs) -> Operation:
    """Under the file's own patterns, controls and rules, which may switch at any moment."""
    day = inputs.day
    runs = Solver(inputs.stored, day.limits).run(schedule_step=day.step)
    count_simulations()
    reports = np.searchsorted(runs.times, np.arange(day.steps) * day.step, "right") - 1
    links = [day.network.pumps[pump].link for pump in day.pumps]
    running = np.pad(
        runs.flows[0, reports][:, links] > 0, [(0, 0), (0, day.valves)], constant_values=True
    )
    return Operation(running, runs, float(day.cost(runs)[0]), _hydraulic_violations(inputs, runs))


def starts_of(inputs: Inputs, running: np.ndarray) -> np.ndarray:
    running = running[:, : len(inputs.pumps)]
    first = running[0] * (not inputs.day.rules.free_first_step)
    return first + (running[1:] & ~running[:-1]).sum(axis=0)


def _switching_violations(inputs: Inputs, running: np.ndarray) -> list[str]:
    rules, found = inputs.day.rules, []
    for pump, (name, starts) in enumerate(
        zip(inputs.pumps, starts_of(inputs, running), strict=True)
    ):
        if starts > rules.max_starts[pump]:
            found.append(f"Pump '{name}' starts {starts} times, not {rules.max_starts[pump]}.")
        series = running[:, pump]
        before = series[0] and rules.free_first_step
        switches = np.flatnonzero(series != np.append(before, series[:-1]))
        least = np.where(series[switches[:-1]], rules.min_on[pump], rules.min_off[pump])
        for step in switches[1:][np.diff(switches) < least][:1]:
            found.append(
                f"Pump '{name}' switches too soon, at {step * inputs.day.step / 3600:g} h."
            )
    for first, second in rules.neighbours if rules.in_order else ():
        if (running[:, second] > running[:, first]).any():
            earlier, later = inputs.pumps[first], inputs.pumps[second]
            found.append(f"Pump '{later}' runs without '{earlier}', which leads it in its group.")
    return found


def _worst(sentence: str, names: list[str], excess: np.ndarray, unit: str = "m") -> list[str]:
    order = [one for one in np.argsort(-np.nan_to_num(excess), kind="stable") if excess[one] > 0]
    listed = [
        f"'{names[one]}' "
        + ("is cut off" if excess[one] > _CUT_OFF else f"by {excess[one]:.3g} {unit}")
        for one in order
    ]
    return [f"{sentence}: {some_of(listed, _NAMED, quote='')}."] if order else []


def _head_violations(
    inputs: Inputs, lowest: np.ndarray, highest: np.ndarray, final: np.ndarray, slack: float
) -> list[str]:
    day, nodes = inputs.day, inputs.model.nodes
    return [
        *_worst("Pressure or level is too low", nodes, day.limits.min_head - lowest - slack),
        *_worst("Pressure or level is too high", nodes, highest - day.limits.max_head - slack),
        *_worst("Tanks end too low", inputs.tanks, day.final_levels - final - slack),
    ]


def _hydraulic_violations(inputs: Inputs, runs: Runs) -> list[str]:
    day, heads, flows = inputs.day, runs.heads[0], runs.flows[0]
    if day.violation(runs)[0] == 0:
        return []
    lowest, highest, tanks = heads.min(axis=0), heads.max(axis=0), slice(-len(inputs.tanks), None)
    last = runs.levels[0] + inputs.stored.elevations[tanks]
    lowest[tanks], highest[tanks] = np.fmin(lowest[tanks], last), np.fmax(highest[tanks], last)
    found = _head_violations(inputs, lowest, highest, runs.levels[0], 0)
    beyond = np.fmax(day.limits.min_flow - flows, flows - day.limits.max_flow) * (flows != 0)
    found += _worst("Flows pass their limits", inputs.model.links, beyond.max(axis=0), "m³/s")
    counts = {
        "A tank runs dry": runs.emptied,
        "A pump cannot reach its head": runs.stalled,
        "The flows do not balance": runs.unbalanced,
    }
    found += [f"{what} in {n[0]:.0f} of the hydraulic steps." for what, n in counts.items() if n[0]]
    return found or ["A limit on pressure or level is broken between two report times."]


def replay_violations(inputs: Inputs, run: EpanetRun) -> list[str]:
    tanks = slice(len(inputs.stored.junctions), None)
    final = (run.heads[-1] - inputs.stored.elevations)[tanks]
    final[[not tank.area for tank in inputs.stored.tanks]] = np.inf
    return _head_violations(inputs, run.lowest_heads, run.highest_heads, final, _REPLAY_SLACK)


def tank_levels(inputs: Inputs, runs: Runs) -> tuple[np.ndarray, np.ndarray]:
    """Times to the very end, and the levels of the tanks and reservoirs then."""
    levels = (runs.heads[0] - inputs.stored.elevations)[:, len(inputs.stored.junctions) :]
    before = runs.times < runs.state.time
    return np.append(runs.times[before], runs.state.time), np.vstack([levels[before], runs.levels])


def write_schedule(inputs: Inputs, running: np.ndarray, path: Path) -> None:
    names = inputs.pumps + inputs.valves
    order = [*np.argsort(inputs.day.pumps), *range(len(inputs.pumps), len(names))]
    rows = [
        [n * inputs.day.step, *row] for n, row in enumerate(running[:, order].astype(int).tolist())
    ]
    write_table(path, ["time_s", *(names[column] for column in order)], rows)


def read_schedule(inputs: Inputs, path: Path) -> np.ndarray:
    """Each row holds until the next."""
    table, day = read_table(path, [TIME]), inputs.day
    times = seconds_in(table).round()
    for row, time in enumerate(times):
        if time % day.step or (time <= times[row - 1] if row else time != 0):
            problem = f"times must start at 0 and rise by multiples of the step, {day.step} s."
            raise InputError(path, table.place(row, TIME), problem)
    names, free = inputs.pumps + inputs.valves, set(inputs.valves) - set(table.header)
    states = np.column_stack(
        [times * 0 + 1 if one in free else table.numbers_under(one) for one in names]
    )
    for row, pump in np.argwhere(~np.isin(states, [0, 1])):
        place = f"{table.place(row)}, column '{names[pump]}'"
        raise InputError(path, place, "must be 1 for on, or 0 for off.")
    return states[np.searchsorted(times, np.arange(day.steps) * day.step, "right") - 1] > 0
