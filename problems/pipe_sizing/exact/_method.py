"""The least cost with its proof: Algorithm B.1 of Tasseff (2021), from the search's design."""

import math
from time import perf_counter

import numpy as np

from ....optim.milp import Linear, Row
from ..._bounds import Bounds, BoundsCallbacks
from .._designs import Design
from .._problem import SizingProblem, violation_of
from .._schema import ExactOptions
from ._gravity import Gravity, gravity_of
from ._relaxation import Relaxation, flow_program, widest_flows

_REPAIRS = 50  # steps: the dissertation's n
_ROOT_ROUNDS = 15
_TIGHTENING_SHARE = 0.5  # of the time left
_WORTHWHILE = 0.05  # the mean share of their ranges that flows must lose for another pass


class ExactSizing:
    def __init__(self, problem: SizingProblem) -> None:
        self._problem, self._net = problem, gravity_of(problem)

    def design(self, incumbent: np.ndarray) -> Design:
        return self._problem.design(incumbent)

    def incumbent(self, design: Design) -> tuple[np.ndarray, float] | None:
        return (design.sizes, design.cost) if design.feasible and design.cost is not None else None

    def close(self, bounds: Bounds) -> None:
        instance = self._problem.instance
        options = ExactOptions.model_validate(self._problem.inputs.case.search.options)
        bounds.raise_to(float(instance.cost.min(axis=1).sum()) + instance.fixed_cost)
        if not bounds.open:
            return
        callbacks = _Callbacks(tightened(self._net, bounds, options), self._problem, bounds)
        program = callbacks.relaxation.program
        if bounds.best < math.inf:
            program.rows += callbacks.cuts_at(bounds.design)
        bounds.branch(program, callbacks)


def tightened(net: Gravity, bounds: Bounds, options: ExactOptions) -> Relaxation:
    """The relaxation, with each flow held to what it can be in a design as cheap as the best."""
    deadline, strong = bounds.after(_TIGHTENING_SHARE), options.formulation == "strong-duality"
    program, columns = flow_program(net, widest_flows(net))
    flows = Linear(program, deadline).ranges(columns)
    going = options.tightening
    while True:
        relaxation = Relaxation(net, flows, strong)
        linear = Linear(relaxation.program, deadline)
        bounds.raise_to(linear.bound(relaxation.cuts, _ROOT_ROUNDS))
        if not going or bounds.proven or perf_counter() > deadline:
            return relaxation
        before, flows = np.ptp(flows, axis=0), linear.ranges(relaxation.flow, bounds.best)
        lost = 1 - np.ptp(flows, axis=0)[before > 1e-4] / before[before > 1e-4]
        going = lost.sum() > _WORTHWHILE * len(lost)


class _Callbacks(BoundsCallbacks):
    def __init__(self, relaxation: Relaxation, problem: SizingProblem, bounds: Bounds) -> None:
        self.relaxation, self._problem, self._bounds = relaxation, problem, bounds

    def cuts(self, x: np.ndarray) -> list[Row]:
        return self.relaxation.cuts(x)

    def lazy_constraints(self, x: np.ndarray) -> list[Row]:
        design = self.relaxation.shares(x).argmax(axis=1)
        return [self.relaxation.no_good(design), *self.cuts(x), *self._repair(design)]

    def primal_heuristic(self, x: np.ndarray) -> None:
        """Each pipe gets the largest size of which it has a fair share."""
        shares = self.relaxation.shares(x)
        fair = shares >= np.minimum(1 / shares.shape[1], shares.max(axis=1, keepdims=True))
        self._repair(shares.shape[1] - 1 - fair[:, ::-1].argmax(axis=1))

    def cuts_at(self, design: np.ndarray) -> list[Row]:
        designs = design[None]
        runs = self._problem.solve(designs, self._problem.instance.build(designs)[1])
        return self.relaxation.cuts_at(design, runs.flows[0, 0])

    def _repair(self, design: np.ndarray) -> list[Row]:
        """Enlarge the pipe that mends most for its price, for as long as that could give a new
        best. If it does, the cuts that touch that design."""
        instance, best = self._problem.instance, self.best
        designs, cost, violation = design[None], -math.inf, 0.0
        for _ in range(_REPAIRS + 1):
            designs = designs[designs.max(axis=1) < len(instance.diameter)]
            designs = designs[instance.build(designs)[0] < best]
            if not len(designs):
                break
            costs, violations = self._simulate(designs)
            if self.best < best:
                return self.cuts_at(self._bounds.design)
            at = ((violations - violation) / np.maximum(costs - cost, 1e-9)).argmin()
            cost, violation = costs[at], violations[at]
            designs = designs[at] + np.eye(len(design), dtype=int)
        return []

    def _simulate(self, designs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        costs, diameters = self._problem.instance.build(designs)
        violations = violation_of(self._problem.solve(designs, diameters, nodes=(), links=()))
        self._bounds.tried(len(designs))
        feasible = np.where(violations == 0, costs, np.inf)
        self._bounds.found(designs[feasible.argmin()], float(feasible.min()))
        return costs, violations
