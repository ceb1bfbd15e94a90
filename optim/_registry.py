"""Methods, operators and all else that a case may name: ours, a package's, or a plug-in's."""

import difflib
import inspect
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from ._named import Named, digest_of, named
from ._state import SetupError

_PLUGGED: ContextVar[Mapping[str, Named]] = ContextVar("plug-ins", default={})  # noqa: B039


@cache
def _installed(group: str | None) -> list[EntryPoint]:
    return list(entry_points(group=group)) if group else []


@contextmanager
def plugged_in(things: Mapping[str, Named]) -> Iterator[None]:
    """Let these be named too."""
    token = _PLUGGED.set({**_PLUGGED.get(), **things})
    try:
        yield
    finally:
        _PLUGGED.reset(token)


class Registry:
    """Each is an entry point of `group`, which is imported only once it is named. Ours are listed
    in the code, and a package's in its metadata. `suits` picks out those of a plug-in."""

    def __init__(self, what: str, group: str | None, suits: Callable[[Any], bool]) -> None:
        self._what, self._group, self._suits = what, group, suits
        self.ours: dict[str, EntryPoint] = {}

    def add(self, package: str, places: Mapping[str, str]) -> None:
        for name, place in places.items():
            self.ours[name] = EntryPoint(name, f"{package}.{place}", self._group or "")

    def find(self, given: Any, also: Iterable[str] = ()) -> Named:
        """What a name or an object stands for. The caller gives names in `also` their meaning."""
        if isinstance(given, Named):
            if given.target is not None and not self._suits(given.target):
                raise SetupError(f"{given} is no {self._what}. See docs/extending.md.")
            return given
        if not isinstance(given, str):
            if given is None or isinstance(given, int | float | list | dict):
                raise SetupError(f"must be the name of a {self._what}, in quotes, not {given!r}.")
            return self.find(named(given))
        plugged = {name: one for name, one in _PLUGGED.get().items() if self._suits(one.target)}
        if given in plugged:
            if given in self.ours or given in also:
                raise SetupError(f"'{given}' is both ours and a plug-in's. Rename the plug-in's.")
            return plugged[given]
        if given in also:
            return Named(given)
        if given in self.ours:
            return Named(given, self.ours[given].load())
        installed = _installed(self._group)
        for entry in (one for one in installed if one.name == given):
            return self.find(_loaded(entry))
        known = [*also, *self.ours, *(one.name for one in installed), *plugged]
        mend = "A case cannot import code. Pass its file with --plugin, and give its name alone."
        if not re.search(r"[.:/\\]", given):
            mend = f"{offer(given, known)} For one of your own, pass its file with --plugin."
        raise SetupError(f"unknown {self._what} '{given}'. {mend}")


def _loaded(entry: EntryPoint) -> Named:
    try:
        target, source = entry.load(), b""
    except Exception as error:
        problem = f"'{entry.name}' cannot be loaded from {entry.value} ({error!r})."
        raise SetupError(f"{problem} Mend its package, or install it again.") from error
    with suppress(TypeError, OSError):  # it is compiled
        source = Path(inspect.getfile(target)).read_bytes()
    return Named(entry.name, target, digest_of(source))


def offer(name: str, known: Iterable[str]) -> str:
    names = list(known)
    near = difflib.get_close_matches(name, names, n=1)
    return f"Did you mean '{near[0]}'?" if near else f"Known: {', '.join(names) or 'none'}."
