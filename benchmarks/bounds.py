"""The exact methods, beside chapters 3, 5 and 6 of Tasseff (2021).

    THALWEG_DATA=... python benchmarks/bounds.py PART [NAME...] [--time S] [--jobs 2]

The parts are pipes, demands, pumps, strengthening and barriers. Each run has one core.
"""

import argparse
import os
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from pipe_sizing import COSTS, DISSERTATION, blanked_case

from thalweg.cli import write_example
from thalweg.experiments import optimize

FORMULATIONS = "raghunathan", "strong-duality"
STRENGTHENINGS = "tightening", "cuts", "volume", "duality"


def pipe_case(name, scale, folder):
    case = blanked_case(folder, name, name, DISSERTATION)
    if scale != 1:
        network = folder / "blank.inp"
        text = network.read_text().replace("[END]", "")
        network.write_text(f"{text}\n[OPTIONS]\nDemand Multiplier {scale}\n")
    return case


def pump_case(name, steps, day, folder):
    source = Path(os.environ["THALWEG_DATA"]).resolve() / "water/pumps/tasseff" / name
    network, more = source / f"{name}-{steps}_Steps-Day_{day}.inp", source / "modifications.json"
    case = folder / "case.toml"
    case.write_text(f"kind = 'pump-schedule'\nnetwork = '{network}'\nmodifications = '{more}'\n")
    return case


def pipes(options):
    for name in options.names or [name for name in COSTS if name != "balerma"]:
        yield name, partial(pipe_case, name, 1), {}


def demands(options):
    for name in options.names or ("shamir", "blacksburg"):
        for scale in 0.5, 0.75, 1, 1.25, 1.5:
            for formulation in FORMULATIONS:
                settings = {"search.options": {"formulation": formulation, "tightening": False}}
                yield f"{name} {scale} {formulation}", partial(pipe_case, name, scale), settings


def pumps(options):
    for name in options.names or ("Simple_FSD", "ATM", "Poormond"):
        for steps in options.steps:
            for day in options.days:
                case = partial(pump_case, name, steps, day)
                yield f"{name} {steps} {day}", case, {"search.options.gap": 1e-3}


def strengthening(options):
    """Each is added to those before it."""
    for name in options.names or ("ATM", "Poormond"):
        for count in 0, 1, 3, 4:
            chosen = {one: at < count for at, one in enumerate(STRENGTHENINGS)}
            settings = {"search.options": {"formulation": "piecewise", **chosen}}
            case = partial(pump_case, name, options.steps[0], options.days[0])
            yield f"{name} {' '.join(STRENGTHENINGS[:count]) or 'plain'}", case, settings


def barriers(options):
    for formulation in options.names or ("enumeration", "milp"):
        for count in 3, 4, 5:
            for per_cell in (1, 2) if formulation == "enumeration" else (1,):
                for model in "lower", "upper":
                    settings = {"model": model, "count": count, "per_cell": per_cell}
                    name = f"{formulation} {model} {count} {per_cell}"
                    settings["search.options.formulation"] = formulation
                    yield name, partial(write_example, "barriers"), settings


def row(time, run):
    name, write_case, settings = run
    settings = settings | {"search.method": "exact", "search.time": time}
    with tempfile.TemporaryDirectory() as folder:
        case = write_case(Path(folder))
        result = optimize(case, Path(folder) / "run", settings=settings, workers=1).result
    best = next(iter(result["objectives"].values())) if result["feasible"] else None
    figures = [f"{one:,.8g}" if one is not None else "none" for one in (best, result["bound"])]
    gap = "proven" if result["proven"] else result["gap"] and f"{result['gap']:.3%}"
    cells = [name, *figures, str(gap), f"{result['nodes']:,}", f"{result['seconds']:.1f}"]
    cells += [f"{one['asset_depth_m']:.4f}" for one in result.get("models", {}).values()]
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    parts = {part.__name__: part for part in (pipes, demands, pumps, strengthening, barriers)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=parts)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--time", type=float, default=600)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--steps", nargs="+", type=int, default=[12, 24, 48])
    parser.add_argument("--days", nargs="+", type=int, default=[1, 2, 3, 4, 5])
    options = parser.parse_args()
    print("| Run | Best | Bound | Gap | Nodes | Seconds |", flush=True)
    with ProcessPoolExecutor(options.jobs) as pool:
        for line in pool.map(partial(row, options.time), parts[options.part](options)):
            print(line, flush=True)
