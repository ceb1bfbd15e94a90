"""Where evaluations run: in the caller's thread, in threads, in processes, or on a cluster."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._failures import Reason
from .._outcome import Outcome
from .._problem import Problem, blame_rows, evaluate_safely, shares
from .._state import SetupError
from ._processes import Lost, Processes

Pending = Callable[[], Outcome]


class Remote(NamedTuple):
    """A cluster, and what makes of a problem the thing to send, which arrives as that problem."""

    scheduler: Any
    pack: Callable[[Problem], Any]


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
        self._apart = _Apart(problem, timeout) if processes else None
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
        setup = partial(_Apart, remote.pack(problem), timeout, one_thread=True)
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

    def __init__(self, problem: Problem, timeout: float | None, one_thread: bool = False) -> None:
        self._problem, self._timeout = problem, timeout
        self._processes = Processes(problem, one_thread=one_thread)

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
