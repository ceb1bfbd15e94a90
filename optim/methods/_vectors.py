"""The vector arithmetic that the methods' inner loops share."""

import numpy as np

from ...sim import kernel_sums


@kernel_sums
def dot(first: np.ndarray, second: np.ndarray) -> float:
    total = 0.0
    for gene in range(len(first)):
        total += first[gene] * second[gene]
    return total


@kernel_sums
def add(target: np.ndarray, factor: float, vector: np.ndarray) -> None:
    for gene in range(len(target)):
        target[gene] += factor * vector[gene]
