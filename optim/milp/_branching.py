"""Branch and bound in SCIP, over a relaxation whose integer points are simulated."""

import math
from collections.abc import Callable
from time import perf_counter
from typing import Any, NamedTuple, Protocol

import numpy as np
import pyscipopt as scip
from pyscipopt import SCIP_EVENTTYPE, SCIP_PARAMSETTING
from pyscipopt import SCIP_RESULT as RESULT

from ._program import Program, Row

_HEURISTIC_EVERY = 500  # nodes between calls of the primal heuristic
_FIRST, _LAST = 1, -4_000_000  # priorities: before SCIP branches, and after all of its own
_SETTINGS = {
    # These would reason from the rows alone, and the simulation knows more than they do.
    "misc/usesymmetry": 0,
    "misc/allowstrongdualreds": False,
    "constraints/components/maxprerounds": 0,
    "constraints/components/propfreq": -1,
    "timing/clocktype": 2,
}


class Callbacks(Protocol):
    """The true problem behind a relaxation. Points are in the program's columns."""

    @property
    def best(self) -> float:
        """Of the feasible designs seen, or infinity."""

    def cuts(self, x: np.ndarray) -> list[Row]:
        """Rows that this point breaks, and no feasible design does."""

    def lazy_constraints(self, x: np.ndarray) -> list[Row]:
        """Simulate an integer point's design. The first row cuts it off, and no design that is
        yet to be seen and could be better. Any others are cuts."""

    def primal_heuristic(self, x: np.ndarray) -> None:
        """Look for a good design near a fractional point."""


class Ending(NamedTuple):
    status: str  # "proven", "time", "enough" or "interrupted"
    nodes: int


def branch_and_bound(
    program: Program,
    callbacks: Callbacks,
    on_bound: Callable[[float], object],
    deadline: float = math.inf,
    enough: Callable[[], object] = bool,
) -> Ending:
    """Once "proven", no design beats `callbacks.best`. `on_bound` hears of the bound at every node.

    SCIP is never handed a solution: it only learns the cost to beat, and runs out of nodes.
    """
    model = scip.Model()
    model.hideOutput()
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.setSeparating(SCIP_PARAMSETTING.FAST if program.general_cuts else SCIP_PARAMSETTING.OFF)
    model.setParams(_SETTINGS)
    if not program.strong_branching:
        model.setParam("branching/pscost/priority", 100_000)
    handler = _Handler(callbacks, _load(model, program), program.decisions, on_bound, enough)
    turn = _FIRST if program.decisions.size else _LAST
    model.includeConshdlr(
        handler, "lazy", "", enfopriority=turn, chckpriority=_LAST, sepafreq=1, needscons=False
    )
    model.attachEventHandlerCallback(handler.node_solved, [SCIP_EVENTTYPE.NODESOLVED])
    handler.update_cutoff(model)
    model.setParam("limits/time", min(max(deadline - perf_counter(), 0), 1e20))
    model.optimize()
    status, nodes = model.getStatus(), model.getNTotalNodes()
    if handler.error:
        raise handler.error
    if status == "infeasible":
        on_bound(callbacks.best)
        return Ending("proven", nodes)
    handler.tell_bound()
    if status == "timelimit":
        return Ending("time", nodes)
    return Ending("enough" if enough() else "interrupted", nodes)


def _load(model: Any, program: Program) -> list[Any]:
    columns = zip(program.lower, program.upper, program.cost, program.integer, strict=True)
    variables = [
        model.addVar(vtype="I" if integer else "C", lb=lower, ub=upper, obj=cost)
        for lower, upper, cost, integer in columns
    ]
    for column in program.decisions.ravel().tolist():
        model.chgVarBranchPriority(variables[column], 1)
    model.addObjoffset(program.offset)
    for row in program.rows:
        model.addCons(_constraint(variables, row))
    return variables


def _constraint(variables: list[Any], row: Row) -> Any:
    terms = zip(row.columns.tolist(), row.coefficients.tolist(), strict=True)
    total = scip.quicksum(factor * variables[column] for column, factor in terms)
    return scip.ExprCons(total, *_sides(row))


def _sides(row: Row) -> list[float | None]:
    return [side if math.isfinite(side) else None for side in (row.lower, row.upper)]


def _guarded(method: Callable[..., Any]) -> Callable[..., dict[str, Any]]:
    """An exception cannot pass through SCIP, so it is kept until SCIP has stopped."""

    def call(self: "_Handler", *arguments: Any) -> dict[str, Any]:
        try:
            return {"result": method(self, *arguments)}
        except Exception as error:
            self.error = self.error or error
            self.model.interruptSolve()
            return {
                "result": RESULT.INFEASIBLE if method.__name__ == "conscheck" else RESULT.CUTOFF
            }

    return call


class _Handler(scip.Conshdlr):
    def __init__(
        self,
        callbacks: Callbacks,
        variables: list[Any],
        decisions: np.ndarray,
        on_bound: Callable[[float], object],
        enough: Callable[[], object],
    ) -> None:
        self._decisions = [variables[column] for column in decisions.ravel().tolist()]
        self._callbacks, self._variables, self._on_bound = callbacks, variables, on_bound
        self._enough, self._limit, self._node, self._next_heuristic = enough, math.inf, -1, 0
        self.error: Exception | None = None

    def update_cutoff(self, model: Any) -> None:
        if self._callbacks.best < self._limit:
            self._limit = self._callbacks.best
            model.setObjlimit(self._limit)

    def tell_bound(self) -> None:
        if self.error is None and abs(bound := self.model.getDualbound()) < self.model.infinity():
            self._on_bound(min(bound, self._callbacks.best))

    @_guarded
    def node_solved(self, *_: Any) -> None:
        self.tell_bound()
        if self._enough():
            self.model.interruptSolve()

    @_guarded
    def conssepalp(self, *_: Any) -> Any:
        node, depth = self.model.getNTotalNodes(), self.model.getDepth()
        if depth and node == self._node:
            return RESULT.DIDNOTRUN  # below the root, one round of cuts pays and more do not
        self._node, x = node, self._point()
        if not depth:
            self.tell_bound()
        if node >= self._next_heuristic:
            self._next_heuristic = node + _HEURISTIC_EVERY
            self._callbacks.primal_heuristic(x)
            self.update_cutoff(self.model)
        cuts = self._callbacks.cuts(x)
        if self._add(cuts):
            return RESULT.CUTOFF
        return RESULT.SEPARATED if cuts else RESULT.DIDNOTFIND

    @_guarded
    def consenfolp(self, *_: Any) -> Any:
        """Once the decisions are whole, a simulation is quicker than branching on the rest."""
        model = self.model
        if not all(model.isFeasIntegral(model.getSolVal(None, one)) for one in self._decisions):
            return RESULT.FEASIBLE  # which leaves SCIP to branch
        return RESULT.CUTOFF if self._add(self._cut_off()) else RESULT.CONSADDED

    @_guarded
    def consenfops(self, _: Any, __: int, infeasible: bool, ___: bool) -> Any:
        """SCIP comes here when a node's linear program could not be solved."""
        if infeasible:
            return RESULT.INFEASIBLE
        self._cut_off()
        return RESULT.CONSADDED

    @_guarded
    def conscheck(self, _: Any, solution: Any, *__: Any) -> Any:
        self._callbacks.primal_heuristic(
            self._point(solution)
        )  # presolving may have left only this point
        return RESULT.INFEASIBLE

    def conslock(self, _: Any, kind: Any, up: int, down: int) -> None:
        for variable in self._variables:
            self.model.addVarLocksType(variable, kind, up + down, up + down)

    def _point(self, solution: Any = None) -> np.ndarray:
        return np.array([self.model.getSolVal(solution, one) for one in self._variables])

    def _cut_off(self) -> list[Row]:
        no_good, *cuts = self._callbacks.lazy_constraints(self._point())
        self.model.addCons(_constraint(self._variables, no_good), removable=True)
        self.update_cutoff(self.model)
        return cuts

    def _add(self, cuts: list[Row]) -> bool:
        """Whether they leave the node empty."""
        model, empty = self.model, False
        for cut in cuts:
            lower, upper = _sides(cut)
            row = model.createEmptyRowUnspec(lhs=lower, rhs=upper, local=False)
            model.cacheRowExtensions(row)
            for column, factor in zip(cut.columns.tolist(), cut.coefficients.tolist(), strict=True):
                model.addVarToRow(row, self._variables[column], factor)
            model.flushRowExtensions(row)
            empty |= model.addCut(row)
            model.releaseRow(row)
        return empty
