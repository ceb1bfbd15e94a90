"""Time and memory of each kind of case, at a usual size and at ten times that.

Each case runs with one worker, report included, in a fresh process that has first run a tiny case
to import and compile. Seconds are processor time, and MB the peak above that after the tiny case.
Both take in child processes, with their start-up. Compiling leaves spare memory behind, so the MB
are too low until the kernels are in the cache. THALWEG_KINDS may list the kinds to run.
"""

import multiprocessing
import os
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, wait
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil
import scaled_cases as cases
from common import main

from thalweg.experiments import calibrate, optimize, simulate, sweep


class Kind(NamedTuple):
    command: Callable
    write: Callable[[Path, int], Path]
    grows: str
    tiny: int
    usual: int


KINDS = {
    "flood": Kind(optimize, cases.flood, "cells and assets", 8000, 100_000),
    "barriers": Kind(optimize, cases.barriers, "cells and assets", 400, 10_000),
    "swmm": Kind(simulate, cases.swmm, "conduits", 20, 1000),
    "epanet": Kind(simulate, cases.epanet, "pipes", 30, 1000),
    "sewer-design": Kind(optimize, cases.sewer_design, "pipes", 50, 500),
    "pipe-sizing": Kind(optimize, cases.pipe_sizing, "pipes", 30, 500),
    "pump-schedule": Kind(optimize, cases.pump_schedule, "pipes", 30, 500),
    "calibration": Kind(calibrate, cases.calibration, "pipes and gauges", 30, 1000),
    "calibration:swmm": Kind(calibrate, cases.calibration_of_swmm, "conduits and gauges", 200, 500),
    "pole-drainage": Kind(optimize, cases.pole_drainage, "subwatersheds and poles", 50, 500),
    "hardening": Kind(optimize, cases.hardening, "storms", 5, 50),
    "hardening:town": Kind(optimize, cases.hardening_of_a_town, "nodes of each network", 30, 300),
    "load-delivery": Kind(optimize, cases.load_delivery, "scenarios", 3, 50),
    "sweep": Kind(sweep, cases.sweep, "runs", 4, 100),
}


def run(command: Callable, case: Path) -> float:
    """Returns the processor seconds."""
    before = sum(os.times()[:4])
    result = command(case, case.with_name("run"), workers=1).result
    assert result["stopped_by"] != "time" and not result["failed"], result["warnings"]
    return sum(os.times()[:4]) - before


def megabytes(process: psutil.Process) -> float:
    total = 0
    for one in process, *process.children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            total += one.memory_info().rss
    return total / 1e6


def measure(kind: Kind, size: int) -> tuple[float, float]:
    """Returns seconds and MB. Memory is watched from here, so that watching is not timed."""
    with (
        tempfile.TemporaryDirectory() as first,
        tempfile.TemporaryDirectory() as second,
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
    ):
        tiny, case = kind.write(Path(first), kind.tiny), kind.write(Path(second), size)
        process = psutil.Process(pool.submit(os.getpid).result())
        pool.submit(run, kind.command, tiny).result()
        peak = warm = megabytes(process)
        running = pool.submit(run, kind.command, case)
        while wait([running], timeout=0.01).not_done:
            peak = max(peak, megabytes(process))
        return running.result(), peak - warm


def scaling(folder, trial):
    yield "Kind", "What grows", "Usual", "s", "s at 10", "Ratio", "MB", "MB at 10", "Ratio"
    for name in os.environ.get("THALWEG_KINDS", " ".join(KINDS)).split():
        kind = KINDS[name]
        size = kind.tiny if trial else kind.usual
        seconds, memory = zip(*(measure(kind, scale * size) for scale in (1, 10)), strict=True)
        cells = [f"`{name.partition(':')[0]}`", kind.grows, f"{size:,}"]
        for (usual, tenfold), digits in (seconds, 1), (memory, 0):
            ratio = f"{tenfold / usual:.1f}" if usual else ""
            cells += [f"{usual:.{digits}f}", f"{tenfold:.{digits}f}", ratio]
        yield cells


if __name__ == "__main__":
    main(scaling)
