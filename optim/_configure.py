"""The methods by name, and the checking of their options."""

import difflib
import importlib
import inspect
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pydantic

from ._method import Method, Task
from ._state import SetupError
from .methods._weighted import Weighted

# Modules are imported on use: some are slow to load, and Platypus is under the GPL.
METHODS = {
    "de": "methods._de.differential_evolution",
    "sa": "methods._annealing.Annealing",
    "rbf": "methods._rbf.SurrogateSearch",
    "borg": "methods._borg.Borg",
    "rbfopt": "baselines._rbfopt.RBFOpt",
    "nsga2": "baselines._platypus.NSGA2",
    "epsmoea": "baselines._platypus.EpsMOEA",
    "scipy-de": "baselines._scipy_de.SciPyDE",
    "random": "methods._random.RandomSearch",
}


def configure(
    method: str | Callable[..., Method], options: Mapping[str, Any], also: Iterable[str] = ()
) -> partial[Method]:
    """The method with its options checked and bound. `also` names the caller's own methods."""
    kind: Any = method
    if isinstance(method, str):
        if method not in METHODS:
            raise SetupError(f"unknown method '{method}'. {_offer(method, [*also, *METHODS])}")
        module, name = METHODS[method].rsplit(".", 1)
        kind = getattr(importlib.import_module(f".{module}", __package__), name)
    return partial(kind, **_checked(kind, options))


def create(
    method: str | Callable[..., Method],
    task: Task,
    rng: np.random.Generator,
    options: Mapping[str, Any],
) -> Method:
    configured = configure(method, options)
    if task.objectives > 1 and not getattr(configured.func, "finds_fronts", False):
        return Weighted(task, rng, configured)
    return configured(task, rng)


def _checked(kind: type[Method], options: Mapping[str, Any]) -> dict[str, Any]:
    """The options, as the types and ranges that the method's signature declares."""
    parameters = inspect.signature(kind, eval_str=True).parameters
    known = {name: one for name, one in parameters.items() if one.kind == one.KEYWORD_ONLY}
    checked = {}
    for name, value in options.items():
        if name not in known:
            raise SetupError(f"this method has no option '{name}'. {_offer(name, known)}")
        declared = known[name].annotation
        try:
            adapter = pydantic.TypeAdapter(Any if declared is known[name].empty else declared)
            checked[name] = adapter.validate_python(value)
        except pydantic.ValidationError as error:
            raise SetupError(f"option {name} = {value!r}: {error.errors()[0]['msg']}.") from None
        except pydantic.PydanticSchemaGenerationError:  # a user's own type
            checked[name] = value
    return checked


def _offer(name: str, known: Iterable[str]) -> str:
    names = list(known)
    near = difflib.get_close_matches(name, names, n=1)
    return f"Did you mean '{near[0]}'?" if near else f"Known: {', '.join(names) or 'none'}."
