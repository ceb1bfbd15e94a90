"""How the methods' inner loops are compiled, and the vector arithmetic that they share."""

import numpy as np
from numba import njit

# Reassociation lets the sums over variables vectorise.
compiled = njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})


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
