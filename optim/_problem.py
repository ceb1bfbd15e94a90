"""What a search is run on."""

import traceback
from collections.abc import Callable, Mapping, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._space import Space

_KEPT_TRACEBACKS = 20  # in a checkpoint


class SearchError(RuntimeError):
    """A search cannot go on: every evaluation has failed, or their values have the wrong shape."""


class ShapeError(SearchError):
    """A mistake in the problem, which no other design would mend."""


class Reason(str):
    """Why a design failed. `kind` is "exception", "nan", "infinity", "crash", "timeout", or
    "reported" if the problem gave the reason itself. An exception has its `traceback`."""

    kind: str
    traceback: str

    def __new__(cls, text: str, kind: str = "reported", traceback: str = "") -> "Reason":
        reason = super().__new__(cls, text)
        reason.kind, reason.traceback = kind, traceback
        return reason


def reasons_state(reasons: Sequence[Reason]) -> dict[str, np.ndarray]:
    return {
        "reasons": np.array(reasons, str),
        "kinds": np.array([reason.kind for reason in reasons], str),
        "tracebacks": np.array([reason.traceback for reason in reasons[:_KEPT_TRACEBACKS]], str),
    }


def reasons_from(arrays: Mapping[str, np.ndarray]) -> list[Reason]:
    parts = (arrays[key].tolist() for key in ("reasons", "kinds", "tracebacks"))
    return [Reason(*one) for one in zip_longest(*parts, fillvalue="")]


class Outcome:
    """The results for a batch of designs.

    `objectives` has a row for each design, `violation` is zero for a feasible one, and
    `failures` gives the reason for each row that could not be evaluated. `recalled` counts the
    rows of a costly problem that needed no simulation.
    """

    def __init__(
        self,
        objectives: ArrayLike,
        violation: ArrayLike | None = None,
        failures: Mapping[int, str] | None = None,
        *,
        recalled: int = 0,
    ) -> None:
        values = np.array(objectives, float, ndmin=1)
        self.objectives = values[:, None] if values.ndim == 1 else values
        self.violation = np.zeros(len(values)) if violation is None else np.array(violation, float)
        self.failures: dict[int, Any] = dict(failures or {})
        self.recalled = recalled

    def __len__(self) -> int:
        return len(self.violation)

    @classmethod
    def failure(cls, objectives: int, reason: str) -> "Outcome":
        """One failed design, which ranks below every other."""
        return cls(np.full((1, objectives), np.inf), [np.inf], {0: reason})

    @classmethod
    def join(cls, parts: Sequence["Outcome"]) -> "Outcome":
        if len(parts) == 1:
            return parts[0]
        failures, start = {}, 0
        for part in parts:
            failures.update({start + row: reason for row, reason in part.failures.items()})
            start += len(part)
        objectives = np.concatenate([part.objectives for part in parts])
        violation = np.concatenate([part.violation for part in parts])
        return cls(objectives, violation, failures, recalled=sum(part.recalled for part in parts))


class Problem:
    """Subclass this, set `space`, and write `evaluate`. All objectives are minimised."""

    space: Space
    objectives: int = 1
    # A costly problem is given one design at a time, and never the same one twice.
    costly: bool = False
    # True if `evaluate` is safe to call from several threads and releases the GIL.
    threaded: bool = False

    def evaluate(self, x: np.ndarray, cutoff: np.ndarray) -> Outcome:
        """Evaluate each row of `x`.

        Once a row's objective is sure to exceed its `cutoff`, any value between the two will do.
        """
        raise NotImplementedError

    def screen(self, x: np.ndarray) -> np.ndarray | None:
        """The violation of each row by rules that need no simulation, if there are any.

        Rows that break one are not evaluated.
        """
        return None


def evaluate_safely(problem: Problem, x: np.ndarray, cutoff: np.ndarray) -> Outcome:
    """Evaluate, and turn whatever goes wrong into failed rows."""
    try:
        return _checked(problem.evaluate(x, cutoff), len(x), problem.objectives)
    except ShapeError:
        raise
    except (Exception, SystemExit) as error:
        reason = Reason(f"{type(error).__name__}: {error}", "exception", traceback.format_exc())
    return blame_rows(lambda *row: evaluate_safely(problem, *row), problem, x, cutoff, reason)


def blame_rows(
    evaluate: Callable[[np.ndarray, np.ndarray], Outcome],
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
