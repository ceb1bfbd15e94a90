"""Models 3.1 and 3.2 of Tasseff (2021), with each big M from the range of its own terms.

At a tie a cell may send its water or not, so this is a relaxation until a simulation judges it.
"""

from itertools import pairwise

import numpy as np

from ....optim.milp import Program, Row, Term
from .._inputs import Inputs

_ROUNDING = 1e-9  # m, by which a range is widened


class Milp:
    """`built[cell, n]` says that a buildable cell has more than n barriers."""

    def __init__(self, inputs: Inputs, count: int) -> None:
        self._inputs, self.program = inputs, Program()
        program, pipes, case = self.program, inputs.pipes, inputs.case
        self.cells, most = np.flatnonzero(inputs.buildable), min(case.per_cell, count)
        self.built = program.add(np.zeros((len(self.cells), most)), 1, integer=True)
        program.decisions = self.built
        program.at_most(count, (1, self.built))  # (3.12d)
        self._bed = program.add(pipes.bed, pipes.bed + inputs.buildable * most * (case.height or 0))
        for cell, own in zip(self.cells, self.built, strict=True):
            program.equal(pipes.bed[cell], (1, self._bed[cell]), (-(case.height or 0), own))
            for pair in pairwise(own):
                program.at_least(0, ([1, -1], pair))

        self._zero = int(program.add(0, 0))
        self.depths = [program.add(pipes.depth, pipes.depth)]
        flows = np.full(pipes.neighbours.shape, self._zero)
        for step in range(inputs.steps):
            flows = np.array([self._outflows(cell, flows[cell]) for cell in range(len(flows))])
            self.depths.append(self._depths_after(step, flows))
        for cell in inputs.assets:
            peak = program.add(0, np.inf, 1)
            for depths in self.depths:
                program.at_least(0, (1, peak), (-1, depths[cell]))

    def _range(self, constant: float, *terms: Term) -> tuple[float, float]:
        row, program = Row.of(*terms), self.program
        ends = row.coefficients * [program.lower[row.columns], program.upper[row.columns]]
        return constant + ends.min(axis=0).sum(), constant + ends.max(axis=0).sum()

    def _positive_part(self, constant: float, *terms: Term) -> int:
        program, (low, high) = self.program, self._range(constant, *terms)
        if high < -_ROUNDING:
            return self._zero
        low, high = low - _ROUNDING, max(high, 0) + _ROUNDING
        part = int(program.add(max(low, 0), high))
        if low >= 0:
            program.equal(-constant, *terms, (-1, part))
            return part
        positive = program.add(0, 1, integer=True)
        program.at_most(-constant, *terms, (-1, part))
        program.at_least(low - constant, *terms, (-1, part), (low, positive))
        program.at_most(0, (1, part), (-high, positive))
        return part

    def _outflows(self, cell: int, before: np.ndarray) -> list[int]:
        """(3.12f) to (3.12h), or (3.13f) to (3.13h)."""
        program, pipes, depths = self.program, self._inputs.pipes, self.depths[-1]
        flows, depth = [self._zero] * len(before), depths[cell]
        if not program.upper[depth]:
            return flows
        for pipe, other in enumerate(pipes.neighbours[cell]):
            if other >= 0:
                surfaces = [self._bed[cell], depth, self._bed[other], depths[other]]
                flow_factor = pipes.flow_factor[pipe] * np.array([1, 1, -1, -1])
                flows[pipe] = self._positive_part(0, (1, before[pipe]), (flow_factor, surfaces))
        lower = self._inputs.case.model == "lower"
        spare: list[Term] = [(1, depth), (-1.0 * lower, flows)]
        low, high = self._range(0, *spare)
        if low > _ROUNDING:
            return flows
        sends = program.add(0, 1, integer=True)
        program.at_least(low, *spare, (low, sends))
        program.at_most(0, *spare, (-max(high, 0), sends))
        sent = [self._zero if flow == self._zero else self._gated(flow, sends) for flow in flows]
        if lower:
            program.at_most(0, (1, sent), (-1, depth))
            program.upper[sent] = program.upper[sent].clip(max=program.upper[depth])
        return sent

    def _gated(self, flow: int, sends: np.ndarray) -> int:
        program = self.program
        sent, most = int(program.add(0, program.upper[flow])), program.upper[flow]
        program.at_most(0, (1, sent), (-1, flow))
        program.at_most(0, (1, sent), (-most, sends))
        program.at_least(-most, (1, sent), (-1, flow), (-most, sends))
        return sent

    def _depths_after(self, step: int, flows: np.ndarray) -> np.ndarray:
        """(3.12j) or (3.13j)."""
        program, pipes, depths = self.program, self._inputs.pipes, []
        for cell, added in enumerate(pipes.added(step)):
            others = pipes.neighbours[cell]
            inflows = flows[others, [2, 3, 0, 1]][others >= 0]
            terms: list[Term] = [(1, self.depths[-1][cell]), (1, inflows), (-1, flows[cell])]
            low, high = self._range(added, *terms)
            if pipes.held[cell] >= 0:
                kept = max(pipes.levels[step, pipes.held[cell]] - pipes.bed[cell], 0)
                depths.append(int(program.add(kept, kept)))
            elif not self._range(added, *terms[:2])[1]:
                depths.append(self._zero)
            elif self._inputs.case.model == "upper":
                depths.append(self._positive_part(added, *terms))
            else:
                depths.append(int(program.add(max(low - _ROUNDING, 0), high + _ROUNDING)))
                program.equal(-added, *terms, (-1, depths[-1]))
        return np.array(depths)
