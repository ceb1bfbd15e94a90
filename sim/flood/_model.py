"""What a flood simulation is given."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from .._series import Series
from ._culverts import INLETS
from ._structures import Boundary, Culvert, Levee, PlacementError, Storm, Structure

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
        scheme: "godunov" (the default), for any flow, or "inertial", which is many times faster
            and is for flow that is mostly slower than its waves.
        subgrid: For the inertial scheme, how many of the bed's cells, each way, are computed as
            one. Maps are still on the bed's own grid. Default 1.
        eddy_viscosity: m2/s. Default 0.
        boundaries: Each a `Boundary`, on any line. By default none.
        structures: Each a `Levee`, `Culvert` or `Pump`. By default none.
        storms: Each a `Storm`: rain that varies in space. They add to each other and to `rain`.
        curve_number: Of the SCS method, above 0 and up to 100, by which part of all rain is lost
            before it runs off. By default none is.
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
    scheme: Literal["godunov", "inertial"] = "godunov"
    subgrid: int = 1
    eddy_viscosity: float = 0.0
    boundaries: Sequence[Boundary] = ()
    structures: Sequence[Structure] = ()
    storms: Sequence[Storm] = ()
    curve_number: np.ndarray | float | None = None


def check(model: Model) -> None:
    """Refuse what the kernels, which check no bounds, would misread."""
    if model.bed.ndim != 2 or not model.bed.size or np.isinf(model.bed).any():
        raise ValueError("bed must be a 2D array of finite numbers, NaN outside the domain")
    if not (0 < model.dx < np.inf and 0 < model.dy < np.inf):
        raise ValueError("dx and dy must be positive")
    outside = np.isnan(model.bed)
    grids = [
        (name, getattr(model, name)) for name in ("manning", "depth", "infiltration", "suction")
    ]
    grids += [("a storm's pattern", storm.pattern) for storm in model.storms]
    grids += [] if model.curve_number is None else [("curve_number", model.curve_number)]
    for name, values in grids:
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
    rains = [one for one in (model.rain, *(storm.intensity for storm in model.storms)) if one]
    if any((one.values < 0).any() for one in rains):
        raise ValueError("rain must not be negative")
    number = np.asarray(100 if model.curve_number is None else model.curve_number)
    if not (outside | (number > 0) & (number <= 100)).all():
        raise ValueError("curve_number must be above 0, and at most 100")
    if model.scheme not in ("godunov", "inertial") or not 0 <= model.eddy_viscosity < np.inf:
        raise ValueError('scheme must be "godunov" or "inertial", and eddy_viscosity 0 or more')
    whole = isinstance(model.subgrid, int | np.integer) and model.subgrid >= 1
    if not whole or (model.subgrid > 1 and model.scheme != "inertial"):
        raise ValueError('subgrid must be a whole number from 1, and above 1 needs "inertial"')
    for group, fault in ("boundaries", _boundary_fault), ("structures", _structure_fault):
        for index, part in enumerate(getattr(model, group)):
            if problem := fault(part):
                raise PlacementError(group, index, problem)


def _boundary_fault(boundary: Boundary) -> str:
    given = boundary.flow, boundary.level, boundary.slope, boundary.rating
    if sum(one is not None for one in given) != 1:
        return "needs just one of flow, level, slope and rating"
    if boundary.flow is not None and (boundary.flow.values < 0).any():
        return "has a negative flow"
    if boundary.slope is not None and not 0 < boundary.slope < np.inf:
        return "needs a positive slope"
    rows = np.array([[0, 0], [1, 1]] if boundary.rating is None else boundary.rating, float)
    usable = (
        rows.shape[1:] == (2,) and len(rows) > 1 and np.isfinite(rows).all() and rows[0, 1] >= 0
    )
    if not (usable and (np.diff(rows[:, 0]) > 0).all() and (np.diff(rows[:, 1]) >= 0).all()):
        return "needs a rating of two or more rows of level and flow, both rising"
    return ""


def _structure_fault(part: Structure) -> str:
    sizes: list[float | None]
    if isinstance(part, Levee):
        sizes, levels = [part.coefficient], np.ravel(part.crest)
        if len(levels) not in (1, len(np.asarray(part.line))):
            return "needs one crest level, or one for each point"
        if any(not (one.start < one.end and one.duration >= 0) for one in part.breaches):
            return "has a breach that ends before it starts"
    elif isinstance(part, Culvert):
        sizes = [part.height, part.width, part.length, part.manning, part.barrels]
        levels = np.ravel([part.start, part.end, part.inverts or (0, 0)])
        if part.inlet not in INLETS:
            return f"needs an inlet that is one of: {', '.join(INLETS)}"
    else:
        sizes, levels = [part.flow], np.ravel([part.start, part.end or (0, 0)])
        if part.off_level is not None and not part.off_level <= part.on_level:
            return "would stop at a higher level than it starts at"
    usable = all(0 < size < np.inf for size in sizes if size is not None)
    return "" if usable and np.isfinite(levels).all() else "needs positive sizes and finite levels"


def check_cells(
    model: Model, rows: Sequence[int] | np.ndarray, columns: Sequence[int] | np.ndarray, what: str
) -> None:
    height, width = model.bed.shape
    for row, column in zip(rows, columns, strict=True):
        if not (0 <= row < height and 0 <= column < width) or np.isnan(model.bed[row, column]):
            raise ValueError(f"{what} at row {row}, column {column} is outside the domain")
