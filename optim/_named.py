"""A name in a case, with the class, function or object that it stands for."""

import hashlib
import inspect
import sys
import sysconfig
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

from ._state import stored

_DEPTH = 4  # of the attributes within attributes that tell two objects apart
# Python sets these on a class, the last when an instance is first copied.
_INCIDENTAL = "__module__", "__firstlineno__", "__slotnames__"
_OWN_MODULES: set[str] = set()
_PICKLING = threading.RLock()


class Named(str):
    """It goes wherever its case does, so a worker needs neither an import nor a look-up.

    `digest` changes with the code of a `target` that is not ours, and is empty for one that is.
    """

    target: Any
    digest: str

    def __new__(cls, name: str, target: Any = None, digest: str = "") -> "Named":
        named = super().__new__(cls, name)
        named.target, named.digest = target, digest
        module = inspect.getmodule(getattr(target, "func", target)) if digest else None
        if module and not _is_installed(module):
            _OWN_MODULES.add(module.__name__)
        return named

    def __deepcopy__(self, memo: dict[int, Any]) -> "Named":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        return _arrived, (str(self), cloudpickle.dumps(self.target), self.digest)


@contextmanager
def own_code_by_value() -> Iterator[None]:
    """For pickles to a cluster, whose workers have what is installed but not the user's files."""
    import cloudpickle

    with _PICKLING, ExitStack() as stack:
        for name in _OWN_MODULES - set(cloudpickle.list_registry_pickle_by_value()):
            if module := sys.modules.get(name):
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        yield


def _arrived(name: str, target: bytes, digest: str) -> Named:
    import cloudpickle

    return Named(name, cloudpickle.loads(target), digest)


def _is_installed(module: Any) -> bool:
    libraries = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
    file = getattr(module, "__file__", None)
    return not file or file.startswith(libraries) or module.__name__.startswith("thalweg.")


def name_of(thing: Any) -> str:
    if isinstance(thing, partial):
        given = ", ".join(f"{key}={value!r}" for key, value in thing.keywords.items())
        return name_of(thing.func) + f"({given})" * bool(given)
    return thing if isinstance(thing, str) else getattr(thing, "__name__", type(thing).__name__)


def named(thing: Any, name: str | None = None) -> Named:
    """Of an object that was passed from Python."""
    return Named(name or name_of(thing), thing, digest_of(*_parts(thing, _DEPTH)))


def digest_of(*parts: bytes) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]


def _parts(thing: Any, depth: int) -> Iterator[bytes]:
    """Its source and the values that it holds, which unlike a pickle never vary."""
    with suppress(TypeError):
        if not hasattr(thing, "state"):
            yield from (array.tobytes() for array in stored("", thing).values())
            return
    inner: list[Any] = []
    if isinstance(thing, partial):
        inner = [thing.func, *thing.args, *thing.keywords.values()]
    elif isinstance(thing, list | tuple | dict):
        inner = list(thing.values() if isinstance(thing, dict) else thing)
    elif inspect.ismethod(thing):
        inner = [thing.__func__, thing.__self__]
    elif not isinstance(thing, type) and not inspect.isroutine(thing):
        inner = [type(thing), *getattr(thing, "__dict__", {}).values()]
    elif _is_installed(sys.modules.get(thing.__module__)) and thing.__module__ != "__main__":
        yield name_of(thing).encode()
    elif isinstance(thing, type):
        inner = [*thing.__bases__, *(v for k, v in vars(thing).items() if k not in _INCIDENTAL)]
    elif inspect.isfunction(thing):
        try:
            yield inspect.getsource(thing).encode()
        except OSError:  # typed at a prompt
            yield thing.__code__.co_code
        yield repr([one for one in thing.__code__.co_consts if type(one) in (int, float)]).encode()
        inner = [thing.__defaults__, thing.__kwdefaults__]
        with suppress(ValueError):  # a cell that is not filled yet
            inner += [cell.cell_contents for cell in thing.__closure__ or ()]
    for one in inner if depth else ():
        yield from _parts(one, depth - 1)
