"""What a problem says of a batch of designs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


class Outcome:
    """The results for a batch of designs.

    Args:
        objectives: a row for each design, to be minimised; or one value for each.
        violation: for each design, how far it breaks the constraints. Zero is feasible.
        failures: the reason for each row that could not be evaluated. After a search has checked
            them, each reason also has a `kind`, and an exception its `traceback`.
        recalled: how many of the rows needed no simulation.
        outputs: further arrays by name, such as heads or residuals, with a row for each design.
            The method is told them too. A design that failed or was not simulated has NaN.
    """

    def __init__(
        self,
        objectives: ArrayLike,
        violation: ArrayLike | None = None,
        failures: Mapping[int, str] | None = None,
        *,
        recalled: int = 0,
        outputs: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        values = np.array(objectives, float, ndmin=1)
        self.objectives = values[:, None] if values.ndim == 1 else values
        self.violation = np.zeros(len(values)) if violation is None else np.array(violation, float)
        self.failures: dict[int, Any] = dict(failures or {})
        self.recalled = recalled
        self.outputs = {name: np.asarray(rows) for name, rows in (outputs or {}).items()}

    def __len__(self) -> int:
        return len(self.violation)

    @classmethod
    def failure(cls, objectives: int, reason: str) -> "Outcome":
        """One failed design, which ranks below every other.

        Args:
            objectives: how many the problem has.
            reason: what went wrong, for `failures`.
        """
        return cls(np.full((1, objectives), np.inf), [np.inf], {0: reason})

    @classmethod
    def join(cls, parts: Sequence["Outcome"]) -> "Outcome":
        """Several outcomes as one.

        Args:
            parts: the outcomes, in the order of their rows.
        """
        if len(parts) == 1:
            return parts[0]
        failures, start = {}, 0
        for part in parts:
            failures.update({start + row: reason for row, reason in part.failures.items()})
            start += len(part)
        shapes = {name: rows.shape[1:] for part in parts for name, rows in part.outputs.items()}
        outputs = {
            name: np.concatenate([part._output(name, shape) for part in parts])
            for name, shape in shapes.items()
        }
        objectives = np.concatenate([part.objectives for part in parts])
        violation = np.concatenate([part.violation for part in parts])
        recalled = sum(part.recalled for part in parts)
        return cls(objectives, violation, failures, recalled=recalled, outputs=outputs)

    def _output(self, name: str, shape: tuple[int, ...]) -> np.ndarray:
        return self.outputs[name] if name in self.outputs else np.full((len(self), *shape), np.nan)


def refused(objectives: int, violation: np.ndarray) -> Outcome:
    """Of designs that broke a rule, and were not simulated."""
    return Outcome(np.full((len(violation), objectives), np.inf), violation)


def among_refused(part: Outcome, screened: np.ndarray) -> Outcome:
    """`part` is the outcome of the rows with no `screened` violation."""
    passed, broken = np.flatnonzero(screened == 0), np.flatnonzero(screened)
    both = Outcome.join([part, refused(part.objectives.shape[1], screened[broken])])
    order = np.argsort(np.concatenate([passed, broken]))
    return Outcome(
        both.objectives[order],
        both.violation[order],
        {int(passed[row]): reason for row, reason in part.failures.items()},
        outputs={name: rows[order] for name, rows in both.outputs.items()},
    )
