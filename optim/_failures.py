"""What can go wrong with a design, and with a search."""

from collections.abc import Mapping, Sequence
from itertools import zip_longest

import numpy as np

_KEPT_TRACEBACKS = 20  # in a checkpoint


class SearchError(RuntimeError):
    """A search cannot go on: every evaluation has failed, or their values have the wrong shape."""


class ShapeError(SearchError):
    """A mistake in the problem, which no other design would mend."""


class FailureWarning(RuntimeWarning):
    """Some evaluations raised an exception."""


class UnusedMoveWarning(UserWarning):
    """A search was given a move, and its method made no use of it."""


class Reason(str):
    """Why a design failed. `kind` is "exception", "nan", "infinity", "crash", "timeout", or
    "reported" if the problem gave the reason itself. An exception has its `traceback`, and the
    name of its class as `raised`."""

    kind: str
    traceback: str

    def __new__(cls, text: str, kind: str = "reported", traceback: str = "") -> "Reason":
        reason = super().__new__(cls, text)
        reason.kind, reason.traceback = kind, traceback
        return reason

    @property
    def raised(self) -> str | None:
        return self.partition(":")[0] if self.kind == "exception" else None


def reasons_state(reasons: Sequence[Reason]) -> dict[str, np.ndarray]:
    return {
        "reasons": np.array(reasons, str),
        "kinds": np.array([reason.kind for reason in reasons], str),
        "tracebacks": np.array([reason.traceback for reason in reasons[:_KEPT_TRACEBACKS]], str),
    }


def reasons_from(arrays: Mapping[str, np.ndarray]) -> list[Reason]:
    parts = (arrays[key].tolist() for key in ("reasons", "kinds", "tracebacks"))
    return [Reason(*one) for one in zip_longest(*parts, fillvalue="")]
