"""The cost of a layout as the town grows, and the fronts of the two encodings.

python benchmarks/sewer_design.py [CASE]
"""

import sys
import tempfile
from pathlib import Path
from time import perf_counter

import numpy as np

from thalweg.cli._examples import sewer
from thalweg.heuristics import DrainageTree, HangingGardens
from thalweg.optim import minimize
from thalweg.problems import load_case
from thalweg.problems.sewer_design._front import LayoutProblem
from thalweg.problems.sewer_design._town import load_town

LAYOUTS = 200_000


def scaling() -> None:
    print("pipes, then microseconds a layout and nanoseconds a pipe: tree, gardens")
    rng = np.random.default_rng(0)
    for side in 16, 32, 50, 100:
        with tempfile.TemporaryDirectory() as folder:
            sewer.write(Path(folder), side, side)
            town = load_town(load_case(Path(folder, "case.toml")))
        pipes, cells = len(town.streets.length), []
        for encoding in DrainageTree, HangingGardens:
            problem = LayoutProblem(town, encoding(town.streets))
            x = problem.space.from_unit(rng.random((64, len(problem.space))))
            times = []
            for _ in range(5):
                start = perf_counter()
                problem.indices(x)
                times.append((perf_counter() - start) / len(x))
            cells.append(f"{1e6 * min(times):8.0f} {1e9 * min(times) / pipes:5.0f}")
        print(f"{pipes:6}", *cells)


def fronts(case: Path) -> None:
    print(f"encoding, seed, seconds, least cost and highest SRI after {LAYOUTS:,} layouts")
    town = load_town(load_case(case))
    tree = DrainageTree(town.streets)
    for seed in range(3):
        start = tree.shortest_paths(100, np.random.default_rng(seed))
        direct = {"start": start, "move": tree.move}
        for encoding, operators in (tree, direct), (HangingGardens(town.streets), {}):
            problem = LayoutProblem(town, encoding)
            result = minimize(problem, method="borg", evaluations=LAYOUTS, seed=seed, **operators)
            cost, sri = result.front.min(axis=0, initial=np.inf)
            name = type(encoding).__name__
            print(f"{name:15} {seed} {result.seconds:5.1f} {cost:12,.0f} {-sri:5.1f}")


if __name__ == "__main__":
    scaling()
    if len(sys.argv) > 1:
        fronts(Path(sys.argv[1]))
