"""The way in to a search."""

import json
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._checked import Checked, unchecked
from ._configure import AUTO, configure, create, own_method
from ._failures import FailureWarning, UnusedMoveWarning
from ._function_problem import FunctionProblem
from ._guards import GuardedMove, is_ours
from ._loop import Budget, Checkpoint, Search
from ._method import Method, Task
from ._named import name_of
from ._operators import Move, Repair, Restriction
from ._problem import Problem
from ._records import Records, Result
from ._slots import operator
from ._space import Space, Variable
from ._state import SetupError
from ._tally import Tally, counting
from .parallel import open_workers, using_threads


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
    start: ArrayLike | str | Callable[..., Any] | None = None,
    restriction: Restriction | str | Callable[..., Any] | None = None,
    repair: Repair | str | type | None = None,
    move: Move | str | type | None = None,
    workers: int = 1,
    processes: bool | None = None,
    timeout: float | None = None,
    scheduler: Any = None,
    checkpoint: Path | str | None = None,
    callback: Callable[[Result], object] | None = None,
    keep_evaluations: bool = False,
) -> Result:
    """Search for the design of least value, until the first budget runs out.

    >>> result = minimize(lambda x: (x**2).sum(), [(-5, 5)] * 2, evaluations=2000)
    >>> result.value < 1e-6
    True

    Args:
        problem: a `Problem`, such as `load_problem` gives; or a function that takes a design and
            returns its value.
        bounds: of a function's variables: for each `(low, high)`, an `Integer` or a `Categorical`;
            or a `Space` of them.
        objectives: how many values the function returns. Above one, the search finds a front.
        batched: the function takes a row for each design, and returns a value or a row for each.
        constraints: a function like the first, whose values must not exceed zero.
        method: a method's name, "auto" for the problem's own, or a subclass of `Method`.
        options: the method's options, by name.
        seed: a whole number, or a list of them. The same seed gives the same search.
        evaluations: stop after so many designs.
        time: stop after so many seconds of searching.
        target: stop once the value is this low; for a front, once the hypervolume is this high.
        stall: stop after so many designs without a new best.
        reference: the point up to which a front's hypervolume is measured. By default it is the
            problem's, or else a little worse than the first feasible designs.
        start: designs to try first, or an operator that gives them.
        restriction: where to look. Designs outside it are not evaluated.
        repair: a function of a batch and a generator, which mends each design before it is
            evaluated.
        move: a function of a batch and a generator, which gives a neighbour of each design.
            Each of these four may also be a class or a name. Unless given, it is the problem's
            default, which "none" removes.
        workers: how many threads or processes evaluate at once. It never changes the result.
        processes: evaluate in other processes, so that a crash is only a failed design. That is
            the default with several workers, unless the problem is `threaded`.
        timeout: seconds after which a design has failed. It needs processes.
        scheduler: the address of a Dask cluster, or a `Client`, to use in place of `workers`.
        checkpoint: a file that is saved about once a second. If it exists, the search goes on
            from it.
        callback: is passed the `Result` so far, now and then.
        keep_evaluations: keep every design with its values, in `Result.evaluated`.
    """
    if not isinstance(problem, Problem):
        if bounds is None:
            raise SetupError("a function needs bounds: a (low, high) pair for each variable")
        how: dict[str, Any] = {"objectives": objectives, "constraints": constraints}
        problem = FunctionProblem(problem, bounds, batched=batched, **how)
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

    method = own_method(problem) if isinstance(method, str) and method == AUTO else method
    configured, problem = configure(method, options or {}), unchecked(problem)
    if wanted := getattr(configured.func, "needs_outputs", ()):
        problem = problem.with_outputs(*wanted)
    slots = dict(problem.default_operators(name_of(method)))
    if not (takes_move := getattr(configured.func, "takes_move", True)):
        slots.pop("move", None)
    given = {"restriction": restriction, "repair": repair, "move": move, "start": start}
    slots |= {slot: one for slot, one in given.items() if one is not None}

    space, tally, saved = problem.space, Tally(), None
    if checkpoint is not None:
        name = method if isinstance(method, str) else name_of(configured.func)
        identity: dict[str, Any] = {
            "method": vars(configured.func).get("checkpoint_name") or name,
            "options": options or {},
            "seed": seed,
            "space": [space.lower, space.upper, space.discrete, space.categorical],
        }
        identity["space"].append(problem.objectives)
        saved = Checkpoint(Path(checkpoint), json.dumps(identity, default=_as_json))
    with ExitStack() as stack:
        stack.enter_context(counting(tally))
        stack.enter_context(using_threads(workers))
        pool = open_workers(problem, workers, processes, timeout, scheduler)
        stack.callback(pool.close)
        pool.start()
        counted, rng = Checked(problem, solve=pool.evaluate), np.random.default_rng(seed)
        made = {slot: operator(slot, slots.get(slot), counted, rng) for slot in list(given)[1:]}
        began = perf_counter()  # a restriction may simulate, which is on the clock
        within = operator("restriction", slots.get("restriction"), counted, rng)
        spent, first = perf_counter() - began, _start_designs(space, made["start"])
        about = space, problem.objectives, budget.evaluations, problem.costly
        ours, resumed = is_ours(configured), saved is not None and saved.path.exists()
        guarded = None if made["move"] is None else GuardedMove(made["move"], space, ours)
        task = Task(*about, first, within, guarded, counted)
        searcher = stack.enter_context(
            closing(create(configured, task, np.random.default_rng(seed)))
        )
        records = Records(problem, name_of(method), seed, reference, keep_evaluations)
        search = Search(searcher, pool, made["repair"], records, tally, ours)
        search.seconds = spent
        result = search.run(budget, saved, callback)
    # What is left of a resumed search may have no call for a move.
    if move is not None and guarded and not guarded.was_used and not (resumed and takes_move):
        said = f"The move had no effect: {name_of(method)} made no use of it in this search."
        mend = "After their first batches, de, sa, rbf and borg use one."
        result = replace(result, _unused_move=f"{said} {mend}")
        warnings.warn(result._unused_move, UnusedMoveWarning, stacklevel=2)
    if raised := [one for one in result.failures if one.kind == "exception"]:
        warnings.warn(
            f"{result.failed:,} of {result.evaluations:,} evaluations failed. The first "
            f"exception:\n{raised[0].traceback or raised[0].reason}",
            FailureWarning,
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
