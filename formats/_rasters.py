"""GeoTIFF and ESRI ASCII grids."""

import math
import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import rasterio
from numpy.typing import ArrayLike
from rasterio import warp
from rasterio.crs import CRS
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.transform import Affine

from ._ascii_grid import read_ascii_grid
from ._errors import InputError, note
from ._files import whole

NODATA = -9999.0
MAX_CELLS = 200_000_000
# No depth, roughness or land is this low, so it is nodata that nobody declared.
_UNDECLARED_NODATA = -9999.0, -32767.0, -32768.0, -99999.0, -999999.0


@dataclass(frozen=True)
class Grid:
    """Where a raster lies. In memory row 0 is the northern edge, whichever way the file runs."""

    shape: tuple[int, int]
    transform: Affine  # the file's own
    crs: CRS | None = None

    @property
    def dx(self) -> float:
        return self.transform.a

    @property
    def dy(self) -> float:
        return abs(self.transform.e)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east and north."""
        west, first = self.transform.c, self.transform.f
        south, north = sorted((first, first + self.transform.e * self.shape[0]))
        return west, south, west + self.dx * self.shape[1], north

    def describe(self) -> str:
        west, south, east, north = self.bounds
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

    def window(self, bounds: tuple[float, float, float, float]) -> tuple[np.ndarray, np.ndarray]:
        """The rows and columns of all cells in a box, or of the nearest if it is off the grid."""
        rows, columns = self.cell(bounds[::2], bounds[:0:-2])
        box = np.mgrid[rows[0] : rows[1] + 1, columns[0] : columns[1] + 1]
        return box[0].ravel(), box[1].ravel()

    def holds(self, x: float, y: float) -> bool:
        west, south, east, north = self.bounds
        return west <= x <= east and south <= y <= north

    def matches(self, other: "Grid") -> bool:
        """The same cells, to the hundredth of one that text formats round to."""
        slack = min(self.dx, self.dy) / 100
        return self.shape == other.shape and math.dist(self.bounds, other.bounds) < slack


def read_raster(path: Path) -> tuple[np.ndarray, Grid]:
    """The values, NaN for nodata, and their grid."""
    try:
        with path.open("rb") as file:
            is_tiff = file.read(2) in (b"II", b"MM")
    except OSError as error:
        raise InputError(path, None, f"cannot be read: {error.strerror}.") from None
    values, transform, crs = _read_tiff(path) if is_tiff else read_ascii_grid(path, MAX_CELLS)
    _check_placement(path, transform, crs)
    values[~(np.abs(values) < 1e30) | np.isin(values, _UNDECLARED_NODATA)] = np.nan
    for marker in -999.0, -99.0:  # these could be a sea bed, if others are near them
        marked = values == marker
        if marked.any() and not ((values < marker + 50) & ~marked).any() and not marked.all():
            note(f"Cells of {marker:g} in {path.name} were taken for nodata.")
            values[marked] = np.nan
    if np.isnan(values).all():
        raise InputError(path, None, "every cell is nodata. Check its nodata value.")
    return values[::-1] if transform.e > 0 else values, Grid(values.shape, transform, crs)


def _read_tiff(path: Path) -> tuple[np.ndarray, Affine, CRS | None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            # Naming the driver keeps GDAL from formats that fetch from the network.
            with rasterio.open(path, driver="GTiff") as file:
                if file.count != 1:
                    raise InputError(path, None, f"has {file.count} bands. Export just one.")
                if file.width * file.height > MAX_CELLS:
                    raise InputError(path, None, f"has over {MAX_CELLS:,} cells. Clip it.")
                scale, offset = file.scales[0], file.offsets[0]
                exact = file.dtypes[0] == "float32" and (scale, offset) == (1, 0)
                values = file.read(1, out_dtype="float32" if exact else "float64")
                values[file.read_masks(1) == 0] = np.nan
                if not exact:
                    values *= scale
                    values += offset
                return values, file.transform, file.crs
    except RasterioError as error:
        problem = f"is not a readable GeoTIFF ({error.__cause__ or error}). Export it again."
        raise InputError(path, None, problem) from None


def _check_placement(path: Path, transform: Affine, crs: CRS | None) -> None:
    mend = "Reproject it to a north-up grid in metres, as with `gdalwarp -t_srs`."
    if transform.is_identity:
        problem = "has no cell size or position. Export it with its georeferencing."
    elif transform.b or transform.d or transform.a <= 0 or transform.e == 0:
        problem = f"is rotated or mirrored. {mend}"
    elif crs and crs.is_geographic:
        problem = f"is in degrees of latitude and longitude. {mend}"
    elif crs and crs.is_projected and crs.linear_units_factor[1] != 1:
        problem = f"is in {crs.linear_units}. {mend} Convert its heights to metres too."
    elif crs and re.search(r'VERT_CS.*UNIT\["[^"]*f(oo|ee)?t', crs.to_wkt(), re.IGNORECASE):
        problem = "has heights in feet. Convert them to metres, and drop its vertical CRS."
    elif crs and crs.is_projected and abs((stretch := _stretch(transform, crs)) - 1) > 0.02:
        problem = f"is in a projection that scales lengths here by {stretch:.2f}. Use UTM. {mend}"
    elif not crs and transform.a < 2e-3 and 1 < abs(transform.c) + abs(transform.f) < 450:
        problem = f"has cells of {transform.a:.3g}, which look like degrees. {mend}"
    else:
        return
    raise InputError(path, None, problem)


def _stretch(transform: Affine, crs: CRS) -> float:
    """Map metres to a ground metre, along the axis that is further from true."""
    x, y = transform.c, transform.f
    try:
        # Earth-centred coordinates, in which short distances are true.
        points = np.array(warp.transform(crs, "EPSG:4978", [x, x + 1, x], [y, y, y + 1], [0] * 3))
    except Exception:  # GDAL's own errors have no public class; the CRS then tells us nothing
        return 1.0
    stretches = 1 / np.linalg.norm(points[:, 1:] - points[:, :1], axis=0)
    return float(stretches[np.abs(stretches - 1).argmax()])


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
