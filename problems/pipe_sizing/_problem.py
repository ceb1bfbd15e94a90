"""An instance as a problem for any method."""

from typing import Any

import numpy as np

from ...heuristics.pipes import UNBALANCED, Readings, SizingInstance
from ...optim import Outcome, Problem
from ...sim.pipes import Limits, Runs, Solver

_RECORDED = 4_000_000  # heads and flows held at once


class SizingProblem(Problem):
    """Cost and, for a front, resilience negated. Every design is simulated."""

    threaded = True

    def __init__(self, instance: SizingInstance, objectives: int = 1) -> None:
        self.instance, self.space, self.objectives = instance, instance.space, objectives
        free = np.full(len(instance.network.tanks), np.nan)
        least, most = (np.append(limit, free) for limit in (instance.min_head, instance.max_head))
        self.solver = Solver(instance.network, Limits(least, most, instance.max_speed))
        self.readings: Readings | None = None  # for a method that looks at heads and flows
        self._roughness = instance.of_links("roughness").astype(float)
        network = instance.network
        values = len(network.times.reports) * (len(network.elevations) + len(network.links))
        self._most = 8 * max(_RECORDED // values // 8, 1)

    def evaluate(self, x: np.ndarray, cutoff: np.ndarray) -> Outcome:
        wanted = None if self.objectives > 1 or self.readings else ()
        if wanted is None and len(x) > self._most:
            parts = (slice(row, row + self._most) for row in range(0, len(x), self._most))
            return Outcome.join([self.evaluate(x[part], cutoff[part]) for part in parts])
        cost, diameters = self.instance.build(x)
        runs = self.solve(x, diameters, nodes=wanted, links=wanted)
        if self.readings:
            self.readings.record(x, runs.heads, runs.flows)
        violation = violation_of(runs)
        if self.objectives == 1:
            return Outcome(cost, violation)
        resilience = self.instance.resilience(diameters, runs.heads, runs.flows)
        return Outcome(np.column_stack([cost, -resilience]), violation)

    def solve(self, x: np.ndarray, diameters: np.ndarray, **recorded: Any) -> Runs:
        """A pipe of size -1 keeps its own roughness."""
        roughness = None
        if self.instance.roughness is not None:
            roughness = np.tile(self._roughness, (len(x), 1))
            sized, listed = self.instance.sized, self.instance.roughness[x.astype(int)]
            roughness[:, sized] = np.where(x < 0, roughness[:, sized], listed)
        return self.solver.run(diameters=diameters, roughness=roughness, **recorded)


def violation_of(runs: Runs) -> np.ndarray:
    """A design that the solver cannot balance ranks below all that it can."""
    return np.where(
        (runs.unbalanced == 0) & (runs.violation < UNBALANCED), runs.violation, UNBALANCED
    )
