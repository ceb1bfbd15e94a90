"""The flood solver beside ANUGA, over workers, and in memory."""

import contextlib
import io
import os
import resource
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

os.environ["OMP_NUM_THREADS"] = "1"

import numpy as np
from rasterio.transform import from_origin

from thalweg.cli._examples import write_example
from thalweg.experiments import optimize
from thalweg.formats._rasters import Grid, write_raster
from thalweg.sim.flood import Flood, Model


def box_depth(x, y):
    return np.where(np.hypot(x - 128, y - 128) <= 32, 2.0, 0.5)


def ring_mean(x, y, depth):
    return depth[np.abs(np.hypot(x - 128, y - 128) - 60) < 0.5].mean()


def box_thalweg(precision="float32", skipping=True):
    x, y = np.indices((256, 256)) + 0.5
    model = Model(np.zeros(x.shape), 1, 1, depth=box_depth(x, y))
    start = perf_counter()
    flood = Flood(model, precision=precision)
    if not skipping:
        flood._grid = flood._grid._replace(still=-flood._grid.still)
    flood.run(10)
    return perf_counter() - start, ring_mean(x, y, flood.depth)


def box_anuga():
    with contextlib.redirect_stdout(io.StringIO()):
        import anuga

        domain = anuga.rectangular_cross_domain(128, 128, len1=256, len2=256)
    domain.set_flow_algorithm("DE0")
    domain.set_store(False)
    domain.set_quantity("elevation", 0)
    domain.set_quantity("friction", 0)
    domain.set_quantity("stage", box_depth, location="centroids")
    wall = anuga.Reflective_boundary(domain)
    domain.set_boundary(dict.fromkeys(["left", "right", "top", "bottom"], wall))
    start = perf_counter()
    for _ in domain.evolve(yieldstep=10, finaltime=10):
        pass
    seconds = perf_counter() - start
    depth = domain.quantities["stage"].centroid_values
    return seconds, ring_mean(*domain.centroid_coordinates.T, depth)


def box():
    solvers = {
        "ANUGA DE0, 65,536 triangles": box_anuga,
        "thalweg": box_thalweg,
        "thalweg, float64": lambda: box_thalweg("float64"),
        "thalweg, still water not skipped": lambda: box_thalweg(skipping=False),
    }
    rounds = [[solve() for solve in solvers.values()] for _ in range(6)][1:]
    medians = np.median(rounds, axis=0)
    print("| Solver | Seconds | Times faster | Depth at 60 m |\n|---|---|---|---|")
    for name, (seconds, depth) in zip(solvers, medians, strict=True):
        print(f"| {name} | {seconds:.3f} | {medians[0, 0] / seconds:.0f} | {depth:.4f} |")


def workers(folder):
    case = write_example("dam-break", folder)
    settings = {"measure.1.count": 1, "search.method": "de", "search.evaluations": 300}

    def rate(count):
        run = optimize(case, folder / "run", settings=settings, workers=count, overwrite=True)
        return run.result["evaluations"] / run.result["seconds"]

    ratios = [rate(2) / rate(1) for _ in range(3)]
    print(f"\nTwo workers over one: {statistics.median(ratios):.2f} (runs: {np.round(ratios, 2)})")


def memory(folder):
    """The whole command's peak, so files, maps and the report count too."""
    size = 4000
    rows, columns = np.ogrid[:size, :size]
    bed = np.float32(np.sin(rows / 50) + np.cos(columns / 70))
    grid = Grid(bed.shape, from_origin(0, size, 1, 1))
    write_raster(folder / "bed.tif", bed, grid)
    write_raster(folder / "depth.tif", np.where(columns < size / 2, 3 - bed, 0.1), grid)
    terrain = 'elevation = "bed.tif", initial_depth = "depth.tif", manning = 0.03'
    (folder / "big.toml").write_text(f'kind = "flood"\nduration = 2\nterrain = {{ {terrain} }}')
    command = "simulate", folder / "big.toml", "--out", folder / "big"
    subprocess.run([sys.executable, "-m", "thalweg.cli", *command], check=True, capture_output=True)
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024
    print(f"\n4,000 x 4,000, all wet: {peak / 1e6:.0f} MB, {peak / size**2:.0f} bytes a cell")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        box()
        workers(Path(scratch))
        memory(Path(scratch))
