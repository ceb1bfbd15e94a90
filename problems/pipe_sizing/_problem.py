"""An instance as a problem for any method."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ...heuristics.pipes import UNBALANCED
from ...optim import Outcome, count_simulations
from ...sim.pipes import Limits, Runs, Solver
from .._optional_outputs import OptionalOutputs
from ._designs import Design, hydraulics_of
from ._inputs import Inputs

_RECORDED = 4_000_000  # heads and flows held at once
_STEADY_SHARE = 64  # designs: fewer are solved sooner than they are handed to a thread


class SizingProblem(OptionalOutputs):
    """Cost and, for a front, resilience. Each variable is a pipe's row in the catalogue, from the
    smallest. Its further outputs are `heads` and `flows`, by design, report time and element."""

    threaded = True

    def __init__(self, inputs: Inputs) -> None:
        self.inputs, self.instance, case = inputs, inputs.instance, inputs.case
        instance, network = inputs.instance, inputs.instance.network
        self.space, self.objectives = instance.space, len(case.objectives)
        self.variable_names = [inputs.model.links[link] for link in instance.sized]
        self.objective_names = case.objectives
        self.objective_senses = ["min", "max"][: self.objectives]
        self.auto_method = "pipe-front" if case.wants_front else "pipe-annealing"
        if case.wants_front:  # the same for every method and seed, so that histories compare
            self.hypervolume_reference = (
                1.1 * (instance.cost.max(axis=1).sum() + instance.fixed_cost),
                0,
            )
        if not network.times.duration:
            self.batch_multiple = _STEADY_SHARE
        free = np.full(len(network.tanks), np.nan)
        least, most = (np.append(limit, free) for limit in (instance.min_head, instance.max_head))
        self.solver = Solver(network, Limits(least, most, instance.max_speed))
        self._roughness = instance.of_links("roughness").astype(float)
        values = len(network.times.reports) * (len(network.elevations) + len(network.links))
        self._most = 8 * max(_RECORDED // values // 8, 1)

    @cached_property
    def largest(self) -> Design:
        return self.design(self.space.upper.astype(int))

    def default_operators(self, method: str) -> Mapping[str, Any]:
        if method in ("random", "pipe-annealing", "pipe-front") or not self.inputs.case.operators:
            return {}
        return {"repair": "pipe-repair", "move": "pipe-move", "start": "largest-pipes"}

    def evaluate(self, x: np.ndarray, cutoff: np.ndarray) -> Outcome:
        wanted = None if self.objectives > 1 or self._outputs else ()
        if wanted is None and len(x) > self._most:
            parts = (slice(row, row + self._most) for row in range(0, len(x), self._most))
            return Outcome.join([self.evaluate(x[part], cutoff[part]) for part in parts])
        values, diameters = self.instance.build(x)
        runs = self.solve(x, diameters, nodes=wanted, links=wanted)
        if self.objectives > 1:
            resilience = self.instance.resilience(diameters, runs.heads, runs.flows)
            values = np.column_stack([values, -resilience])
        outputs = {name: getattr(runs, name) for name in self._outputs & {"heads", "flows"}}
        return Outcome(values, violation_of(runs), outputs=outputs)

    def design(self, sizes: np.ndarray) -> Design:
        """A pipe of size -1 keeps the diameter that the file gives it."""
        instance, unlisted = self.instance, sizes < 0
        cost, diameters = instance.build(np.maximum(sizes, 0)[None])
        for link in instance.sized[unlisted]:
            diameters[0, link] = self.inputs.model.network.links[link].diameter
        runs = self.solve(sizes[None], diameters)
        heads, flows, balanced = runs.heads[0], runs.flows[0], not runs.unbalanced[0]
        hydraulics = hydraulics_of(instance, diameters[0], heads, flows, balanced)
        violation, total = float(violation_of(runs)[0]), None if unlisted.any() else float(cost[0])
        return Design(sizes, diameters[0], total, violation, heads, flows, hydraulics)

    def solve(self, x: np.ndarray, diameters: np.ndarray, **recorded: Any) -> Runs:
        """A pipe of size -1 keeps its own roughness."""
        roughness = None
        if self.instance.roughness is not None:
            roughness = np.tile(self._roughness, (len(x), 1))
            sized, listed = self.instance.sized, self.instance.roughness[x.astype(int)]
            roughness[:, sized] = np.where(x < 0, roughness[:, sized], listed)
        count_simulations(len(x))
        return self.solver.run(diameters=diameters, roughness=roughness, **recorded)


def violation_of(runs: Runs) -> np.ndarray:
    """A design that the solver cannot balance ranks below all that it can."""
    return np.where(
        (runs.unbalanced == 0) & (runs.violation < UNBALANCED), runs.violation, UNBALANCED
    )
