"""A linear or mixed-integer program in HiGHS, built by whole arrays and free to grow."""

import math
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from time import perf_counter
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

Entries = tuple[ArrayLike, ArrayLike, ArrayLike]  # rows, columns and their coefficients
Watcher = Callable[[np.ndarray | None, float], object]  # is given any new best point, and the bound

_LOOK_EVERY = 0.1  # s
_STOPPED = highspy.HighsModelStatus.kTimeLimit, highspy.HighsModelStatus.kInterrupt


class Solution(NamedTuple):
    x: np.ndarray | None  # None if time ran out before any
    bound: float
    finished: bool


class Highs:
    """Minimises. The program must have a solution."""

    def __init__(self, offset: float = 0.0) -> None:
        self._highs, self._integers = highspy.Highs(), False
        self._highs.silent()
        self._highs.changeObjectiveOffset(offset)

    def columns(self, lower: ArrayLike, upper: ArrayLike, cost: ArrayLike = 0.0) -> np.ndarray:
        lower, upper, cost = (one.astype(float) for one in np.broadcast_arrays(lower, upper, cost))
        new = np.arange(cost.size, dtype=np.int32) + self._highs.getNumCol()
        self._highs.addVars(len(new), lower, upper)
        self.set_costs(new, cost)
        return new

    def rows(self, lower: ArrayLike, upper: ArrayLike, *entries: Entries) -> None:
        """As many as the bounds broadcast to, numbered here from 0. Repeated entries add up."""
        lower, upper = (one.astype(float) for one in np.broadcast_arrays(lower, upper))
        parts = zip(*(np.broadcast_arrays(*one) for one in entries), strict=True)
        rows, columns, values = (np.concatenate(part, axis=None) for part in parts)
        shape = len(lower), self._highs.getNumCol()
        matrix = csr_array((values.astype(float), (rows.astype(int), columns.astype(int))), shape)
        matrix.eliminate_zeros()
        packed = matrix.indptr[:-1], matrix.indices, matrix.data
        self._highs.addRows(len(lower), lower, upper, matrix.nnz, *packed)

    def set_costs(self, columns: np.ndarray, cost: ArrayLike) -> None:
        self._highs.changeColsCost(len(columns), columns, np.full(len(columns), cost, float))

    def set_bounds(self, columns: np.ndarray, lower: ArrayLike, upper: ArrayLike) -> None:
        lower, upper = (np.full(len(columns), one, float) for one in (lower, upper))
        self._highs.changeColsBounds(len(columns), columns, lower, upper)

    def make_integer(self, columns: np.ndarray) -> None:
        self._highs.changeColsIntegrality(len(columns), columns, np.ones(len(columns), np.uint8))
        self._integers |= bool(len(columns))

    def suggest(self, columns: np.ndarray, values: np.ndarray) -> None:
        """The integers of a solution to start from."""
        self._highs.setSolution(len(columns), columns, values.astype(float))

    def optimum(self) -> np.ndarray:
        """For a program that takes a moment."""
        x = self.solve().x
        assert x is not None
        return x

    def solve(
        self, deadline: float = math.inf, gap: float = 0.0, watch: Watcher | None = None
    ) -> Solution:
        """Only a solve that is watched heeds Ctrl-C."""
        highs, left = self._highs, deadline - perf_counter()
        if left <= 0:
            return Solution(None, -math.inf, False)
        # HiGHS's clock runs on from one linear solve to the next, but not for integers.
        highs.setOptionValue("time_limit", left + (0 if self._integers else highs.getRunTime()))
        highs.setOptionValue("mip_rel_gap", gap)
        if watch:
            self._run_watched(watch)
        else:
            highs.run()
        status, info = highs.getModelStatus(), highs.getInfo()
        empty = status == highspy.HighsModelStatus.kModelEmpty
        finished = empty or status == highspy.HighsModelStatus.kOptimal
        if not (finished or status in _STOPPED):
            raise ArithmeticError(f"HiGHS ended with '{highs.modelStatusToString(status)}'.")
        feasible = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        x = np.array(highs.getSolution().col_value) if finished or feasible else None
        value = info.objective_function_value if finished else -math.inf
        return Solution(x, info.mip_dual_bound if self._integers else value, finished)

    def _run_watched(self, watch: Watcher) -> None:
        highs, bound, stop = self._highs, -math.inf, False
        points = deque[np.ndarray](maxlen=1)

        def look(event: Any) -> None:
            nonlocal bound
            bound = event.data_out.mip_dual_bound if self._integers else bound
            event.interrupt(stop)

        def keep(event: Any) -> None:
            points.append(np.array(event.data_out.mip_solution))

        (highs.cbMipInterrupt if self._integers else highs.cbSimplexInterrupt).subscribe(look)
        highs.cbMipImprovingSolution.subscribe(keep)
        try:
            with ThreadPoolExecutor(1) as pool:
                running = pool.submit(highs.run)
                try:
                    while wait([running], _LOOK_EVERY).not_done:
                        watch(points.pop() if points else None, bound)
                finally:
                    stop = True
        finally:
            highs.clearCallbacks()
