"""A dam break on the Jacksboro elevation model that matplotlib ships (USGS, 3 arc-seconds)."""

from pathlib import Path

import numpy as np
import shapely
from matplotlib import cbook
from rasterio.transform import Affine
from scipy import ndimage

from ...formats import write_text
from ...formats.gis import Feature, Grid, write_features, write_raster

_CASE = """\
# A dam fails in a valley near Jacksboro, Tennessee. The terrain is real (USGS, by way of
# matplotlib), in local metres. The dam, its reservoir and the sites to protect are made up.
kind = "flood"
duration = 7200 # s
assets = "assets.geojson"

[terrain]
elevation = "terrain.tif"
initial_depth = "reservoir.tif"
manning = 0.04
edges = "open"

[[measure]]
type = "wall"
count = 4
length = 900 # m
width = 90
height = 10

[search]
method = "auto"
evaluations = 20
seed = 0
"""

_WINDOW = np.s_[95:195, 165:285]
_DX, _DY = 74.5, 92.5  # 3 arc-seconds at 36.6 degrees north
_RESERVOIR_LEVEL = 435.0
# Name, and the rows and columns covered.
_SITES = {
    "village": (53, 57, 73, 79),
    "works": (55, 58, 85, 90),
    "farm": (86, 88, 71, 75),
}


def write(folder: Path) -> None:
    with np.load(cbook.get_sample_data("jacksboro_fault_dem.npz", asfileobj=False)) as sample:
        bed = sample["elevation"][_WINDOW].astype(np.float32)
    top = len(bed) * _DY
    grid = Grid(bed.shape, Affine(_DX, 0, 0, 0, -_DY, top))
    rows, columns = np.indices(bed.shape)
    behind_dam = rows + 0.6 * columns < 69.6
    basins, _ = ndimage.label(behind_dam & (bed < _RESERVOIR_LEVEL))
    reservoir = basins == np.bincount(basins[basins > 0]).argmax()
    sites = [
        Feature(shapely.box(w * _DX, top - s * _DY, e * _DX, top - n * _DY), {"name": name})
        for name, (n, s, w, e) in _SITES.items()
    ]
    write_raster(folder / "terrain.tif", bed, grid)
    write_raster(folder / "reservoir.tif", np.where(reservoir, _RESERVOIR_LEVEL - bed, 0), grid)
    write_features(folder / "assets.geojson", sites, None)
    write_text(folder / "case.toml", _CASE)
