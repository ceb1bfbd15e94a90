"""A network over the time to be scheduled: what a schedule costs, and its violation."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...sim.pipes import Limits, Network, Runs, Solver, State
from ._switching import Switching


@dataclass(eq=False)
class PumpDay:
    network: Network
    limits: Limits  # with a head for each node
    step: int
    pumps: np.ndarray  # the scheduled ones, among the network's
    speeds: np.ndarray  # when they run
    # None or all of the check valves. They follow the pumps in `rules`, and 0 holds one shut.
    valves: int
    rules: Switching
    final_levels: np.ndarray  # the least, by tank and reservoir
    # Two full tanks can open and shut their inlets in turn every few seconds, for hours. A schedule
    # that needs more hydraulic steps than this for one of its own is given up.
    max_steps: float = np.inf

    def __post_init__(self) -> None:
        self.steps = -(-self.network.times.duration // self.step)
        self.solver = Solver(self.network, self.limits)
        tanks, self._ground = self.network.tanks, self.network.elevations
        self.tanks = np.flatnonzero(
            [one.area > 0 and one.max_level > one.min_level for one in tanks]
        )
        self.floors = np.array([tank.min_level for tank in tanks])[self.tanks]
        self.depths = np.array([tank.max_level for tank in tanks])[self.tanks] - self.floors

    @cached_property
    def unbounded(self) -> Solver:
        """A solver whose tanks never fill or empty, and so show what a step would bring them."""
        options = self.network.options._replace(fixed_step=True)
        return Solver(replace(self.network, options=options), self.limits)

    def span(self, running: np.ndarray, state: State | None) -> dict[str, Any]:
        """The solver's arguments for these steps, from the start or from a state."""
        count = len(self.pumps)
        schedule = np.full((*running.shape[:2], len(self.network.pumps) + self.valves), np.nan)
        schedule[:, :, self.pumps] = running[:, :, :count] * self.speeds
        schedule[:, :, len(self.network.pumps) :] = running[:, :, count:]
        return {
            "schedule": schedule,
            "schedule_step": self.step,
            "max_steps": self.max_steps,
            "state": state,
            "until": (state.time if state else 0) + self.step * running.shape[1],
            "nodes": (),
            "links": (),
        }

    def cost(self, runs: Runs) -> np.ndarray:
        return runs.costs.sum(axis=1) + self.network.options.demand_charge * runs.peak_power

    def fills(self, levels: np.ndarray) -> np.ndarray:
        """Each tank's level, from 0 at its least to 1 at its most."""
        return (levels[..., self.tanks] - self.floors) / self.depths

    def violation(self, runs: Runs) -> np.ndarray:
        """Metres beyond the limits, and one for each step that fails outright."""
        total = runs.violation + runs.unbalanced + runs.emptied + runs.stalled
        # The last levels may not have been solved for, and so not been held to the limits.
        tanks = slice(len(self.network.junctions), None)
        heads = runs.levels + self._ground[tanks]
        least, most = (np.asarray(limit)[tanks] for limit in self.limits[:2])
        total += np.fmax(np.fmax(least - heads, heads - most), 0).sum(axis=1)
        if runs.state.time == self.network.times.duration:
            total += np.maximum(self.final_levels - runs.levels, 0).sum(axis=1)
        return total
