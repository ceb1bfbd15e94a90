"""What a sweep of short runs costs beyond their solving.

    python benchmarks/sweep_overhead.py CASE [--runs 1000] [--workers 2] [--scheduler URL]

Overhead is the wall time times the workers, less the runs' own `seconds`, for each run. It takes
in all that the command does: starting processes, checking, reading, writing, and the report.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

from thalweg.experiments import open_run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("case", type=Path)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--evaluations", type=int, default=200)
    parser.add_argument("--workers", type=int, default=2, help="with a scheduler, all its threads")
    parser.add_argument("--scheduler")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        file, out = Path(scratch) / "sweep.toml", Path(scratch) / "out"
        file.write_text(
            f'kind = "sweep"\ncase = {json.dumps(str(given.case.resolve()))}\n'
            '[vary]\n"search.method" = ["de", "random"]\n'
        )
        command = [sys.executable, "-m", "thalweg.cli", "sweep", file, "--out", out]
        command += [f"--workers={given.workers}", f"--evaluations={given.evaluations}"]
        command += [f"--scheduler={given.scheduler}"] if given.scheduler else []

        def timed(seeds: int, *options: str) -> float:
            start = perf_counter()
            subprocess.run([*command, f"--set=seeds={seeds}", *options], check=True)
            return perf_counter() - start

        timed(1)  # compiles the kernels, if they are not yet in the cache
        before = sum(os.times()[2:4])
        wall = timed(given.runs // 2, "--overwrite")
        busy = sum(os.times()[2:4]) - before
        result = open_run(out).result
        again = timed(given.runs // 2, "--resume")
    runs, solving = result["runs"]["finished"], result["seconds"]
    print(f"{runs} runs on {given.workers} workers: {wall:.1f} s, with {solving:.1f} s of solving")
    print(f"Overhead: {1000 * (wall * given.workers - solving) / runs:.1f} ms a run")
    if busy and not given.scheduler:  # well under 100% on a machine that has other work
        print(f"Processor time: {busy:.1f} s, or {busy / wall / given.workers:.0%} of the workers'")
    print(f"Resuming with nothing left to run, report included: {again:.1f} s")


if __name__ == "__main__":
    main()
