"""NSGA-II and EpsMOEA from Platypus, as baselines. Platypus is under the GPL, version 3, so this
is the only module that imports it, and it is itself imported only on use."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
import platypus
from pydantic import Field

from .._fronts import Epsilons, checked_epsilons, fitting_epsilons
from .._method import MOST_DESIGNS, Task
from .._outcome import Outcome
from ._inverted import Inverted

_HUGE = 1e30  # for infinity, which Platypus's boxes and crowding distances cannot take
Size = Annotated[int, Field(ge=2, le=MOST_DESIGNS)]


class _Platypus(Inverted):
    finds_fronts = True

    def __init__(self, task: Task, rng: np.random.Generator, population: int) -> None:
        super().__init__(task, rng)
        self._size = population

    def algorithm(self, problem: Any, first: Outcome, **settings: Any) -> Any:
        raise NotImplementedError

    def drive(self, first: bool) -> None:
        space = self.task.space
        problem = platypus.Problem(len(space), self.task.objectives, 1)
        problem.types[:] = platypus.Real(0, 1)
        problem.constraints[:] = "<=0"
        x = self.sample(self._size, start=first)
        solutions = [platypus.Solution(problem) for _ in x]
        for solution, genes in zip(solutions, space.to_unit(x).tolist(), strict=True):
            solution.variables[:] = genes
        outcome = self.evaluate(x)
        _score(solutions, outcome)
        generator = platypus.InjectedPopulation(solutions)
        algorithm = self.algorithm(
            problem, outcome, population_size=self._size, generator=generator
        )

        def evaluate_all(solutions: Sequence[Any]) -> None:
            # Children that equal a parent count too, or a small space might never ask again.
            if algorithm.nfe:
                genes = np.array([solution.variables[:] for solution in solutions])
                _score(solutions, self.evaluate(space.from_unit(genes)))
            algorithm.nfe += len(solutions)

        algorithm.evaluate_all = evaluate_all
        while True:
            algorithm.step()


class NSGA2(_Platypus):
    def __init__(self, task: Task, rng: np.random.Generator, *, population: Size = 100) -> None:
        super().__init__(task, rng, population)

    def algorithm(self, problem: Any, first: Outcome, **settings: Any) -> Any:
        return platypus.NSGAII(problem, **settings)


class EpsMOEA(_Platypus):
    """Without `epsilons`, they are fitted once to the first population, which spreads wider than
    the front will."""

    def __init__(
        self,
        task: Task,
        rng: np.random.Generator,
        *,
        population: Size = 100,
        epsilons: Epsilons = None,
    ) -> None:
        super().__init__(task, rng, population)
        self._epsilons = None if epsilons is None else checked_epsilons(epsilons, task.objectives)

    def algorithm(self, problem: Any, first: Outcome, **settings: Any) -> Any:
        epsilons = (
            fitting_epsilons(first.objectives) / 3 if self._epsilons is None else self._epsilons
        )
        return platypus.EpsMOEA(problem, epsilons.tolist(), **settings)


def _score(solutions: Sequence[Any], outcome: Outcome) -> None:
    objectives = np.minimum(outcome.objectives, _HUGE).tolist()
    violations = np.minimum(outcome.violation, _HUGE).tolist()
    for solution, values, violation in zip(solutions, objectives, violations, strict=True):
        solution.objectives[:], solution.constraints[:] = values, [violation]
        solution.constraint_violation, solution.feasible = violation, violation == 0
        solution.evaluated = True
