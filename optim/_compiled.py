"""The vector arithmetic that the methods' inner loops share."""

import numpy as np

from ..sim._jit import kernel_sums as compiled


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
