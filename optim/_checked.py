"""A problem as it is handed to anybody's code."""

import copy
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._guards import screened
from ._outcome import Outcome
from ._problem import (
    Evaluate,
    Problem,
    evaluate_safely,
    evaluate_screened,
    names_of,
    senses_of,
    shares,
)
from ._tally import count_simulations
from .parallel._threads import Threads, thread_count, thread_map


class Checked(Problem):
    """Evaluates as a search would: designs are checked and screened, shared among threads, and
    counted, and an exception is a failed design. In all else it stands for `problem`.

    `threads` are by default those of the run, `solve` takes their place, and `write` is the
    problem's own.
    """

    def __init__(
        self,
        problem: Problem,
        threads: int | None = None,
        solve: Evaluate | None = None,
        write: Callable[[np.ndarray, Path], object] | None = None,
    ) -> None:
        self.unchecked, self._solve, self._write = problem, solve, write or problem.write
        self._threads = None if threads is None else Threads(threads)
        for name in vars(Problem).keys() - vars(Checked).keys():
            if not name.startswith("_"):
                setattr(self, name, getattr(problem, name))
        self.variable_names, self.objective_names = names_of(problem)
        self.objective_senses = senses_of(problem)

    def __getattr__(self, name: str) -> Any:
        if name == "unchecked" or name.startswith("__"):
            raise AttributeError(name)
        return getattr(self.unchecked, name)

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle  # for a plug-in's classes, which cannot be imported by name

        return _unpickled, (cloudpickle.dumps(vars(self)),)

    def __repr__(self) -> str:
        return f"<Problem of {len(self.space)} variables: {', '.join(self.objective_names)}>"

    def evaluate(self, x: ArrayLike, cutoff: ArrayLike | None = None) -> Outcome:
        designs = self.legal(x)
        limits = np.full(len(designs), np.inf if cutoff is None else cutoff, float)
        broken = screened(self.unchecked, designs)
        return evaluate_screened(self._simulate, self.objectives, designs, limits, broken)

    def coarser(self) -> Sequence[Problem]:
        return [self._like(version) for version in self.unchecked.coarser()]

    def with_outputs(self, *names: str) -> Problem:
        return self._like(self.unchecked.with_outputs(*names))

    def write(self, x: ArrayLike, folder: Path | str) -> None:
        if len(designs := self.legal(x)) != 1:
            raise ValueError(f"write takes one design, not {len(designs)}. Pass a row of them.")
        self._write(designs[0], Path(folder))

    def legal(self, x: ArrayLike) -> np.ndarray:
        """Kernels look nothing up safely, so no design outside the space may reach them."""
        from ._snap import snapped  # Numba is slow to import

        space, given = self.space, np.ascontiguousarray(np.atleast_2d(np.asarray(x, float)))
        if given.shape[1:] != (len(space),):
            raise ValueError(
                f"x has shape {given.shape}. Give a row of {len(space)} variables for each design."
            )
        designs, outside = snapped(given, space.lower, space.upper, space.discrete)
        if outside >= 0:
            row, at = divmod(outside, len(space))
            raise ValueError(
                f"x[{row}, {at}] is {given[row, at]:g}, but {self.variable_names[at]} must be from "
                f"{space.lower[at]:g} to {space.upper[at]:g}. Try `space.snap`."
            )
        return designs

    def _simulate(self, x: np.ndarray, cutoff: np.ndarray) -> Outcome:
        outcome = (self._solve or self._in_threads)(x, cutoff)
        count_simulations(len(x) - outcome.recalled, self.simulation_cost)
        return outcome

    def _in_threads(self, x: np.ndarray, cutoff: np.ndarray) -> Outcome:
        own, solve = self._threads, partial(evaluate_safely, self.unchecked)
        spread: Any = (own.map if own else thread_map) if self.threaded else map
        count = (own.count if own else thread_count()) if self.threaded else 1
        parts = shares(self.unchecked, len(x), count)
        return Outcome.join(list(spread(lambda part: solve(x[part], cutoff[part]), parts)))

    def _like(self, problem: Problem) -> "Checked":
        like = Checked(problem, write=self._write)
        like._threads = copy.copy(self._threads)
        return like


def _unpickled(state: bytes) -> Checked:
    import cloudpickle

    problem = Checked.__new__(Checked)
    vars(problem).update(cloudpickle.loads(state))
    return problem


def unchecked(problem: Problem) -> Problem:
    """For a search, which checks, shares and counts designs itself."""
    return problem.unchecked if type(problem) is Checked else problem
