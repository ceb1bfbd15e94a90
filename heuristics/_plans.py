"""A repair and a start for plans of works, such as hardening and drains. Neither simulates."""

import numpy as np


def clip_to_useful(
    x: np.ndarray, rng: np.random.Generator, least_useful: np.ndarray, most_useful: np.ndarray
) -> np.ndarray:
    """Build all that pays for itself, and nothing that could not help."""
    return np.clip(x, least_useful, most_useful)


def build_all_useful(most_useful: np.ndarray) -> np.ndarray:
    """This plan is feasible if any is."""
    return most_useful
