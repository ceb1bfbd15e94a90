"""GeoTIFF and ESRI ASCII grids."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from .._errors import InputError, note
from .._files import write_bytes
from .._limits import MOST_CELLS, is_tiff
from .._memory import check_memory
from .._units import HEIGHT_UNITS, plain
from ._ascii_grid import read_ascii_grid, starts_as_ascii_grid
from ._crs import split_crs
from ._grid import Grid, Window, not_in_metres

NODATA = -9999.0
_READING_BYTES = 16  # a cell: its value, and the masks that find nodata
# No depth, roughness or land is this low, so it is nodata that nobody declared.
_UNDECLARED_NODATA = -9999.0, -32767.0, -32768.0, -99999.0, -999999.0
# These could be a sea bed or a summit, if others are near them.
_LIKELY_NODATA = -999.0, -99.0, 9999.0, 32767.0, 65535.0, 99999.0


class RasterFile(NamedTuple):
    """A raster in whatever coordinates it has. Only the part that is asked for is read."""

    path: Path
    grid: Grid
    height_unit: float | None  # in metres, if the file says
    stored: Callable[[Window], np.ndarray]

    def read(self, window: Window | None = None) -> np.ndarray:
        """The values, NaN for nodata, with the northern row first."""
        window = window or self.grid.cover(self.grid.bounds)
        if (cells := math.prod(self.grid.part(window).shape)) > MOST_CELLS:
            raise InputError(self.path, None, f"has over {MOST_CELLS:,} cells. Clip it.")
        check_memory(self.path, f"reading {cells:,} cells", cells * _READING_BYTES, "Clip it.")
        values = self.stored(window)
        return values[::-1] if self.grid.transform.e > 0 else values


def is_raster(path: Path) -> bool:
    """Rather than a table or a vector file."""
    with suppress(OSError), path.open("rb") as file:
        return is_tiff(path) or starts_as_ascii_grid(file.read(200))
    return True  # `open_raster` says why it cannot be read


def open_raster(path: Path) -> RasterFile:
    try:
        binary = is_tiff(path)
    except OSError as error:
        raise InputError(path, None, f"cannot be read: {error.strerror}.") from None
    if binary:
        _check_mask(path)
        with _tiff(path) as tiff:
            if tiff.count != 1 and tiff.colorinterp[1:] != (rasterio.enums.ColorInterp.alpha,):
                raise InputError(path, None, f"has {tiff.count} bands. Export just one.")
            shape, transform, crs = tiff.shape, tiff.transform, tiff.crs
            unit = HEIGHT_UNITS.get(plain(tiff.units[0] or ""))
    else:
        values, transform, crs, unit = read_ascii_grid(path)
        shape = values.shape
        _blank_nodata(path, values)
    if transform.is_identity:
        problem = "has no cell size or position. Export it with its georeferencing."
        raise InputError(path, None, problem)
    if transform.b or transform.d or transform.a <= 0 or transform.e == 0:
        raise InputError(path, None, "is rotated or mirrored. Turn it north up with `gdalwarp`.")

    def stored(window: Window) -> np.ndarray:
        return _read_tiff(path, window) if binary else values[window]

    crs, height = split_crs(crs)
    return RasterFile(path, Grid(shape, transform, crs), height or unit, stored)


def read_raster(path: Path) -> tuple[np.ndarray, Grid]:
    """The values, NaN for nodata, and the grid of a raster that must be in true metres."""
    file = open_raster(path)
    if fault := not_in_metres(file.grid):
        mend = "Reproject it to a grid in metres such as UTM, with `gdalwarp -t_srs`."
        raise InputError(path, None, f"{fault}. {mend}")
    if file.height_unit not in (None, 1):
        problem = "has heights in feet or another unit than metres. Convert them to metres."
        raise InputError(path, None, problem)
    values = file.read()
    if np.isnan(values).all():
        raise InputError(path, None, "every cell is nodata. Check its nodata value.")
    return values, file.grid


def _check_mask(path: Path) -> None:
    """GDAL would open this with any of its drivers, and some of them fetch from the network."""
    for mask in path.parent.iterdir():
        if mask.name.casefold() == f"{path.name}.msk".casefold() and not is_tiff(mask):
            raise InputError(mask, None, f"is not a TIFF, so cannot mask {path.name}. Remove it.")


@contextmanager
def _tiff(path: Path) -> Iterator[rasterio.DatasetReader]:
    try:
        # Unless asked, GDAL leaves out the vertical CRS of a GeoTIFF 1.0.
        with warnings.catch_warnings(), rasterio.Env(GTIFF_REPORT_COMPD_CS=True):
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            # Naming the driver keeps GDAL from formats that fetch from the network.
            with rasterio.open(path.absolute(), driver="GTiff") as file:
                yield file
    except RasterioError as error:
        problem = f"is not a readable GeoTIFF ({error.__cause__ or error}). Export it again."
        raise InputError(path, None, problem) from None


def _read_tiff(path: Path, window: Window) -> np.ndarray:
    ranges = tuple((span.start, span.stop) for span in window)
    with _tiff(path) as file:
        scale, offset = file.scales[0], file.offsets[0]
        exact = file.dtypes[0] == "float32" and (scale, offset) == (1, 0)
        values = file.read(1, window=ranges, out_dtype="float32" if exact else "float64")
        values[file.read_masks(1, window=ranges) == 0] = np.nan
    # Before scaling, which would disguise it.
    _blank_nodata(path, values, packed=(scale, offset) != (1, 0))
    if not exact:
        values *= scale
        values += offset
    return values


def _blank_nodata(path: Path, values: np.ndarray, packed: bool = False) -> None:
    """Make NaN of the nodata that a file does not declare."""
    values[~(np.abs(values) < 2**31 - 1)] = np.nan
    if not packed:  # packing may use every integer
        values[np.isin(values, _UNDECLARED_NODATA)] = np.nan
    for marker in (sorted(_UNDECLARED_NODATA) if packed else []) + list(_LIKELY_NODATA):
        marked = values == marker
        if marked.any() and not marked.all():
            near = np.sign(marker) * values > abs(marker) - max(50, abs(marker) / 10)
            if not (near & ~marked).any():
                note(f"Cells of {marker:g} in {path.name} were taken for nodata.")
                values[marked] = np.nan


def write_raster(path: Path, values: np.ndarray, grid: Grid) -> None:
    """A GeoTIFF on exactly this grid, in the values' own precision."""
    filled = np.where(np.isnan(values), NODATA, values)
    height, width = grid.shape
    # GDAL does not always raise when a disk fills, so it is not left to do the writing.
    with rasterio.MemoryFile() as memory:
        with memory.open(
            driver="GTiff",
            height=height,
            width=width,
            count=1,
            dtype=filled.dtype,
            crs=grid.crs,
            transform=grid.transform,
            nodata=NODATA,
            compress="deflate",
            bigtiff="if_safer",
        ) as file:
            file.write(filled[::-1] if grid.transform.e > 0 else filled, 1)
        write_bytes(path, memory.getbuffer())
