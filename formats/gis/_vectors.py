"""GeoPackages and Shapefiles, perhaps zipped, as GeoJSON-like records."""

import math
import shutil
import tempfile
import warnings
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import Any

import shapely
from rasterio.crs import CRS
from rasterio.errors import CRSError

from .._errors import InputError
from .._limits import MOST_PACKED_BYTES, check_count, check_size
from ._crs import name_of, parse_crs, split_crs

SHAPEFILE_PARTS = ".shx", ".dbf", ".prj", ".cpg"
# GDAL picks a driver by a file's first bytes, and some drivers open other files or the network.
_SIGNATURES = {".gpkg": b"SQLite format 3\0", ".shp": b"\0\0\x27\x0a"}
SUFFIXES = *_SIGNATURES, ".zip"

Layer = tuple[list[tuple[shapely.Geometry | None, dict[str, Any]]], CRS | None]


def read_layer(path: Path, heights: bool = False) -> Layer:
    """The geometry and properties of each feature in the file's one layer, and their CRS. With
    `heights`, points keep their z, and the CRS its vertical part."""
    # Copies get plain names, since GDAL reads meaning into some characters of a path.
    with tempfile.TemporaryDirectory(prefix="thalweg-") as folder:
        try:
            gather = _unzip if path.suffix.lower() == ".zip" else _copy
            copy = gather(path, Path(folder) / "layer")
        except OSError as error:
            raise InputError(path, None, f"cannot be read: {error.strerror}.") from None
        _check(path, copy)
        records, crs = _read(path, copy, heights)
    return records, crs if heights or not crs else split_crs(crs)[0]


def _is_part(name: str, main: str) -> bool:
    stem, _, suffix = main.casefold().rpartition(".")
    parts = SHAPEFILE_PARTS if suffix == "shp" else (".gpkg-wal",)  # edits that a GIS has open
    return name == main or name.casefold() in [stem + part for part in parts]


def _copy(path: Path, target: Path) -> Path:
    for one in {path, *(one for one in path.parent.iterdir() if _is_part(one.name, path.name))}:
        check_size(one)
        shutil.copyfile(one, target.with_suffix(one.suffix.lower()))
    return target.with_suffix(path.suffix.lower())


def _unzip(path: Path, target: Path) -> Path:
    try:
        with zipfile.ZipFile(path) as archive:
            names = {name: PurePosixPath(name) for name in archive.namelist()}
            mains = [
                name
                for name, one in names.items()
                # macOS adds a hidden twin of each file.
                if one.suffix.lower() in _SIGNATURES and not one.name.startswith("._")
            ]
            if not mains:
                raise InputError(path, None, "holds no .shp or .gpkg. Unzip it, and name the file.")
            if mains[1:]:
                problem = f"holds {', '.join(mains)}. Unzip it, and name the one to use."
                raise InputError(path, None, problem)
            for name in (name for name in names if _is_part(name, mains[0])):
                if archive.getinfo(name).file_size > MOST_PACKED_BYTES:
                    raise InputError(path, name, "is over 4 GB. Export only the features you need.")
                copy = target.with_suffix(names[name].suffix.lower())
                with archive.open(name) as member, copy.open("wb") as file:
                    shutil.copyfileobj(member, file)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        problem = f"is not a readable zip ({error}). Unzip it, or download it again."
        raise InputError(path, None, problem) from None
    return target.with_suffix(names[mains[0]].suffix.lower())


def _check(path: Path, copy: Path) -> None:
    with copy.open("rb") as file:
        if not file.read(16).startswith(_SIGNATURES[copy.suffix]):
            kind = "Shapefile" if copy.suffix == ".shp" else "GeoPackage"
            raise InputError(path, None, f"is not a {kind}. Export it again.")
    for part in (".shx", ".dbf") if copy.suffix == ".shp" else ():
        beside = copy.with_suffix(part)
        if not beside.exists() or beside.stat().st_size < 32:  # GDAL passes over an empty one
            problem = f"lacks its {part} file. Keep all the parts of a Shapefile together."
            raise InputError(path, None, problem)


def _read(path: Path, copy: Path, heights: bool) -> Layer:
    import pyogrio  # slow to import

    # The prefix keeps a database from the plain SQLite driver, whose tables can be other files.
    source = f'GPKG:"{copy}"' if copy.suffix == ".gpkg" else str(copy)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of measures, which are dropped anyway
            layers = [name for name, geometry in pyogrio.list_layers(source) if geometry]
            if len(layers) != 1:
                raise InputError(path, None, _not_one_layer(path, layers))
            info = pyogrio.read_info(source, layer=layers[0], force_feature_count=True)
            check_count(path, info["features"], "features")
            about, ids, shapes, columns = pyogrio.raw.read(
                source,
                layer=layers[0],
                force_2d=not heights,
                return_fids=True,
                datetime_as_string=True,
            )
    except (RuntimeError, UnicodeError) as error:
        reason = str(error).replace(str(copy.with_suffix("")), path.stem)
        raise InputError(path, None, f"cannot be read ({reason}). Export it again.") from None
    if not len(ids):
        raise InputError(path, None, "holds no features. Export it again.")
    table = dict(zip(about["fields"], columns, strict=True))
    if (key := info["fid_column"]) and key != "fid":  # a user's own column may be the table's key
        table[key] = ids
    lists = {name: [_plain(one) for one in column.tolist()] for name, column in table.items()}
    records = [{name: lists[name][row] for name in lists} for row in range(len(ids))]
    geometries = shapely.from_wkb(shapes, on_invalid="ignore")
    return list(zip(geometries, records, strict=True)), _crs(path, copy, about["crs"])


def _not_one_layer(path: Path, layers: list[str]) -> str:
    if not layers:
        return "has no layer of features. Export one."
    mend = f'Export the one to use, as with `ogr2ogr one.gpkg {path.name} "{layers[0]}"`.'
    return f"has {len(layers)} layers: {', '.join(layers)}. {mend}"


def _plain(value: object) -> object:
    """As JSON would have it. An empty number comes as NaN."""
    empty = isinstance(value, bytes) or (isinstance(value, float) and math.isnan(value))
    return None if empty else value


def _crs(path: Path, copy: Path, text: str | None) -> CRS | None:
    unknown = InputError(path, None, "has a CRS that is not known. Export it with an EPSG code.")
    if not text:
        beside = copy.with_suffix(".prj")
        if beside.exists() and beside.read_bytes().strip():  # GDAL passes over a broken one
            raise unknown
        return None
    try:
        crs = parse_crs(text)
    except CRSError:
        raise unknown from None
    return None if name_of(crs).startswith("Undefined") else crs
