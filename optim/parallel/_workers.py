"""Where evaluations run: in the caller's thread, in threads, in processes, or on a cluster."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._failures import Reason
from .._outcome import Outcome
from .._problem import Problem, blame_rows, evaluate_safely, shares
from .._state import SetupError
from ._processes import Lost, Processes, Spares

Pending = Callable[[], Outcome]


class Remote(NamedTuple):
    """A cluster, and what makes of a problem the thing to send, which arrives as that problem."""

    scheduler: Any
    pack: Callable[[Problem], Any]


class _Kept:
    """The spare processes of a run: here, and on the workers of each cluster that it uses."""

    def __init__(self, stack: ExitStack) -> None:
        self._stack, self._clusters = stack, dict[Any, str]()
        self.here = stack.enter_context(closing(Spares()))

    def on(self, scheduler: Any) -> str:
        from ._cluster import Cluster

        if scheduler not in self._clusters:
            cluster = self._stack.enter_context(closing(Cluster(scheduler, Spares)))
            self._clusters[scheduler] = cluster.name
        return self._clusters[scheduler]


_KEPT: ContextVar[_Kept | None] = ContextVar("kept", default=None)


@contextmanager
def keeping_processes() -> Iterator[None]:
    """Within this, workers take over the processes of earlier ones, whatever their problem."""
    with ExitStack() as stack:
        stack.callback(_KEPT.reset, _KEPT.set(_Kept(stack)))
        yield


def open_workers(
    problem: Problem, count: int, processes: bool | None, timeout: float | None, scheduler: Any
) -> "Workers":
    if processes is None:
        processes = timeout is not None or (count > 1 and not problem.threaded)
    elif timeout is not None and not processes:
        raise SetupError("only a process can be stopped, so a timeout needs processes")
    if scheduler is None:
        return Workers(problem, count, processes, timeout)
    remote = scheduler if isinstance(scheduler, Remote) else Remote(scheduler, lambda same: same)
    return ClusterWorkers(problem, remote, timeout)


class Workers:
    def __init__(
        self, problem: Problem, count: int, processes: bool, timeout: float | None
    ) -> None:
        self.problem, self.count = problem, count
        spares = kept.here if (kept := _KEPT.get()) else None
        self._apart = _Apart(problem, timeout, spares) if processes else None
        self._evaluate = self._apart.evaluate if self._apart else partial(evaluate_safely, problem)
        self._in_this_process = not processes
        self._threads = ThreadPoolExecutor(count) if count > 1 else None

    def start(self) -> None:
        """Start any processes now, off the search's clock."""
        if self._apart:
            self._apart.start(self.count)

    def submit(self, x: np.ndarray, cutoff: np.ndarray) -> Pending:
        """Start an evaluation. Calling what is returned waits for its outcome."""
        if self._threads is None:
            return lambda: self._evaluate(x, cutoff)
        return self._threads.submit(self._evaluate, x, cutoff).result

    def evaluate(self, x: np.ndarray, cutoff: np.ndarray) -> Outcome:
        parts = shares(self.problem, len(x), self.count)
        if len(parts) == 1 and self._in_this_process:
            return self._evaluate(x, cutoff)
        pending = [self.submit(x[part], cutoff[part]) for part in parts]
        return Outcome.join([wait() for wait in pending])

    def close(self) -> None:
        if self._threads is not None:
            self._threads.shutdown(wait=False, cancel_futures=True)
        if self._apart:
            self._apart.close()


class ClusterWorkers(Workers):
    def __init__(self, problem: Problem, remote: Remote, timeout: float | None) -> None:
        from ._cluster import Cluster

        self.problem, self._in_this_process = problem, False
        spares = kept.on(remote.scheduler) if (kept := _KEPT.get()) else None
        setup = partial(_on_cluster, remote.pack(problem), timeout, spares)
        self._cluster = Cluster(remote.scheduler, setup)

    def start(self) -> None:
        while not (count := self._cluster.threads):  # their jobs may still be in a queue
            time.sleep(0.5)
        self.count = count
        for started in [self._cluster.submit(_Apart.start, 1) for _ in range(count)]:
            self._cluster.result(started)

    def submit(self, x: np.ndarray, cutoff: np.ndarray) -> Pending:
        return partial(self._cluster.result, self._cluster.submit(_Apart.evaluate, x, cutoff))

    def close(self) -> None:
        self._cluster.close()


class _Apart:
    """Evaluates in processes, where a crash or a hang is only a failed design."""

    def __init__(
        self,
        problem: Problem,
        timeout: float | None,
        spares: Spares | None,
        one_thread: bool = False,
    ) -> None:
        self._problem, self._timeout = problem, timeout
        self._processes = Processes(problem, one_thread=one_thread, spares=spares)

    def start(self, count: int) -> None:
        self._processes.start(count)

    def evaluate(self, x: np.ndarray, cutoff: np.ndarray) -> Outcome:
        limit = self._timeout and self._timeout * len(x)
        try:
            return self._processes.call(evaluate_safely, x, cutoff, limit=limit)
        except Lost as lost:
            late = isinstance(lost.__cause__, TimeoutError)
            limit_text = f" of {self._timeout:g} s" if late else ""
            reason = Reason(f"{lost}{limit_text}", "timeout" if late else "crash")
        return blame_rows(self.evaluate, self._problem, x, cutoff, reason)

    def close(self) -> None:
        self._processes.close()


def _on_cluster(problem: Problem, timeout: float | None, spares: str | None) -> _Apart:
    from ._cluster import state_of

    return _Apart(problem, timeout, state_of(spares) if spares else None, one_thread=True)
