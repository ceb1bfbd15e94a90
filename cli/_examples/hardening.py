"""The power and water networks of a generated town on a coast, which runs along y = 0."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from rasterio.transform import from_origin
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree
from scipy.spatial import Delaunay, KDTree

from ...formats import write_text
from ...formats.gis import Grid, write_raster
from ...formats.tables import write_table

_CASE = """\
# What should a generated town harden, so that no hurricane takes over a fifth of its service?
kind = "hardening"
dependencies = "dependencies.csv"
max_loss = 0.2         # U
repair_factor = 1.2    # R
water_weight = 0.5     # beta
all_or_nothing = false

[power]
nodes = "power_nodes.csv"
lines = "power_lines.csv"

[water]
nodes = "water_nodes.csv"
pipes = "water_pipes.csv"

[hurricanes]
scenarios = 50
test_scenarios = 1000
surge = [
  { category = 1, depth = "surge_1.tif" },
  { category = 3, depth = "surge_3.tif" },
  { category = 5, depth = "surge_5.tif" },
]
"""
_SWEEP = """\
# As Figure {figure} of Moglen et al. (2023).
kind = "sweep"
case = "case.toml"

[vary]
{key} = {values}
"""
_SWEEPS = {
    "max_loss": (9, [0.01, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5]),
    "repair_factor": (10, [0.25, 0.5, 1, 1.2, 1.5, 2, 3, 5]),
    "water_weight": (11, [0, 0.1, 0.25, 0.4, 0.5, 0.6, 0.75, 0.9, 1]),
}
_CONDUCTORS = np.array([250, 1000, 4000, 15000, 1e9])  # kW
_DIAMETERS = np.array([50, 100, 150, 200, 300, 450, 600])  # mm
_SURGES = {1: 1.5, 3: 3.0, 5: 5.0}  # m


class Size(NamedTuple):
    nodes: int
    links: int
    length: float  # m, in all
    demand: float  # kW or L/s, in all


class Layout(NamedTuple):
    """The first links are a tree, each from the end nearer to node 0, which is farthest inland."""

    points: np.ndarray
    ends: np.ndarray
    demand: np.ndarray
    carried: np.ndarray  # by each link, if the tree alone served all from node 0


_POWER, _WATER = Size(160, 166, 44e3, 1400), Size(100, 126, 23e3, 5.5)


def write(folder: Path, power: Size = _POWER, water: Size = _WATER, pumps: int = 3) -> None:
    rng = np.random.default_rng(0)
    grid, mains = _layout(rng, power), _layout(rng, water)
    _write_power(folder, grid)
    busy = np.argsort(-mains.carried)[: water.nodes // 3]
    pumped = np.sort(rng.choice(busy, pumps, replace=False))
    _write_water(folder, mains, pumped)
    _, feeders = KDTree(grid.points).query(mains.points[[0, *mains.ends[pumped, 0]]])
    rows = [("W0", "", f"P{feeders[0]}", 0.5)]
    rows += [("", f"M{link}", f"P{at}", 0.2) for link, at in zip(pumped, feeders[1:], strict=True)]
    write_table(folder / "dependencies.csv", ["plant", "pump", "power_node", "energy_kwh_m3"], rows)
    _write_surges(folder, *np.abs(mains.points).max(axis=0))
    write_text(folder / "case.toml", _CASE)
    for key, (figure, values) in _SWEEPS.items():
        write_text(
            folder / f"sweep_{key}.toml", _SWEEP.format(figure=figure, key=key, values=values)
        )


def _layout(rng: np.random.Generator, size: Size) -> Layout:
    points = rng.uniform((-0.6, 0), (0.6, 1), (size.nodes, 2))
    points = points[np.argsort(-points[:, 1])]
    triangles = np.sort(Delaunay(points).simplices)
    pairs = np.unique(triangles[:, [0, 1, 1, 2, 0, 2]].reshape(-1, 2), axis=0)
    lengths = np.hypot(*np.diff(points[pairs], axis=1)[:, 0].T)
    tree = minimum_spanning_tree(coo_array((lengths, pairs.T), (size.nodes,) * 2))
    order, parents = breadth_first_order(tree, 0, directed=False)
    spare = pairs[(parents[pairs[:, 0]] != pairs[:, 1]) & (parents[pairs[:, 1]] != pairs[:, 0])]
    spare = spare[np.argsort(np.hypot(*np.diff(points[spare], axis=1)[:, 0].T))][: len(spare) // 2]
    loops = rng.choice(spare, size.links - size.nodes + 1, replace=False)
    ends = np.vstack([np.column_stack([parents[order[1:]], order[1:]]), loops])
    points *= size.length / np.hypot(*np.diff(points[ends], axis=1)[:, 0].T).sum()

    demand = np.append(0, size.demand * rng.dirichlet(np.ones(size.nodes - 1)))
    beyond = demand.copy()
    for node in order[:0:-1]:
        beyond[parents[node]] += beyond[node]
    return Layout(points.round(), ends, demand, np.append(beyond[order[1:]], 0 * loops[:, 0]))


def _write_power(folder: Path, layout: Layout) -> None:
    total, second = layout.demand.sum(), np.argmin(layout.points @ [-1, 1])
    supplies = {0: round(130 * total), int(second): round(40 * total)}
    nodes = [
        (f"P{node}", *place, round(layout.demand[node], 2), supplies.get(node))
        for node, place in enumerate(layout.points.tolist())
    ]
    write_table(folder / "power_nodes.csv", ["node", "x", "y", "demand_kw", "supply_kw"], nodes)
    capacity = _CONDUCTORS[np.searchsorted(_CONDUCTORS, 1.5 * layout.carried)]
    kinds = np.where(layout.carried > 0.6 * total, "transmission", "distribution")
    lines = [
        (f"L{link}", f"P{start}", f"P{end}", kinds[link], min(capacity[link], round(8 * total)))
        for link, (start, end) in enumerate(layout.ends.tolist())
    ]
    write_table(folder / "power_lines.csv", ["line", "from", "to", "type", "capacity_kw"], lines)


def _write_water(folder: Path, layout: Layout, pumped: np.ndarray) -> None:
    supply, hospital = round(5.6 * layout.demand.sum()), layout.demand.argmax()
    nodes = [
        (f"W{node}", *place, round(demand, 4), None if node else supply, 1 + 4 * (node == hospital))
        for node, (place, demand) in enumerate(
            zip(layout.points.tolist(), layout.demand, strict=True)
        )
    ]
    header = ["node", "x", "y", "demand_lps", "supply_lps", "priority"]
    write_table(folder / "water_nodes.csv", header, nodes)
    needed = 1000 * np.sqrt(4 / np.pi * layout.carried / 1000 / 0.3)  # at 0.3 m/s
    sizes = _DIAMETERS[np.minimum(np.searchsorted(_DIAMETERS, needed), len(_DIAMETERS) - 1)]
    pipes = [
        (f"M{link}", f"W{start}", f"W{end}", "pump" if link in pumped else "pipe", sizes[link])
        for link, (start, end) in enumerate(layout.ends.tolist())
    ]
    write_table(folder / "water_pipes.csv", ["pipe", "from", "to", "type", "diameter_mm"], pipes)


def _write_surges(folder: Path, half_width: float, height: float) -> None:
    cell = height / 80
    half = round(half_width / cell) + 2
    grid = Grid((84, 2 * half), from_origin(-half * cell, 82 * cell, cell, cell))
    x, y = grid.centre(*np.indices(grid.shape))
    ground = 12 * y / height * (1 + 0.4 * np.sin(7 * x / height))
    for category, level in _SURGES.items():
        depth = np.maximum(level - ground, 0).astype(np.float32)
        write_raster(folder / f"surge_{category}.tif", depth, grid)
