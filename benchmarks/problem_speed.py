"""What `load_problem` costs: its rate on Hanoi beside that of `--method random`, in turns."""

from statistics import median
from time import perf_counter

import numpy as np
from common import case_file, main

from thalweg.experiments import optimize
from thalweg.problems import load_problem

BATCH = 3584  # as `random` asks of this problem


def table(folder, trial):
    case, seconds = case_file("hanoi.toml", "water/design/hanoi"), 0.05 if trial else 1.5
    yield "Workers", "`--method random`, designs a second", "`load_problem`", "Ratio"
    for workers in 1, 2:
        problem, rates = load_problem(case, workers=workers), []
        unit = np.random.default_rng(0).random((16, BATCH, len(problem.space)))
        batches = problem.space.from_unit(unit)
        problem.evaluate(batches[0])
        for _ in range(1 if trial else 5):
            keys = {"search.method": "random", "search.time": seconds}
            run = optimize(case, folder, settings=keys, workers=workers, overwrite=True).result
            began, done = perf_counter(), 0
            while (spent := perf_counter() - began) < seconds:
                done += len(problem.evaluate(batches[done // BATCH % len(batches)]))
            rates.append((run["evaluations"] / run["seconds"], done / spent))
        command, loaded = map(median, zip(*rates, strict=True))
        yield workers, f"{command:,.0f}", f"{loaded:,.0f}", f"{loaded / command:.2f}"


if __name__ == "__main__":
    main(table)
