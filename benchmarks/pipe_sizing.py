"""Least costs and fronts on the public design networks, beside the best published.

THALWEG_DATA=... python benchmarks/pipe_sizing.py {cost,front,rate} [NAME...] [--time S] [--seeds N]

Each run goes through `thalweg.experiments.optimize`, on a copy with its diameters blanked.
"""

import argparse
import os
import tempfile
from pathlib import Path
from time import process_time

import numpy as np

from thalweg.experiments import optimize
from thalweg.formats.epanet import write_diameters
from thalweg.optim import hypervolume
from thalweg.problems import load_case
from thalweg.problems.pipe_sizing._study import load_study

DISSERTATION = "hazen_williams = { coefficient = 10.7, diameter_exponent = 4.8704 }"
# The best published cost, whether it is proven, and the constants that it is for
COSTS = {
    "shamir": (419_000, True, DISSERTATION),
    "hanoi": (6_109_620.90, True, DISSERTATION),
    "blacksburg": (118_251.09, True, DISSERTATION),
    "foss_poly_0": (70_680_507.90, True, DISSERTATION),
    "foss_iron": (178_494.14, True, DISSERTATION),
    "foss_poly_1": (28_462.34, False, DISSERTATION),
    "pescara": (1_813_415, False, ""),
    "modena": (2_539_438, False, ""),
    "balerma": (1_923_426, False, ""),
}
EXETER = {
    "shamir": "TLN",
    "hanoi": "HAN",
    "blacksburg": "BLA",
    "new_york": "NYT",
    "foss_poly_1": "FOS",
    "pescara": "PES",
    "modena": "MOD",
    "balerma": "BIN",
}
ANY_SPEED = "TLN", "HAN"


def published(name: str) -> Path:
    return Path(os.environ["THALWEG_DATA"]).resolve() / "water" / "design" / name


def blanked_case(folder: Path, name: str, network: str, more: str) -> Path:
    source, case = published(name), folder / "case.toml"
    tables = ["catalogue", "limits"] + ["pipes"] * (network not in ANY_SPEED)
    keys = "".join(f"{key} = '{source / key}.csv'\n" for key in tables)
    case.write_text(f"kind = 'pipe-sizing'\nnetwork = 'blank.inp'\n{keys}{more}\n")
    (folder / "blank.inp").write_bytes((source / f"{network}.inp").read_bytes())
    study = load_study(load_case(case))
    write_diameters(study.model, folder / "blank.inp", dict.fromkeys(study.instance.sized, 1e-7))
    return case


def run(case: Path, options: argparse.Namespace, **search: object) -> dict:
    search = {"time": options.time, "method": options.method} | search
    out, settings = case.with_name("run"), {"search": search}
    return optimize(case, out, settings=settings, workers=options.workers, overwrite=True).result


def least_cost(folder: Path, name: str, options: argparse.Namespace) -> list[str]:
    best, proven, constants = COSTS[name]
    case = blanked_case(folder, name, name, constants)
    stop = {"target": best + 0.01} if proven else {}
    results, seconds = [], []
    for seed in range(options.seeds):
        results.append(run(case, options, seed=seed, **stop))
        history = np.loadtxt(folder / "run/history.csv", delimiter=",", skiprows=1, ndmin=2)
        seconds.append(history[history[:, 2] <= best + 0.01, 1].min(initial=np.inf))
    costs = [one["objectives"]["cost"] if one["feasible"] else np.inf for one in results]
    replays = [one["epanet"]["feasible"] for one in results if one["epanet"]]
    return [
        *(f"{cost:,.2f}" for cost in (best, min(costs), np.median(costs), max(costs))),
        f"{np.isfinite(seconds).sum()} of {len(costs)}",
        f"{np.median(seconds):.2f}, {max(seconds):.2f}",
        f"{sum(replays)} of {len(replays)}" if replays else "other constants",
        rate_of(results),
    ]


def front(folder: Path, name: str, options: argparse.Namespace) -> list[str]:
    case = blanked_case(folder, name, EXETER[name], "objectives = ['cost', 'resilience']")
    known = np.loadtxt(published(name) / "pareto_front.csv", delimiter=",", skiprows=1) * (1e6, -1)

    def volume(points: np.ndarray) -> float:
        return hypervolume((points - known.min(axis=0)) / np.ptp(known, axis=0), (1.1, 1.1))

    results, shares = [], []
    for seed in range(options.seeds):
        results.append(run(case, options, seed=seed))
        found = np.loadtxt(folder / "run/front.csv", delimiter=",", skiprows=1, ndmin=2)
        shares.append(volume(found.reshape(-1, 2) * (1, -1)) / volume(known))
    cheapest = np.median([one["objectives"]["cost"] for one in results])
    return [
        *(f"{share:.2%}" for share in (min(shares), np.median(shares))),
        *(f"{cost:,.0f}" for cost in (cheapest, known[:, 0].min())),
        rate_of(results),
    ]


def rate(folder: Path, name: str, options: argparse.Namespace) -> list[str]:
    """By processor time, as the difference between a run and one of a single evaluation."""
    case, cells = blanked_case(folder, name, name, ""), []
    for method in "random", "auto", "sa", "de":
        spent = []
        for budget in {"evaluations": 1}, {"evaluations": 1}, {}:  # the first one compiles
            start = process_time()
            result = run(case, options, method=method, **budget)
            spent.append(process_time() - start)
        cells.append(f"{result['simulations'] / (spent[2] - spent[1]):,.0f}")
    return cells


def rate_of(results: list[dict]) -> str:
    simulations, seconds = (sum(one[key] for one in results) for key in ("simulations", "seconds"))
    return f"{simulations / seconds:,.0f}"


TABLES = {
    "cost": (
        least_cost,
        list(COSTS),
        "Published | Best | Median | Worst | Matched | Seconds to match: median, worst "
        "| Feasible in EPANET | Simulations a second",
    ),
    "front": (
        front,
        list(EXETER),
        "Hypervolume, worst | Median | Cheapest | Published cheapest | Simulations a second",
    ),
    "rate": (rate, ["hanoi", "modena", "balerma"], "random | auto | sa | de"),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=TABLES)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--time", type=float, default=10, help="seconds for each run")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--method", default="auto")
    options = parser.parse_args()
    measure, names, header = TABLES[options.table]
    print(f"| Network | {header} |\n{'|---' * (header.count('|') + 2)}|")
    for name in options.names or names:
        with tempfile.TemporaryDirectory() as scratch:
            print("|", " | ".join([name, *measure(Path(scratch), name, options)]), "|", flush=True)
