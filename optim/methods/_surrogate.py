"""A cubic radial basis function interpolant with a linear tail."""

from contextlib import AbstractContextManager

import numpy as np
from scipy.spatial.distance import cdist
from threadpoolctl import ThreadpoolController

_LIBRARIES = ThreadpoolController()


def one_blas_thread() -> AbstractContextManager:
    """Threads slow systems this small, and would make rounding depend on the number of cores."""
    return _LIBRARIES.limit(limits=1, user_api="blas")


class CubicModel:
    def __init__(self, points: np.ndarray, values: np.ndarray) -> None:
        # Centred and scaled, so that the system stays well conditioned as a search closes in.
        self._origin = points.mean(axis=0)
        self._scale = float(np.abs(points - self._origin).max()) or 1.0
        self._points = (points - self._origin) / self._scale
        count, size = self._points.shape
        tail = np.column_stack([self._points, np.ones(count)])
        kernel = cdist(self._points, self._points) ** 3
        # The small diagonals allow near-duplicates, and fewer points than the tail has terms.
        system = np.block(
            [[kernel + 1e-12 * np.eye(count), tail], [tail.T, -1e-8 * np.eye(size + 1)]]
        )
        solution = np.linalg.solve(system, np.concatenate([values, np.zeros(size + 1)]))
        self._weights, self._slope = solution[:count], solution[count:-1]
        self._level = solution[-1]

    def predict(self, points: np.ndarray) -> np.ndarray:
        scaled = (points - self._origin) / self._scale
        squares = (
            (scaled**2).sum(1)[:, None] + (self._points**2).sum(1) - 2 * scaled @ self._points.T
        )
        distances = np.sqrt(np.maximum(squares, 0))
        return (squares * distances) @ self._weights + scaled @ self._slope + self._level

    def value_and_gradient(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        scaled = (point - self._origin) / self._scale
        offsets = scaled - self._points
        distances = np.sqrt((offsets**2).sum(axis=1))
        value = distances**3 @ self._weights + scaled @ self._slope + self._level
        return value, (3 * (distances * self._weights) @ offsets + self._slope) / self._scale
