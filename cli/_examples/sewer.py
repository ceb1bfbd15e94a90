"""A storm sewer for a generated town: a crooked grid of streets on nearly flat ground."""

from pathlib import Path

import numpy as np

from ...formats import write_text
from ...formats.tables import write_table

_CASE = """\
# A storm sewer for a generated town. Its streets, storm and prices are all made up.
kind = "sewer-design"
nodes = "nodes.csv"
pipes = "pipes.csv"
catchments = "catchments.csv"
catalogue = "catalogue.csv" # it has no max_impervious_ha, so that is computed for the storm
storm = "storm.csv"         # each intensity holds until the next time
duration = 7200             # s
check_storms_mm = [30, 40]  # the same shape, scaled

[runoff]
horton = { max_mm_per_h = 50, min_mm_per_h = 5, decay_per_h = 4 }

[rules]
manning = 0.013
min_cover = 1.0
max_depth = 5.0
max_velocity = 4.0

[cost]
manhole = 1000
manhole_per_m_depth = 500
years = 30
yearly_upkeep_pct = 1
discount_pct = 3

[sizing]
simulations = 800

[search]
evaluations = 60000
seed = 0
"""

_BLOCK = 110.0  # m
_SIZES = {0.25: 0.0033, 0.3: 0.003, 0.4: 0.002, 0.5: 0.0016, 0.6: 0.0014, 0.8: 0.001, 1.0: 0.001}
_SIZES |= {1.2: 0.001, 1.5: 0.001}
_STORM = 6, 10, 22, 56, 28, 12, 6, 0  # mm/h, for ten minutes each


def write(folder: Path, rows: int = 8, columns: int = 10, outlet_every: int = 3) -> None:
    """The candidate outlets lie along a river to the south and a canal to the north."""
    rng = np.random.default_rng(0)
    number = np.arange(rows * columns).reshape(rows, columns)
    points = _BLOCK * (np.indices(number.shape)[::-1].reshape(2, -1).T + 1.0)
    points += rng.uniform(-0.2, 0.2, points.shape) * _BLOCK
    ends = [(node, node + 1) for node in number[:, :-1].ravel().tolist()]
    ends += [(node, node + columns) for node in number[:-1].ravel().tolist()]
    names = [f"N{node + 1}" for node in range(number.size)]
    for bank, side in (number[0, 1::outlet_every], -1), (number[-1, 2::outlet_every], 1):
        for node in bank:
            ends.append((node, len(points)))
            points = np.vstack([points, points[node] + (0, side * 0.7 * _BLOCK)])
            names.append(f"Out{len(points) - number.size}")
    x, y = points.round(1).T
    ground = 20 + 0.8 * np.sin(np.pi * y / y.max()) + 0.2 * np.sin(x / 200)

    nodes = zip(names, x, y, ground.round(2), 1 * (np.arange(len(x)) >= number.size), strict=True)
    write_table(folder / "nodes.csv", ["node", "x_m", "y_m", "ground_m", "candidate_outlet"], nodes)
    pipes = [
        (f"P{pipe}", names[a], names[b], round(np.hypot(x[a] - x[b], y[a] - y[b]), 1))
        for pipe, (a, b) in enumerate(ends, 1)
    ]
    write_table(folder / "pipes.csv", ["pipe", "node_a", "node_b", "length_m"], pipes)
    lots = [
        (
            f"S{node + 1}",
            names[node],
            round(rng.uniform(0.8, 1.6), 2),
            rng.integers(40, 85),
            110,
            0.5,
        )
        for node in range(number.size)
    ]
    header = ["subcatchment", "node", "area_ha", "impervious_pct", "width_m", "slope_pct"]
    write_table(folder / "catchments.csv", header, lots)
    sizes = [
        (size, slope, round(100 + 400 * size**1.5), round(15 + 25 * size))
        for size, slope in _SIZES.items()
    ]
    header = ["diameter_m", "min_slope", "cost_per_m", "cost_per_m_per_m_depth"]
    write_table(folder / "catalogue.csv", header, sizes)
    storm = [(10 * step, intensity) for step, intensity in enumerate(_STORM)]
    write_table(folder / "storm.csv", ["time_min", "intensity_mm_per_h"], storm)
    write_text(folder / "case.toml", _CASE)
