"""How the methods' inner loops are compiled, and the vector arithmetic that they share."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numba import njit

# Reassociation lets the sums over variables vectorise.
_compile = partial(njit, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})


def compiled(function: Callable) -> Any:
    try:
        return _compile(cache=True)(function)
    except RuntimeError:  # there is nowhere to write a cache
        return _compile()(function)


@compiled
def dot(first: np.ndarray, second: np.ndarray) -> float:
    total = 0.0
    for gene in range(len(first)):
        total += first[gene] * second[gene]
    return total


@compiled
def add(target: np.ndarray, factor: float, vector: np.ndarray) -> None:
    for gene in range(len(target)):
        target[gene] += factor * vector[gene]
