"""Telling the user how a run is going, from any part of it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple


class Progress(NamedTuple):
    """What a run is doing, how much of that is done (None if unknown), and its best value."""

    activity: str
    fraction: float | None = None
    best: float | None = None


_LISTENER: ContextVar[Callable[[Progress], object] | None] = ContextVar("progress", default=None)


def show_progress(activity: str, fraction: float | None = None, best: float | None = None) -> None:
    if listener := _LISTENER.get():
        listener(Progress(activity, fraction, best))


@contextmanager
def showing_progress(listener: Callable[[Progress], object] | None) -> Iterator[None]:
    token = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(token)
