"""The best barriers with their proof, from the search's design."""

import itertools
import math

import numpy as np

from ....optim import count_simulations
from ....optim.milp import Row
from ..._bounds import Bounds, BoundsCallbacks
from .._inputs import Design, Inputs
from .._schema import ExactOptions
from ._milp import Milp

_ENUMERABLE = 2e10  # cell-steps over all designs: a few minutes
_LARGEST_MILP = 20_000  # cell-steps
_BATCH = 5_000_000  # likewise


class ExactBarriers(BoundsCallbacks):
    """Refuses what it could not bound before any time is spent on searching."""

    def __init__(self, inputs: Inputs, count: int) -> None:
        self._inputs, self._count, case = inputs, count, inputs.case
        self._formulation = ExactOptions.model_validate(case.search.options).formulation
        designs = math.comb(int(inputs.buildable.sum()) + count, count)
        if self._formulation == "auto":
            self._formulation = "enumeration" if designs * inputs.work <= _ENUMERABLE else "milp"
        if self._formulation == "milp" and case.model == "pipes":
            problem = '"pipes" is not linear, so it has no MILP. Use "lower" or "upper".'
            raise case.error("model", problem)
        if self._formulation == "milp" and inputs.work > _LARGEST_MILP:
            size = f"{len(inputs.pipes.bed):,} cells and {inputs.steps:,} steps"
            problem = f"{size} are beyond the MILP, which takes a product of {_LARGEST_MILP:,}."
            raise case.error("search.method", f'{problem} Use "auto", or a coarser flood.')

    def incumbent(self, design: Design) -> tuple[np.ndarray, float]:
        return design.cells, self._inputs.value(design.cells)

    def close(self, bounds: Bounds) -> None:
        self._bounds = bounds
        bounds.raise_to(float(self._inputs.pipes.depth[self._inputs.assets].sum()))
        bounds.tried(bounds.tried_before)
        count_simulations(bounds.tried_before)
        if bounds.open:
            (self._branch if self._formulation == "milp" else self._enumerate)()

    def design(self, incumbent: np.ndarray) -> Design:
        design = self._inputs.pruned(incumbent)
        if hasattr(self, "_bounds"):  # short of a proof, pruning may have lowered the value
            self._bounds.found(*self.incumbent(design))
        return design

    def lazy_constraints(self, x: np.ndarray) -> list[Row]:
        """Where all are placed, the last is tried in every cell, which rules out the others."""
        built, chosen = self._milp.built, x[self._milp.built] > 0.5
        if not 1 < self._count == chosen.sum():
            self.primal_heuristic(x)
            return [Row.no_good(built, chosen)]
        others = self._milp.cells[np.nonzero(chosen)[0][:-1]]
        self._try(np.array([[*others, last] for last in (-1, *self._milp.cells)]))
        return [Row.of((1, built[chosen][:-1]), upper=len(others) - 1)]

    def primal_heuristic(self, x: np.ndarray) -> None:
        shares = x[self._milp.built]
        chosen = np.argsort(-shares, axis=None, kind="stable")[: self._count]
        cells = self._milp.cells[chosen // shares.shape[1]]
        self._try(np.where(shares.flat[chosen] > [[0.5], [1e-6]], cells, -1))

    def _branch(self) -> None:
        self._milp = Milp(self._inputs, self._count)
        self._milp.program.strong_branching = False
        self._bounds.branch(self._milp.program, self)

    def _enumerate(self) -> None:
        inputs = self._inputs
        cells = [-1, *np.flatnonzero(inputs.buildable).tolist()]
        every = itertools.combinations_with_replacement(cells, self._count)
        while self._bounds.open:
            designs = np.array(list(itertools.islice(every, 1 + _BATCH // inputs.work)))
            if len(designs):
                self._try(designs)
            self._bounds.raise_to(-math.inf if len(designs) else math.inf)

    def _try(self, designs: np.ndarray) -> None:
        designs, most = np.sort(designs, axis=1), self._inputs.case.per_cell
        stacked = (designs[:, most:] == designs[:, :-most]) & (designs[:, most:] >= 0)
        designs = designs[~stacked.any(axis=1)]
        self._bounds.tried(len(designs))
        if len(values := self._inputs.values(designs)):
            self._bounds.found(designs[values.argmin()], float(values.min()))
