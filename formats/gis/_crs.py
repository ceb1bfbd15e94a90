"""Coordinate reference systems: their units, and ones in true metres to replace them."""

import re
from typing import Any

import numpy as np
import rasterio
from numpy.typing import ArrayLike
from rasterio import warp
from rasterio.crs import CRS

LONGITUDE_LATITUDE = CRS.from_epsg(4326)
MOST_STRETCH = 0.02  # national grids stay within it


def parse_crs(text: str) -> CRS:
    """From EPSG codes, WKT or PROJ. GDAL would take other text for a file or address to open."""
    text = text.strip()
    with rasterio.Env():  # or GDAL prints its own complaint
        if re.fullmatch(r"(EPSG|ESRI):\d+(\+\d+)?", text, re.IGNORECASE):
            return CRS.from_user_input(text.upper())
        return CRS.from_proj4(text) if text.startswith("+proj=") else CRS.from_wkt(text)


def name_of(crs: CRS) -> str:
    description = crs.to_dict(projjson=True)
    return str(description.get("source_crs", description)["name"])


def same_crs(one: CRS | None, other: CRS | None) -> bool:
    """Whether coordinates carry over as they are, which they do to and from no CRS."""
    if not one or not other or one == other:
        return True
    return (code := one.to_epsg()) is not None and code == other.to_epsg()


def split_crs(crs: CRS | None) -> tuple[CRS | None, float | None]:
    """The horizontal CRS, and the metres in a unit of height if it has one."""
    if not crs:
        return None, None
    description = crs.to_dict(projjson=True)
    if description["type"] != "CompoundCRS":
        return crs, None
    flat, vertical = description["components"][:2]
    axis = _axes(vertical)[0]
    size = 1.0 if axis["unit"] == "metre" else axis["unit"]["conversion_factor"]
    return CRS.from_dict(flat), -size if axis["direction"] == "down" else size


def _axes(description: dict[str, Any]) -> list[dict[str, Any]]:
    return list(description.get("source_crs", description)["coordinate_system"]["axis"])


def unit_length(crs: CRS | None) -> float:
    """Metres in a unit of x and y, for a CRS that is not in degrees."""
    return float(crs.units_factor[1]) if crs else 1.0


def in_metres(crs: CRS) -> CRS:
    """The same projection, with x and y in metres."""
    description = crs.to_dict(projjson=True)
    for axis in _axes(description):
        axis["unit"] = "metre"
    projected = description.get("source_crs", description)
    projected.pop("id", None)
    projected["name"] += " in metres"
    return CRS.from_dict(description)


def needs_warping(crs: CRS) -> bool:
    """Whether it is in degrees, or a Mercator that is true only at the equator."""
    terms = crs.to_dict()
    worldwide = not terms.get("lat_ts") and terms.get("k", 1) == 1
    return crs.is_geographic or (terms.get("proj") in ("merc", "webmerc") and worldwide)


def local_mercator(longitude: float, latitude: float, turn: float = 0.0) -> CRS:
    """True to scale here, with its x axis `turn` degrees anticlockwise from east.

    Unturned, it keeps meridians and parallels straight, so a tile in degrees stays a rectangle.
    """
    longitude, latitude = round((longitude + 180) % 360 - 180, 4), round(latitude, 4)
    terms = {"proj": "merc", "lon_0": longitude, "lat_ts": latitude}
    name = f"Mercator true at latitude {latitude}"
    if turn:  # any azimuth would do for the centre line, but 0 and 90 are singular
        terms = {"proj": "omerc", "lonc": longitude, "lat_0": latitude, "alpha": 45}
        terms["gamma"] = round(45 + turn, 4)
        name += f" and turned {turn:.2f} degrees"
    description = CRS.from_dict(datum="WGS84", **terms).to_dict(projjson=True)
    return CRS.from_dict(description | {"name": name})


def carry(x: ArrayLike, y: ArrayLike, source: CRS | None, target: CRS | None) -> np.ndarray:
    """Rows of x and y in the target CRS, NaN if some point has no place in it."""
    points = np.array([np.ravel(x), np.ravel(y)], float)
    if not source or not target or source == target:
        return points
    try:
        carried = np.array(warp.transform(source, target, *points))
    except Exception:  # GDAL's own errors have no public class
        return np.full_like(points, np.nan)
    return np.where(np.isfinite(carried), carried, np.nan)


def stretch(crs: CRS, x: float, y: float) -> float:
    """Map metres to a ground metre, along the axis that is further from true."""
    try:
        # Earth-centred coordinates, in which short distances are true.
        points = np.array(warp.transform(crs, "EPSG:4978", [x, x + 1, x], [y, y, y + 1], [0] * 3))
    except Exception:  # the CRS then tells us nothing
        return 1.0
    stretches = unit_length(crs) / np.linalg.norm(points[:, 1:] - points[:, :1], axis=0)
    return float(stretches[np.abs(stretches - 1).argmax()])
