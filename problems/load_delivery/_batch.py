"""Solving many tasks, with a checkpoint of those that have ended."""

import hashlib
import json
from contextlib import closing
from time import perf_counter

from ...optim.parallel import process_map
from .._folder import Folder
from .._progress import show_progress
from .._runner import Runner
from ._solve import Outcome, Task, solve
from ._system import System

_SAVE_EVERY = 5.0  # s
_GRACE = 60.0  # s beyond twice its limit, after which a task is taken to hang


def solve_all(runner: Runner, system: System, tasks: list[Task]) -> dict[Task, Outcome]:
    """Those that failed, or that Ctrl-C cut off, are left out."""
    # 0.1.0 stored outcomes of the printed equations under the plain name.
    name = "scenarios" + ", corrected" * system.departs_from_print
    kept = _load(runner.folder, name)
    outcomes = {task: found for task in tasks if (found := _reused(kept, task))}
    left = [task for task in dict.fromkeys(tasks) if task not in outcomes]
    numbers = {task: number for number, task in enumerate(tasks)}
    limit, saved = 2 * max(task.time for task in tasks) + _GRACE, perf_counter()
    answers = process_map(_attempt, system, left, runner.workers, runner.scheduler, limit)
    try:
        with runner.interruptible(), runner.solving(), closing(answers):  # type: ignore[type-var]
            show_progress("Solving", 0)
            for done, (number, found) in enumerate(answers, 1):
                task = left[number]
                if isinstance(found, Outcome):
                    outcomes[task], kept[_key(task)] = found, [task.time, task.gap, *found[:-1]]
                else:
                    runner.fail(numbers[task], str(found))
                if perf_counter() > saved + _SAVE_EVERY:
                    saved = _save(runner.folder, name, kept)
                show_progress("Solving", done / len(left))
    finally:
        _save(runner.folder, name, kept)
    return outcomes


def _attempt(system: System, task: Task) -> Outcome | str:
    try:
        return solve(system, task)
    except Exception as error:  # pyscipopt raises nothing narrower when an LP breaks down
        if type(error) not in (Exception, ArithmeticError):
            raise
        return str(error)


def _key(task: Task) -> str:
    return hashlib.sha256(
        repr((sorted(task.lost), task.law, task.objectives)).encode()
    ).hexdigest()[:20]


def _reused(kept: dict[str, list], task: Task) -> Outcome | None:
    """Unless more time or a smaller gap might better it. States are not kept."""
    if task.with_state or _key(task) not in kept:
        return None
    time, gap, *values = kept[_key(task)]
    found = Outcome(*values)
    return found if gap <= task.gap and (found.solved or time >= task.time) else None


def _load(folder: Folder, name: str) -> dict[str, list]:
    saved = folder.recall(name)
    return json.loads(saved["outcomes"].item()) if saved else {}


def _save(folder: Folder, name: str, kept: dict[str, list]) -> float:
    folder.keep(name, outcomes=json.dumps(kept).encode())
    return perf_counter()
