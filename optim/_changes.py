"""Telling whether an attribute that no checkpoint can hold has changed."""

import hashlib
import inspect
import io
from collections.abc import Iterable, Iterator
from typing import Any
from uuid import uuid4

import cloudpickle

from ._checked import Checked
from ._guards import GuardedMove
from ._method import Task

# Their files, locks and pools have no say in a search.
_HANDLES = {"_io", "_thread", "threading", "concurrent", "multiprocessing", "socket", "subprocess"}


def _is_no_state(part: object) -> bool:
    given = isinstance(part, Task | Checked | GuardedMove)
    return given or str(type(part).__module__).partition(".")[0] in _HANDLES


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO, apart: Iterable[object]) -> None:
        super().__init__(file)
        self._apart = {id(one) for one in apart}

    def persistent_id(self, part: Any) -> object:
        """What stands for a part whose contents are not compared."""
        if inspect.isroutine(part) or isinstance(part, type):
            line = getattr(getattr(part, "__code__", None), "co_firstlineno", "")
            return f"{getattr(part, '__qualname__', '')} {line}"
        if _is_no_state(part) or id(part) in self._apart:
            return type(part).__name__
        return uuid4().hex if inspect.isgenerator(part) else None  # it is there to be used up


def digest(value: object, apart: Iterable[object]) -> object:
    """Something that is equal for as long as the value has not changed.

    Within it, what a search gives a method does not count, nor do the objects stored `apart`.
    """
    if _is_no_state(value):
        return None
    try:
        _Pickler(file := io.BytesIO(), apart).dump(value)
    except Exception:
        return object() if isinstance(value, Iterator) and not hasattr(value, "fileno") else None
    return hashlib.sha256(file.getvalue()).digest()
