"""Where evaluations run: in the caller's thread, in threads, or in processes."""

import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from queue import SimpleQueue
from typing import Any

import numpy as np
import psutil

from ._problem import Outcome, Problem, blame_rows, evaluate_safely
from ._state import SetupError

Pending = Callable[[], Outcome]


class Workers:
    def __init__(
        self, problem: Problem, count: int, processes: bool, timeout: float | None
    ) -> None:
        self.problem, self.count = problem, count
        self._processes = [_Process(problem, timeout) for _ in range(count if processes else 0)]
        self._idle: SimpleQueue[_Process] = SimpleQueue()
        self._threads = ThreadPoolExecutor(count) if count > 1 else None

    def start(self) -> None:
        """Start any processes now, off the search's clock."""
        for ready in [process.start() for process in self._processes]:
            ready()
        for process in self._processes:
            self._idle.put(process)

    def submit(self, x: np.ndarray, cutoff: np.ndarray) -> Pending:
        """Start an evaluation. Calling what is returned waits for its outcome."""
        if self._threads is None:
            return lambda: self._evaluate(x, cutoff)
        return self._threads.submit(self._evaluate, x, cutoff).result

    def close(self) -> None:
        if self._threads is not None:
            self._threads.shutdown(wait=False, cancel_futures=True)
        for process in self._processes:
            process.close()

    def _evaluate(self, x: np.ndarray, cutoff: np.ndarray) -> Outcome:
        if not self._processes:
            return evaluate_safely(self.problem, x, cutoff)
        process = self._idle.get()
        try:
            return process.evaluate(x, cutoff)
        finally:
            self._idle.put(process)


class _Process:
    """One process to an executor, so that a crash or a time limit harms no other evaluation."""

    def __init__(self, problem: Problem, timeout: float | None) -> None:
        self._problem, self._timeout = problem, timeout
        self._executor: Any = None
        self._closed = False

    def start(self) -> Callable[[], None]:
        """Returns a function that waits until the process is ready."""
        import loky  # it can send lambdas and a notebook's functions, and needs no __main__ guard

        if self._closed:
            raise RuntimeError("the search has ended")
        self._executor = loky.ProcessPoolExecutor(1)
        adopted = self._executor.submit(_adopt, self._problem, os.getpid())

        def ready() -> None:
            if error := adopted.exception():
                raise SetupError(
                    f"the problem cannot be sent to a worker process ({error}). Open files and "
                    "connections inside the function, or pass processes=False."
                ) from error

        return ready

    def evaluate(self, x: np.ndarray, cutoff: np.ndarray) -> Outcome:
        from loky import BrokenProcessPool

        limit = None if self._timeout is None else self._timeout * len(x)
        try:
            outcome = self._executor.submit(_evaluate_adopted, x, cutoff).result(limit)
        except TimeoutError:
            reason = f"passed its time limit of {self._timeout:g} s"
        except BrokenProcessPool:
            reason = "crashed its process"
        else:
            if outcome is not None:
                return outcome
            self._executor.submit(_adopt, self._problem, os.getpid()).result()
            return self.evaluate(x, cutoff)
        self._executor.shutdown(kill_workers=True)
        self.start()()
        return blame_rows(self.evaluate, self._problem, x, cutoff, reason)

    def close(self) -> None:
        self._closed = True
        if self._executor is not None:
            self._executor.shutdown(kill_workers=True)


_adopted: list[Problem] = []


def _adopt(problem: Problem, parent: int) -> None:
    def exit_with_parent() -> None:
        while psutil.pid_exists(parent) and os.getppid() == started_by:
            time.sleep(0.5)
        for child in psutil.Process().children(recursive=True):
            child.kill()
        os._exit(1)

    started_by = os.getppid()
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is for the search to handle
    threading.Thread(target=exit_with_parent, daemon=True).start()
    _adopted.append(problem)


def _evaluate_adopted(x: np.ndarray, cutoff: np.ndarray) -> Outcome | None:
    """None from a fresh process, which loky puts in place of one whose memory has grown."""
    return evaluate_safely(_adopted[0], x, cutoff) if _adopted else None
