"""The White River at Muncie against HEC-RAS, on coarse cells with sub-grid terrain."""

import sys
from pathlib import Path
from time import perf_counter

import numpy as np
from common import case_file, data, main, short

from thalweg.problems import load_case
from thalweg.problems.flood._site import load_site
from thalweg.sim.flood import _subgrid

TESTS = Path(__file__).resolve().parent.parent / "tests"
sys.path += [str(TESTS), str(TESTS / "flood")]

from test_flood_validation import muncie  # noqa: E402

TERRAIN_CELL = 7.62  # m


def seconds_to_solve(case, rounds):
    """From a model in memory, so with the building of its tables."""
    site, seconds = load_site(case), []
    site.flood(site.model).run(1.0)  # compiles
    for _ in range(rounds):
        _subgrid._KEPT.clear()
        start = perf_counter()
        site.flood(site.model).run(case.duration)
        seconds.append(perf_counter() - start)
    return np.median(seconds)


def accuracy_and_speed(folder, trial):
    path, slowest = case_file("muncie.toml", "flood/muncie"), None
    yield "Scheme", "Cells (m)", "RMSE of level (m)", "Extent", "Seconds", "Times sooner"
    for factor, rounds in {1: 1, 2: 3, 4: 5, 8: 9}.items():
        size = factor * TERRAIN_CELL
        settings = {"terrain.cell_size": size, "terrain.subgrid": factor > 1}
        settings |= {"duration": 120} if trial else {}
        error, extent = muncie(data(), path.parent, folder / str(factor), **settings)
        seconds = seconds_to_solve(load_case(path, settings=settings), 1 if trial else rounds)
        slowest = slowest or seconds
        scheme = "inertial, sub-grid" if factor > 1 else "godunov"
        scores = f"{error:.2f}", f"{extent:.2f}", f"{seconds:.3g}", short(slowest / seconds)
        yield scheme, short(size), *scores


if __name__ == "__main__":
    main(accuracy_and_speed)
