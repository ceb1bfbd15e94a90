"""A repair, a move and a start for any method, on designs that list each step's counts in turn."""

import numpy as np

from ._switching import Switching


def start_schedules(known_schedules: np.ndarray) -> np.ndarray:
    return known_schedules


def repair_switching(x: np.ndarray, rng: np.random.Generator, rules: Switching) -> np.ndarray:
    """The nearest counts that keep the rules on switching."""
    return rules.follow(x.reshape(len(x), -1, len(rules.sizes)))[0].reshape(x.shape).astype(float)


def move_switches(
    x: np.ndarray,
    rng: np.random.Generator,
    rules: Switching,
    valves: int,
    *,
    pumps_only: bool = False,
) -> np.ndarray:
    """Move a switch, or trade a step of pumping for another, once or a few times.

    The last `valves` groups are check valves, which `pumps_only` leaves alone.
    """
    sizes = rules.sizes
    counts = x.reshape(len(x), -1, len(sizes)).copy()
    steps, rows = counts.shape[1], np.arange(len(x))
    while len(rows):
        groups = rng.integers(len(sizes) - valves * pumps_only, size=len(rows))
        series = counts[rows, :, groups]
        padded = np.pad(series, [(0, 0), (1, 1)], "edge")
        for sign in 1, -1:
            # Steps next to a switch are far likelier, as they cost no start.
            edge = (sign * (padded[:, :-2] - series) > 0) | (sign * (padded[:, 2:] - series) > 0)
            room = series < sizes[groups, None] if sign > 0 else series > 0
            step = (room * (edge + 0.5 / steps) / rng.exponential(size=series.shape)).argmax(1)
            taken = room[np.arange(len(rows)), step] & (rng.random(len(rows)) < 0.8)
            counts[rows, step, groups] += sign * taken
        rows = rows[rng.random(len(rows)) < 0.4]
    return repair_switching(counts.reshape(x.shape), rng, rules)
