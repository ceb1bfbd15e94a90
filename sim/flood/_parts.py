"""All that the time loop is given, and how it is put together from a model."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._series import Series, pack
from ._advance import CLOCK, Forcing, Gauges
from ._edges import build_ghosts, level_rate
from ._ground import Ground
from ._inertial import CHANGING, DRAG, Faces, new_faces, start_faces
from ._layout import (
    ARRIVAL,
    DEPTH,
    FRICTION_RATE,
    INFILTRATED,
    LEFT,
    MAX_DEPTH,
    TOP,
    Grid,
    aligned_zeros,
    block_bits,
)
from ._link_setup import LinkBuilder
from ._links import INFLOW, LEVEL, NORMAL_DEPTH, RATING, Links
from ._physics import GRAVITY
from ._rain import RUNOFF, Rain, new_rain, retention_of
from ._segments import HEAD, Subgrid, new_subgrid, update_all_heads
from ._setup import build_grid, fastest_cell
from ._sources import build_sources
from ._step import Scratch, new_scratch

_LEAST_DEPTH = 0.1  # m: with links, steps are as short as for this, lest one leap over a breach


class Parts(NamedTuple):
    grid: Grid
    scratch: Scratch | None  # of the Godunov scheme
    faces: Faces | None  # of the inertial scheme
    subgrid: Subgrid | None
    links: Links | None
    rain: Rain | None
    forcing: Forcing
    gauges: Gauges
    clocks: np.ndarray

    @property
    def heads(self) -> np.ndarray:
        """The water's height above each cell's lowest ground."""
        return self.grid.cells[:, DEPTH] if self.subgrid is None else self.subgrid.segments[:, HEAD]

    def changing(self) -> list[np.ndarray]:
        grid, ghosts = self.grid, self.forcing.ghosts
        found = [grid.cells[:, : FRICTION_RATE + 1], grid.cells[:, MAX_DEPTH:]]
        found += [grid.soil[:, INFILTRATED:], grid.moving, ghosts["depth"], ghosts["idle"]]
        found += [self.clocks, *self.gauges[2:]]
        if self.faces is not None:
            found.append(self.faces.fields[:, :CHANGING])
        if self.subgrid is not None:
            found.append(self.subgrid.wetted)
        if self.rain is not None:
            found.append(self.rain.fields[:, RUNOFF])
        if (links := self.links) is not None:
            found += [
                links.links["flow"],
                links.links["running"],
                links.breaches["time"],
                links.passed,
            ]
        return found


def assemble(
    ground: Ground,
    dtype: np.dtype,
    maps: bool,
    gauges: tuple[np.ndarray, np.ndarray],
    times: np.ndarray,
    sections: Sequence[ArrayLike],
) -> Parts:
    """`gauges` are rows and columns of the cells that are computed."""
    model, cells, inertial = ground.model, ground.cells, ground.model.scheme == "inertial"
    # Only the Godunov scheme has ghosts beyond its edges, and uniform rain within its step.
    plain_rain = not inertial and model.curve_number is None and not model.storms
    cells = replace(
        cells, edges={} if inertial else cells.edges, rain=model.rain if plain_rain else None
    )
    if inertial:  # its cells have no momentum for an inflow to bring
        cells = replace(cells, inflows=[replace(one, side=None) for one in cells.inflows])
    series: list[Series] = []
    ghosts, sources = build_ghosts(cells, series), build_sources(cells, series)
    grid = build_grid(cells, ghosts, dtype, maps)
    faces = new_faces(grid, model.eddy_viscosity) if inertial else None
    subgrid = None
    if ground.tables is not None:
        subgrid = new_subgrid(ground.tables, ground.size, grid.cells, maps)
        update_all_heads(subgrid, grid.cells, 0.0)
        heads = grid.cells[:, MAX_DEPTH] = subgrid.segments[:, HEAD]
        grid.moving[:] = block_bits(heads > 0)
        if maps:
            grid.cells[:, ARRIVAL][heads > grid.flooded_depth] = 0

    shares = dict(enumerate(sources.largest_share))
    links, rain = None, None if plain_rain else _rain(ground, grid, series, shares)
    has_edges = inertial and any(edge != "wall" for edge in model.edges.values())
    if model.boundaries or model.structures or len(sections) or has_edges:
        builder = LinkBuilder(ground, series, sections, inertial)
        links = builder.links()
        grid = _with_faces_closed(grid, faces, np.concatenate(builder.closed), bool(len(sections)))
        if faces is not None and subgrid is not None:
            _ease_outlets(faces, links.links)
        inflows = links.links["series"][links.links["kind"] == INFLOW]
        for one, count in zip(*np.unique(inflows, return_counts=True), strict=True):
            shares[one] = 1 / (grid.dx * grid.dy * max(count / 4, 1))
    sources = sources._replace(
        largest_share=np.array([shares.get(at, 0.0) for at in range(len(series))])
    )

    clocks, highest = np.zeros(1, CLOCK), np.array([one.values.max() for one in series], float)
    clocks["rate"] = fastest_cell(grid)[0]
    clocks["least_rate"] = max(level_rate(grid, ghosts, highest), _link_rate(grid, links, highest))
    groups = len(model.boundaries) + len(model.structures) + len(sections)
    places = np.column_stack(gauges) + np.array([TOP, LEFT])
    readings = [np.full((len(times), len(places)), np.nan), np.zeros(len(places))]
    readings += [np.full((len(times), groups), np.nan), np.zeros(groups)]
    scratch = None if inertial else new_scratch(grid.cells)
    forcing = Forcing(*pack(series), ghosts, sources)
    parts = Parts(
        grid,
        scratch,
        faces,
        subgrid,
        links,
        rain,
        forcing,
        Gauges(places, times, *readings),
        clocks,
    )
    parts.gauges.last[:] = parts.heads[tuple(places.T)]
    if faces is not None:
        start_faces(grid, faces, parts.heads)
    return parts


def _rain(
    ground: Ground, grid: Grid, series: list[Series], shares: dict[int, float]
) -> Rain | None:
    model = ground.model
    storms = [] if model.rain is None else [(model.rain, np.asarray(1.0))]
    storms += [(one.intensity, np.asarray(ground.mean(one.pattern))) for one in model.storms]
    if not storms:
        return None
    retention = None
    if model.curve_number is not None:
        retention = np.asarray(retention_of(np.fmax(ground.mean(model.curve_number), 1e-9)))
    rain = new_rain(grid, storms, ground.share(), retention, series)
    shares |= {rain.first + at: float(rain.patterns[:, at].max()) for at in range(len(storms))}
    return rain


def _with_faces_closed(grid: Grid, faces: Faces | None, closed: np.ndarray, metered: bool) -> Grid:
    (axis, rows, columns), shape = closed.T, (len(grid.cells), 2, grid.cells.shape[2])
    if faces is not None:
        faces.fields[rows, DRAG + axis, columns] = -1
        return grid
    if len(closed):
        grid = grid._replace(passable=aligned_zeros(shape, grid.cells.dtype))
        grid.passable[:] = 1
        grid.passable[rows, axis, columns] = 0
    return grid._replace(discharges=aligned_zeros(shape, grid.cells.dtype)) if metered else grid


def _ease_outlets(faces: Faces, links: np.ndarray) -> None:
    """A river that leaves by one or two cells converges on them, as the real one does not. With
    advection there, it would pay for that with a velocity head."""
    outlets = links[np.isin(links["kind"], (NORMAL_DEPTH, RATING))]
    rows, columns = outlets["rows"][:, 0], outlets["columns"][:, 0]
    for axis, ahead in np.ndindex(2, 2):
        face = rows + ahead * axis, DRAG + axis, columns + ahead * (1 - axis)
        faces.fields[face] = np.where(faces.fields[face] < 0, -1, 1)


def _link_rate(grid: Grid, links: Links | None, highest: np.ndarray) -> float:
    """So that no step leaps over a tide."""
    if links is None or not len(links.links):
        return 0.0
    held = links.links[links.links["kind"] == LEVEL]
    depth = (highest[held["series"]] - held["sill"]).max(initial=_LEAST_DEPTH)
    return math.sqrt(GRAVITY * depth) / min(grid.dx, grid.dy)
