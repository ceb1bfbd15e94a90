"""Small generated cases, and ways to run them."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import rasterio
from rasterio.transform import from_origin

WEST, NORTH = 1000.0, 2160.0
COMMAND = [sys.executable, "-m", "thalweg.cli"]


def thalweg(*arguments, cwd=None):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], cwd=cwd, capture_output=True, text=True, check=False
    )


def write_tif(path, values, cell=(4.0, 5.0), **profile):
    profile = {"transform": from_origin(WEST, NORTH, *cell), "nodata": -9999, **profile}
    height, width = values.shape
    with rasterio.open(
        path, "w", "GTiff", width, height, 1, dtype=values.dtype, **profile
    ) as raster:
        raster.write(values, 1)
    return path


def read_tif(path):
    with rasterio.open(path) as raster:
        return raster.read(1, masked=True).astype(float).filled(np.nan)


def write_boxes(path, **boxes):
    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": {
                "type": "Polygon",
                "coordinates": [[[w, s], [e, s], [e, n], [w, n], [w, s]]],
            },
        }
        for name, (w, s, e, n) in boxes.items()
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


FORK = """\
kind = "flood"
duration = 150
assets = "assets.geojson"

[terrain]
elevation = "bed.tif"
initial_depth = "depth.tif"
manning = 0.03
edges = { east = "open" }

[[measure]]
type = "wall"
count = 2
length = 45
width = 2
height = 3

[search]
method = "de"
evaluations = 200
"""


def fork_case(folder, text=FORK):
    """A pond drains east down a valley that forks round an island; a house is on the north arm.

    The raster covers x 1000 to 1192 and y 2000 to 2160.
    """
    rows, columns = np.indices((32, 48))
    bed = 100 - 0.04 * columns + 6.0 * (abs(rows - 15.5) > 10)
    bed += 6.0 * ((abs(rows - 15.5) < 3) & (columns > 20))
    folder.mkdir(exist_ok=True)
    write_tif(folder / "bed.tif", bed, crs="EPSG:32632")
    write_tif(folder / "depth.tif", np.where(columns < 8, np.maximum(101.5 - bed, 0), 0))
    write_boxes(folder / "assets.geojson", house=(1160, 2105, 1176, 2120))
    (folder / "case.toml").write_text(text)
    return folder / "case.toml"


STORED = Path(__file__).parent / "format_1"
STORED_KINDS = sorted(path.parent.name for path in STORED.glob("*/case.toml"))


def stored_case(kind, folder):
    """A copy of the small case of this kind, without its run."""
    shutil.copytree(STORED / kind, folder, ignore=shutil.ignore_patterns("run"))
    return folder / "case.toml"


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != ".lock")
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}
