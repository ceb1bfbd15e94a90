"""The search for layouts, by indices that need no simulation."""

from typing import Any, NamedTuple

import numpy as np

from ...heuristics import Assessor, DrainageTree, HangingGardens, Indices, Layout, layout_of
from ...heuristics.sewer import LayoutEncoding
from ...optim import Outcome, Problem
from .._job import Job, Stage
from .._search_keys import SearchKeys
from ._town import Town

_STARTS = 100


class Front(NamedTuple):
    """Layouts from the cheapest to the most resilient; or the one best by a single index."""

    layouts: list[Layout]
    indices: Indices
    feasible: bool  # if not, it holds only the layout that is least too deep
    chosen: dict[str, int]  # the rows to be sized, by name


class LayoutProblem(Problem):
    threaded = True

    def __init__(self, town: Town, encoding: LayoutEncoding) -> None:
        self.encoding, self.space = encoding, encoding.space
        self._assess = Assessor(town.streets, town.standards)
        self._index = town.case.layout.index
        self.objectives = 1 if self._index else 2

    def indices(self, x: np.ndarray) -> Indices:
        return self._assess(*self.encoding.decode(x))

    def evaluate(self, x: np.ndarray, cutoff: np.ndarray) -> Outcome:
        found = self.indices(x)
        if self._index is None:
            return Outcome(np.column_stack([found.adi, -found.sri]), found.too_deep)
        single = {"adi": found.adi, "lai": found.lai, "eri": found.log_eri}
        return Outcome(single[self._index], found.too_deep)


def find_front(town: Town, job: Job, search: SearchKeys, stage: Stage) -> Front:
    streets, rng = town.streets, np.random.default_rng(search.seed)
    operators: dict[str, Any] = {}
    if town.case.layout.encoding == "tree":
        tree = DrainageTree(streets)
        problem = LayoutProblem(town, tree)
        operators = {"start": tree.shortest_paths(_STARTS, rng), "move": tree.move}
        tree.move(operators["start"][:1], rng)
    else:
        problem = LayoutProblem(town, HangingGardens(streets))
    problem.indices(problem.space.lower[None])  # compiled now, off the search's clock

    # A batch of layouts takes less time than handing it to another thread.
    simulations, workers, job.workers = job.simulations, job.workers, 1
    try:
        result = job.search(problem, search, stage, **operators)
    finally:
        job.simulations, job.workers = simulations, workers
    if not result.evaluations:
        raise KeyboardInterrupt
    x = result.front_x if len(result.front_x) else result.x[None]
    x = x[np.argsort(problem.indices(x).adi)]
    chosen = {"cheapest": 0}
    if problem.objectives > 1:
        chosen |= {"median": len(x) // 2, "resilient": len(x) - 1}
    layouts = [layout_of(streets, problem.encoding, genes) for genes in x]
    return Front(layouts, problem.indices(x), result.feasible, chosen)
