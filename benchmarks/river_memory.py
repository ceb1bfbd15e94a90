"""The memory that a large river model takes, on sub-grid terrain."""

import os
import subprocess
import sys

import numpy as np
import rasterio
from common import main
from rasterio.transform import from_origin

CASE = """\
kind = "flood"
duration = 60

[terrain]
elevation = "bed.tif"
land_cover = "cover.tif"
manning = "classes.csv"
cell_size = 10
subgrid = true
{more}
[[boundary]]
line = [[0, 0], [0, {size}]]
flow = 500

[[boundary]]
line = [[{size}, 0], [{size}, {size}]]
slope = 0.001
"""
CASES = {"A river": "", "With all the ground under water": "initial_level = 200\n"}


def write_valley(folder, size):
    """A winding river of cells of 1 m, with four classes of land cover."""
    y, x = np.ogrid[:size, :size]
    off = np.float32(np.abs(y - size / 2 - size / 10 * np.sin(x / size * 12)))
    bed = np.float32(100 - x / 1000) + np.minimum(off / 10, 4) + off / 500
    bed += np.float32(0.3 * np.sin(x / 17)) * np.float32(np.sin(y / 23))
    cover = np.where(off < 40, 1, 2 + (x // 130 + y // 170) % 3).astype(np.uint8)
    for name, values in ("bed", bed), ("cover", cover):
        place = {"transform": from_origin(0, size, 1, 1), "dtype": values.dtype}
        with rasterio.open(folder / f"{name}.tif", "w", "GTiff", size, size, 1, **place) as file:
            file.write(values, 1)
    (folder / "classes.csv").write_text("class,manning\n1,0.03\n2,0.04\n3,0.06\n4,0.1\n")


def peak_bytes(case, out):
    """The whole command's peak bytes, so files, maps and the report count too."""
    command = sys.executable, "-m", "thalweg.cli", "simulate", case, "--out", out
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{case} failed")
    return usage.ru_maxrss * 1024


def memory(folder, trial):
    size = 200 if trial else 5000
    write_valley(folder, size)
    yield f"{size:,} by {size:,} cells, computed ten by ten", "Peak, GB", "Bytes a cell"
    for number, (name, more) in enumerate(CASES.items()):
        (folder / "case.toml").write_text(CASE.format(size=size, more=more))
        peak = peak_bytes(folder / "case.toml", folder / f"run{number}")
        yield name, f"{peak / 1e9:.2f}", f"{peak / size**2:.0f}"


if __name__ == "__main__":
    main(memory)
