"""Placing barriers as a search problem."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...optim import Integer, Outcome, Problem, Space
from ._inputs import Inputs
from ._schema import DEPTH


class BarrierProblem(Problem):
    """The variables are a row and a column for each barrier. One that may not stand there is not
    built. There are no further outputs.

    Attributes:
        wet_cells: the row and column of each cell that water reaches and a barrier may stand on;
            or of all that one may stand on, if water reaches none.
    """

    threaded, auto_method, objective_names = True, "sa", (DEPTH,)

    def __init__(self, inputs: Inputs, count: int, wet: np.ndarray) -> None:
        self._inputs, shape = inputs, inputs.site.grid.shape
        self.space = Space([Integer(0, size - 1) for size in shape] * count)
        self.variable_names = [
            f"barrier_{number + 1}_{axis}" for number in range(count) for axis in ("row", "column")
        ]
        self.costly = inputs.work > 1e6
        self._cells = np.full(shape, -1)
        places = inputs.pipes.places[:, inputs.buildable]
        self._cells[tuple(places)] = np.flatnonzero(inputs.buildable)
        reached = wet[tuple(places)]
        self.wet_cells = places[:, reached].T if reached.any() else places.T

    def designs(self, x: np.ndarray) -> np.ndarray:
        rows, columns = x.astype(int).reshape(len(x), -1, 2).transpose(2, 0, 1)
        cells, most = np.sort(self._cells[rows, columns], axis=1), self._inputs.case.per_cell
        cells[:, most:][cells[:, most:] == cells[:, :-most]] = -1
        return cells

    def evaluate(self, x: np.ndarray, cutoff: np.ndarray) -> Outcome:
        return Outcome(self._inputs.values(self.designs(x)))

    def default_operators(self, method: str) -> Mapping[str, Any]:
        return {} if method == "random" else {"move": "barrier-move"}
