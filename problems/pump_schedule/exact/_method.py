"""The least cost of pumping with a bound on it, from the search's schedule."""

import bisect
import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ....formats import note
from ....optim import count_simulations
from ....optim.milp import Linear, Row
from ..._bounds import Bounds, BoundsCallbacks
from .._inputs import Inputs
from .._schedules import Operation, operate
from .._schema import ExactOptions
from ._combinations import MOST_SWITCHES, MOST_TANKS, add_steps
from ._master import Master
from ._piecewise import add_step, add_volumes
from ._plant import Plant
from ._recursion import bounds_by_recursion
from ._tightening import Tightening
from ._zones import UnbalancedError, zones_of

_TIGHTENING_SHARE = 0.4  # of the time left
_ROUNDING = 1e-4  # of a cost


class ExactScheduling:
    """Refuses a network that it cannot model before any time is spent on searching."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs, self._plant, self.proven = inputs, Plant(inputs), False

    def incumbent(self, design: Operation) -> tuple[np.ndarray, float] | None:
        return None if design.violations else (design.running, design.cost)

    def design(self, incumbent: np.ndarray) -> Operation:
        return operate(self._inputs, incumbent)

    def close(self, bounds: Bounds) -> None:
        self._close(bounds, ExactOptions.model_validate(self._inputs.case.search.options))
        self.proven = bounds.proven

    def _close(self, bounds: Bounds, options: ExactOptions) -> None:
        if options.formulation == "combinations" and options.recursion:
            for bound in bounds_by_recursion(self._plant, options):
                if not _accepted(bound, bounds):
                    return
        if master := relaxation(self._plant, bounds, options):
            root = Linear(master.program, bounds.after(1)).bound_at_once()
            if _accepted(root, bounds):
                bounds.branch(master.program, _Callbacks(master, bounds))


def relaxation(plant: Plant, bounds: Bounds, options: ExactOptions) -> Master | None:
    """None if time ran out, or if building it has shown that nothing is feasible."""

    def build(stages: Callable[[Master], Iterable[bool]]) -> Master | None:
        master = Master(plant, options, lambda: bounds.open)
        return master if bounds.open and _built(stages(master), bounds) else None

    if options.formulation == "combinations":
        zones = zones_of(plant)
        why = f"a zone has over {MOST_SWITCHES} pumps and valves, or over {MOST_TANKS} tanks"
        if all(len(z.switches) <= MOST_SWITCHES and len(z.tanks) <= MOST_TANKS for z in zones):
            try:
                return build(lambda master: add_steps(master, zones, options.samples))
            except UnbalancedError:
                why = "the flows did not balance for some combination"
        note(f'The bound is from the formulation "piecewise", as {why}.')
    return build(lambda master: _piecewise(master, bounds, options))


def _accepted(bound: float, bounds: Bounds) -> bool:
    """Whether to go on. A relaxation that shuts out a simulated schedule proves nothing."""
    if bound > bounds.best + _ROUNDING * abs(bounds.best):
        note("The relaxation excludes a feasible schedule, so it was not used. Try another one.")
        return False
    bounds.raise_to(bound)
    return bounds.open


def _built(stages: Iterable[bool], bounds: Bounds) -> bool:
    return all(_accepted(-math.inf if feasible else math.inf, bounds) for feasible in stages)


def _piecewise(master: Master, bounds: Bounds, options: ExactOptions) -> Iterator[bool]:
    single, steps = Tightening(master, bounds.after(_TIGHTENING_SHARE)), []
    if options.tightening:
        single.tighten()
    if options.cuts:
        single.probe()
    if single.ranges is None:
        yield False
        return
    for number in range(master.plant.steps):
        steps.append(add_step(master, number, single.ranges, options))
        single.add_cuts(steps[-1])
        yield True
    if options.volume:
        add_volumes(master, steps)


class _Callbacks(BoundsCallbacks):
    def __init__(self, master: Master, bounds: Bounds) -> None:
        self._inputs, self._running = master.plant.inputs, master.running
        self._bounds = bounds

    def lazy_constraints(self, x: np.ndarray) -> list[Row]:
        """(6.66), over the steps up to the first that fails."""
        running, day = x[self._running] > 0.5, self._inputs.day
        self._simulate(running)

        def fails(steps: int) -> bool:
            count_simulations(steps / day.steps)
            return day.violation(day.solver.run(**day.span(running[None, :steps], None)))[0] > 0

        steps = bisect.bisect_left(range(day.steps), True, lo=1, key=fails)
        return [Row.no_good(self._running[:steps], running[:steps])]

    def primal_heuristic(self, x: np.ndarray) -> None:
        """Pumping that is owed from earlier steps carries over."""
        rules = self._inputs.day.rules
        owed = np.add.reduceat(x[self._running], rules.firsts[:-1], axis=1).cumsum(axis=0)
        self._simulate(rules.follow(np.diff(owed.round(), axis=0, prepend=0)[None])[1][0])
        self._simulate(x[self._running] > 0.5)

    def _simulate(self, running: np.ndarray) -> None:
        operation = operate(self._inputs, running)
        self._bounds.tried(1)
        if not operation.violations:
            self._bounds.found(running, operation.cost)
