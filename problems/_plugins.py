"""A user's own methods, operators, problems and kinds: from a file, or as objects."""

import inspect
import re
import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from ..formats import InputError, read_bytes
from ..optim import SLOTS, Named, Problem, Registry, digest_of, named, plugged_in

Plugins = Iterable[Any] | Path | str
_MARKS = "evaluate", "distance", "decode", "repair", "move"  # of objects that are not callable
_OPTION = re.compile(rf"\b({'|'.join(['options', *SLOTS])})\.")


def _is_problem(thing: Any) -> bool:
    return (
        issubclass(thing, Problem)
        if isinstance(thing, type)
        else isinstance(thing, Problem) or callable(thing)
    )


PROBLEMS = Registry("problem", None, _is_problem)


@contextmanager
def plugged(plugins: Plugins) -> Iterator[None]:
    """Let cases name what these files define, and these classes, functions and objects."""
    things: dict[str, Named] = {}
    for one in [plugins] if isinstance(plugins, Path | str) or callable(plugins) else plugins:
        found = _contents(Path(one)) if isinstance(one, Path | str) else [named(one)]
        for thing in found:
            if thing in things and things[thing].target is not thing.target:
                problem = f"'{thing}' is in another plug-in too. Rename one of them."
                raise InputError(one if isinstance(one, Path | str) else "plugins", None, problem)
            things[thing] = thing
    with plugged_in(things):
        yield


def with_names(value: Any, key: str | None = None) -> Any:
    """A copy of a setting, in which each of the user's objects has a name.

    Under a case's `key` an array stands for a list, unless it is an option of the user's code.
    """
    if isinstance(value, dict):
        return {name: with_names(one, key and f"{key}.{name}") for name, one in value.items()}
    if isinstance(value, list):
        return [with_names(one, key) for one in value]
    if isinstance(value, np.ndarray) and key:
        return named(value, "array") if _OPTION.search(key) else value.tolist()
    is_code = callable(value) or any(hasattr(value, one) for one in _MARKS)
    return named(value) if is_code and not isinstance(value, bytes) else value


def _is_pluggable(thing: Any, own: list[str]) -> bool:
    """Its own code, or a method, restriction, problem or kind that it has imported."""
    origin = getattr(thing, "__module__", None) or ""
    if isinstance(thing, type) and not origin.startswith("thalweg."):
        return origin in own or any(one.__module__.startswith("thalweg.") for one in thing.__mro__)
    return isinstance(thing, Problem | partial) or (origin in own and not inspect.ismodule(thing))


def _lies_in(folder: Path, module: str) -> bool:
    found = getattr(sys.modules[module], "__dict__", {})
    places = found.get("__path__") or [found.get("__file__") or ""]
    return any(Path(place).parent == folder for place in places)


def _contents(path: Path) -> list[Named]:
    """Run a file. It stays out of `sys.modules`, as do the files and packages beside it that it
    imports, so that what they define goes to workers by value, and each load reads them afresh."""
    source, file = read_bytes(path), path.resolve()
    module = ModuleType("thalweg_plugin_" + re.sub(r"\W", "_", path.stem))
    module.__file__, before = str(file), set(sys.modules)
    sys.modules[module.__name__] = module
    sys.path.insert(0, str(file.parent))
    try:
        exec(compile(source, file, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        lines = [
            one.lineno
            for one in traceback.extract_tb(error.__traceback__)
            if one.filename == str(file)
        ]
        line = lines[-1] if lines else getattr(error, "lineno", None)
        problem = f"{type(error).__name__}: {getattr(error, 'msg', error)}. Mend the plug-in."
        raise InputError(path, f"line {line}" if line else None, problem) from error
    finally:
        new = set(sys.modules) - before
        beside = {name for name in new if "." not in name and _lies_in(file.parent, name)}
        sys.path.remove(str(file.parent))
        own = sorted(name for name in new if name.partition(".")[0] in beside)
        files = [getattr(sys.modules.pop(name), "__file__", None) for name in own]
    digest = digest_of(*(Path(one).read_bytes() for one in files if one))
    return [
        Named(name, thing, digest)
        for name, thing in vars(module).items()
        if not name.startswith("_") and _is_pluggable(thing, own)
    ]
