"""GeoJSON features, in a raster's coordinates."""

import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from rasterio import warp
from rasterio.crs import CRS
from rasterio.errors import CRSError
from shapely.geometry import mapping, shape

from ._errors import InputError
from ._files import read_text, write_text
from ._rasters import Grid
from ._tables import Table


class Feature(NamedTuple):
    geometry: shapely.Geometry
    properties: dict[str, Any]


def read_features(path: Path, grid: Grid) -> list[Feature]:
    """Features in the file's order.

    Coordinates are in the CRS that the file names. If it names none they are the grid's, unless
    they miss the grid and can be longitude and latitude, as the standard would have them.
    """
    features, crs = read_collection(path)
    west, south, east, north = shapely.total_bounds([feature.geometry for feature in features])
    in_degrees = max(abs(west), abs(east)) <= 180 and max(abs(south), abs(north)) <= 90
    if crs is None and not shapely.box(*grid.bounds).intersects(
        shapely.box(west, south, east, north)
    ):
        crs = CRS.from_epsg(4326)
    if not crs or not grid.crs or crs == grid.crs or (crs.is_geographic and not in_degrees):
        return features

    def reproject(points: np.ndarray) -> np.ndarray:
        return np.column_stack(warp.transform(crs, grid.crs, *points.T))

    try:
        return [Feature(shapely.transform(one, reproject), more) for one, more in features]
    except Exception as error:  # GDAL's own errors have no public class
        problem = f"cannot be carried into the raster's CRS ({error}). Export it in that CRS."
        raise InputError(path, None, problem) from None


def read_collection(path: Path) -> tuple[list[Feature], CRS | None]:
    """Features as they are written, and the CRS that the file names."""
    try:
        document = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        problem = f"is not valid JSON ({error.msg}). Mend it, or export it again as GeoJSON."
        raise InputError(path, f"line {error.lineno}", problem) from None
    items = document.get("features", [document]) if isinstance(document, dict) else None
    if not items or not isinstance(items, list):
        raise InputError(path, None, "holds no features. Export them as a FeatureCollection.")
    features = [_feature(path, number, item) for number, item in enumerate(items, 1)]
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


def _feature(path: Path, number: int, item: Any) -> Feature:
    try:
        geometry = shapely.force_2d(shape(item.get("geometry", item)))
        properties = dict(item.get("properties") or {})
        usable = not geometry.is_empty and np.isfinite(shapely.get_coordinates(geometry)).all()
    except (AttributeError, LookupError, TypeError, ValueError, shapely.errors.ShapelyError):
        usable = False
    if not usable:
        problem = "has no usable geometry. Give it a type and numeric coordinates, or remove it."
        raise InputError(path, f"feature {number}", problem)
    if "id" in item:
        properties.setdefault("id", item["id"])
    return Feature(geometry, {key.strip().casefold(): value for key, value in properties.items()})


def _declared_crs(path: Path, document: dict) -> CRS | None:
    if not document.get("crs"):
        return None
    # Only a code is taken, since GDAL would treat other text as a file or an address to open.
    name = json.dumps(document["crs"])
    code = re.search(r"EPSG(?::[\d.]*)?:(\d+)\"", name, re.IGNORECASE)
    try:
        if code or "CRS84" in name:
            return CRS.from_epsg(int(code[1]) if code else 4326)
    except CRSError:
        pass
    raise InputError(path, "crs", f"{name} is not a known EPSG code. Name one, or remove it.")


def write_features(path: Path, features: Iterable[Feature], crs: CRS | None) -> None:
    document: dict[str, Any] = {"type": "FeatureCollection"}
    if crs and (code := crs.to_epsg()):
        document["crs"] = {"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{code}"}}
    document["features"] = [
        {"type": "Feature", "properties": properties, "geometry": mapping(geometry)}
        for geometry, properties in features
    ]
    write_text(path, json.dumps(document, indent=1, ensure_ascii=False) + "\n")
