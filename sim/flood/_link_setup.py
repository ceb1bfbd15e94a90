"""From a model's boundaries and structures to the links between its cells."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from .._series import Series
from ._culverts import curves, inlet_of
from ._edges import crossable_cells, edge_fall, standing_depth
from ._ground import Ground, crests_at
from ._layout import LEFT, TOP
from ._lines import Crossings, Line, Strips, crossings, cut, ground_at, strips_along, unit
from ._links import (
    BREACH,
    CROSSING,
    CULVERT,
    INFLOW,
    LEVEL,
    LINK,
    NORMAL_DEPTH,
    OVERFALL,
    PUMP,
    RATING,
    WEIR,
    Links,
)
from ._model import OUTWARD, Side
from ._structures import Boundary, Culvert, Levee, PlacementError, Point, Pump

_SMOOTHEST = 1e-3  # Manning's n, so that a conveyance is finite
_FLATTEST = 1e-4  # the slope beyond an open edge on flat ground


class LinkBuilder:
    """Groups are the boundaries, then the structures, the sections, and any edges.

    `closed` lists faces by axis, padded row and column: those that links take the place of.
    """

    def __init__(
        self, ground: Ground, series: list[Series], sections: Sequence[ArrayLike], edges: bool
    ) -> None:
        self._ground, self._model, self._series = ground, ground.model, series
        self._links, self._strips = [np.zeros(0, LINK)], [np.zeros((0, 3))]
        self._breaches: list[tuple[float, float, bool]] = []
        self.closed, model = [np.zeros((0, 3), np.int64)], ground.model
        self._taken = np.zeros(ground.cells.bed.shape, bool)  # by a boundary
        for group, boundary in enumerate(model.boundaries):
            self._add_boundary(group, boundary)
        first = len(model.boundaries)
        self._add_levees(
            {first + at: one for at, one in enumerate(model.structures) if isinstance(one, Levee)}
        )
        for at, structure in enumerate(model.structures):
            if isinstance(structure, Culvert):
                self._add_culvert(first + at, structure)
            elif isinstance(structure, Pump):
                self._add_pump(first + at, structure)
        self._crossings, first = [np.zeros(0, CROSSING)], first + len(model.structures)
        for at, points in enumerate(sections):
            self._add_meter(first + at, at, Line(points, model.dx, model.dy))
        self._groups = first + len(sections)
        for side in (side for side, edge in model.edges.items() if edges and edge != "wall"):
            self._add_edge(side)

    def links(self) -> Links:
        breaches = np.array(self._breaches, BREACH)
        return Links(
            np.concatenate(self._links),
            np.concatenate(self._strips),
            breaches,
            np.concatenate(self._crossings),
            np.zeros(self._groups),
        )

    def _new(self, kind: int, group: int, *ends: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        links = np.zeros(len(ends[0][0]), LINK)
        links["kind"], links["group"], links["sign"] = kind, group, 1
        links["series"] = links["breach"] = -1
        if kind in (CULVERT, PUMP) and self._model.scheme == "godunov":
            links["drawdown"] = 0.5 / (self._model.dx + self._model.dy)
        for end, (rows, columns) in enumerate(ends):
            links["rows"][:, end], links["columns"][:, end] = rows + TOP, columns + LEFT
            links["datum"][:, end] = self._ground.cells.bed[rows, columns]
        self._links.append(links)
        return links

    def _packed(self, *series: Series) -> int:
        self._series += series
        return len(self._series) - len(series)

    def _refusal(self, group: int, problem: str) -> PlacementError:
        index = group - len(self._model.boundaries)
        return PlacementError(
            *(("boundaries", group) if index < 0 else ("structures", index)), problem
        )

    def _add_section(self, kind: int, group: int, strips: Strips) -> np.ndarray:
        """A link for each cell that the strips lie in."""
        model, (rows, columns) = self._model, strips.pixels.T
        pixels = self._ground.pixels(rows, columns)
        ground = self._ground.cells.bed[pixels.cells] + np.maximum(pixels.opens, pixels.ground)
        ground = np.where(np.isfinite(ground), ground, model.bed[rows, columns])
        places = np.column_stack(pixels.cells)
        if kind != LEVEL and self._ground.tables is not None:
            places = self._ground.clear_of_slivers(places, ground, strips.widths)
        cells, owners = np.unique(places, axis=0, return_inverse=True)
        links, owners = self._new(kind, group, tuple(cells.T)), owners.ravel()
        manning = np.maximum(
            np.broadcast_to(model.manning, model.bed.shape)[rows, columns], _SMOOTHEST
        )
        counts, earlier = np.bincount(owners), sum(map(len, self._strips))
        links["last"] = earlier + np.cumsum(counts)
        links["first"], links["sign"], links["sill"] = links["last"] - counts, -1, np.inf
        self._strips.append(
            np.column_stack([ground, strips.widths, 1 / manning])[owners.argsort(kind="stable")]
        )
        np.minimum.at(links["sill"], owners, ground)
        links["size"] = np.bincount(owners, strips.widths)
        outward = np.column_stack(
            [np.bincount(owners, strips.widths * one) for one in strips.outward.T]
        )
        links["down"], links["right"] = unit(outward).T
        return links

    def _add_boundary(self, group: int, boundary: Boundary) -> None:
        model = self._model
        strips = strips_along(Line(boundary.line, model.dx, model.dy), model.bed)
        if not len(strips.pixels):
            raise self._refusal(group, "touches no ground")
        if boundary.slope is not None:
            links = self._add_section(NORMAL_DEPTH, group, strips)
            links["coefficient"] = math.sqrt(boundary.slope)
        elif boundary.rating is not None:
            links = self._add_section(RATING, group, strips)
            links["series"] = self._packed(
                _rating_curve(np.array(boundary.rating, float), links["sill"].min())
            )
        else:
            links = self._add_section(LEVEL if boundary.flow is None else INFLOW, group, strips)
            links["series"] = self._packed(boundary.flow or boundary.level)  # type: ignore[arg-type]
        cells = np.column_stack([links["rows"][:, 0] - TOP, links["columns"][:, 0] - LEFT])
        self._taken[tuple(cells.T)] = True
        # Water does not rebound from the faces that it leaves by.
        for step in np.array(list(OUTWARD.values())):
            facing = links["down"] * step[0] + links["right"] * step[1] > 0.01
            edge = cells[np.isnan(ground_at(self._ground.cells.bed, cells + step)) & facing]
            faces = edge + step.clip(0) + (TOP, LEFT)
            self.closed.append(np.column_stack([np.full(len(faces), abs(step[0])), faces]))

    def _add_edge(self, side: Side) -> None:
        model, edge = self._model, self._model.edges[side]
        rows, columns = crossable_cells(model, side)
        free = ~self._taken[rows // self._ground.size, columns // self._ground.size]
        pixels, across = np.column_stack([rows, columns])[free], bool(OUTWARD[side][0])
        along, (width, step) = pixels[:, int(across)], (model.dx, model.dy)[:: 1 if across else -1]
        standing = standing_depth(model, side)[along] * (edge == "open")

        def section(kind: int, kept: np.ndarray) -> np.ndarray:
            count, self._groups = int(kept.sum()), self._groups + 1
            strips = Strips(
                pixels[kept], np.full(count, width), np.tile(OUTWARD[side], (count, 1)) * 1.0
            )
            return self._add_section(kind, self._groups - 1, strips) if count else np.zeros(0, LINK)

        if isinstance(edge, Series):
            section(LEVEL, standing == 0)["series"] = self._packed(edge)
        elif edge == "critical":
            section(OVERFALL, standing == 0)
        else:
            falls = model.edge_falls[side] if side in model.edge_falls else edge_fall(model, side)
            links = section(NORMAL_DEPTH, standing == 0)
            cell = (links["columns"][:, 0] - LEFT) if across else (links["rows"][:, 0] - TOP)
            slopes = (
                np.add.reduceat(falls, np.arange(0, len(falls), self._ground.size))
                / self._ground.size
            )
            links["coefficient"] = np.sqrt(np.maximum(slopes[cell] / step, _FLATTEST))
            levels = np.where(standing > 0, model.bed[tuple(pixels.T)] + standing, np.nan)
            while np.isfinite(
                sea := np.fmax.reduce(levels, initial=-np.inf)
            ):  # which goes on beyond
                section(LEVEL, levels > sea - 1e-3)["series"] = self._packed(Series.constant(sea))
                levels[levels > sea - 1e-3] = np.nan

    def faces_across(self, line: Line) -> Crossings:
        """Those with ground on both sides."""
        tables, bed = self._ground.tables, self._ground.cells.bed
        found = crossings(
            line, None if tables is None else tables.lowest, bed.shape, self._ground.size
        )
        kept = ~np.isnan(bed[found.rows, found.columns] + bed[found.behind()])
        return Crossings(*(part[kept] for part in found))

    def _add_levees(self, levees: dict[int, Levee]) -> None:
        """Where several lie between the same two cells, the highest holds."""
        parts = [self._weirs(group, levee) for group, levee in levees.items()]
        if not parts:
            return
        links, faces = map(np.concatenate, zip(*parts, strict=True))
        unique, face = np.unique(faces, axis=0, return_inverse=True)
        pairs, pair = np.unique(
            np.column_stack([face.ravel(), links["group"]]), axis=0, return_inverse=True
        )
        lowest = np.full(len(pairs), np.inf)
        np.minimum.at(lowest, pair.ravel(), links["sill"])
        order = np.lexsort((lowest, pairs[:, 0]))
        highest = order[np.diff(pairs[order, 0], append=-1) != 0]
        self._links.append(links[np.isin(pair.ravel(), highest)])
        self.closed.append(unique)

    def _weirs(self, group: int, levee: Levee) -> tuple[np.ndarray, np.ndarray]:
        """Each face takes the stretch of crest that is nearest to it, so their lengths add up to
        the levee's own at any angle. Returns the links, and the face of each."""
        model, cells = self._model, self._ground.cells
        line = Line(levee.line, model.dx, model.dy)
        distances, _ = line.samples(model.bed.shape)
        ground = ground_at(model.bed, np.floor(line.at(distances)).astype(np.int64))
        if np.isnan(ground).all():
            raise self._refusal(group, "touches no ground")
        if not (crests_at(levee, line, distances) > ground).any():
            raise self._refusal(group, "has its crest below the ground all along")
        faces = self.faces_across(line)
        if not len(faces.rows):
            raise self._refusal(group, "parts no two cells, for it is too short or on the edge")

        on_ground = distances[~np.isnan(ground)]
        middles, reach = (
            (faces.distances[1:] + faces.distances[:-1]) / 2,
            math.hypot(cells.dx, cells.dy),
        )
        slack = min(model.dx, model.dy) / 8
        ends = on_ground[0] - slack, on_ground[-1] + slack
        stretches = np.clip(
            [np.append(ends[0], middles), np.append(middles, ends[1])],
            faces.distances - reach,
            faces.distances + reach,
        ).clip(0, line.length)
        gaps = [end for breach in levee.breaches for end in (breach.start, breach.end)]
        cuts = np.unique(
            [*stretches.ravel(), *gaps, *(line.distances if np.ptp(levee.crest) else ())]
        )
        middle, length = (cuts[1:] + cuts[:-1]) / 2, np.diff(cuts)
        face = np.searchsorted(stretches[1], middle).clip(0, len(faces.rows) - 1)
        kept = (stretches[0, face] < middle) & (middle < stretches[1, face])
        # A face that is crossed where another is still needs a link, to be closed by.
        bare = np.setdiff1d(np.arange(len(faces.rows)), face[kept])
        face, middle = np.append(face[kept], bare), np.append(middle[kept], faces.distances[bare])
        length = np.append(length[kept], np.full(len(bare), 1e-6))

        behind = faces.behind()
        links = self._new(
            WEIR, group, (behind[0][face], behind[1][face]), (faces.rows[face], faces.columns[face])
        )
        self._links.pop()
        floor = links["datum"].max(axis=1)
        links["sill"] = links["end_sill"] = np.maximum(crests_at(levee, line, middle), floor)
        links["size"], links["sign"], links["coefficient"] = (
            length,
            faces.sign[face],
            levee.coefficient,
        )
        links["down"], links["right"] = (line.normals(middle) * faces.sign[face, None]).T
        links["length"] = max(cells.dx, cells.dy)
        for breach in levee.breaches:
            within = (breach.start < middle) & (middle < breach.end)
            if not within.any():
                raise self._refusal(group, "has a breach that lies off it, or off the ground")
            links["breach"][within] = len(self._breaches)
            links["end_sill"][within] = np.clip(breach.level, floor, links["sill"])[within]
            self._breaches.append(
                (
                    np.inf if breach.time is None else breach.time,
                    breach.duration,
                    breach.time is None,
                )
            )
        # Where the ground is higher than the crest, the scheme's own face serves.
        raised = np.bincount(face, links["sill"] > floor)[face] > 0
        places = np.column_stack([faces.axis, faces.rows + TOP, faces.columns + LEFT])
        return links[raised], places[face][raised]

    def _add_meter(self, group: int, index: int, line: Line) -> None:
        faces, links = self.faces_across(line), np.concatenate(self._links)
        if not len(faces.rows):
            raise PlacementError("sections", index, "crosses no ground")
        inner = np.flatnonzero(links["rows"][:, 1] > 0)
        cells = links["rows"][inner] - TOP, links["columns"][inner] - LEFT
        tables = self._ground.tables
        ends = np.stack(cells, axis=-1) + 0.5 if tables is None else tables.lowest[cells]
        signs = sum(
            cut(*part, ends[:, 0], ends[:, 1])[0] for part in pairwise(line.points[:, None])
        )
        crossed = np.flatnonzero(signs)
        found = np.zeros(len(faces.rows) + len(crossed), CROSSING)
        of_faces, of_links = found[: len(faces.rows)], found[len(faces.rows) :]
        found["group"], of_faces["link"], of_links["link"] = group, -1, inner[crossed]
        of_faces["axis"], of_faces["row"], of_faces["column"] = (
            faces.axis,
            faces.rows + TOP,
            faces.columns + LEFT,
        )
        found["sign"] = np.append(faces.sign, np.asarray(signs)[crossed])
        self._crossings.append(found)

    def _cells_at(self, group: int, points: np.ndarray, name: str) -> tuple[np.ndarray, np.ndarray]:
        pixels = np.floor(points).astype(np.int64)
        if np.isnan(ground_at(self._model.bed, pixels)).any():
            raise self._refusal(group, f"has its {name} on nodata, or off the terrain")
        return self._ground.pixels(*pixels.T).cells

    def _ends(self, group: int, *points: Point) -> list[tuple[np.ndarray, np.ndarray]]:
        ends = [
            self._cells_at(group, np.array([one], float), name)
            for one, name in zip(points, ("start", "end"), strict=False)
        ]
        if len(ends) == 2 and np.array_equal(ends[0], ends[1]):
            raise self._refusal(group, "has both of its ends in one cell")
        return ends

    def _add_culvert(self, group: int, culvert: Culvert) -> None:
        """One that is wider than a cell is spread over those beside its ends."""
        model, cells, ends = (
            self._model,
            self._ground.cells,
            self._ends(group, culvert.start, culvert.end),
        )
        line = Line([culvert.start, culvert.end], model.dx, model.dy)
        span = (culvert.width or culvert.height) * culvert.barrels
        count = math.ceil(span / min(cells.dx, cells.dy) - 1e-9)
        offsets = span * ((np.arange(count) + 0.5) / count - 0.5)
        beside = line.points[:, None] + offsets[:, None] * line.normals(np.zeros(1)) / (
            model.dy,
            model.dx,
        )
        ground = ground_at(model.bed, np.floor(line.points).astype(np.int64))
        inverts = np.array(ground if culvert.inverts is None else culvert.inverts, float)
        usable = (
            ground_at(model.bed, np.floor(beside).astype(np.int64))
            < inverts[:, None] + culvert.height / 2
        ).all(axis=0)
        if count > 1 and usable.any():
            ends = [self._cells_at(group, points[usable], "end") for points in beside]
        links, length = self._new(CULVERT, group, *ends), culvert.length or line.length
        links["series"] = self._packed(*curves(culvert, (inverts[0] - inverts[1]) / length))
        links["sill"], links["end_sill"] = inverts
        links["size"], links["length"], links["one_way"] = (
            culvert.barrels / len(links),
            length,
            culvert.flap,
        )
        links["height"], links["width"] = culvert.height, culvert.width or 0
        links["coefficient"], links["friction"] = (
            inlet_of(culvert).loss,
            culvert.manning**2 * length,
        )

    def _add_pump(self, group: int, pump: Pump) -> None:
        points = [pump.start] if pump.end is None else [pump.start, pump.end]
        links = self._new(PUMP, group, *self._ends(group, *points))
        links["size"], links["sill"] = pump.flow, pump.on_level
        links["end_sill"] = pump.on_level if pump.off_level is None else pump.off_level


def _rating_curve(rows: np.ndarray, ground: float) -> Series:
    """Flow by level. It falls to none at the ground, and goes on along its last piece."""
    if rows[0, 1] > 0:
        rows = np.vstack([[min(ground, rows[0, 0] - 1e-3), 0], rows])
    far = rows[-1] + (rows[-1] - rows[-2]) * 1e4 / (rows[-1, 0] - rows[-2, 0])
    return Series(*np.vstack([rows, far]).T)
