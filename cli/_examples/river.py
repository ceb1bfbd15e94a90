"""A river in flood, with a levee, a road and a culvert. The terrain is generated."""

from pathlib import Path

import numpy as np
import shapely
from rasterio.transform import Affine

from ...formats import write_text
from ...formats.gis import Feature, Grid, write_features, write_raster

_CASE = """\
# A river floods its valley, which falls to the east. All of it is generated: the terrain, the
# flood, the town behind its levee, and the farm that the road's embankment backs water onto.
kind = "flood"
duration = 28800 # s
assets = "assets.geojson"

[terrain]
elevation = "terrain.tif" # on cells of 5 m
manning = "manning.tif"
cell_size = 30
subgrid = true

[[boundary]]
name = "upstream"
line = [[0, 0], [0, 1200]]
flow = "flow.csv"

[[boundary]]
name = "downstream"
line = [[3000, 0], [3000, 1200]]
slope = 0.001

[[structure]]
type = "levee"
name = "town levee"
line = "levee.geojson" # its z is the crest

# The road is part of the terrain, with a gap for the river's bridge.
[[structure]]
type = "culvert"
name = "road culvert"
line = [[1955, 400], [2045, 400]]
width = 3
height = 1.5
barrels = 2
length = 25

[[section]]
name = "bridge"
line = [[2000, 500], [2000, 700]] # drawn northward, so that eastward flow is positive

# For `thalweg optimize`.
[[measure]]
type = "wall"
count = 2
length = 300 # m
width = 10
height = 2

[search]
method = "de"
evaluations = 40
seed = 0
"""

_FLOW = "time_h,flow_m3s\n0,20\n0.5,30\n2.5,200\n3.5,200\n6,50\n8,30\n"
_CELL, _LENGTH, _WIDTH = 5.0, 3000, 1200
_ROAD = 2000  # its x
_LEVEE = (600, 1130), (650, 790), (1000, 760), (1450, 780), (1500, 1130)
_SITES = {"town": (750, 830, 1350, 950), "farm": (1650, 250, 1770, 320)}


def _plain(x: np.ndarray) -> np.ndarray:
    """The level of the river's banks."""
    return 53 - 0.001 * x


def write(folder: Path) -> None:
    grid = Grid((int(_WIDTH / _CELL), int(_LENGTH / _CELL)), Affine(_CELL, 0, 0, 0, -_CELL, _WIDTH))
    x, y = grid.centre(*np.indices(grid.shape))
    phase = 2 * np.pi * x / 1000
    from_river = np.abs(y - 600 - 90 * np.sin(phase)) / np.hypot(1, 0.565 * np.cos(phase))
    channel = np.clip((18 - from_river) / 8, 0, 1)
    hummocks = 0.08 * np.sin(x / 67 + np.sin(y / 83)) * np.sin(y / 51)
    sides = 7 * (np.abs(y - 600) / 600) ** 6
    bed = _plain(x) + sides + hummocks * (1 - channel) - 2.2 * channel
    road = _plain(x) + 2.6 - np.maximum(np.abs(x - _ROAD) - 6, 0) / 2
    bed = np.where(from_river > 30, np.maximum(bed, road), bed)
    points = np.array(_LEVEE, float)
    levee = shapely.LineString(np.column_stack([points, _plain(points[:, 0]) + 1.6]).round(2))
    sites = [Feature(shapely.box(*box), {"name": name}) for name, box in _SITES.items()]
    write_raster(folder / "terrain.tif", bed.round(3), grid)
    write_raster(folder / "manning.tif", np.where(channel > 0, 0.032, 0.06), grid)
    write_features(folder / "levee.geojson", [Feature(levee, {})], None)
    write_features(folder / "assets.geojson", sites, None)
    write_text(folder / "flow.csv", _FLOW)
    write_text(folder / "case.toml", _CASE)
