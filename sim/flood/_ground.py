"""A model on the cells that are computed, which may each hold many of its terrain's pixels."""

from dataclasses import replace
from functools import partial

import numpy as np

from ._lines import Line, ground_at
from ._model import Inflow, Model
from ._structures import Levee
from ._subgrid import Pixels, Tables, Terrain, cell_sums, in_cells, initial_depths, tables_of

_USUAL_DEPTH = 1.0  # m


class Ground:
    """`cells` is the model on those cells. Its bed is each one's lowest ground, and its depth the
    mean over each."""

    def __init__(self, model: Model, dtype: np.dtype) -> None:
        self.model, self.size = model, model.subgrid
        self.tables: Tables | None = None
        self.cells = model
        if self.size > 1:
            self.tables = tables = tables_of(self._terrain(), self.size, dtype, model.bed)
            depth: np.ndarray | float = 0.0
            if np.any(model.depth):
                given = np.ascontiguousarray(np.broadcast_to(model.depth, model.bed.shape), float)
                depth = initial_depths(
                    tables, np.ascontiguousarray(model.bed, float), given, self.size
                )
            self.cells = replace(
                model,
                bed=tables.datum,
                dx=model.dx * self.size,
                dy=model.dy * self.size,
                manning=0.0,
                depth=depth,
                velocity=(self.mean(model.velocity[0]), self.mean(model.velocity[1])),
                inflows=[self._inflow(one) for one in model.inflows],
                infiltration=self.mean(model.infiltration),
                suction=self.mean(model.suction),
            )

    def share(self) -> np.ndarray:
        """Of each cell, that is not nodata."""
        return cell_sums(~np.isnan(self.model.bed), self.size) / self.size**2

    def mean(self, values: np.ndarray | float) -> np.ndarray | float:
        """Over each cell's ground."""
        if self.size == 1 or not np.ndim(values):
            return values
        sums = cell_sums(np.where(np.isnan(self.model.bed), 0, values), self.size)
        return sums / np.maximum(self.share() * self.size**2, 1)

    def pixels(self, rows: np.ndarray, columns: np.ndarray) -> Pixels:
        if self.tables is None:
            return Pixels((rows, columns), np.zeros(()), np.zeros(()))
        return Pixels.at(self.tables, self.model.bed, self.size, rows, columns)

    def clear_of_slivers(
        self, cells: np.ndarray, ground: np.ndarray, widths: np.ndarray
    ) -> np.ndarray:
        """The cells for a boundary's strips. One with too little water surface to pass their flow
        smoothly hands them to its roomiest neighbour."""
        tables, moved = self.tables, cells.copy()
        assert tables is not None

        def surface(cell: tuple[int, int], level: float) -> float:
            return float(np.mean(tables.ground[cell][:-1] < level - tables.datum[cell]))

        for row, column in np.unique(cells, axis=0).tolist():
            own = (cells == (row, column)).all(axis=1)
            level = ground[own].min() + _USUAL_DEPTH
            if (
                surface((row, column), level) * self.cells.dx
                > widths[own & (ground < level)].sum() / 2
            ):
                continue
            joined = [(row, column)]
            for axis, down, right in (0, 0, -1), (0, 0, 1), (1, -1, 0), (1, 1, 0):
                ahead = max(row, row + down), max(column, column + right)
                within = np.less(ahead, tables.datum.shape).all()
                if within and tables.datum[ahead] + tables.face_sill[axis][ahead] < level:
                    joined.append((row + down, column + right))
            moved[own] = max(joined, key=partial(surface, level=level))
        return moved

    def _terrain(self) -> Terrain:
        model, shape = self.model, self.model.bed.shape
        bed = barrier = in_cells(model.bed, shape, self.size, np.float64)
        for levee in (one for one in model.structures if isinstance(one, Levee)):
            line, barrier = (
                Line(levee.line, model.dx, model.dy),
                bed.copy() if barrier is bed else barrier,
            )
            distances, _ = line.samples(shape)
            pixels = np.floor(line.at(distances)).astype(np.int64)
            kept = ~np.isnan(ground_at(model.bed, pixels))
            np.maximum.at(barrier, tuple(pixels[kept].T), crests_at(levee, line, distances[kept]))
        return Terrain(bed, barrier, in_cells(model.manning, shape, self.size, np.float32))

    def _inflow(self, inflow: Inflow) -> Inflow:
        own = self.pixels(np.asarray(inflow.rows), np.asarray(inflow.columns)).cells
        (rows, columns), owners = np.unique(own, axis=1, return_inverse=True)
        weights = np.bincount(owners.ravel(), np.broadcast_to(inflow.weights, owners.size))
        return replace(inflow, rows=rows, columns=columns, weights=weights)


def crests_at(levee: Levee, line: Line, distances: np.ndarray) -> np.ndarray:
    return np.interp(distances, line.distances, np.broadcast_to(levee.crest, len(line.points)))
