"""The one count of simulations, to which any part of a run adds, however deep it lies."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ._state import Stateful

_LOCK = threading.Lock()


class Tally(Stateful):
    """`full` designs were solved at the case's own fidelity. `coarse` is the cost of all others,
    in the same unit."""

    state_keys = "full coarse"

    def __init__(self) -> None:
        self.full = self.coarse = 0.0

    def add(self, designs: float, cost: float = 1.0) -> None:
        with _LOCK:
            if cost == 1:
                self.full += designs
            else:
                self.coarse += designs * cost

    @property
    def simulations(self) -> int:
        return int(self.full + 1e-6)  # parts of designs are added up

    @property
    def weighted(self) -> float:
        return round(self.full + self.coarse, 6)


CURRENT: ContextVar[Tally | None] = ContextVar("tally", default=None)


def count_simulations(designs: float = 1, cost: float = 1.0) -> None:
    """Say that designs, or parts of them, were solved, each for `cost` of a full simulation.

    Within a search's call of `Problem.evaluate` this does nothing, for its rows are counted.
    """
    if (tally := CURRENT.get()) is not None:
        tally.add(designs, cost)


@contextmanager
def counting(tally: Tally | None) -> Iterator[None]:
    token = CURRENT.set(tally)
    try:
        yield
    finally:
        CURRENT.reset(token)
