"""How long `thalweg report` takes on a sweep of 1,000 runs.

One real run lends its files. The histories are random, of 300 improvements each.
"""

import csv
import itertools
import json
import subprocess
import sys
from time import perf_counter

import numpy as np
from common import main

from thalweg.cli import write_example
from thalweg.experiments import optimize

SHAPES = (1, 4, 250), (10, 10, 10)  # problems, methods, seeds
STEPS = 300


def write_sweep(folder, model, problems, methods, seeds):
    rng, rows = np.random.default_rng(0), []
    for problem, method, seed in itertools.product(range(problems), range(methods), range(seeds)):
        run = folder / f"{problem}-{method}-{seed}"
        run.mkdir(parents=True)
        evaluations = np.sort(rng.choice(10_000, STEPS, replace=False)) + 1
        seconds = evaluations * (1 + method / 10) * rng.uniform(1, 1.2) / 1e4
        best = 1e6 * (rng.normal(1 + method / 100, 0.02) + np.exp(-evaluations / 2000))
        history = np.column_stack([evaluations, seconds, best])
        np.savetxt(run / "history.csv", history, "%.10g", ",", header="evaluations,seconds,best")
        own = {"objectives": {"cost": best[-1]}, "evaluations": 10_000, "seconds": seconds[-1]}
        (run / "result.json").write_text(json.dumps(model | own | {"feasible": True}))
        rows.append([30 + problem, f"method {method}", seed, "finished", run.name])
    with (folder / "runs.csv").open("w", newline="") as file:
        header = ["min_pressure", "search.method", "seed", "status", "folder"]
        csv.writer(file).writerows([header, *rows])


def speed(folder, trial):
    case = write_example("pipe-sizing", folder)
    model = optimize(case, folder / "run", settings={"search.evaluations": 100}).result
    yield "Problems", "Methods", "Seeds", "Seconds"
    for number, shape in enumerate([(1, 2, 5)] if trial else SHAPES):
        write_sweep(runs := folder / str(number), model, *shape)
        command = [sys.executable, "-m", "thalweg.cli", "report", runs, "--out", runs / "report"]
        start = perf_counter()
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        yield *shape, f"{perf_counter() - start:.0f}"


if __name__ == "__main__":
    main(speed)
