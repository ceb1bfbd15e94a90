"""The linear relaxation of a program: for a first bound, and for bound tightening."""

import math
from collections.abc import Callable, Sequence
from time import perf_counter

import numpy as np

from ._highs import Highs
from ._program import Program, Row

_MARGIN = 1e-5  # by which a column's range is widened, for the solver's tolerances
_PRIMAL = 4  # the simplex that suits a change of objective


class Linear:
    """Nothing is concluded from a solve that ends any way but optimal, as at the `deadline`."""

    def __init__(self, program: Program, deadline: float = math.inf) -> None:
        self._program, self._deadline, self._highs = program, deadline, Highs()
        self._all = self._highs.columns(program.lower, program.upper)
        self._add(program.rows)

    def bound(self, cuts: Callable[[np.ndarray], list[Row]], rounds: int) -> float:
        """The least cost, after these rounds of cuts. Those that bind join the program."""
        program, bound, added = self._program, -math.inf, list[Row]()
        self._highs.set_costs(self._all, program.cost)
        binding: list[Row] = []
        for _ in range(rounds + 1):
            if (x := self._solve()) is None:
                break
            bound = float(program.cost @ x) + program.offset
            binding = [row for row in added if row.coefficients @ x[row.columns] > row.upper - 1e-6]
            if not (new := cuts(x)):
                break
            self._add(new)
            added += new
        program.rows += binding
        return bound

    def bound_at_once(self) -> float:
        """The least cost by an interior point, which for a large program is much the quicker."""
        self._highs.set_options(solver="ipm", run_crossover="off")
        bound = self.bound(lambda _: [], 0)
        return bound - _MARGIN * abs(bound)

    def ranges(self, columns: np.ndarray, cutoff: float = math.inf) -> np.ndarray:
        """The least and the greatest of each column, at no more than this cost."""
        program, highs = self._program, self._highs
        if cutoff < math.inf:
            scale = abs(cutoff) or 1.0
            limit = (cutoff - program.offset) / scale + _MARGIN
            self._add([Row.of((program.cost / scale, self._all), upper=limit)])
        highs.set_costs(self._all, 0)
        highs.set_options(simplex_strategy=_PRIMAL)
        ends = np.array([program.lower[columns], program.upper[columns]])
        reached = np.zeros(ends.shape, bool)
        for at, column in enumerate(columns.tolist()):
            one = self._all[column : column + 1]
            for side, sign in enumerate((1, -1)):
                if reached[side, at]:
                    continue
                highs.set_costs(one, sign)
                x = self._solve()
                highs.set_costs(one, 0)
                if x is None:
                    return ends
                reached |= np.abs(x[columns] - ends) <= _MARGIN
                ends[side, at] = np.clip(x[column] - sign * _MARGIN, *ends[:, at])
                highs.set_bounds(one, *ends[:, at])
        return ends

    def is_empty(self) -> bool:
        return self._run() == "infeasible"

    def _solve(self) -> np.ndarray | None:
        return self._highs.x if self._run() == "optimal" else None

    def _run(self) -> str:
        return self._highs.run(self._deadline) if perf_counter() < self._deadline else "stopped"

    def _add(self, rows: Sequence[Row]) -> None:
        columns, coefficients, lower, upper = zip(*rows, strict=True)
        owners = np.repeat(np.arange(len(rows)), list(map(len, columns)))
        entries = owners, np.concatenate(columns), np.concatenate(coefficients)
        self._highs.rows(lower, upper, entries)
