"""The 8 by 8 case of Tasseff (2021), section 3.4.2.

It shows where the water and the assets are only in pictures, so those places are our own.
"""

from pathlib import Path

import numpy as np
import shapely
from rasterio.transform import Affine

from ...formats import write_text
from ...formats.gis import Feature, Grid, write_features, write_raster

_CASE = """\
# Which cells should be raised, to keep a generated flood from three assets?
kind = "barriers"
flood = "flood.toml"
model = "lower" # or "upper"
time_step = 0.1 # s
count = 3
height = 0.5 # m
per_cell = 1

[search]
method = "exact"
"""
_FLOOD = """\
# Four cells of water, 1 m deep, run down a slope of 1 in 10. All of it is generated.
kind = "flood"
duration = 0.8 # s
assets = "assets.geojson"

[terrain]
elevation = "terrain.tif"
initial_depth = "water.tif"
manning = 0
edges = "open"
"""
_SIZE = 8
_ASSETS = {"A": (3, 2), "B": (4, 5), "C": (5, 3)}  # row and column


def write(folder: Path) -> None:
    grid = Grid((_SIZE, _SIZE), Affine(1, 0, 0, 0, -1, _SIZE))
    water = np.zeros(grid.shape)
    water[1:3, 3:5] = 1
    assets = [
        Feature(shapely.Point(grid.centre(*cell)).buffer(0.5, cap_style="square"), {"name": name})
        for name, cell in _ASSETS.items()
    ]
    write_raster(folder / "terrain.tif", 0.1 * np.indices(grid.shape)[0, ::-1], grid)
    write_raster(folder / "water.tif", water, grid)
    write_features(folder / "assets.geojson", assets, None)
    write_text(folder / "flood.toml", _FLOOD)
    write_text(folder / "case.toml", _CASE)
