"""The poles, and the moment that each can resist."""

from dataclasses import dataclass

import numpy as np
import shapely
from rasterio.crs import CRS

from ...formats import (
    DENSITY_UNITS,
    FOOT,
    INCH,
    LENGTH_UNITS,
    MOMENT_UNITS,
    STRESS_UNITS,
    Quantity,
    note,
)
from ...formats.gis import Grid, carry, metres_in, onto, parse_crs, read_rows
from ...formats.tables import (
    Table,
    identifiers,
    named,
    numbers_of,
    positive,
    refuse_unknown_units,
    require,
    within,
)
from ._schema import Loading, PoleCase
from ._streams import LINK, Streams

GRAVITY = 9.80665
POLE = named("pole", "pole_id", "utility_pole", "id", "name")
_LENGTH = Quantity(("length", "pole_length"), LENGTH_UNITS)
_TOP = Quantity(("top_circumference",), LENGTH_UNITS)
_BUTT = Quantity(("circumference", "butt_circumference"), LENGTH_UNITS)
_STRESS = Quantity(("fiber_stress", "fibre_stress"), STRESS_UNITS)
_SETTING = Quantity(("setting_depth",), LENGTH_UNITS)
_DENSITY = Quantity(("soil_density", "bulk_density"), DENSITY_UNITS)
_FRICTION = Quantity(("friction_angle",), dict.fromkeys(("", "deg", "degrees"), 1.0))
_RESISTING = Quantity(("resisting_moment",), MOMENT_UNITS)
_COLUMNS = _LENGTH, _TOP, _BUTT, _STRESS, _SETTING, _DENSITY, _FRICTION, _RESISTING
_MEASURED_AT = 6 * FOOT  # from the butt
_TAPER = 0.25 * INCH / FOOT  # of the circumference
# Those of Whittier, in Tables 1 and 2: the range that is believed, its unit, and the default.
_USUAL = {
    "top_circumference": (_TOP, (0.1, 3), "m", 15 * INCH),
    "fiber_stress": (_STRESS, (1e6, 1e9), "Pa", 8000 * STRESS_UNITS["psi"]),
    "soil_density": (_DENSITY, (500, 3000), "kg/m3", 1400),
    "friction_angle": (_FRICTION, (1, 60), "degrees", 35),
}
_FAR = 200.0  # m from a stream


@dataclass(frozen=True, eq=False)
class Poles:
    table: Table
    ids: list[str]
    link: np.ndarray
    diameter: np.ndarray  # at the ground; NaN if only the resisting moment is given
    resisting: np.ndarray
    points: np.ndarray | None  # in the coordinates of the streams, if those have any
    crs: CRS | None


def read_poles(case: PoleCase, streams: Streams, grid: Grid | None) -> Poles:
    rows = read_rows(case.poles, "Point", [POLE])
    table = rows.table
    refuse_unknown_units(table, _COLUMNS)
    points, crs = rows.points(parse_crs(case.crs) if case.crs else None)
    if points is not None and grid:
        points, crs = onto(grid, points, crs), grid.crs
    elif points is not None and streams.lines and streams.crs:
        points, crs = carry(points[:, 0], points[:, 1], crs, streams.crs).T, streams.crs
    if points is not None:
        require(table, POLE, np.isfinite(points[:, 0]), "the pole is not in its CRS. Correct crs.")
    if table.has(LINK) or points is None or not streams.lines:
        link = numbers_of(table, LINK, {name: at for at, name in enumerate(streams.ids)}, "link")
    else:
        link = _nearest_links(table, points, streams.lines, metres_in(points, crs))
    ids = identifiers(table, named("pole", "utility_pole"))
    return Poles(table, ids, link, *_strength(table, case.loading), points, crs)


def _nearest_links(
    table: Table, points: np.ndarray, lines: list[np.ndarray], scale: np.ndarray
) -> np.ndarray:
    tree = shapely.STRtree([shapely.LineString(line * scale) for line in lines])
    (_, links), distances = tree.query_nearest(
        shapely.points(points * scale), return_distance=True, all_matches=False
    )
    problem = f"the pole is over {_FAR:g} m from any stream. Check its place, or give its link."
    require(table, POLE, distances <= _FAR, problem)
    return links


def _strength(table: Table, keys: Loading) -> tuple[np.ndarray, np.ndarray]:
    """The diameter at the ground and the resisting moment, by (2) to (7)."""
    given = positive(table, _RESISTING, np.nan)
    length = within(table, _LENGTH, (3, 60), "m", np.nan)
    problem = "the pole has no length. Give that, or its resisting_moment."
    require(table, _LENGTH, ~(np.isnan(length) & np.isnan(given)), problem)
    read = {name: within(table, *usual[:3], np.nan) for name, usual in _USUAL.items()}
    if lacking := [name for name in read if np.isnan(read[name][np.isnan(given)]).any()]:
        note(
            f"Where {table.path.name} gives no {', '.join(lacking)}, a pole is of class 7 southern "
            "pine, in sandy loam."
        )
    top, stress, density, friction = (
        np.nan_to_num(read[name], nan=usual[3]) for name, usual in _USUAL.items()
    )
    butt = within(table, _BUTT, (0.1, 5), "m", np.nan)
    butt = np.where(np.isnan(butt), top + _TAPER * (length - _MEASURED_AT), butt)
    setting = positive(table, _SETTING, np.nan)
    setting = np.where(np.isnan(setting), length / 10 + 2 * FOOT, setting)
    problem = "is over half of the pole's length. Correct it, or put its unit in the column's name."
    require(table, _SETTING, ~(setting > length / 2), problem)

    diameter = (top + (butt - top) * (length - setting) / (length - _MEASURED_AT)) / np.pi
    of_wood = stress * np.pi * diameter**3 / 32
    passive = np.tan(np.radians(45 + friction / 2)) ** 2 * density * GRAVITY * setting**2 / 2
    of_soil = passive * keys.soil_width * keys.soil_arm * setting
    return diameter, np.where(np.isnan(given), of_wood + of_soil, given)
