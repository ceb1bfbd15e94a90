"""The flood solver beside ANUGA, over workers and threads, and in memory."""

import contextlib
import io
import os
import resource
import subprocess
import sys
from importlib.metadata import version
from time import perf_counter

os.environ["OMP_NUM_THREADS"] = "1"

import numpy as np
from common import main, need_peer
from rasterio.transform import from_origin

from thalweg.cli import write_example
from thalweg.experiments import optimize
from thalweg.formats._grid import Grid
from thalweg.formats._rasters import write_raster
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


def box(folder, trial):
    need_peer("anuga")
    release = ".".join(version("anuga").split(".")[:2])
    solvers = {
        f"ANUGA {release} DE0, 65,536 triangles": box_anuga,
        "thalweg": box_thalweg,
        "thalweg, float64": lambda: box_thalweg("float64"),
        "thalweg, still water not skipped": lambda: box_thalweg(skipping=False),
    }
    rounds = [[solve() for solve in solvers.values()] for _ in range(1 if trial else 6)]
    medians = np.median(rounds[-5:], axis=0)  # the first may compile
    yield "Solver", "Seconds", "Times faster", "Depth at 60 m"
    for name, (seconds, depth) in zip(solvers, medians, strict=True):
        yield name, f"{seconds:.3f}", f"{medians[0, 0] / seconds:.0f}", f"{depth:.4f}"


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
    main(box, resources)
