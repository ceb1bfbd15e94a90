"""The cost of a layout as the town grows, and the design of a sewer for Ahvaz."""

from time import perf_counter

import numpy as np
import pandas as pd
from common import case_file, main, note

from thalweg.cli._examples import sewer
from thalweg.experiments import optimize
from thalweg.problems import load_problem

PAPERS_SRI = 87.0  # the highest of Bakhshipour et al. (2021)


def microseconds(case, encoding):
    """To decode and assess a layout, in the best of five batches."""
    problem, times = load_problem(case, {"layout.encoding": encoding}), []
    x = problem.space.from_unit(np.random.default_rng(0).random((64, len(problem.space))))
    for _ in range(5):
        start = perf_counter()
        problem.indices(x)
        times.append(perf_counter() - start)
    return 1e6 * min(times) / len(x)


def layouts(folder, trial):
    yield "Pipes", "Microseconds a layout"
    for side in [16] if trial else [16, 32, 50, 100]:
        (place := folder / str(side)).mkdir()
        sewer.write(place, side, side)
        case = place / "case.toml"
        note(f"  with gardens: {microseconds(case, 'gardens'):,.0f}")
        yield f"{len(load_problem(case).streets.length):,}", f"{microseconds(case, 'tree'):,.0f}"


def design(folder, trial):
    case = case_file("ahvaz.toml", "drainage/ahvaz")
    tiny = {"search.evaluations": 400, "sizing.simulations": 64, "duration": 3600}
    settings, workers = (tiny | {"check_storms_mm": []}, 1) if trial else ({}, 2)
    return optimize(case, folder / "run", settings=settings, workers=workers)


def ahvaz(folder, trial):
    start = perf_counter()
    run = design(folder, trial)
    seconds, sri = perf_counter() - start, pd.read_csv(run.folder / "front.csv").sri.max()
    flooding = [one["swmm_flooding_pct"] for one in run.result["designs"].values()]
    yield "Seconds", "Simulations", "Highest SRI", "The paper's", "Runoff that floods in SWMM"
    yield (
        f"{seconds:.0f}",
        f"{run.result['simulations']:,}",
        f"{sri:.1f}",
        PAPERS_SRI,
        f"{min(flooding):.4f}% to {max(flooding):.4f}%",
    )


if __name__ == "__main__":
    main(layouts, ahvaz)
