"""The largest input that is taken. Each limit is checked before the memory for it is asked for."""

from codecs import BOM_UTF8
from pathlib import Path

from ._errors import InputError

MOST_CELLS = 200_000_000  # of a raster
MOST_ELEMENTS = 1_000_000  # nodes and links of a model, features of a GIS file, ids of a table
MOST_ROWS = 5_000_000  # of a table
MOST_RESULTS = 100_000_000  # elements times report times or scenarios
MOST_RUNS = 100_000  # of a sweep, or scenarios of damage
MOST_WORKERS = 1024
MOST_BYTES = 250 * 10**6  # of text, which takes some twenty times its size once it is parsed
MOST_PACKED_BYTES = 4 * 10**9  # of grids, GIS files and engines' results

_BY_SUFFIX = {".toml": 10**7} | dict.fromkeys(
    (".asc", ".gpkg", ".shp", ".dbf", ".zip", ".out", ".bin"), MOST_PACKED_BYTES
)
_TIFF = b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"


def is_tiff(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) in _TIFF


def check_size(path: Path) -> None:
    """A GeoTIFF may have any size, since only the part that is needed is read."""
    size, most = path.stat().st_size, _BY_SUFFIX.get(path.suffix.lower(), MOST_BYTES)
    if size > most and not is_tiff(path):
        problem = f"has {size / 1e6:,.0f} MB, and the limit is {most / 1e6:,.0f} MB."
        other = ", or save it as a GeoTIFF" if _is_ascii_grid(path) else ""
        raise InputError(path, None, f"{problem} Keep only the part that you need{other}.")


def _is_ascii_grid(path: Path) -> bool:
    with path.open("rb") as file:
        return {b"ncols", b"nrows"} <= set(file.read(500).removeprefix(BOM_UTF8).lower().split())


def check_count(path: Path, count: int, what: str, most: int = MOST_ELEMENTS) -> None:
    if count > most:
        problem = f"has {count:,} {what}, and the limit is {most:,}."
        raise InputError(path, None, f"{problem} Keep only the part that you need.")


def check_results(path: Path, step: str, reports: float, elements: int) -> None:
    """`step` is what the file calls the time between two reports."""
    if reports > MOST_ROWS or reports * elements > MOST_RESULTS:
        problem = f"gives {reports:,.0f} report times for {elements:,} nodes and links."
        limits = f"The limits are {MOST_ROWS:,} times, and {MOST_RESULTS:,} values."
        raise InputError(path, step, f"{problem} {limits} Lengthen it, or shorten the run.")
