"""Water that is added: inflows and rain."""

import math
from typing import NamedTuple

import numpy as np

from .._jit import inline
from .._lanes import WIDTH
from .._series import Series, evaluate
from ._layout import ARRIVAL, CARRY, DEPTH, LEFT, MAX_DEPTH, TOP, Grid, U, V, has_maps
from ._model import OUTWARD, Model
from ._physics import DRY_DEPTH, GRAVITY

_SOURCE = np.dtype(
    [
        ("row", np.int64),
        ("column", np.int64),
        ("series", np.int64),
        ("share", np.float64),  # depth for each unit of the series' integral
        ("down", np.int64),  # the direction in which the water enters, if any
        ("right", np.int64),
    ]
)


class Sources(NamedTuple):
    cells: np.ndarray  # a _SOURCE for each cell of each inflow
    largest_share: np.ndarray  # by series
    rain: int  # its series, or -1
    area: float  # on which rain falls


def build_sources(model: Model, series: list[Series]) -> Sources:
    """The model's inflows and rain. Their series are added to `series`."""
    parts = [np.zeros(0, _SOURCE)]
    largest_share = [0.0] * len(series)
    for inflow in model.inflows:
        part = np.zeros(len(inflow.rows), _SOURCE)
        part["row"], part["column"] = np.add(inflow.rows, TOP), np.add(inflow.columns, LEFT)
        part["series"], part["share"] = len(series), inflow.weights
        part["share"] /= part["share"].sum() * model.dx * model.dy
        if inflow.side:
            part["down"], part["right"] = np.negative(OUTWARD[inflow.side])
        parts.append(part)
        series.append(inflow.flow)
        largest_share.append(part["share"].max())
    rain = -1
    if model.rain is not None:
        rain = len(series)
        series.append(model.rain)
        largest_share.append(1.0)
    area = np.count_nonzero(~np.isnan(model.bed)) * model.dx * model.dy
    return Sources(np.concatenate(parts), np.array(largest_share), rain, float(area))


@inline
def supplied(table: np.ndarray, starts: np.ndarray, series: int, start: float, end: float) -> float:
    total = evaluate(table, starts, series, end)[1] - evaluate(table, starts, series, start)[1]
    return max(total, 0.0)


@inline
def add_inflow(grid: Grid, source: np.record, volume: float, start: float, end: float) -> float:
    """Add a cell's share of an inflow. Returns the rate at which waves now cross the cell."""
    cells, row, column = grid.cells, source.row, source.column
    added = volume * source.share
    before = np.float64(cells[row, DEPTH, column])
    exact = before + cells[row, CARRY, column] + added
    depth = max(exact, 0.0)
    cells[row, DEPTH, column] = depth
    cells[row, CARRY, column] = exact - cells[row, DEPTH, column]
    cells[row, MAX_DEPTH, column] = max(cells[row, MAX_DEPTH, column], cells[row, DEPTH, column])
    if has_maps(cells) and depth > grid.flooded_depth:
        cells[row, ARRIVAL, column] = min(cells[row, ARRIVAL, column], end)
    grid.moving[row, column // WIDTH] |= 1 << column % WIDTH
    if depth <= DRY_DEPTH:
        return 0.0

    # Water enters through an edge at the depth it finds, or at critical depth if that is more.
    discharge = added * (grid.dy if source.down else grid.dx) / (end - start)
    speed = min(discharge / depth, (GRAVITY * discharge) ** (1 / 3))
    u = (before * cells[row, U, column] + added * speed * source.right) / depth
    v = (before * cells[row, V, column] + added * speed * source.down) / depth
    cells[row, U, column], cells[row, V, column] = u, v
    wave = math.sqrt(GRAVITY * depth)
    return (abs(u) + wave) / grid.dx + (abs(v) + wave) / grid.dy
