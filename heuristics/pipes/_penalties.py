"""The adaptive penalty on a chain of pipe designs that breaks a limit."""

import numpy as np

from ...optim import Stateful

_GROWTH, _DECAY = 0.5, 0.97  # how a limit's weight grows while it is broken, and fades


class AdaptivePenalty(Stateful):
    """The penalty for a metre beyond each limit, for some groups of chains.

    Penalties are kept just high enough for a share of a group to be feasible, so that the rest
    can cross infeasible regions; and are highest for the limits that are broken most often.
    """

    state_keys = "level weights"

    def __init__(self, groups: int, limits: int, feasible: float) -> None:
        self.feasible = feasible
        self.level = np.zeros((groups, 1))  # both are logarithms
        self.weights = np.zeros((groups, limits))

    def update(self, violation: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """`violation` is by group, chain and limit, and `scale` is a price for each group."""
        broken = violation > 0
        feasible = 1 - broken.any(axis=2).mean(axis=1, keepdims=True)
        self.level = np.clip(self.level + 0.2 * (self.feasible - feasible), -5, 12)
        self.weights = _DECAY * (self.weights + _GROWTH * broken.mean(axis=1))
        return scale[:, None] * np.exp(self.level + self.weights)
