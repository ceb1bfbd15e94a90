"""Knowledge of a problem that plugs into any method."""

from collections.abc import Callable

import numpy as np

from ._state import Stateful

# Both take a batch of designs and a generator, and return as many designs.
Repair = Callable[[np.ndarray, np.random.Generator], np.ndarray]
Move = Callable[[np.ndarray, np.random.Generator], np.ndarray]


class Restriction(Stateful):
    """The part of the space that is worth searching. Designs outside it are not evaluated.

    Its attributes are kept in checkpoints, as those of a `Method` are.
    """

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Random designs within the restriction.

        Args:
            count: how many.
            rng: the only source of chance.
        """
        raise NotImplementedError

    def distance(self, x: np.ndarray) -> np.ndarray:
        """How far each design lies outside; zero within.

        Args:
            x: a row for each design.
        """
        raise NotImplementedError

    def grow(self, best: np.ndarray) -> None:
        """Learn from a new best design. By default, stay as is.

        Args:
            best: that design.
        """
