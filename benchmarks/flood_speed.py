"""The flood solver beside ANUGA, over workers and threads, and in memory."""

import contextlib
import io
import os
import resource
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from time import perf_counter
from typing import NamedTuple

os.environ["OMP_NUM_THREADS"] = "1"

import numpy as np
from common import main, need_peer
from rasterio.transform import from_origin

from thalweg.cli import write_example
from thalweg.experiments import optimize
from thalweg.formats.gis._grid import Grid
from thalweg.formats.gis._rasters import write_raster
from thalweg.sim.flood import Flood, Model


class Basin(NamedTuple):
    """A walled square with cells of 1 m. Its functions take x and y."""

    size: int
    seconds: float
    manning: float
    bed: Callable
    surface: Callable
    gauged: Callable  # where the solvers' mean depths are compared at the end


def in_thalweg(basin, precision="float32", skipping=True):
    x, y = np.indices((basin.size, basin.size)) + 0.5
    bed = basin.bed(x, y)
    model = Model(bed, 1, 1, basin.manning, basin.surface(x, y) - bed)
    start = perf_counter()
    flood = Flood(model, precision=precision)
    if not skipping:
        flood._grid = flood._grid._replace(still=-flood._grid.still)
    flood.run(basin.seconds)
    return perf_counter() - start, flood.depth[basin.gauged(x, y)].mean()


def in_anuga(basin):
    """With as many triangles as there are cells."""
    size = basin.size
    with contextlib.redirect_stdout(io.StringIO()):
        import anuga

        domain = anuga.rectangular_cross_domain(size // 2, size // 2, len1=size, len2=size)
    domain.set_flow_algorithm("DE0")
    domain.set_store(False)
    domain.set_quantity("elevation", basin.bed, location="centroids")
    domain.set_quantity("friction", basin.manning)
    domain.set_quantity("stage", basin.surface, location="centroids")
    wall = anuga.Reflective_boundary(domain)
    domain.set_boundary(dict.fromkeys(["left", "right", "top", "bottom"], wall))
    start = perf_counter()
    for _ in domain.evolve(yieldstep=basin.seconds, finaltime=basin.seconds):
        pass
    seconds = perf_counter() - start
    x, y = domain.centroid_coordinates.T
    depth = domain.quantities["stage"].centroid_values - basin.bed(x, y)
    return seconds, depth[basin.gauged(x, y)].mean()


def race(basin, gauge, trial):
    need_peer("anuga")
    release = ".".join(version("anuga").split(".")[:2])
    solvers = {
        f"ANUGA {release} DE0, {basin.size**2:,} triangles": in_anuga,
        "thalweg": in_thalweg,
        "thalweg, float64": partial(in_thalweg, precision="float64"),
        "thalweg, still water not skipped": partial(in_thalweg, skipping=False),
    }
    rounds = [[solve(basin) for solve in solvers.values()] for _ in range(1 if trial else 6)]
    medians = np.median(rounds[-5:], axis=0)  # the first may compile
    yield "Solver", "Seconds", "Times faster", gauge
    for name, (seconds, depth) in zip(solvers, medians, strict=True):
        yield name, f"{seconds:.3f}", f"{medians[0, 0] / seconds:.0f}", f"{depth:.4f}"


def box(folder, trial):
    """A circular dam break on a flat, frictionless bed. Most of its water lies still."""
    basin = Basin(
        size=256,
        seconds=10,
        manning=0.0,
        bed=lambda x, y: 0 * x,
        surface=lambda x, y: np.where(np.hypot(x - 128, y - 128) <= 32, 2.0, 0.5),
        gauged=lambda x, y: np.abs(np.hypot(x - 128, y - 128) - 60) < 0.5,
    )
    yield from race(basin, "Depth at 60 m", trial)


def bumps(folder, trial):
    """A dam break over bumps, with friction. The surface is tilted, so all the water moves."""
    size = 64 if trial else 256
    basin = Basin(
        size=size,
        seconds=size / 12.8,
        manning=0.03,
        bed=lambda x, y: 0.3 * np.sin(x / 5) * np.cos(y / 7),
        surface=lambda x, y: np.where(x < size / 4, 2.0, 0.8) + 0.4 * (x + y) / size,
        gauged=lambda x, y: (size / 4 < x) & (x < size / 2),
    )
    yield from race(basin, "Mean depth below the dam", trial)


def two_workers(folder, evaluations, rounds):
    case = write_example("dam-break", folder)
    settings = {"measure.1.count": 1, "search.method": "de", "search.evaluations": evaluations}

    def rate(count):
        run = optimize(case, folder / "run", settings=settings, workers=count, overwrite=True)
        return run.result["evaluations"] / run.result["seconds"]

    return np.median([rate(2) / rate(1) for _ in range(rounds)])


def two_threads(size):
    rows, columns = np.ogrid[:size, :size]
    bed = np.sin(rows / 50) + np.cos(columns / 70)
    model = Model(bed, 1, 1, 0.03, 3 + np.sin(rows / 9) * np.sin(columns / 11))

    def seconds(count):
        flood, start = Flood(model, threads=count), perf_counter()
        flood.run(10)
        return perf_counter() - start

    return np.median([seconds(1) / seconds(2) for _ in range(6)][1:])


def bytes_a_cell(folder, size):
    """The whole command's peak, so files, maps and the report count too."""
    rows, columns = np.ogrid[:size, :size]
    bed = np.float32(np.sin(rows / 50) + np.cos(columns / 70))
    grid = Grid(bed.shape, from_origin(0, size, 1, 1))
    write_raster(folder / "bed.tif", bed, grid)
    write_raster(folder / "depth.tif", np.where(columns < size / 2, 3 - bed, 0.1), grid)
    terrain = 'elevation = "bed.tif", initial_depth = "depth.tif", manning = 0.03'
    (folder / "big.toml").write_text(f'kind = "flood"\nduration = 2\nterrain = {{ {terrain} }}')
    command = "simulate", folder / "big.toml", "--out", folder / "big"
    subprocess.run([sys.executable, "-m", "thalweg.cli", *command], check=True, capture_output=True)
    return resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024 / size**2


def resources(folder, trial):
    yield "Measure", "Result"
    gain = two_workers(folder, *((4, 1) if trial else (300, 3)))
    yield "Evaluations a second of `de` on the demo, two workers over one", f"{gain:.2f}"
    gain = two_threads(100 if trial else 1000)
    yield "Speed of one flood of a million cells, two threads over one", f"{gain:.2f}"
    peak = bytes_a_cell(folder, 100 if trial else 4000)
    yield "Peak bytes a cell of `thalweg simulate`, on 4,000 by 4,000 wet cells", f"{peak:.0f}"


if __name__ == "__main__":
    main(box, bumps, resources)
