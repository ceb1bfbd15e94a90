"""What a sweep of short runs costs beyond their solving.

Overhead is the wall time times the workers, less the runs' own `seconds`, for each run. It takes
in all that the command does: starting processes, checking, reading, writing, and the report.
"""

import json
import subprocess
import sys
from time import perf_counter

from common import case_file, main

from thalweg.experiments import open_run

EVALUATIONS = 200


def overhead(folder, trial):
    case = case_file("hanoi.toml", "water/design/hanoi")
    seeds, workers = (2, 1) if trial else (500, 2)
    file, out = folder / "sweep.toml", folder / "out"
    file.write_text(
        f'kind = "sweep"\ncase = {json.dumps(str(case))}\n'
        '[vary]\n"search.method" = ["de", "random"]\n'
    )
    command = [sys.executable, "-m", "thalweg.cli", "sweep", file, "--out", out, "--overwrite"]
    command += [f"--workers={workers}", f"--evaluations={EVALUATIONS}"]
    for count in 1, seeds:  # the first compiles the kernels, if they are not yet in the cache
        start = perf_counter()
        subprocess.run([*command, f"--set=seeds={count}"], check=True, stdout=subprocess.DEVNULL)
        wall = perf_counter() - start
    result = open_run(out).result
    runs, solving = result["runs"]["finished"], result["seconds"]
    each = 1000 * (wall * workers - solving) / runs
    yield (
        "Runs",
        "Evaluations each",
        "Workers",
        "Seconds",
        "Workers' seconds of solving",
        "Overhead a run",
    )
    yield f"{runs:,}", EVALUATIONS, workers, f"{wall:.0f}", f"{solving:.0f}", f"{each:.0f} ms"


if __name__ == "__main__":
    main(overhead)
