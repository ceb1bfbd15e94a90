"""GeoTIFF and ESRI ASCII grids."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rasterio
from numpy.typing import ArrayLike
from rasterio.crs import CRS
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.transform import Affine

from ._ascii_grid import read_ascii_grid
from ._crs import MOST_STRETCH, carry, split, stretch, unit_length
from ._errors import InputError, note
from ._files import whole
from ._units import HEIGHT_UNITS, plain

Bounds = tuple[float, float, float, float]  # west, south, east and north
Window = tuple[slice, slice]  # rows and columns, as the file stores them

NODATA = -9999.0
MAX_CELLS = 200_000_000
# No depth, roughness or land is this low, so it is nodata that nobody declared.
_UNDECLARED_NODATA = -9999.0, -32767.0, -32768.0, -99999.0, -999999.0
# These could be a sea bed or a summit, if others are near them.
_LIKELY_NODATA = -999.0, -99.0, 9999.0, 32767.0, 65535.0, 99999.0


@dataclass(frozen=True)
class Grid:
    """Where a raster lies. In memory row 0 is the northern edge, whichever way the file runs."""

    shape: tuple[int, int]
    transform: Affine  # the file's own
    crs: CRS | None = None
    source: "Grid | None" = None  # what this was resampled from, in which users give positions

    @property
    def dx(self) -> float:
        return self.transform.a

    @property
    def dy(self) -> float:
        return abs(self.transform.e)

    @property
    def bounds(self) -> Bounds:
        west, first = self.transform.c, self.transform.f
        south, north = sorted((first, first + self.transform.e * self.shape[0]))
        return west, south, west + self.dx * self.shape[1], north

    @property
    def middle(self) -> tuple[float, float]:
        west, south, east, north = self.bounds
        return (west + east) / 2, (south + north) / 2

    def place(self, x: float, y: float) -> tuple[float, float]:
        """Where a user's position lies in this grid's coordinates."""
        x, y = carry(x, y, (self.source or self).crs, self.crs).ravel().tolist()
        return x, y

    def describe(self) -> str:
        """The extent, in the coordinates in which users give positions."""
        west, south, east, north = (self.source or self).bounds
        return f"x {west:.10g} to {east:.10g} and y {south:.10g} to {north:.10g}"

    def position(self, x: ArrayLike, y: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Fractional rows and columns, counted from the north-west corner."""
        west, _, _, north = self.bounds
        return (north - np.asarray(y)) / self.dy, (np.asarray(x) - west) / self.dx

    def cell(self, x: ArrayLike, y: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The row and column that hold each point, or those of the nearest cell."""
        row, column = self.position(x, y)
        return (
            np.clip(row, 0, self.shape[0] - 1).astype(int),
            np.clip(column, 0, self.shape[1] - 1).astype(int),
        )

    def centre(self, row: ArrayLike, column: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        west, _, _, north = self.bounds
        return west + np.add(column, 0.5) * self.dx, north - np.add(row, 0.5) * self.dy

    def window(self, bounds: Bounds) -> tuple[np.ndarray, np.ndarray]:
        """The rows and columns of all cells in a box, or of the nearest if it is off the grid."""
        rows, columns = self.cell(bounds[::2], bounds[:0:-2])
        box = np.mgrid[rows[0] : rows[1] + 1, columns[0] : columns[1] + 1]
        return box[0].ravel(), box[1].ravel()

    def holds(self, x: float, y: float) -> bool:
        west, south, east, north = self.bounds
        return west <= x <= east and south <= y <= north

    def locate(self, x: float, y: float) -> tuple[int, int] | None:
        """The cell at a user's position, if it is on the grid."""
        x, y = self.place(x, y)
        slack = 0.51 if self.source else 0  # resampling may take half a cell off an edge
        west, south, east, north = self.bounds
        across, up = slack * self.dx, slack * self.dy
        if not (west - across <= x <= east + across and south - up <= y <= north + up):
            return None
        row, column = self.cell(x, y)
        return int(row), int(column)

    def cover(self, bounds: Bounds, margin: int = 0) -> Window:
        """The cells that reach into a box, and some more on each side. There may be none."""
        columns = (np.array(bounds[::2]) - self.transform.c) / self.transform.a
        rows = np.sort((np.array(bounds[1::2]) - self.transform.f) / self.transform.e)

        def span(ends: np.ndarray, count: int) -> slice:
            first, last = np.floor(ends[0] + 0.01) - margin, np.ceil(ends[1] - 0.01) + margin
            return slice(*np.clip([first, last], 0, count).astype(int).tolist())

        return span(rows, self.shape[0]), span(columns, self.shape[1])

    def part(self, window: Window) -> "Grid":
        rows, columns = window
        dx, _, x, _, dy, y = self.transform[:6]
        transform = Affine(dx, 0, x + dx * columns.start, 0, dy, y + dy * rows.start)
        return Grid((rows.stop - rows.start, columns.stop - columns.start), transform, self.crs)

    def matches(self, other: "Grid") -> bool:
        """The same cells, to the hundredth of one that text formats round to."""
        slack = min(self.dx, self.dy) / 100
        return self.shape == other.shape and math.dist(self.bounds, other.bounds) < slack


class RasterFile(NamedTuple):
    """A raster in whatever coordinates it has. Only the part that is asked for is read."""

    path: Path
    grid: Grid
    height_unit: float | None  # in metres, if the file says
    stored: Callable[[Window], np.ndarray]

    def read(self, window: Window | None = None) -> np.ndarray:
        """The values, NaN for nodata, with the northern row first."""
        window = window or self.grid.cover(self.grid.bounds)
        if math.prod(self.grid.part(window).shape) > MAX_CELLS:
            raise InputError(self.path, None, f"has over {MAX_CELLS:,} cells. Clip it.")
        values = self.stored(window)
        return values[::-1] if self.grid.transform.e > 0 else values


def open_raster(path: Path) -> RasterFile:
    try:
        with path.open("rb") as file:
            is_tiff = file.read(2) in (b"II", b"MM")
    except OSError as error:
        raise InputError(path, None, f"cannot be read: {error.strerror}.") from None
    if is_tiff:
        with _tiff(path) as tiff:
            if tiff.count != 1 and tiff.colorinterp[1:] != (rasterio.enums.ColorInterp.alpha,):
                raise InputError(path, None, f"has {tiff.count} bands. Export just one.")
            shape, transform, crs = tiff.shape, tiff.transform, tiff.crs
            unit = HEIGHT_UNITS.get(plain(tiff.units[0] or ""))
    else:
        values, transform, crs, unit = read_ascii_grid(path, MAX_CELLS)
        shape = values.shape
        _blank_nodata(path, values)
    if transform.is_identity:
        problem = "has no cell size or position. Export it with its georeferencing."
        raise InputError(path, None, problem)
    if transform.b or transform.d or transform.a <= 0 or transform.e == 0:
        raise InputError(path, None, "is rotated or mirrored. Turn it north up with `gdalwarp`.")

    def stored(window: Window) -> np.ndarray:
        return _read_tiff(path, window) if is_tiff else values[window]

    crs, height = split(crs)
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


def not_in_metres(grid: Grid) -> str | None:
    """Why lengths on this grid are not those on the ground, if they are not."""
    crs, (west, _, _, north) = grid.crs, grid.bounds
    if not crs:
        fine = grid.dx < 2e-3 or round(grid.dx * 3600, 2) in (15, 30, 60)  # seconds of arc
        suspect = fine and 1 < abs(west) + abs(north) < 450
        return f"has cells of {grid.dx:.3g}, which look like degrees" if suspect else None
    if crs.is_geographic:
        return "is in degrees of latitude and longitude"
    if unit_length(crs) != 1:
        return f"is in {crs.units_factor[0]}"
    if crs.is_projected and abs((scale := stretch(crs, *grid.middle)) - 1) > MOST_STRETCH:
        return f"is in a projection that scales lengths here by {scale:.2f}"
    return None


@contextmanager
def _tiff(path: Path) -> Iterator[rasterio.DatasetReader]:
    try:
        # Unless asked, GDAL leaves out the vertical CRS of a GeoTIFF 1.0.
        with warnings.catch_warnings(), rasterio.Env(GTIFF_REPORT_COMPD_CS=True):
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            # Naming the driver keeps GDAL from formats that fetch from the network.
            with rasterio.open(path, driver="GTiff") as file:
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
    _blank_nodata(
        path, values, (scale, offset) != (1, 0)
    )  # before scaling, which would disguise it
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
    with (
        whole(path) as partial,
        rasterio.open(
            partial,
            "w",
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
        ) as file,
    ):
        file.write(filled[::-1] if grid.transform.e > 0 else filled, 1)
