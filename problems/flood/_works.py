"""A case's boundaries, structures and sections, put on its model."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely

from ...formats import FLOW, HEIGHT_UNITS, LEVEL, Quantity, plain, some_of
from ...formats.gis import Grid
from ...sim.flood import (
    Boundary,
    Breach,
    Culvert,
    Flood,
    Levee,
    Model,
    PlacementError,
    Pump,
    Series,
    Structure,
)
from ._line_keys import BoundaryKeys, BreachKeys, CulvertKeys, LeveeKeys, PumpKeys
from ._lines import Line, LineReader
from ._rating import read_rating
from ._schema import FloodCase

_FAR_ABOVE = 100.0  # m over the highest ground nearby, at which a level is suspect
_DATUM = "A level is a height in metres above the terrain's datum, not above the ground."


class Works:
    """`model` has them all. `lines` are its boundaries, then its structures, then the `sections`.

    Args:
        height_unit: That of the terrain's file, m.
        series: Gives a number or a file as a series on the flood's clock.
    """

    def __init__(
        self,
        case: FloodCase,
        grid: Grid,
        model: Model,
        height_unit: float,
        series: Callable[[float | Path, Quantity], Series],
        warnings: list[str],
        readings: list[str],
    ) -> None:
        self._case, self._grid, self._height_unit, self._series = case, grid, height_unit, series
        self._warnings, self._readings, self._bed = warnings, readings, model.bed
        self._reader = reader = LineReader(case, grid, model.bed, warnings)
        self._cell = model.subgrid * max(grid.dx, grid.dy)
        self._boundaries: dict[Line, Boundary] = {}
        self._structures: dict[Line, Structure] = {}
        self._sections: dict[Line, np.ndarray] = {}
        for number, boundary in enumerate(case.boundary, 1):
            self._boundaries.update(self._read_boundaries(f"boundary.{number}", boundary))
        for number, structure in enumerate(case.structure, 1):
            self._structures.update(self._read_structures(f"structure.{number}", structure))
        for number, section in enumerate(case.section, 1):
            lines = reader.read(f"section.{number}", "section", section.name, section.line)
            self._sections.update((line, reader.on_cells(line)) for line in lines)
        self.model = self._placed(model) if self.lines else model

    @property
    def lines(self) -> list[Line]:
        return [*self._boundaries, *self._structures, *self._sections]

    @property
    def sections(self) -> dict[str, np.ndarray]:
        return {line.name: points for line, points in self._sections.items()}

    def _read_boundaries(self, key: str, keys: BoundaryKeys) -> Iterator[tuple[Line, Boundary]]:
        lines = self._reader.read(key, "boundary", keys.name, keys.line)
        if lines[1:] and (keys.flow is not None or keys.rating):
            problem = f"has {len(lines)} lines, and a flow or a rating belongs to one."
            raise self._case.error(f"{key}.line", f"{problem} Give each a [[boundary]].")
        flow = None if keys.flow is None else self._series(keys.flow, FLOW)
        level = None if keys.level is None else self._series(keys.level, LEVEL)
        for line in lines:
            rating = self._rating(line, keys.rating) if keys.rating else None
            if level is not None:
                self._check_height(line, "level", level.values.max())
                ground = self._reader.ground_near(line)
                if ground.size and not level.values.max() > ground.min():
                    self._warnings.append(
                        f"The level of {line.title} never tops the ground there "
                        f"({ground.min():.6g} m), so water only leaves by it. {_DATUM}"
                    )
            yield line, Boundary(self._reader.on_cells(line), flow, level, keys.slope, rating)

    def _rating(self, line: Line, path: Path) -> np.ndarray:
        rows, ground = read_rating(path), self._reader.ground_near(line)
        (low, least), (high, most) = rows[[0, -1]]
        if ground.size and high <= ground.min():
            problem = f"lies at {ground.min():.6g} m, above every level in {path.name}."
            raise self._reader.error(line, f"{problem} {_DATUM}")
        self._check_height(line, "rating", low)
        self._readings.append(
            f"{path.name}: from {least:.4g} m³/s at {low:.6g} m to {most:.4g} m³/s at {high:.6g} m."
        )
        return rows

    def _read_structures(
        self, key: str, keys: LeveeKeys | CulvertKeys | PumpKeys
    ) -> Iterator[tuple[Line, Structure]]:
        given = keys.line or [[keys.x, keys.y]]  # type: ignore[union-attr, list-item]
        lines = self._reader.read(key, keys.type, keys.name, given)
        if isinstance(keys, LeveeKeys):
            yield from self._levees(key, keys, lines)
            return
        for line in lines:
            start, end = map(tuple, self._reader.on_cells(line)[[0, -1]])
            if isinstance(keys, CulvertKeys):
                self._check_inverts(line, keys)
                inverts = (keys.inverts[0], keys.inverts[1]) if keys.inverts else None
                shape = keys.diameter or keys.height or 0.0, keys.width, inverts
                barrel = keys.length or line.shape.length or None, keys.manning, keys.barrels
                yield line, Culvert(start, end, *shape, *barrel, keys.inlet, keys.flap)
            else:
                on_level = -np.inf if keys.on_level is None else keys.on_level
                self._check_height(line, "on_level", on_level)
                outlet = end if keys.line else None
                yield line, Pump(start, outlet, keys.flow, on_level, keys.off_level)

    def _levees(self, key: str, keys: LeveeKeys, lines: list[Line]) -> Iterator[tuple[Line, Levee]]:
        crests = {line: self._crest(line, keys) for line in lines}
        breaches = [
            self._breach(f"{key}.breach.{number}", breach, crests)
            for number, breach in enumerate(keys.breach, 1)
        ]
        for line, crest in crests.items():
            own = [breach for owner, breach in breaches if owner is line]
            yield line, Levee(self._reader.on_cells(line), crest, keys.coefficient, own)

    def _crest(self, line: Line, keys: LeveeKeys) -> np.ndarray | float:
        if keys.crest is not None:
            self._check_height(line, "crest", keys.crest)
            return keys.crest
        if not (np.abs(line.heights) < 1e9).all():
            raise self._reader.error(line, "has no crest. Give one, or give every point a z.")
        named = HEIGHT_UNITS[plain(keys.height_unit)] if keys.height_unit else line.height_unit
        if named is None and line.in_feet and self._height_unit == 1:
            problem = "has x and y in feet, and does not say what its z is in."
            raise self._reader.error(line, f'{problem} Give height_unit: "ft", "us-ft" or "m".')
        if (unit := named or self._height_unit) != 1:
            said = self._readings if named else self._warnings
            why = "" if named else ", as the terrain's heights were. If not, give its height_unit"
            said.append(f"{line.key}: z was converted to metres (times {unit:.7g}){why}.")
        self._check_height(line, "crest", line.heights.min() * unit)
        return line.heights * unit

    def _breach(
        self, key: str, keys: BreachKeys, crests: dict[Line, np.ndarray | float]
    ) -> tuple[Line, Breach]:
        """On the nearest of the lines."""
        point = shapely.Point(self._reader.placed(key, np.array([[keys.x, keys.y]]))[0])
        line = min(crests, key=lambda one: one.shape.distance(point))
        along, gap = line.shape.project(point), line.shape.distance(point)
        if gap > max(keys.width, self._cell):
            nearest = self._reader.said(np.array(line.shape.interpolate(along).coords[0]))
            problem = f"({keys.x:.10g}, {keys.y:.10g}) is {gap:,.0f} m from {line.title}."
            raise self._case.error(key, f"{problem} Move it onto the line, as at {nearest}.")
        if keys.time is not None and keys.time >= self._case.duration:
            self._warnings.append(f"{key} opens at {keys.time:g} s, after the run ends.")
        level = -np.inf if keys.level is None else keys.level
        if level >= np.max(crests[line]):
            raise self._case.error(f"{key}.level", f"is not below the crest. Lower it. {_DATUM}")
        ends = along - keys.width / 2, along + keys.width / 2
        return line, Breach(*ends, level, keys.time, keys.duration)

    def _check_inverts(self, line: Line, keys: CulvertKeys) -> None:
        for invert, point in zip(keys.inverts or (), line.points[[0, -1]], strict=False):
            self._check_height(line, "invert", invert)
            ground, top = self._bed[self._grid.cell(*point)], keys.diameter or keys.height or 0
            if invert + top < ground:
                self._warnings.append(
                    f"The end of {line.title} at {self._reader.said(point)} is buried: its top is "
                    f"at {invert + top:.6g} m, and the ground at {ground:.6g} m. {_DATUM}"
                )

    def _check_height(self, line: Line, what: str, level: float) -> None:
        """A level in feet where metres are meant is mostly far above the ground."""
        ground = self._reader.ground_near(line)
        if ground.size and level > ground.max() + _FAR_ABOVE:
            self._warnings.append(
                f"The {what} of {line.title} is {level - ground.max():,.0f} m above the ground. "
                "Check its unit and its datum."
            )

    def _placed(self, bare: Model) -> Model:
        """The solver is asked now, so that a fault is named before anything runs."""
        short = []
        while True:
            boundaries, structures = self._boundaries.values(), self._structures.values()
            model = replace(bare, boundaries=list(boundaries), structures=list(structures))
            try:
                Flood(model, maps=False, sections=list(self._sections.values()))
                break
            except PlacementError as error:
                line, problem = list(getattr(self, f"_{error.group}"))[error.index], error.problem
            # A surveyed levee comes in many pieces, and one within a cell leaves no gap.
            if "parts no two" not in problem or sum(o.key == line.key for o in self.lines) == 1:
                raise self._reader.error(line, f"{problem}. {self._mend(line, problem)}".strip())
            short.append(line.name)
            del self._structures[line]
        if short:
            self._warnings.append(f"Left out, as too short to part two cells: {some_of(short, 5)}.")
        return model

    def _mend(self, line: Line, problem: str) -> str:
        ground, cell = self._reader.ground_near(line), f"Cells are {self._cell:.4g} m wide."
        heights = f"from {ground.min():.6g} to {ground.max():.6g} m" if ground.size else "nodata"
        strays = [one for one in line.points[[0, -1]] if not self._reader.is_on_ground(one)]
        move = f"Lengthen it. {cell}"
        if strays:
            nearest = self._reader.said(self._reader.nearest_ground(strays[0]))
            move = f"Move it onto the terrain, of {self._grid.describe()}. The nearest ground is at"
            move += f" {nearest}."
        mends = {
            "no ground": move,
            "on nodata": move,
            "below the ground": f"The ground there is {heights}. {_DATUM}",
            "parts no two": f"Lengthen it, move it inward, or lower terrain.cell_size. {cell}",
            "in one cell": f"Move its ends apart, or lower terrain.cell_size. {cell}",
            "breach": "Move the breach to where the line is on the terrain.",
        }
        return next((mend for words, mend in mends.items() if words in problem), "Correct it.")
