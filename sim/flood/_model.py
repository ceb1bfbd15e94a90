"""What a flood simulation is given."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from .._series import Series

Side = Literal["north", "east", "south", "west"]
Edge = Literal["wall", "open", "critical"] | Series

# The step, in rows and columns, that leaves the grid through each side.
OUTWARD: dict[Side, tuple[int, int]] = {
    "north": (-1, 0),
    "east": (0, 1),
    "south": (1, 0),
    "west": (0, -1),
}


@dataclass(frozen=True, eq=False)
class Inflow:
    """A hydrograph divided among cells.

    Args:
        flow: The discharge, m3/s. It may not be negative.
        rows, columns: The indices of the cells that take it.
        weights: A positive number for each cell, in proportion to which the flow is divided. By
            default all take the same.
        side: "north", "east", "south" or "west": the cells lie on that edge, and the water comes in
            through it with momentum. By default it is a source at rest.
    """

    flow: Series
    rows: Sequence[int] | np.ndarray
    columns: Sequence[int] | np.ndarray
    weights: Sequence[float] | np.ndarray | float = 1.0
    side: Side | None = None


@dataclass(frozen=True, eq=False)
class Model:
    """Terrain and what falls or flows on it. Row 0 is the northern edge.

    Roughness, the initial state and the soil each take one number, or a grid of the bed's shape.

    Args:
        bed: A grid of ground levels, m. Cells outside the domain are NaN, and act as walls.
        dx: A cell's size from west to east, m.
        dy: A cell's size from north to south, m.
        manning: Manning's n, s/m^(1/3). Default 0, no friction.
        depth: The initial depth, m. Default 0.
        velocity: The initial eastward and northward velocity, m/s. By default at rest.
        edges: The boundary condition of the sides "north", "east", "south" and "west": "wall" (the
            default), "open" (free outflow), "critical" (outflow at critical depth), or a `Series`
            of water levels, m.
        inflows: Hydrographs that enter the grid. By default none.
        rain: Its intensity on the whole domain, m/s. By default none.
        edge_falls: By open side, how far the ground goes on falling beyond each of its cells, m per
            cell. By default this is fitted to the bed.
        infiltration: Green and Ampt's saturated conductivity, m/s. Default 0, impervious.
        suction: Their suction head times the soil's moisture deficit, m. Default 0, which makes the
            rate of infiltration constant.
    """

    bed: np.ndarray
    dx: float
    dy: float
    manning: np.ndarray | float = 0.0
    depth: np.ndarray | float = 0.0
    velocity: tuple[np.ndarray | float, np.ndarray | float] = (0.0, 0.0)
    edges: Mapping[Side, Edge] = field(default_factory=dict)
    inflows: Sequence[Inflow] = ()
    rain: Series | None = None
    edge_falls: Mapping[Side, np.ndarray] = field(default_factory=dict)
    infiltration: np.ndarray | float = 0.0
    suction: np.ndarray | float = 0.0


def check(model: Model) -> None:
    """Refuse what the kernels, which check no bounds, would misread."""
    if model.bed.ndim != 2 or not model.bed.size or np.isinf(model.bed).any():
        raise ValueError("bed must be a 2D array of finite numbers, NaN outside the domain")
    if not (0 < model.dx < np.inf and 0 < model.dy < np.inf):
        raise ValueError("dx and dy must be positive")
    outside = np.isnan(model.bed)
    for name in "manning", "depth", "infiltration", "suction":
        values = getattr(model, name)
        if np.shape(values) not in ((), model.bed.shape):
            raise ValueError(f"{name} must be a number or have the bed's shape {model.bed.shape}")
        if not (outside | (np.isfinite(values) & (np.asarray(values) >= 0))).all():
            raise ValueError(f"{name} must be finite and not negative wherever there is a bed")
    for side, edge in model.edges.items():
        if side not in OUTWARD or not (
            isinstance(edge, Series) or edge in ("wall", "open", "critical")
        ):
            raise ValueError(f"unknown edge {side}: {edge}")
    for inflow in model.inflows:
        check_cells(model, inflow.rows, inflow.columns, "an inflow")
        weights = np.asarray(inflow.weights)
        if (inflow.flow.values < 0).any() or not len(inflow.rows) or not (weights > 0).all():
            raise ValueError("an inflow needs a cell, positive weights and no negative flow")
    if model.rain is not None and (model.rain.values < 0).any():
        raise ValueError("rain must not be negative")


def check_cells(
    model: Model, rows: Sequence[int] | np.ndarray, columns: Sequence[int] | np.ndarray, what: str
) -> None:
    height, width = model.bed.shape
    for row, column in zip(rows, columns, strict=True):
        if not (0 <= row < height and 0 <= column < width) or np.isnan(model.bed[row, column]):
            raise ValueError(f"{what} at row {row}, column {column} is outside the domain")
