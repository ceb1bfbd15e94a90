"""Six generated dam breaks on a frictionless floor, after Tasseff (2021), section 4.3.3.

The sizes are the dissertation's. It gives its layouts only as pictures, so these are our own.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from rasterio.transform import Affine

from ...formats import write_text
from ...formats.gis import Feature, Grid, write_features, write_raster

_CASE = """\
# A column of water 1 m deep collapses on a frictionless floor. All of it is generated.
kind = "flood"
duration = 100 # s
assets = "assets.geojson"

[terrain]
elevation = "terrain.tif"
initial_depth = "water.tif"
manning = 0
edges = "critical"

[[measure]]
type = "wall"
count = 3
length = 8 # m
width = 2.5
height = 1
"""
_SIZE, _ASSET = 64, 10


class _Layout(NamedTuple):
    columns: list[tuple[float, float, float]]  # x, y and radius
    assets: list[tuple[float, float]]  # centres
    banks: list[list[tuple[float, float]]]  # centre lines; banks are 1 m high and 3 m wide


_LAYOUTS = {
    1: _Layout([(16, 32, 13)], [(55, 32)], [[(36, 0), (36, 13)], [(36, 51), (36, 64)]]),
    2: _Layout([(32, 32, 13)], [(7, 32), (57, 32)], []),
    3: _Layout([(32, 32, 13)], [(9, 9), (9, 55), (55, 9), (55, 55)], []),
    4: _Layout([(17, 17, 14)], [(52, 52)], [[(32, 54), (32, 61), (61, 61), (61, 32), (54, 32)]]),
    5: _Layout(
        [(32, 32, 12)],
        [(32, 58), (58, 32), (7, 7)],
        [
            [(16, 26), (16, 48), (25, 48)],
            [(39, 48), (48, 48), (48, 39)],
            [(48, 25), (48, 16), (26, 16)],
        ],
    ),
    6: _Layout([(13, 51, 11), (51, 13, 11)], [(32, 32), (55, 55)], [[(8, 30), (30, 8)]]),
}


def write(folder: Path, number: int) -> None:
    layout, grid = _LAYOUTS[number], Grid((_SIZE, _SIZE), Affine(1, 0, 0, 0, -1, _SIZE))
    x, y = grid.centre(*np.indices(grid.shape))
    banks = shapely.MultiLineString(layout.banks).buffer(1.5)
    wet = [np.hypot(x - east, y - north) <= radius for east, north, radius in layout.columns]
    assets = [
        Feature(shapely.Point(centre).buffer(_ASSET / 2, cap_style="square"), {"name": name})
        for name, centre in zip("ABCD", layout.assets, strict=False)
    ]
    write_raster(folder / "terrain.tif", 1.0 * shapely.contains_xy(banks, x, y), grid)
    write_raster(folder / "water.tif", 1.0 * np.any(wet, axis=0), grid)
    write_features(folder / "assets.geojson", assets, None)
    write_text(folder / "case.toml", _CASE)
