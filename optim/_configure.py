"""The methods by name, and the checking of options."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pydantic

from ._method import Method, Task
from ._named import Named
from ._problem import Problem
from ._registry import Registry, offer
from ._state import SetupError
from .methods._weighted import Weighted

AUTO = "auto"


def _makes_methods(thing: Any) -> bool:
    kind = getattr(thing, "func", thing)
    return issubclass(kind, Method) if isinstance(kind, type) else inspect.isfunction(kind)


# Imported on use: some are slow to load, and Platypus is under the GPL.
GENERAL = {
    "de": "methods._de:differential_evolution",
    "sa": "methods._annealing:Annealing",
    "rbf": "methods._rbf:SurrogateSearch",
    "borg": "methods._borg:Borg",
    "rbfopt": "baselines._rbfopt:RBFOpt",
    "nsga2": "baselines._platypus:NSGA2",
    "epsmoea": "baselines._platypus:EpsMOEA",
    "scipy-de": "baselines._scipy_de:SciPyDE",
    "random": "methods._random:RandomSearch",
}
METHODS = Registry("method", "thalweg.methods", _makes_methods)
METHODS.add(__package__, GENERAL | {"least-squares": "methods._least_squares:LeastSquares"})


def own_method(problem: Problem) -> str:
    """The name that "auto" stands for."""
    return problem.auto_method or ("de" if problem.objectives == 1 else "borg")


def configure(method: str | Callable[..., Method], options: Mapping[str, Any]) -> partial[Method]:
    """The method with its options checked and bound."""
    kind = METHODS.find(method).target if isinstance(method, str) else method
    return partial(kind, **checked_options("method", kind, options))


def create(configured: partial[Method], task: Task, rng: np.random.Generator) -> Method:
    if task.objectives > 1 and not getattr(configured.func, "finds_fronts", False):
        return Weighted(task, rng, configured)
    return configured(task, rng)


def checked_options(what: str, kind: Any, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options, as the types and ranges that the signature declares."""
    known = {
        name: one
        for name, one in (
            inspect.signature(kind, eval_str=True).parameters if options else {}
        ).items()
        if one.kind == one.KEYWORD_ONLY or one.default is not one.empty
    }
    checked = {}
    for name, value in options.items():
        if name not in known:
            raise SetupError(f"this {what} has no option '{name}'. {offer(name, known)}")
        declared, value = known[name].annotation, _objects(value)
        try:
            adapter = pydantic.TypeAdapter(Any if declared is known[name].empty else declared)
            checked[name] = adapter.validate_python(value)
        except pydantic.ValidationError as error:
            raise SetupError(f"option {name} = {value!r}: {error.errors()[0]['msg']}.") from None
        except pydantic.PydanticSchemaGenerationError:  # a user's own type
            checked[name] = value
    return checked


def _objects(value: Any) -> Any:
    """A case holds an array or a function under a name."""
    if type(value) is dict:
        return {key: _objects(one) for key, one in value.items()}
    if type(value) is list:
        return [_objects(one) for one in value]
    return value.target if isinstance(value, Named) else value
