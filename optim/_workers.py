"""Where evaluations run: in the caller's thread, or side by side."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ._problem import Outcome, Problem, evaluate_safely

Pending = Callable[[], Outcome]


class Workers:
    def __init__(self, problem: Problem, count: int) -> None:
        self.problem, self.count = problem, count
        self._threads = ThreadPoolExecutor(count) if count > 1 else None

    def submit(self, x: np.ndarray, cutoff: np.ndarray) -> Pending:
        """Start an evaluation. Calling what is returned waits for its outcome."""
        if self._threads is None:
            return lambda: evaluate_safely(self.problem, x, cutoff)
        return self._threads.submit(evaluate_safely, self.problem, x, cutoff).result

    def close(self) -> None:
        if self._threads is not None:
            self._threads.shutdown(wait=False, cancel_futures=True)
