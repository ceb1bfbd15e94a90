"""What a search is run on."""

import traceback
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _tally
from ._failures import Reason, ShapeError
from ._outcome import Outcome, among_refused, refused
from ._space import Space
from ._state import SetupError

Evaluate = Callable[[np.ndarray, np.ndarray], Outcome]


class Problem:
    """Subclass this, set `space`, and write `evaluate`. All else is optional.

    >>> class Bowl(Problem):
    ...     space, objective_names = Space([(-5, 5)] * 2), ["depth"]
    ...     def evaluate(self, x, cutoff):
    ...         return Outcome((x**2).sum(axis=1))
    >>> Bowl().evaluate(np.array([[1.0, 2.0]]), None).objectives.tolist()
    [[5.0]]

    Attributes:
        space: the variables.
        objectives: how many there are. All are minimised.
        variable_names, objective_names: for tables and plots.
        objective_senses: "min" or "max" for each. One that is "max" is negated in an `Outcome`.
        reported_names: of what `reported` gives, if that is another quantity than the objective.
        hypervolume_reference: for fronts, if the problem fixes it. It is negated likewise.
        costly: give it one design at a time, and never the same one twice.
        threaded: `evaluate` is safe to call from several threads, and releases the GIL.
        simulation_cost: of a design, as a share of one of the problem that this is a coarser
            version of. Zero if it needs no simulation.
        auto_method: the name of the method that "auto" stands for.
    """

    space: Space
    objectives: int = 1
    variable_names: Sequence[str] = ()
    objective_names: Sequence[str] = ()
    objective_senses: Sequence[str] = ()
    reported_names: Sequence[str] = ()
    hypervolume_reference: ArrayLike | None = None
    costly: bool = False
    threaded: bool = False
    simulation_cost: float = 1.0
    auto_method: str | None = None
    # A worker's share of a batch is a multiple of this: whole SIMD vectors, or more where so few
    # are solved sooner than they are handed over.
    batch_multiple: int = 8
    default_timeout: float | None = None  # s for a design, in a case that gives none
    worth_sending: bool = False  # to a cluster, though it is not costly

    def evaluate(self, x: np.ndarray, cutoff: np.ndarray) -> Outcome:
        """Evaluate a batch.

        Args:
            x: a row for each design, within `space`.
            cutoff: for each row. Once its objective is sure to exceed that, any value between the
                two will do, so the simulation may stop.
        """
        raise NotImplementedError

    def screen(self, x: np.ndarray) -> np.ndarray | None:
        """The violation of each row by rules that need no simulation, if there are any.

        Args:
            x: a row for each design. Those that break a rule are not evaluated.
        """
        return None

    def default_operators(self, method: str) -> Mapping[str, Any]:
        """The operators for the slots that a search leaves open, as names or objects, by slot.

        Args:
            method: the name of the method that they are for.
        """
        return {}

    def coarser(self) -> Sequence["Problem"]:
        """Cheaper versions with the same variables and objectives, the coarsest first."""
        return ()

    def with_outputs(self, *names: str) -> "Problem":
        """The problem, with further arrays in its outcomes that it leaves out unless asked.

        Args:
            names: those wanted in `Outcome.outputs`.
        """
        return self

    def reported(self, objectives: np.ndarray) -> np.ndarray:
        """Objectives as a report gives them, from as they are minimised; or the other way round.

        Args:
            objectives: with one for each objective along the last axis.
        """
        return objectives * [-1 if one == "max" else 1 for one in self.objective_senses or ["min"]]

    def write(self, x: ArrayLike, folder: Path | str) -> None:
        """Write the files that a run would write for a design. A case's problem can.

        Args:
            x: one design.
            folder: where to. It is made if need be, and files of the same names are replaced.
        """
        raise NotImplementedError(f"{type(self).__name__} has no files to write.")


def names_of(problem: Problem) -> tuple[list[str], list[str]]:
    """Of the variables and of the objectives, made up where the problem gives none."""
    count = problem.objectives
    objectives = ["value"] if count == 1 else [f"value_{at + 1}" for at in range(count)]
    variables = [f"x{at + 1}" for at in range(len(problem.space))]
    return _each(problem.variable_names, variables), _each(problem.objective_names, objectives)


def senses_of(problem: Problem) -> list[str]:
    return _each(problem.objective_senses, ["min"] * problem.objectives)


def cost_of(problem: Problem) -> float:
    """What is no share of a simulation is a subclass's own use of the attribute."""
    cost = problem.simulation_cost
    return cost if isinstance(cost, float | int | np.floating) and 0 <= cost <= 1 else 1.0


def _each(given: Any, usual: list[str]) -> list[str]:
    """A search needs none of these, so a subclass may have another use for the attribute."""
    listed = isinstance(given, Collection) and not isinstance(given, str)
    return list(given) if listed and len(given) == len(usual) else usual


def check_names(problem: Problem) -> None:
    """Before a run, whose tables would be wrong."""
    used = *names_of(problem), senses_of(problem)
    for key, each in zip(
        ("variable_names", "objective_names", "objective_senses"), used, strict=True
    ):
        if (given := getattr(problem, key)) is not None and list(given) not in ([], each):
            mend = f"Give a list of {len(each)}, one for each {key.partition('_')[0]}."
            raise SetupError(f"the problem's {key} is {given!r:.60}. {mend}")
    if odd := set(used[2]) - {"min", "max"}:
        raise SetupError(f'the problem\'s objective_senses has {odd.pop()!r}. Use "min" or "max".')


def shares(problem: Problem, designs: int, workers: int) -> list[slice]:
    """A batch, cut up for the workers."""
    step = problem.batch_multiple
    size = 1 if problem.costly else max(-(-designs // (workers * step)), 1) * step
    return [slice(start, start + size) for start in range(0, designs, size)]


def evaluate_screened(
    evaluate: Evaluate, objectives: int, x: np.ndarray, cutoff: np.ndarray, screened: np.ndarray
) -> Outcome:
    """Rows with a `screened` violation get that, and no objectives."""
    passed = screened == 0
    if not passed.any():
        return refused(objectives, screened)
    if passed.all():
        return evaluate(x, cutoff)
    return among_refused(evaluate(x[passed], cutoff[passed]), screened)


def evaluate_safely(problem: Problem, x: np.ndarray, cutoff: np.ndarray) -> Outcome:
    """Evaluate, and turn whatever goes wrong into failed rows."""
    token = _tally.CURRENT.set(None)  # the caller counts the rows
    try:
        return _checked(problem.evaluate(x, cutoff), len(x), problem.objectives)
    except ShapeError:
        raise
    except (Exception, SystemExit) as error:
        reason = Reason(f"{type(error).__name__}: {error}", "exception", traceback.format_exc())
    finally:
        _tally.CURRENT.reset(token)
    return blame_rows(lambda *row: evaluate_safely(problem, *row), problem, x, cutoff, reason)


def blame_rows(
    evaluate: Evaluate,
    problem: Problem,
    x: np.ndarray,
    cutoff: np.ndarray,
    reason: str,
) -> Outcome:
    """Find the rows that made a batch fail, by evaluating its halves."""
    if len(x) == 1:
        return Outcome.failure(problem.objectives, reason)
    half = len(x) // 2
    return Outcome.join([evaluate(x[:half], cutoff[:half]), evaluate(x[half:], cutoff[half:])])


def _checked(outcome: Outcome, rows: int, objectives: int) -> Outcome:
    if outcome.objectives.shape != (rows, objectives) or outcome.violation.shape != (rows,):
        raise ShapeError(
            f"got objectives of shape {outcome.objectives.shape} and violations of shape "
            f"{outcome.violation.shape} for {rows} design(s) with objectives={objectives}. "
            "Give a row of objectives and one violation for each design."
        )
    for name, values in outcome.outputs.items():
        if values.shape[:1] != (rows,):
            raise ShapeError(f"output '{name}' has shape {values.shape} for {rows} design(s).")
    np.maximum(outcome.violation, 0.0, out=outcome.violation)
    if not np.isfinite(outcome.objectives).all() or not np.isfinite(outcome.violation).all():
        values = np.column_stack([outcome.objectives, outcome.violation])
        for row in np.flatnonzero(~np.isfinite(values).all(axis=1)).tolist():
            # An infeasible design need have no objective.
            if not (0 < outcome.violation[row] < np.inf and (values[row] > -np.inf).all()):
                what = "NaN" if np.isnan(values[row]).any() else "infinity"
                outcome.failures.setdefault(row, Reason(f"returned {what}", what.lower()))
    for row, reason in outcome.failures.items():
        outcome.failures[row] = reason if isinstance(reason, Reason) else Reason(reason)
        outcome.objectives[row] = outcome.violation[row] = np.inf
    return outcome
