"""A move for barriers, each of which is a row and a column."""

import numpy as np

from ...optim import Space

_JUMPS = 0.3  # the share of moves that take a barrier anywhere that water comes


def barrier_move(
    x: np.ndarray, rng: np.random.Generator, space: Space, wet_cells: np.ndarray
) -> np.ndarray:
    """One barrier goes beside or onto another, or its own old place; or to a wet cell."""
    places, rows = x.reshape(len(x), -1, 2).copy(), np.arange(len(x))
    moved, beside = rng.integers(places.shape[1], size=(2, len(x)))
    new = places[rows, beside] + rng.integers(-1, 2, (len(x), 2))
    jumps = rng.random(len(x)) < _JUMPS
    new[jumps] = rng.choice(wet_cells, jumps.sum())
    places[rows, moved] = new
    return places.reshape(x.shape).clip(space.lower, space.upper)
