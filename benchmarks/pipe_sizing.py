"""Least costs and fronts on the public design networks, beside the best published.

Each run goes through `thalweg.experiments.optimize`, on a copy with its diameters blanked.
"""

from time import process_time

import numpy as np
from common import data, main, note

from thalweg.experiments import optimize
from thalweg.formats.epanet import write_diameters
from thalweg.optim import hypervolume
from thalweg.problems import load_case
from thalweg.problems.pipe_sizing._inputs import read_inputs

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
EXETER = {  # the folder and the file behind each published front
    "Two-loop": ("shamir", "TLN"),
    "Hanoi": ("hanoi", "HAN"),
    "Blacksburg": ("blacksburg", "BLA"),
    "New York": ("new_york", "NYT"),
    "Fossolo": ("foss_poly_1", "FOS"),
    "Pescara": ("pescara", "PES"),
    "Modena": ("modena", "MOD"),
    "Balerma": ("balerma", "BIN"),
}
ANY_SPEED = "TLN", "HAN"


def title(name):
    return name if name.startswith("foss") else name.title()


def blanked_case(folder, name, network, more):
    source, case = data(f"water/design/{name}"), folder / "case.toml"
    tables = ["catalogue", "limits"] + ["pipes"] * (network not in ANY_SPEED)
    keys = "".join(f"{key} = '{source / key}.csv'\n" for key in tables)
    case.write_text(f"kind = 'pipe-sizing'\nnetwork = 'blank.inp'\n{keys}{more}\n")
    (folder / "blank.inp").write_bytes((source / f"{network}.inp").read_bytes())
    inputs = read_inputs(load_case(case))
    write_diameters(inputs.model, folder / "blank.inp", dict.fromkeys(inputs.instance.sized, 1e-7))
    return case


def run(case, **search):
    settings = {"search": {"method": "auto"} | search}
    return optimize(case, case.with_name("run"), settings=settings, workers=1, overwrite=True)


def costs(folder, trial):
    yield (
        "Network",
        "Published",
        "Best",
        "Median",
        "Seeds that match or beat it",
        "Median seconds to that",
    )
    for name in ["hanoi", "pescara"] if trial else COSTS:
        best, proven, constants = COSTS[name]
        case = blanked_case(folder, name, name, constants)
        time, seeds = (0.5, 1) if trial else (10, 10) if proven else (12, 3)
        stop = {"target": best + 0.01} if proven else {}
        found, seconds = [], []
        for seed in range(seeds):
            done = run(case, time=time, seed=seed, **stop)
            result, history = done.result, done.history
            found.append(result["objectives"]["cost"] if result["feasible"] else np.inf)
            seconds.append(history[history[:, 2] <= best + 0.01, 1].min(initial=np.inf))
            if result["epanet"]:
                note(f"  {found[-1]:,.2f}, feasible in EPANET: {result['epanet']['feasible']}")
        figures = best, min(found), np.median(found)
        yield (
            title(name),
            *(f"{cost:,.{2 if proven else 0}f}".removesuffix(".00") for cost in figures),
            f"{np.isfinite(seconds).sum()} of {seeds}",
            f"{np.median(seconds):.{2 if proven else 1}f}",
        )


def fronts(folder, trial):
    shares = []
    yield tuple(EXETER)
    for name, network in EXETER.values():
        case = blanked_case(folder, name, network, "objectives = ['cost', 'resilience']")
        front = data(f"water/design/{name}/pareto_front.csv")
        known = np.loadtxt(front, delimiter=",", skiprows=1) * (1e6, -1)
        front = run(case, time=0.2 if trial else 5, seed=0).folder / "front.csv"
        found = np.loadtxt(front, delimiter=",", skiprows=1, ndmin=2).reshape(-1, 2) * (1, -1)
        ours, theirs = (
            hypervolume((points - known.min(axis=0)) / np.ptp(known, axis=0), (1.1, 1.1))
            for points in (found, known)
        )
        shares.append(f"{ours / theirs:.2%}")
    yield shares


def rates(folder, trial):
    """By processor time, as the difference between a run and one of a single evaluation."""
    methods = "auto", "sa", "de"
    yield "Network", *(f"`{method}`" for method in methods)
    for name in ["hanoi"] if trial else ["hanoi", "modena", "balerma"]:
        case, cells = blanked_case(folder, name, name, ""), []
        for method in methods:
            spent = []
            for budget in {"evaluations": 1}, {"evaluations": 1}, {}:  # the first one compiles
                start = process_time()
                result = run(case, method=method, time=0.3 if trial else 2, **budget).result
                spent.append(process_time() - start)
            cells.append(f"{round(result['simulations'] / (spent[2] - spent[1]), -2):,.0f}")
        yield title(name), *cells


if __name__ == "__main__":
    main(costs, fronts, rates)
