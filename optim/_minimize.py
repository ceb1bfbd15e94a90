"""The way in to a search."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._loop import Budget, Checkpoint, Search
from ._method import Method, Task
from ._methods import create
from ._operators import Move, Repair, Restriction
from ._problem import FunctionProblem, Problem
from ._records import Result
from ._space import Space, Variable
from ._state import SetupError
from ._workers import Workers


def minimize(
    problem: Problem | Callable[[np.ndarray], Any],
    bounds: Space | Iterable[Variable] | None = None,
    *,
    batched: bool = False,
    constraints: Callable[[np.ndarray], Any] | None = None,
    method: str | type[Method] = "de",
    options: Mapping[str, Any] | None = None,
    seed: int | Sequence[int] = 0,
    evaluations: int | None = None,
    time: float | None = None,
    target: float | None = None,
    stall: int | None = None,
    start: ArrayLike | None = None,
    restriction: Restriction | None = None,
    repair: Repair | None = None,
    move: Move | None = None,
    workers: int = 1,
    checkpoint: Path | str | None = None,
    callback: Callable[[Result], object] | None = None,
) -> Result:
    """Search for the design of least value, until the first budget runs out.

    >>> result = minimize(lambda x: (x**2).sum(), [(-5, 5)] * 2, evaluations=2000)
    >>> result.value < 1e-6
    True

    `problem` is a `Problem`, or a function with its `bounds`. A `batched` function takes a row
    for each design. `constraints` returns values that must not exceed zero. If the `checkpoint`
    file exists, the search goes on from it. `callback` gets the result so far, now and then.
    """
    if not isinstance(problem, Problem):
        if bounds is None:
            raise SetupError("a function needs bounds: a (low, high) pair for each variable")
        space = bounds if isinstance(bounds, Space) else Space(bounds)
        problem = FunctionProblem(problem, space, 1, constraints, batched)
    elif bounds is not None or constraints is not None:
        raise SetupError("a Problem brings its own bounds and constraints")
    if evaluations is None and time is None and stall is None:
        raise SetupError("give a budget that is sure to end: evaluations, time or stall")
    limits = {"evaluations": evaluations, "time": time, "stall": stall, "workers": workers}
    for name, limit in limits.items():
        if limit is not None and not 0 < limit < np.inf:
            raise SetupError(f"{name} must be a positive number, not {limit}")
    budget = Budget(evaluations and int(evaluations), time, target, stall)

    space = problem.space
    first = _start_designs(space, start)
    task = Task(
        space, problem.objectives, budget.evaluations, problem.costly, first, restriction, move
    )
    searcher = create(method, task, np.random.default_rng(seed), options or {})
    identity = {
        "method": type(searcher).__name__,
        "options": options or {},
        "seed": seed,
        "space": [space.lower, space.upper, space.discrete, space.categorical, task.objectives],
    }
    encoded = json.dumps(identity, default=lambda value: np.asarray(value, float).tolist())
    pool = Workers(problem, workers)
    try:
        search = Search(problem, searcher, pool, repair)
        saved = None if checkpoint is None else Checkpoint(Path(checkpoint), encoded)
        return search.run(budget, saved, callback)
    finally:
        pool.close()


def _start_designs(space: Space, start: ArrayLike | None) -> np.ndarray:
    if start is None:
        return np.empty((0, len(space)))
    designs = np.array(start, float, ndmin=2)
    if designs.shape[1:] != (len(space),) or not np.array_equal(designs, space.snap(designs)):
        raise SetupError(f"start must be legal designs of {len(space)} variables each")
    return designs
