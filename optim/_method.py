"""What every search method is."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ._guards import designs_of
from ._operators import Move, Restriction
from ._outcome import Outcome
from ._space import Space
from ._state import SetupError, Stateful

MOST_DESIGNS = 100_000  # in a population or a batch


@dataclass(frozen=True)
class Task:
    """All that a method may know of its search.

    Neither the time limit nor the number of workers is here, so neither can change a result.

    Attributes:
        space, objectives, costly: as the problem has them.
        evaluations: the budget of designs, if there is one.
        start: designs to try first, perhaps none.
        restriction, move: the operators in those slots, or None.
        problem: the problem itself, for what it knows and for its `coarser()` versions. What a
            method has them `evaluate` is counted as simulations.
    """

    space: Space
    objectives: int
    evaluations: int | None
    costly: bool
    start: np.ndarray
    restriction: Restriction | None = None
    move: Move | None = None
    problem: Any = None


class Finished(Exception):
    """From `Method.ask`, when there is nothing left to try. The search's status is "method"."""


class Method(Stateful):
    """Asks about a batch of designs, and is told their outcome.

    A subclass's options are the keyword-only arguments of its `__init__`, and are checked against
    their annotations.

    Args:
        task: what it may know of the search.
        rng: its only source of chance.

    Attributes:
        finds_fronts: it handles several objectives itself. If not, it is run on weightings of them.
        needs_outputs: the names of the further outputs that it asks the problem for.
        state_keys: its attributes that checkpoints hold, as in "best value". By default, all.
    """

    finds_fronts: ClassVar[bool] = False
    needs_outputs: Sequence[str] = ()
    state_keys: ClassVar[str | Mapping[str, str]] = "rng"
    checkpoint_name: ClassVar[str] = ""  # so that the class and its name in a case may change
    takes_move: ClassVar[bool] = True

    def __init__(self, task: Task, rng: np.random.Generator) -> None:
        self.task, self.rng = task, rng

    def ask(self) -> np.ndarray:
        """A row for each design to evaluate: at least one, and all within the space."""
        raise NotImplementedError

    def tell(self, x: np.ndarray, outcome: Outcome) -> None:
        """Take the outcome of the last batch.

        Args:
            x: that batch, as repaired.
            outcome: its objectives, violations and further outputs.
        """
        raise NotImplementedError

    def cutoff(self) -> np.ndarray | None:
        """For each design just asked about, the value above which it is of no use."""
        return None

    def _handover(self) -> Any:
        """What it has learned that a later search can build on, for `Result._handover`."""
        return None

    def close(self) -> None:
        """Release whatever the method holds, once the search has ended."""

    def sample(self, count: int, *, start: bool = True) -> np.ndarray:
        """The start designs, then a sample of the restriction or else a Latin hypercube.

        Args:
            count: how many designs.
            start: whether to begin with the start designs.
        """
        task = self.task
        given = task.start[: count if start else 0]
        count -= len(given)
        if not count:
            return given.copy()
        if task.restriction is not None:
            drawn, shape = task.restriction.sample(count, self.rng), (count, len(task.space))
            drawn = task.space.snap(designs_of("the restriction's `sample`", drawn, shape))
        else:
            strata = self.rng.permuted(np.tile(np.arange(count), (len(task.space), 1)), axis=1).T
            drawn = task.space.from_unit((strata + self.rng.random(strata.shape)) / count)
        return np.concatenate([given, drawn])


def offered(problem: Any, name: str, purpose: str) -> Any:
    """What a method needs of its problem, which only those of one kind have."""
    if not hasattr(problem, name):
        raise SetupError(f'this method is only for {purpose}. Use another, or "auto".')
    return getattr(problem, name)


def ranking(value: np.ndarray, violation: np.ndarray) -> np.ndarray:
    """Best first: feasible designs by value, then the rest by violation."""
    return np.lexsort((value, violation))


def no_worse(
    value: np.ndarray, violation: np.ndarray, other_value: np.ndarray, other_violation: np.ndarray
) -> np.ndarray:
    return (violation < other_violation) | ((violation == other_violation) & (value <= other_value))


def absorb(space: Space, unit: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Points of the unit cube, moved only where a repair made `x` differ from what they mean."""
    return np.where(x == space.from_unit(unit), unit, space.to_unit(x))


def moved(task: Task, unit: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Points of the unit cube after the problem's own move."""
    assert task.move is not None
    space = task.space
    return space.to_unit(space.snap(task.move(space.from_unit(unit), rng))) if len(unit) else unit


def nudge(
    space: Space, unit: np.ndarray, steps: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Add steps, reflecting at the bounds. Where a step is not zero, an integer moves by at least
    one and a category becomes any other."""
    if space.discrete.any():
        levels = space.upper - space.lower + 1
        whole = np.sign(steps) * np.maximum(np.rint(np.abs(steps) * levels), 1)
        other = (steps != 0) * np.ceil(rng.random(steps.shape) * (levels - 1))
        level = space.from_unit(unit) - space.lower
        blocked = np.where(whole < 0, level == 0, level == levels - 1)
        stepped = np.clip(level + np.where(blocked, -whole, whole), 0, levels - 1)
        level = np.where(space.categorical, (level + other) % levels, stepped)
        steps = np.where(space.discrete, (level + 0.5) / levels - unit, steps)
    return np.abs((unit + steps + 1) % 2 - 1)
