"""A run's threads, which any part of it may use for kernels that release the GIL."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import TypeVar

_Item = TypeVar("_Item")
_Found = TypeVar("_Found")


class Threads:
    """They start on first use: in a copy too, whether that was pickled or forked."""

    def __init__(self, count: int) -> None:
        self.count, self._pools = count, dict[int, ThreadPoolExecutor]()

    def __reduce__(self) -> tuple[type, tuple[int]]:
        return Threads, (self.count,)

    def map(self, function: Callable[[_Item], _Found], items: Iterable[_Item]) -> list[_Found]:
        def call(item: _Item) -> _Found:
            _CURRENT.set(_ONE)  # a thread that waited for the others might wait for itself
            return function(item)

        listed = list(items)
        if min(self.count, len(listed)) <= 1:
            return [function(item) for item in listed]
        if os.getpid() not in self._pools:
            self._pools[os.getpid()] = ThreadPoolExecutor(self.count)
        # With an item for each thread the caller takes one, which spares a handover.
        own, pool = int(len(listed) <= self.count), self._pools[os.getpid()]
        futures = [pool.submit(copy_context().run, call, item) for item in listed[own:]]
        try:
            first = [copy_context().run(call, item) for item in listed[:own]]
            return first + [future.result() for future in futures]
        finally:
            for future in futures:
                future.cancel()

    def close(self) -> None:
        if pool := self._pools.pop(os.getpid(), None):
            pool.shutdown(wait=False, cancel_futures=True)


_ONE = Threads(1)
_CURRENT = ContextVar("threads", default=_ONE)


@contextmanager
def using_threads(count: int) -> Iterator[None]:
    threads = Threads(count)
    token = _CURRENT.set(threads)
    try:
        yield
    finally:
        _CURRENT.reset(token)
        threads.close()


def thread_map(function: Callable[[_Item], _Found], items: Iterable[_Item]) -> list[_Found]:
    """In order, on the run's threads. Outside a run, in the caller's."""
    return _CURRENT.get().map(function, items)


def thread_count() -> int:
    """For cutting work into parts. It must never change a result."""
    return _CURRENT.get().count


def usable_cores() -> int:
    usable = getattr(os, "sched_getaffinity", None)  # Linux only
    return len(usable(0)) if usable else os.cpu_count() or 1
