"""Placing barriers as a search problem."""

import numpy as np

from ...optim import Integer, Outcome, Problem, Space
from ._inputs import Inputs

_JUMPS = 0.3  # the share of moves that take a barrier anywhere that water comes


class BarrierProblem(Problem):
    """A row and a column for each barrier. One that may not stand there is not built."""

    threaded = True

    def __init__(self, inputs: Inputs, count: int, wet: np.ndarray) -> None:
        self._inputs, shape = inputs, inputs.site.grid.shape
        self.space = Space([Integer(0, size - 1) for size in shape] * count)
        self.costly = inputs.work > 1e6
        self._cells = np.full(shape, -1)
        places = inputs.pipes.places[:, inputs.buildable]
        self._cells[tuple(places)] = np.flatnonzero(inputs.buildable)
        reached = wet[tuple(places)]
        self._wet = places[:, reached].T if reached.any() else places.T

    def designs(self, x: np.ndarray) -> np.ndarray:
        rows, columns = x.astype(int).reshape(len(x), -1, 2).transpose(2, 0, 1)
        cells, most = np.sort(self._cells[rows, columns], axis=1), self._inputs.case.per_cell
        cells[:, most:][cells[:, most:] == cells[:, :-most]] = -1
        return cells

    def evaluate(self, x: np.ndarray, cutoff: np.ndarray) -> Outcome:
        return Outcome(self._inputs.values(self.designs(x)))

    def move(self, x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """One barrier goes beside or onto another, or its own old place; or to a wet cell."""
        places, rows = x.reshape(len(x), -1, 2).copy(), np.arange(len(x))
        moved, beside = rng.integers(places.shape[1], size=(2, len(x)))
        new = places[rows, beside] + rng.integers(-1, 2, (len(x), 2))
        jumps = rng.random(len(x)) < _JUMPS
        new[jumps] = rng.choice(self._wet, jumps.sum())
        places[rows, moved] = new
        return places.reshape(x.shape).clip(self.space.lower, self.space.upper)
