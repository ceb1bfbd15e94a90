"""Checks on the arrays that a user's method or operator gives. Kernels look nothing up safely."""

from typing import Any

import numpy as np

from ._operators import Move
from ._problem import Problem
from ._space import ROUNDING, Space
from ._state import SetupError


def is_ours(thing: Any) -> bool:
    """Ours are held to their contracts by tests, and checking them would slow a search."""
    return str(getattr(getattr(thing, "func", thing), "__module__", "")).startswith("thalweg.")


def numbers(what: str, given: Any, shape: tuple[int, ...]) -> np.ndarray:
    """`what` gave a value for each design, or a row for each."""
    wanted = f"a row of {shape[1]} numbers" if shape[1:] else "one number"
    mend = f"It must return {wanted} for each design"
    try:
        values = np.asarray(given, float)
    except (TypeError, ValueError):
        values = None
    if given is None or values is None:
        raise SetupError(f"{what} gave {given!r:.40}. {mend}.")
    if values.shape != shape:
        raise SetupError(f"{what} gave shape {values.shape}, not {shape}. {mend}.")
    if np.isnan(values).any():
        raise SetupError(f"{what} gave NaN. {mend}.")
    return values


def designs_of(what: str, given: Any, shape: tuple[int, ...]) -> np.ndarray:
    """An operator's designs, whose rows may be end to end."""
    flat = isinstance(given, np.ndarray) and given.shape == (np.prod(shape),)
    return numbers(what, given.reshape(shape) if flat else given, shape)


def violations(what: str, given: Any, count: int) -> np.ndarray:
    """A single 0 stands for the whole batch, and less than 0 is no violation."""
    if np.isscalar(given) and (given == 0 or count == 1):
        given = [given] * count
    return np.maximum(numbers(what, given, (count,)), 0.0)


def screened(problem: Problem, x: np.ndarray) -> np.ndarray:
    given = problem.screen(x)
    return (
        np.zeros(len(x)) if given is None else violations("the problem's `screen`", given, len(x))
    )


def legal(what: str, x: np.ndarray, space: Space) -> np.ndarray:
    """With whole numbers rounded."""
    designs = space.snap(x)
    near = np.abs(x - designs) <= 0.5 * space.discrete + ROUNDING * (space.upper - space.lower)
    if not near.all():
        row, at = np.argwhere(np.atleast_2d(~near))[0]
        raise SetupError(
            f"{what} a design whose x[{at}] is {np.atleast_2d(x)[row, at]:g}, which must be from "
            f"{space.lower[at]:g} to {space.upper[at]:g}. Keep designs within `task.space`, as its "
            "`snap` and `from_unit` do."
        )
    return designs


class GuardedMove:
    """Stands for a move, and knows whether the method has used it."""

    def __init__(self, move: Move, space: Space, our_method: bool) -> None:
        self.unguarded, self.was_used = move, False
        self._space, self._our_method, self._our_move = space, our_method, is_ours(move)

    def __getattr__(self, name: str) -> Any:
        if name == "unguarded":
            raise AttributeError(name)
        return getattr(self.unguarded, name)

    def __call__(self, x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        self.was_used = True
        if not self._our_move:
            return designs_of("the move", self.unguarded(x, rng), np.shape(x))
        if not self._our_method:
            x = numbers("the method's call of the move", x, (len(x), len(self._space)))
            x = legal("the method gave the move", x, self._space)
        return self.unguarded(x, rng)
