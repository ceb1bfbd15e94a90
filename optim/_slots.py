"""Making the operator of a slot from a name, a class, a function or an object."""

import copy
import inspect
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from ._configure import checked_options
from ._method import Method
from ._operators import Restriction
from ._outcome import Outcome
from ._problem import Problem
from ._registry import Registry
from ._state import SetupError

NONE = "none"
SLOTS = "encoding", "restriction", "repair", "move", "start"
_NEEDS = {
    "encoding": (
        "a `space` and a `decode`",
        lambda one: hasattr(one, "decode") and hasattr(one, "space"),
    ),
    "restriction": ("to be a Restriction", lambda one: hasattr(one, "distance")),
    "repair": ("to be a function of x and rng", callable),
    "move": ("to be a function of x and rng", callable),
    "start": ("to give designs", lambda one: np.ndim(one) > 0 or np.isscalar(one)),
}


def _is_operator(thing: Any) -> bool:
    if isinstance(thing, Problem) or (
        isinstance(thing, type) and issubclass(thing, Method | Problem)
    ):
        return False
    usable = isinstance(thing, Restriction | np.ndarray)
    return usable or callable(thing) or any(hasattr(thing, one) for one in ("decode", *SLOTS))


OPERATORS = Registry("operator", "thalweg.operators", _is_operator)


def chosen(given: Any) -> tuple[Any, dict[str, Any]]:
    """The class, function or object, and its options. A table has those beside its `name`."""
    options = dict(given) if isinstance(given, Mapping) else {"name": given}
    if (target := options.pop("name", None)) is None and options:
        raise SetupError('give the operator\'s name too, as in { name = "MyRepair", size = 3 }.')
    if isinstance(target, str):
        # A case may be run again, so an object in it must stay as it is.
        target = copy.deepcopy(OPERATORS.find(target, [NONE]).target)
    return target, checked_options(
        "operator", (lambda: None) if target is None else target, options
    )


def operator(
    slot: str, given: Any, problem: Problem, rng: np.random.Generator | None = None
) -> Any:
    """Ready for use, or None.

    A class is made, and so is a function called unless it is itself the repair or the move. The
    arguments that it needs are given by name: `problem`, `rng`, or an attribute of the problem.
    """
    made, options = chosen(given)
    name = given if isinstance(given, str) else getattr(made, "__name__", type(made).__name__)
    per_batch = slot in ("repair", "move")
    is_class = isinstance(getattr(made, "func", made), type)
    if is_class or (not per_batch and callable(made) and not hasattr(made, "decode")):
        if not isinstance(made, Restriction):
            made = made(**_wanted(name, made, problem, rng) | options)
    elif inspect.isfunction(made) and (more := _wanted(name, made, problem, rng, 2) | options):
        made = partial(made, **more)
    if slot in ("repair", "move", "start") and callable(getattr(made, slot, None)):
        return operator(slot, getattr(made, slot), problem, rng)
    if made is not None and not _NEEDS[slot][1](made):
        raise SetupError(f"{name} is no {slot}, which needs {_NEEDS[slot][0]}.")
    return made


def _wanted(name: str, maker: Any, problem: Problem, rng: Any, skipped: int = 0) -> dict[str, Any]:
    given = {"problem": problem} | ({} if rng is None else {"rng": rng})
    wanted = {}
    for one in list(inspect.signature(maker).parameters.values())[skipped:]:
        if one.default is one.empty and one.kind == one.POSITIONAL_OR_KEYWORD:
            if one.name not in given and not hasattr(problem, one.name):
                raise SetupError(
                    f"{name} takes `{one.name}`, which this problem does not have. It may be for "
                    "another kind of case. An argument named `problem` is given the problem itself."
                )
            wanted[one.name] = given[one.name] if one.name in given else getattr(problem, one.name)
    return wanted


class Encoded(Problem):
    """A problem in the variables of an encoding, whose `decode` gives the problem's own.

    Its operators are the encoding's, as the problem's are for other variables.
    """

    def __init__(self, problem: Problem, encoding: Any) -> None:
        for name in vars(Problem).keys() - vars(Encoded).keys() - {"auto_method", "write"}:
            if not name.startswith("_"):
                setattr(self, name, getattr(problem, name))
        self.unencoded, self.encoding, self.space = problem, encoding, encoding.space
        self.variable_names = getattr(encoding, "variable_names", ())

    def decode(self, x: np.ndarray) -> np.ndarray:
        space = self.unencoded.space
        designs = (
            np.array(self.encoding.decode(x.copy()), float) if len(x) else space.lower[None][:0]
        )
        if designs.shape != (len(x), len(space)) or np.isnan(designs).any():
            raise SetupError(
                f"the encoding gave shape {designs.shape} for {len(x)} design(s). Its `decode` "
                f"must give a row of {len(space)} numbers for each."
            )
        return space.snap(designs)

    def evaluate(self, x: np.ndarray, cutoff: np.ndarray) -> Outcome:
        return self.unencoded.evaluate(self.decode(x), cutoff)

    def screen(self, x: np.ndarray) -> np.ndarray | None:
        return self.unencoded.screen(self.decode(x))

    def default_operators(self, method: str) -> Mapping[str, Any]:
        return operators_of(self.encoding)

    def coarser(self) -> list[Problem]:
        return [Encoded(version, self.encoding) for version in self.unencoded.coarser()]

    def with_outputs(self, *names: str) -> Problem:
        return Encoded(self.unencoded.with_outputs(*names), self.encoding)


def operators_of(encoding: Any) -> dict[str, Any]:
    return {slot: getattr(encoding, slot) for slot in SLOTS[1:] if hasattr(encoding, slot)}
