"""Small sweeps, and reading what they leave."""

import csv
import time

import numpy as np

from thalweg.cli._examples import pipe_sizing

METHODS = """\
seeds = 2
[set]
search.evaluations = 300
[vary]
"search.method" = ["de", "auto"]
"""


def write_sweep(folder, text=METHODS, case='"case.toml"'):
    if not (folder / "case.toml").exists():
        pipe_sizing.write(folder, rows=3, columns=4)
    (folder / "sweep.toml").write_text(f'kind = "sweep"\ncase = {case}\n{text}')
    return folder / "sweep.toml"


def rows_of(folder, name="runs.csv"):
    with (folder / name).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def numbers(folder):
    """All that must repeat: each row but for its time, and its design."""
    return [
        (row | {"seconds": None}, (folder / row["folder"] / "design.csv").read_text())
        for row in rows_of(folder)
    ]


def finished(folder):
    """When each result was written, by run."""
    return {path.parent.name: path.stat().st_mtime_ns for path in folder.glob("*/result.json")}


def saved_times(folder):
    """When each improvement was found, by a run's checkpoint."""
    (path,) = folder.glob("checkpoints/stage*")
    with np.load(path) as arrays:
        return arrays["records.history"][:, 1].tolist()


def until(condition):
    deadline = time.monotonic() + 200  # kernels may have to be compiled
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found
