"""The roughness and curve numbers of the ground, given directly or by land cover."""

from pathlib import Path

import numpy as np

from ...formats import InputError
from ...formats.gis import is_raster
from ._land_cover import CURVE_NUMBER, MANNING, LandCover, read_by_class
from ._schema import FloodCase
from ._terrain import Ground

_MAX_MANNING = 10.0  # above the values used to stand for buildings
_TOO_ROUGH = f"is over {_MAX_MANNING:g}. Give Manning's n, such as 0.035, not 1/n or a class."
_NO_CURVE = "must be above 0, and at most 100. Give an SCS curve number, such as 75."


def read_roughness(case: FloodCase, ground: Ground) -> tuple[np.ndarray | float, LandCover | None]:
    table, has_cover = _table(case, "manning"), case.terrain.land_cover is not None
    if table:
        cover = ground.land_cover(read_by_class(table, MANNING, _MAX_MANNING, _TOO_ROUGH), table)
        return cover.mean(cover.manning, case.precision), cover
    if has_cover and not any(flood.manning is not None for flood in case.flood):
        problem = "must be a table with the columns class and manning, as there is a land_cover."
        raise case.error("terrain.manning", problem)
    hint = " Classes belong in terrain.land_cover."
    return ground.layer("manning", _MAX_MANNING, _TOO_ROUGH + hint), None


def read_curve_numbers(
    case: FloodCase, ground: Ground, cover: LandCover | None
) -> np.ndarray | float | None:
    if case.terrain.curve_number is None:
        return None
    if table := _table(case, "curve_number"):
        given = read_by_class(table, CURVE_NUMBER, 100, _NO_CURVE)
        cover = cover or ground.land_cover(given, table)
        for name in (cover.classes[at] for at in cover.present()):
            if not given.get(name):
                problem = f"the class '{name}' needs a curve number above 0. Give it one."
                raise InputError(table, None, problem)
        return cover.mean(np.array([given.get(name, 0) for name in cover.classes]), case.precision)
    numbers = ground.layer("curve_number", 100, _NO_CURVE)
    if np.any((numbers == 0) & ~np.isnan(ground.bed)):
        raise case.error("terrain.curve_number", _NO_CURVE)
    return numbers


def _table(case: FloodCase, key: str) -> Path | None:
    """The key's file, if it is a table by class."""
    source = getattr(case.terrain, key)
    if not isinstance(source, Path) or is_raster(source):
        return None
    if case.terrain.land_cover is None and source.suffix.lower() in (".csv", ".tsv", ".xlsx"):
        problem = (
            f"{source.name} is a table. Give terrain.land_cover, to say where its classes lie."
        )
        raise case.error(f"terrain.{key}", problem)
    return source if case.terrain.land_cover else None
