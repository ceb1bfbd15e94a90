"""Features from GeoJSON and other vector files, in a raster's coordinates."""

import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from rasterio.crs import CRS
from rasterio.errors import CRSError
from shapely.geometry import mapping, shape

from .._errors import InputError
from .._files import read_json, write_text
from .._limits import check_count
from ..tables._reader import Table
from . import _vectors
from ._crs import LONGITUDE_LATITUDE, carry, name_of, parse_crs, split_crs
from ._grid import Grid

_FARTHEST = 1e12  # some programs write a missing coordinate as the largest float


class Feature(NamedTuple):
    geometry: shapely.Geometry
    properties: dict[str, Any]


def read_features(path: Path, grid: Grid) -> list[Feature]:
    """Features in the file's order.

    Coordinates are in the CRS that the file names. If it names none they are those of the grid's
    own file, unless they miss it and can be longitude and latitude, as GeoJSON's standard has them.
    """
    return _on_grid(path, *read_collection(path), grid)


def read_with_heights(path: Path, grid: Grid) -> tuple[list[Feature], CRS | None, float | None]:
    """As `read_features`, with any z as it is written; the file's CRS; and the unit of z in metres,
    if that CRS names one."""
    features, named = read_collection(path, heights=True)
    crs, unit = split_crs(named) if named else (None, None)
    return _on_grid(path, features, crs, grid), crs, unit


def _on_grid(path: Path, features: list[Feature], crs: CRS | None, grid: Grid) -> list[Feature]:
    own, geometries = grid.source or grid, [feature.geometry for feature in features]
    west, south, east, north = bounds = shapely.total_bounds(geometries)
    in_degrees = max(-west, east) <= 360 and max(-south, north) <= 90
    if crs is None and not shapely.box(*own.bounds).intersects(shapely.box(*bounds)):
        crs = LONGITUDE_LATITUDE if east <= 180 and west >= -180 else None
    if not crs or (crs.is_geographic and not in_degrees):
        crs = own.crs
    if not crs or not grid.crs or crs == grid.crs:
        return features
    carried = shapely.transform(
        geometries, lambda points: _carried(path, points, crs, grid.crs), include_z=True
    ).tolist()
    return [Feature(one, more) for one, (_, more) in zip(carried, features, strict=True)]


def _carried(path: Path, points: np.ndarray, source: CRS, target: CRS) -> np.ndarray:
    carried = carry(points[:, 0], points[:, 1], source, target).T
    if np.isnan(carried).any():
        x, y, _ = points[0]
        problem = f"has points such as ({x:.10g}, {y:.10g}), which cannot be carried from"
        mend = "Export it with the CRS that it is in."
        raise InputError(path, None, f"{problem} {name_of(source)} onto the raster. {mend}")
    return np.column_stack([carried, points[:, 2]])


def read_collection(path: Path, heights: bool = False) -> tuple[list[Feature], CRS | None]:
    """Features as they are written, and the CRS that the file names."""
    if path.suffix.lower() in _vectors.SUFFIXES:
        records, crs = _vectors.read_layer(path, heights)
        return [_checked(path, number, *one) for number, one in enumerate(records, 1)], crs
    document = read_json(path)
    items = document.get("features", [document]) if isinstance(document, dict) else None
    if not items or not isinstance(items, list):
        raise InputError(path, None, "holds no features. Export them as a FeatureCollection.")
    check_count(path, len(items), "features")
    features = [_feature(path, number, item, heights) for number, item in enumerate(items, 1)]
    return features, _declared_crs(path, document)


def property_table(path: Path, features: list[Feature]) -> Table:
    """The features' properties, to be read as the columns of a table are."""
    header = list(dict.fromkeys(key for feature in features for key in feature.properties))
    rows = [
        (number, [_as_cell(feature.properties.get(key)) for key in header])
        for number, feature in enumerate(features, 1)
    ]
    return Table(path, 1, header, rows, None, "feature")


def _as_cell(value: object) -> str:
    if isinstance(value, float) and value.is_integer():  # GIS programs write the id 7 as 7.0
        value = int(value)
    return "" if value is None else str(value).strip()


def _feature(path: Path, number: int, item: Any, heights: bool) -> Feature:
    try:
        geometry = shape(item.get("geometry", item))
        geometry = geometry if heights else shapely.force_2d(geometry)
        properties = dict(item.get("properties") or {})
    except (AttributeError, LookupError, TypeError, ValueError, shapely.errors.ShapelyError):
        return _checked(path, number, None, {})
    if "id" in item:
        properties.setdefault("id", item["id"])
    return _checked(path, number, geometry, properties)


def _checked(
    path: Path, number: int, geometry: shapely.Geometry | None, properties: dict[str, Any]
) -> Feature:
    points = shapely.get_coordinates(geometry)
    if not (len(points) and (np.abs(points) < _FARTHEST).all()):
        problem = "has no usable geometry. Give it a type and numeric coordinates, or remove it."
        raise InputError(path, f"feature {number}", problem)
    return Feature(geometry, {key.strip().casefold(): value for key, value in properties.items()})


def _declared_crs(path: Path, document: dict) -> CRS | None:
    if not document.get("crs"):
        return None
    # Only a code or WKT is taken: GDAL would treat other text as a file or an address to open.
    name = json.dumps(document["crs"])
    code = re.search(r"EPSG(?::[\d.]*)?:(\d+)\"", name, re.IGNORECASE)
    try:
        if wkt := re.search(r'"(PROJCS|PROJCRS|BOUNDCRS)\[.*\]"', name):
            return parse_crs(json.loads(wkt[0]))
        if code or "CRS84" in name:
            return CRS.from_epsg(int(code[1]) if code else 4326)
    except (CRSError, json.JSONDecodeError):
        pass
    raise InputError(path, "crs", f"{name} is not a known EPSG code. Name one, or remove it.")


def write_features(path: Path, features: Iterable[Feature], crs: CRS | None) -> None:
    document: dict[str, Any] = {"type": "FeatureCollection"}
    if crs and ((code := crs.to_epsg()) or crs.is_projected):
        name = f"urn:ogc:def:crs:EPSG::{code}" if code else crs.to_wkt()  # GDAL reads either
        document["crs"] = {"type": "name", "properties": {"name": name}}
    document["features"] = [
        {"type": "Feature", "properties": properties, "geometry": mapping(geometry)}
        for geometry, properties in features
    ]
    write_text(path, json.dumps(document, indent=1, ensure_ascii=False) + "\n")
