"""What the strategies of differential evolution share."""

import numpy as np

from .._method import Method, Task, absorb, moved, no_worse
from .._outcome import Outcome

_MOVED = 0.25  # the share of trials that come from the problem's own move, if it has one


class Population(Method):
    """Members in the unit cube, each challenged by one trial."""

    state_keys = "size members trials value violation moves restarts"

    def __init__(self, task: Task, rng: np.random.Generator, size: int) -> None:
        super().__init__(task, rng)
        self.size = size
        self.members = self.trials = np.empty((0, len(task.space)))
        self.value = self.violation = np.empty(0)
        self.moves = np.empty(0, bool)
        self.restarts = 0

    def ask(self) -> np.ndarray:
        space = self.task.space
        if not len(self.members):
            x = self.sample(self.size, start=not self.restarts)
            self.trials = space.to_unit(x)
            return x
        self.trials = self._vary()
        if self.task.move is not None:
            self.moves = self.rng.random(len(self.trials)) < _MOVED
            self.trials[self.moves] = moved(self.task, self.members[self.moves], self.rng)
        return space.from_unit(self.trials)

    def cutoff(self) -> np.ndarray | None:
        return np.where(self.violation > 0, np.inf, self.value) if len(self.members) else None

    def tell(self, x: np.ndarray, outcome: Outcome) -> None:
        space = self.task.space
        value, violation = outcome.objectives[:, 0], outcome.violation
        trials = absorb(space, self.trials, x)
        if not len(self.members):
            self.members, self.value, self.violation = trials, value.copy(), violation.copy()
            return
        wins = no_worse(value, violation, self.value, self.violation)
        self._learn(value, violation)
        self.members[wins] = trials[wins]
        self.value[wins], self.violation[wins] = value[wins], violation[wins]
        # Members that are all alike can make no new trial, so what is left is spent elsewhere.
        alike = (
            self.value[0] == self.value[-1] and not np.ptp(space.from_unit(self.members), 0).any()
        )
        if self._trim() or alike:
            self._restart()

    def _vary(self) -> np.ndarray:
        raise NotImplementedError

    def _learn(self, value: np.ndarray, violation: np.ndarray) -> None:
        """See the trials' outcome before they replace any member."""

    def _trim(self) -> bool:
        """Drop members, if the strategy does. Returns whether its run is over."""
        return False

    def _restart(self) -> None:
        self.members = self.members[:0]
        self.restarts += 1
