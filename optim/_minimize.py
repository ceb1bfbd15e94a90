"""The way in to a search."""

import json
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._configure import create
from ._function_problem import FunctionProblem
from ._loop import Budget, Checkpoint, Search
from ._method import Method, Task
from ._operators import Move, Repair, Restriction
from ._problem import Problem
from ._records import Records, Result
from ._space import Space, Variable
from ._state import SetupError
from .parallel._workers import ClusterWorkers, Workers


def minimize(
    problem: Problem | Callable[[np.ndarray], Any],
    bounds: Space | Iterable[Variable] | None = None,
    *,
    objectives: int = 1,
    batched: bool = False,
    constraints: Callable[[np.ndarray], Any] | None = None,
    method: str | Callable[..., Method] = "de",
    options: Mapping[str, Any] | None = None,
    seed: int | Sequence[int] = 0,
    evaluations: int | None = None,
    time: float | None = None,
    target: float | None = None,
    stall: int | None = None,
    reference: ArrayLike | None = None,
    start: ArrayLike | None = None,
    restriction: Restriction | None = None,
    repair: Repair | None = None,
    move: Move | None = None,
    workers: int = 1,
    processes: bool | None = None,
    timeout: float | None = None,
    scheduler: Any = None,
    checkpoint: Path | str | None = None,
    callback: Callable[[Result], object] | None = None,
) -> Result:
    """Search for the design of least value, until the first budget runs out.

    >>> result = minimize(lambda x: (x**2).sum(), [(-5, 5)] * 2, evaluations=2000)
    >>> result.value < 1e-6
    True

    `problem` is a `Problem`, or a function with its `bounds`. A `batched` function takes a row
    for each design. `constraints` returns values that must not exceed zero. If the `checkpoint`
    file exists, the search goes on from it. With `processes`, or a `timeout` for each design,
    evaluations run apart, so that a crash or a hang is only a failed evaluation.
    With a `scheduler`, the address of a Dask cluster or a `Client`, they run there in place of
    `workers`. `callback` gets the result so far, now and then.
    """
    if not isinstance(problem, Problem):
        if bounds is None:
            raise SetupError("a function needs bounds: a (low, high) pair for each variable")
        space = bounds if isinstance(bounds, Space) else Space(bounds)
        problem = FunctionProblem(problem, space, objectives, constraints, batched)
    elif bounds is not None or constraints is not None or objectives != 1:
        raise SetupError("a Problem brings its own bounds, objectives and constraints")
    if evaluations is None and time is None and stall is None:
        raise SetupError("give a budget that is sure to end: evaluations, time or stall")
    limits = {"evaluations": evaluations, "time": time, "stall": stall, "workers": workers}
    limits |= {"timeout": timeout, "objectives": objectives}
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
        "method": method if isinstance(method, str) else getattr(method, "func", method).__name__,
        "options": options or {},
        "seed": seed,
        "space": [space.lower, space.upper, space.discrete, space.categorical, task.objectives],
    }
    saved = None
    if checkpoint is not None:
        saved = Checkpoint(Path(checkpoint), json.dumps(identity, default=_as_json))
    if processes is None:
        processes = timeout is not None or (workers > 1 and not problem.threaded)
    elif timeout is not None and not processes:
        raise SetupError("only a process can be stopped, so a timeout needs processes")
    with (
        closing(searcher),
        closing(
            Workers(problem, workers, processes, timeout)
            if scheduler is None
            else ClusterWorkers(problem, scheduler, timeout)
        ) as pool,
    ):
        pool.start()
        records = Records(len(space), problem.objectives, reference, problem.costly)
        result = Search(problem, searcher, pool, repair, records).run(budget, saved, callback)
    if raised := [one for one in result.failures if one.kind == "exception"]:
        warnings.warn(
            f"{result.failed:,} of {result.evaluations:,} evaluations failed. The first "
            f"exception:\n{raised[0].traceback or raised[0].reason}",
            RuntimeWarning,
            stacklevel=2,
        )
    return result


def _as_json(value: object) -> object:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else type(value).__name__


def _start_designs(space: Space, start: ArrayLike | None) -> np.ndarray:
    if start is None:
        return np.empty((0, len(space)))
    designs = np.array(start, float, ndmin=2)
    if designs.shape[1:] != (len(space),) or not np.array_equal(designs, space.snap(designs)):
        raise SetupError(f"start must be legal designs of {len(space)} variables each")
    return designs
