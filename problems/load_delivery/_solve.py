"""The most that one scenario can deliver, part by part."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from time import perf_counter
from typing import NamedTuple

from ...formats.energy import Name
from .._bounds import after_share
from ._check import residual
from ._gas_model import Law
from ._program import Found, Program, Weights, weighted_sum
from ._system import State, System

_CONCESSION = 1e-5  # the share of the first objective that the second may take
_RELAXING = 0.5  # the most of the time that a bound for an exact point may take
_FIRST_FORM = 0.15  # of the time
_Floors = list[tuple[Weights, float]]
_STALL = 50  # nodes with no better point


class Task(NamedTuple):
    lost: frozenset[Name]
    law: Law
    objectives: tuple[Weights, ...]  # each is maximised in turn
    time: float
    gap: float
    with_state: bool = False


class Outcome(NamedTuple):
    """`value` and `bound` are of the first objective. A relaxation's value is its bound."""

    status: str
    solved: bool
    value: float
    bound: float
    gas: float
    power: float
    gas_total: float
    power_total: float
    shut: int  # islands that could not keep to their limits
    residual: float | None
    seconds: float
    state: State | None = None


def solve(system: System, task: Task) -> Outcome:
    started, state = perf_counter(), State()
    bound, error, solved, shut = 0.0, 0.0, True, 0
    parts = system.without(task.lost).alive().parts()
    while parts:
        deadline, part = after_share(1 / len(parts), started + task.time), parts.pop(0)
        objectives = task.objectives if all(part.demands) else ((1.0, 1.0),)
        found = _lexicographic(part, task, objectives, deadline)
        if found.bound == -math.inf:
            infeasible = _infeasible_islands(part, task, deadline)
            shut += len(infeasible)
            lost = {("junction", name) for island in infeasible for name in island.gas.junctions}
            parts += part.without(lost).alive().parts()
            continue
        scale = 1 if all(part.demands) else task.objectives[0][bool(part.demands[1])]
        bound, solved = bound + scale * found.bound, solved and found.finished
        if found.state:
            state.add(found.state)
            error = max(error, residual(part, found.state))

    gas, power = system.delivered(state)
    value, relaxed = weighted_sum(task.objectives[0], (gas, power)), task.law == "relaxed"
    if relaxed and not all(system.demands):
        gas, power = (bound if demand else 0 for demand in system.demands)
    return Outcome(
        "bound" if relaxed else "optimal" if solved else "feasible",
        solved,
        bound if relaxed else value,
        max(bound, value),
        gas,
        power,
        *_totals(system, state),
        shut,
        None if relaxed else error,
        perf_counter() - started,
        state if task.with_state else None,
    )


def _totals(system: System, state: State) -> tuple[float, float]:
    """To all deliveries and all loads, whatever their priority."""
    power = system.power
    load = sum(share * power.demand(name) for name, share in state.load.items())
    load -= sum(state.output.get(name, 0).real for name in power.loads)
    gas = sum(flow for (kind, _), flow in state.flow.items() if kind == "delivery")
    return gas, load * power.base


def _infeasible_islands(part: System, task: Task, deadline: float) -> list[System]:
    """The islands of gas that have no solution even alone, or else all of them."""
    if not part.gas.junctions:
        raise ArithmeticError("SCIP found no state for a power network, though it may be dark.")
    islands = part.gas_alone().parts()
    if len(islands) == 1:
        return islands
    alone = (Program(one, task.law, (0, 0)).solve(deadline, task.gap) for one in islands)
    return [one for one, found in zip(islands, alone, strict=True) if found.bound < 0] or islands


def _lexicographic(
    part: System, task: Task, objectives: Sequence[Weights], deadline: float
) -> Found:
    first = _best(part, task, objectives[0], [], after_share(1 / len(objectives), deadline))
    if len(objectives) == 1 or not first.state:
        return first
    floor = objectives[0], (1 - _CONCESSION) * first.value
    second = _best(part, task, objectives[1], [floor], deadline)
    already = weighted_sum(objectives[1], part.delivered(first.state))
    better = second.state and second.value > already
    finished = first.finished and second.finished and bool(second.state)
    return first._replace(state=second.state if better else first.state, finished=finished)


def _best(part: System, task: Task, objective: Weights, floors: _Floors, deadline: float) -> Found:
    program = partial(Program, part, weights=objective, floors=floors)
    if task.law == "relaxed":
        return program("relaxed").solve(deadline, task.gap)
    if part.power.buses:
        best = _from_relaxation(program, task, deadline, nodes=1)
        if best.finished:
            return best
        whole = program(task.law)
        if best.state:
            whole.suggest(best.values)
        return _joined(best, whole.solve(deadline, task.gap, stallnodes=_STALL), task.gap)
    best = program(task.law).solve(after_share(_FIRST_FORM, deadline), task.gap)
    if not best.finished:
        near = _from_relaxation(program, task, after_share(0.5, deadline), nodes=_STALL)
        best = _joined(best, near, task.gap)
    if not best.finished:  # where one form of the gas law stalls, the other mostly does not
        other = program("directed" if task.law == "exact" else "exact")
        best = _joined(best, other.solve(deadline, task.gap), task.gap)
    return best


def _from_relaxation(
    program: Callable[[Law], Program], task: Task, deadline: float, nodes: int
) -> Found:
    """Its bound, and an exact point with its valves, compressors and generators set alike."""
    relaxed = program("relaxed").solve(after_share(_RELAXING, deadline), task.gap)
    bounded = Found(None, 0, relaxed.bound, relaxed.bound == -math.inf, [], [])
    if not relaxed.state:
        return bounded
    near = program(task.law)
    near.fix(relaxed.switches)
    found = near.solve(deadline, task.gap, nodes=nodes)
    return _joined(bounded, found._replace(bound=math.inf, finished=False), task.gap)


def _joined(first: Found, second: Found, gap: float) -> Found:
    """The better point and the tighter bound of two solves of one problem."""
    best = second if second.state and second.value >= first.value else first
    bound = min(first.bound, second.bound)
    if not best.state:
        return second._replace(bound=bound)
    if bound < best.value * (1 - gap):  # one of them has cut off a point that passed the check
        return best._replace(bound=max(first.bound, second.bound), finished=False)
    finished = second.finished or bound <= best.value * (1 + gap)
    return best._replace(bound=max(bound, best.value), finished=finished)
