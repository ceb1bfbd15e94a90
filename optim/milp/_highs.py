"""The one wrapper of HiGHS: a program built by whole arrays, and free to grow."""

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
_STATUSES = {
    highspy.HighsModelStatus.kOptimal: "optimal",
    highspy.HighsModelStatus.kModelEmpty: "optimal",
    highspy.HighsModelStatus.kInfeasible: "infeasible",
    highspy.HighsModelStatus.kTimeLimit: "stopped",
    highspy.HighsModelStatus.kInterrupt: "stopped",
}


class Solution(NamedTuple):
    x: np.ndarray | None  # None if time ran out before any
    bound: float
    finished: bool


class Highs:
    """Minimises. `options` are HiGHS's own."""

    def __init__(self, offset: float = 0.0, **options: float | str) -> None:
        self._highs, self._integers = highspy.Highs(), False
        self._highs.silent()
        self._highs.changeObjectiveOffset(offset)
        self.set_options(**options)

    def set_options(self, **options: float | str) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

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

    def set_row_bounds(self, row: int, lower: float, upper: float) -> None:
        self._highs.changeRowBounds(row, lower, upper)

    def make_integer(self, columns: np.ndarray) -> None:
        self._highs.changeColsIntegrality(len(columns), columns, np.ones(len(columns), np.uint8))
        self._integers |= bool(len(columns))

    def suggest(self, columns: np.ndarray, values: np.ndarray) -> None:
        """The integers of a solution to start from."""
        self._highs.setSolution(len(columns), columns, values.astype(float))

    @property
    def x(self) -> np.ndarray:
        """Of the last run, as are `duals` and `objective`."""
        return np.array(self._highs.getSolution().col_value)

    @property
    def duals(self) -> np.ndarray:
        return np.array(self._highs.getSolution().row_dual)

    @property
    def objective(self) -> float:
        return self._highs.getObjectiveValue()

    def optimum(self) -> np.ndarray:
        """For a program that takes a moment."""
        x = self.solve().x
        assert x is not None
        return x

    def solve(
        self, deadline: float = math.inf, gap: float = 0.0, watch: Watcher | None = None
    ) -> Solution:
        """For a program that has a solution."""
        if deadline <= perf_counter():
            return Solution(None, -math.inf, False)
        self.set_options(mip_rel_gap=gap)
        if (status := self.run(deadline, watch)) not in ("optimal", "stopped"):
            raise ArithmeticError(f"HiGHS ended with '{status}'.")
        finished, info = status == "optimal", self._highs.getInfo()
        feasible = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        value = self.objective if finished else -math.inf
        bound = info.mip_dual_bound if self._integers else value
        return Solution(self.x if finished or feasible else None, bound, finished)

    def run(self, deadline: float = math.inf, watch: Watcher | None = None) -> str:
        """How it ended: "optimal", "infeasible", "stopped", or HiGHS's words for a failure.

        Only a run that is watched heeds Ctrl-C.
        """
        highs, left = self._highs, max(deadline - perf_counter(), 0)
        # HiGHS's clock runs on from one linear solve to the next, but not for integers.
        self.set_options(time_limit=left + (0 if self._integers else highs.getRunTime()))
        if watch:
            self._run_watched(watch)
        else:
            highs.run()
        status = highs.getModelStatus()
        return _STATUSES.get(status) or highs.modelStatusToString(status)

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
