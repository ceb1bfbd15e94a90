"""ESRI ASCII grids.

GDAL's reader is not used: it takes any word for zero, and cannot name the line at fault.
"""

import math
from pathlib import Path

import numpy as np
from rasterio.crs import CRS
from rasterio.errors import CRSError
from rasterio.transform import Affine

from .._errors import InputError
from .._files import read_text
from .._limits import MOST_CELLS, check_size
from .._memory import check_memory
from .._units import HEIGHT_UNITS, plain
from ._crs import parse_crs

_KEYS = {"ncols", "nrows", "cellsize", "dx", "dy", "nodata_value"}
_KEYS |= {"xllcorner", "yllcorner", "xllcenter", "yllcenter"}
_PARSING = 4  # times the file's size: its text, its lines and their numbers
_DATUMS = {"WGS84": 4326, "NAD83": 4269, "NAD27": 4267}


def starts_as_ascii_grid(head: bytes) -> bool:
    words = head.replace(b"\0", b"").decode("ascii", "ignore").lower().split()  # even in UTF-16
    return bool(words) and words[0] in _KEYS


def read_ascii_grid(path: Path) -> tuple[np.ndarray, Affine, CRS | None, float | None]:
    """The values, their place, and the metres in their unit if the .prj says."""
    check_size(path)
    mend = "Save it as a GeoTIFF, of which only the part that is needed is read."
    check_memory(path, "reading it", _PARSING * path.stat().st_size, mend)
    text = read_text(path)
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    header: dict[str, float] = {}
    for number, line in lines:
        key, *rest = line.lower().split()
        if key not in _KEYS or key in header or len(rest) != 1:
            break
        header[key] = float(_numbers(path, number, rest[0])[0])
    if not header:
        problem = "is neither a GeoTIFF nor an ESRI ASCII grid. Convert it with `gdal_translate`."
        raise InputError(path, None, problem)

    def field(*keys: str, least: float = -math.inf) -> float:
        value = next((header[key] for key in keys if key in header), math.nan)
        if not least < value < math.inf:
            raise InputError(path, "header", f"needs a line '{keys[0]}' with a usable number.")
        return value

    rows, columns = int(field("nrows", least=0.9)), int(field("ncols", least=0.9))
    dx, dy = field("cellsize", "dx", least=0), field("cellsize", "dy", least=0)
    west = field("xllcorner", "xllcenter") - ("xllcorner" not in header) * dx / 2
    south = field("yllcorner", "yllcenter") - ("yllcorner" not in header) * dy / 2
    if rows * columns > MOST_CELLS:
        raise InputError(path, "header", f"declares over {MOST_CELLS:,} cells. Clip the grid.")

    body = lines[len(header) :]
    parsed = [_numbers(path, *line) for line in body]
    values, lengths = np.concatenate([[], *parsed]), [len(line) for line in parsed]
    if len(values) != rows * columns:
        odd = (line[0] for line, length in zip(body, lengths, strict=True) if length != columns)
        problem = (
            f"holds {len(values):,} values, not {rows} rows of {columns}. Mend it or the header."
        )
        raise InputError(path, f"line {next(odd, lines[-1][0])}", problem)
    if 1 < rows != columns and set(lengths) == {rows}:
        problem = f"says {rows} rows of {columns}, but the lines hold {rows} each. Swap the two."
        raise InputError(path, "header", problem)
    values[values == header.get("nodata_value", math.nan)] = np.nan
    transform = Affine(dx, 0, west, 0, -dy, south + rows * dy)
    return values.reshape(rows, columns), transform, *_projection(path)


def _numbers(path: Path, number: int, line: str) -> np.ndarray:
    try:
        return np.array(line.replace(",", ".").split(), float)  # a comma is a decimal mark
    except ValueError:
        problem = f"holds more than numbers parted by spaces ('{line.strip()[:40]}'). Mend it."
        raise InputError(path, f"line {number}", problem) from None


def _projection(grid: Path) -> tuple[CRS | None, float | None]:
    path = next(filter(Path.exists, map(grid.with_suffix, (".prj", ".PRJ"))), None)
    if path is None:
        return None, None
    text = read_text(path).strip()
    try:
        if "[" in text[:30]:
            return parse_crs(text), None
        pairs = (line.upper().split() for line in text.split("\n"))
        fields = {pair[0]: pair[1] for pair in pairs if len(pair) > 1}
        return _old_projection(path, fields), _height_unit(path, fields.get("ZUNITS", "NO"))
    except CRSError:
        raise InputError(path, None, "is not a known projection. Mend it or remove it.") from None


def _height_unit(path: Path, text: str) -> float | None:
    """ArcInfo's is a name, or a count of units to the metre."""
    if text in ("NO", "NONE") or plain(text) in HEIGHT_UNITS:
        return HEIGHT_UNITS.get(plain(text))
    if text.replace(".", "", 1).isdecimal() and float(text):
        return 1 / float(text)
    raise InputError(path, "Zunits", f"'{text}' is not a unit. Write METERS, FEET or NO.")


def _old_projection(path: Path, fields: dict[str, str]) -> CRS | None:
    """ArcInfo's keyword form, of which degrees and UTM on WGS84 are placed."""
    in_degrees = (fields.get("PROJECTION"), fields.get("UNITS")) == ("GEOGRAPHIC", "DD")
    if in_degrees and fields.get("DATUM") in _DATUMS:
        return CRS.from_epsg(_DATUMS[fields["DATUM"]])
    if not fields.get("UNITS", "").startswith("METER"):
        problem = "is not METERS. Replace the file with WKT, as from `gdalsrsinfo -o wkt1`."
        raise InputError(path, "Units", problem)
    zone = fields.get("ZONE", "")
    on_wgs84 = (fields.get("PROJECTION"), fields.get("DATUM")) == ("UTM", "WGS84")
    if not (on_wgs84 and zone.lstrip("-").isdecimal()):
        return None
    south = zone.startswith("-") or fields.get("YSHIFT", "").startswith("10000000")
    return CRS.from_epsg((32700 if south else 32600) + abs(int(zone)))
