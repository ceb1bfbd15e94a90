"""A day of pumping as a problem for any method."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...optim import Integer, Outcome, Problem, Space
from ._inputs import Inputs


class ScheduleProblem(Problem):
    """The cost of pumping. A variable is how many of a group of interchangeable pumps run in a
    step, or 0 to hold a check valve shut. A design lists each step's groups in turn, and stands
    for the nearest schedule that keeps the rules on switching. There are no further outputs.

    Attributes:
        day: the network, its limits and its solver, and the number of `steps`.
        rules: the `sizes` of the groups, and each pump's `max_starts`, `min_on` and `min_off`.
        valves: how many of the groups, at the end, are check valves.
        known_schedules: as designs: the case's `schedule` if any, and the file's own operation.
    """

    threaded, auto_method, objective_names = True, "pump-beam", ("cost",)

    def __init__(self, inputs: Inputs, known: list[np.ndarray]) -> None:
        self.day, self._has_operators = inputs.day, inputs.case.operators
        day, rules, names = inputs.day, inputs.day.rules, inputs.pumps + inputs.valves
        self.rules, self.valves = rules, day.valves
        self.space = Space([Integer(0, int(size)) for size in rules.sizes] * day.steps)
        groups = ["+".join(names[first:last]) for first, last in itertools.pairwise(rules.firsts)]
        self.variable_names = [
            f"{group}@{step * day.step}s" for step in range(day.steps) for group in groups
        ]
        counts = rules.follow(rules.counts(np.array(known)))[0]
        self.known_schedules = counts.reshape(len(known), -1).astype(float)

    def default_operators(self, method: str) -> Mapping[str, Any]:
        if method == "pump-beam":  # whose beams try the valves, and keep the rules
            return {"move": {"name": "pump-move", "pumps_only": True}, "start": "known-schedules"}
        if method == "random" or not self._has_operators:
            return {}
        return {"repair": "pump-repair", "move": "pump-move"}

    def running(self, x: np.ndarray) -> np.ndarray:
        """Which pumps run and which valves are free, by design and step."""
        return self.rules.follow(x.reshape(len(x), self.day.steps, -1))[1]

    def evaluate(self, x: np.ndarray, cutoff: np.ndarray) -> Outcome:
        runs = self.day.solver.run(**self.day.span(self.running(x), None))
        return Outcome(self.day.cost(runs), self.day.violation(runs))
