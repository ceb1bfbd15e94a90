"""What joins the steps of a day: pump states, tank levels and cost. Each formulation adds the
hydraulics within a step."""

from collections.abc import Callable, Iterable, Iterator
from itertools import takewhile
from typing import Any

import numpy as np

from ....optim.milp import Program
from .._schema import ExactOptions
from ._plant import FLOW_EASE, Plant


class Master:
    """Columns by step. `inflow` is in the plant's unit, and `head` is a tank's.

    It is left unfinished once `in_time` is false.
    """

    def __init__(self, plant: Plant, options: ExactOptions, in_time: Callable[[], bool]) -> None:
        self.plant, self.program, self._in_time = plant, Program(), in_time
        program, steps, pumps = self.program, plant.steps, len(plant.inputs.pumps)
        self.running = program.add(np.zeros((steps, len(plant.switches))), 1, integer=True)
        self.head = program.add(*plant.heads[:, :, plant.tanks])
        self.inflow = program.add(np.full((steps, len(plant.tanks)), -np.inf), np.inf)
        self.power = program.add(-np.inf, np.inf, plant.prices)
        program.decisions, program.general_cuts = self.running, True
        for step, tank in self._while_in_time(np.ndindex(self.inflow.shape)):  # (6.12)
            rise = plant.seconds[step] / plant.areas[tank]
            terms = (
                ([-1, 1], self.head[step : step + 2, tank]),
                (
                    -rise * plant.unit,
                    self.inflow[step, tank],
                ),
            )
            program.within(-rise * FLOW_EASE, rise * FLOW_EASE, *terms)
        if charge := plant.network.options.demand_charge:
            peak = program.add(0, np.inf, charge)
            for powers in self._while_in_time(self.power):
                program.at_least(0, (1, peak), (-1, powers))
        self.ordered = plant.ordered() if options.symmetry else []
        for pair in self.ordered:
            for states in self._while_in_time(self.running[:, pair]):
                program.at_least(0, ([1, -1], states))
        for pump in range(pumps * options.switching):
            self._limit_switching(pump)

    def _while_in_time(self, items: Iterable) -> Iterator[Any]:
        return takewhile(lambda _: self._in_time(), items)

    def _limit_switching(self, pump: int) -> None:
        """(6.16), with the starts or stops of a least time summed in one row, which is tighter."""
        program, rules, states = self.program, self.plant.inputs.day.rules, self.running[:, pump]
        possible = np.arange(len(states)) >= rules.free_first_step
        starts, stops = program.add(0, np.array([possible, possible], float))
        for step in self._while_in_time(np.flatnonzero(possible)):
            change = (1, states[step]), (-1, states[:step][-1:])
            program.equal(0, *change, (-1, starts[step]), (1, stops[step]))
            program.at_most(0, (1, starts[: step + 1][-rules.min_on[pump] :]), (-1, states[step]))
            program.at_most(1, (1, stops[: step + 1][-rules.min_off[pump] :]), (1, states[step]))
        program.at_most(rules.max_starts[pump], (1, starts))
