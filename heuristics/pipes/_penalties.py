"""What a chain of pipe designs pays for breaking a limit."""

import numpy as np

from ...optim import Stateful

_BLAME, _MEMORY = 0.5, 0.97  # how a limit's weight grows while it is broken, and fades


class Fines(Stateful):
    """The price of a metre beyond each limit, for some groups of chains.

    Fines are kept just high enough for a share of a group to be feasible, so that the rest can
    cut across infeasible ground; and are highest for the limits that are broken most often.
    """

    state_keys = "level weights"

    def __init__(self, groups: int, limits: int, feasible: float) -> None:
        self.feasible = feasible
        self.level = np.zeros((groups, 1))  # both are logarithms
        self.weights = np.zeros((groups, limits))

    def update(self, breach: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """`breach` is by group, chain and limit, and `scale` is a price for each group."""
        broken = breach > 0
        feasible = 1 - broken.any(axis=2).mean(axis=1, keepdims=True)
        self.level = np.clip(self.level + 0.2 * (self.feasible - feasible), -5, 12)
        self.weights = _MEMORY * (self.weights + _BLAME * broken.mean(axis=1))
        return scale[:, None] * np.exp(self.level + self.weights)
