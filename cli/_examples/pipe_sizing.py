"""Water mains for a generated town: a crooked grid of streets around a hill."""

from pathlib import Path

import numpy as np

from ...formats import write_text
from ...formats.tables import write_table

_CASE = """\
# Water mains for a generated town. Its streets, demands and prices are all made up.
kind = "pipe-sizing"
network = "town.inp"        # as drawn by rule of thumb, which is the baseline
catalogue = "catalogue.csv"
min_pressure = 30           # m
max_velocity = 2            # m/s
objectives = ["cost"]       # add "resilience" for a Pareto front

[search]
evaluations = 20000
seed = 0
"""

_BLOCK = 250.0  # m
_SIZES = 80, 100, 125, 150, 200, 250, 300, 400  # mm


def write(folder: Path, rows: int = 6, columns: int = 8) -> None:
    """A reservoir stands at each of two opposite corners."""
    rng = np.random.default_rng(0)
    number = np.arange(rows * columns).reshape(rows, columns)
    points = _BLOCK * np.indices(number.shape)[::-1].reshape(2, -1).T
    points = points + rng.uniform(-0.2, 0.2, points.shape) * _BLOCK
    ground = 12 + 16 * np.exp(-(((points - 0.6 * points.max(axis=0)) / 500) ** 2).sum(axis=1))
    demand = rng.uniform(2, 8, number.size)
    names = [f"J{node + 1}" for node in range(number.size)] + ["West", "East"]
    points = np.vstack([points, points[0] - (_BLOCK, 0), points[-1] + (_BLOCK, 0)])

    # The two ends and the diameter of each pipe: a ring main, and smaller pipes within it.
    pipes = [(number.size, 0, 400), (number.size + 1, number.size - 1, 400)]
    for streets in number, number.T:
        for street, nodes in enumerate(streets.tolist()):
            size = 250 if street in (0, len(streets) - 1) else 125
            pipes += [(nodes[k], nodes[k + 1], size) for k in range(len(nodes) - 1)]
    sections = {
        "TITLE": ["A generated town"],
        "JUNCTIONS": [f"{names[k]} {ground[k]:.1f} {demand[k]:.1f}" for k in range(number.size)],
        "RESERVOIRS": ["West 68", "East 64"],
        "PIPES": [
            f"P{pipe} {names[a]} {names[b]} {np.hypot(*points[a] - points[b]):.0f} {size} 130"
            for pipe, (a, b, size) in enumerate(pipes, 1)
        ],
        "OPTIONS": ["Units LPS", "Headloss H-W"],
        "COORDINATES": [f"{n} {x:.0f} {y:.0f}" for n, (x, y) in zip(names, points, strict=True)],
        "END": [],
    }
    text = "\n".join("\n".join([f"[{name}]", *lines, ""]) for name, lines in sections.items())
    write_text(folder / "town.inp", text)
    prices = [(size, round(15 + 0.03 * size**1.5)) for size in _SIZES]
    write_table(folder / "catalogue.csv", ["diameter_mm", "cost_per_m"], prices)
    write_text(folder / "case.toml", _CASE)
