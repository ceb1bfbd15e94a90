"""A front from a method that minimises one objective."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from .._fronts import non_dominated
from .._method import Method, Task
from .._outcome import Outcome
from .._state import watch


class Weighted(Method):
    """Runs the method in rounds: on each objective alone, then on random Chebyshev weightings
    over the extent of the front so far. Each round starts from the best design for its weights."""

    finds_fronts = True

    state_keys = "length front front_x round spent weights ideal start method"

    def __init__(
        self,
        task: Task,
        rng: np.random.Generator,
        create: Callable[[Task, np.random.Generator], Method],
    ) -> None:
        super().__init__(task, rng)
        self._create = create
        genes, count = len(task.space), task.objectives
        rounds = np.clip((task.evaluations or 0) // (50 * genes), count + 2, 10 * count)
        self.length = -(-task.evaluations // int(rounds)) if task.evaluations else 200 * genes
        self.front, self.front_x = np.empty((0, count)), np.empty((0, genes))
        self.round = self.spent = 0
        self.weights, self.ideal, self.start = np.eye(count)[0], np.zeros(count), task.start
        self.method = self._new_method()
        self.needs_outputs = self.method.needs_outputs

    def ask(self) -> np.ndarray:
        return self.method.ask()

    def tell(self, x: np.ndarray, outcome: Outcome) -> None:
        feasible = outcome.violation == 0
        front = np.concatenate([self.front, outcome.objectives[feasible]])
        kept = non_dominated(front, 200)
        self.front, self.front_x = front[kept], np.concatenate([self.front_x, x[feasible]])[kept]
        self.spent += len(x)
        if self.spent < self.length * (self.round + 1):
            merit = self._merit(outcome.objectives)
            self.method.tell(x, Outcome(merit, outcome.violation, outputs=outcome.outputs))
            return
        self.round += 1
        if len(self.front):
            count = self.task.objectives
            alone = self.round < count
            shares = np.eye(count)[self.round] if alone else self.rng.dirichlet(np.ones(count))
            extent = np.ptp(self.front, axis=0)
            self.weights, self.ideal = shares / np.where(extent > 0, extent, 1), self.front.min(0)
            self.start = self.front_x[[self._merit(self.front).argmin()]]
        self.method.close()
        self.method = self._new_method()

    def close(self) -> None:
        self.method.close()

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        self.start = arrays["start"]
        self.method.close()
        self.method = self._new_method()
        super().restore(arrays)

    def _new_method(self) -> Method:
        task = replace(self.task, objectives=1, evaluations=self.length, start=self.start)
        method = self._create(task, np.random.default_rng(self.rng.integers(1 << 62)))
        watch(method)
        return method

    def _merit(self, objectives: np.ndarray) -> np.ndarray:
        used = self.weights > 0
        shortfall = (objectives[:, used] - self.ideal[used]) * self.weights[used]
        return shortfall.max(axis=1) + 0.05 * shortfall.sum(axis=1)
