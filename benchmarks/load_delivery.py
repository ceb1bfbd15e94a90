"""Load delivery beside Tables 7.2, 7.3, 8.2 and 8.3 of Tasseff (2021).

    THALWEG_DATA=... python benchmarks/load_delivery.py n-k [NAME...] [--scenarios 100] [--time 60]

The first argument is the damage model, n-1 or n-k. A name is one of NETWORKS, or gas or joint.
"""

import argparse
import os
import tempfile
from pathlib import Path

import pandas as pd

from thalweg.experiments import optimize
from thalweg.problems import load_case
from thalweg.problems.load_delivery._study import load_study, scenarios_of


def gaslib(name, nomination=None):
    return {"gas": f"gas/gaslib/{name}.net", "nomination": f"gas/gaslib/{nomination or name}.scn"}


def synthetic(gas, power):
    return GAS[gas] | {"power": f"power/pglib-v20.07/pglib_opf_case{power}__api.m"}


def published(folder, gas, power, links):
    names = {"gas": f"{gas}.m", "power": f"{power}.m", "links": f"{links}.json"}
    return {key: f"joint/{folder}/{name}" for key, name in names.items()}


GAS = {
    "GasLib-11": gaslib("GasLib-11"),
    "GasLib-24": gaslib("GasLib-24"),
    "GasLib-40": gaslib("GasLib-40"),
    "GasLib-134": gaslib("GasLib-134-v2", "GasLib-134-2011-11-01"),
    "GasLib-135": gaslib("GasLib-135"),
    "GasLib-582": {"gas": "gas/matgas/gaslib-582-G.m"},
}
JOINT = {
    "NG11-EP14": synthetic("GasLib-11", "14_ieee"),
    "NG25-EP14": published("belgian-case14", "belgian_ne", "case14-ne", "belgian-case14-ne"),
    "NG25-EP30": synthetic("GasLib-24", "30_ieee"),
    "NG40-EP39": synthetic("GasLib-40", "39_epri"),
    "NG146-EP36": published("NG146-EP36", "NG146", "EP36", "NG146-EP36"),
    "NG134-EP162": synthetic("GasLib-134", "162_ieee_dtc"),
    "NG135-EP179": synthetic("GasLib-135", "179_goc"),
    "NG603-EP588": synthetic("GasLib-582", "588_sdet"),
}
NETWORKS = GAS | JOINT


def sample(case, count, folder):
    """A damage file with some of the single losses."""
    losses = [(name, *lost) for name, (lost,) in scenarios_of(case, load_study(case)).items()]
    table = pd.DataFrame(losses, columns=["scenario", "type", "id"])
    table.sample(count, random_state=0).to_csv(folder / "sample.csv", index=False)
    return "sample.csv"


def row(name, options, folder):
    data = Path(os.environ["THALWEG_DATA"]).resolve() / "energy"
    settings = {key: str(data / file) for key, file in NETWORKS[name].items()}
    settings["synthetic_links"] = "power" in settings and "links" not in settings
    settings |= {"formulation": options.formulation, "search.time": options.time}
    settings["damage"] = {"model": options.model}
    (case := folder / "case.toml").write_text("kind = 'load-delivery'")
    if options.model == "n-k":
        settings["damage"]["scenarios"] = options.scenarios or 100
    elif options.scenarios:
        settings["damage"] = {"file": sample(load_case(case, settings), options.scenarios, folder)}
    run = optimize(case, folder / name, settings=settings, workers=options.workers, overwrite=True)
    found = dict(list(pd.read_csv(run.folder / "scenarios.csv").groupby("formulation")))
    cells = [name]
    for law, rows in found.items():
        times = f"median {rows.seconds.median():.2f} s, most {rows.seconds.max():.1f} s"
        cells.append(f"{law}: {(rows.solved == 'yes').sum()} of {len(rows)} solved, {times}")
    if len(found) == 2:
        exact, relaxed = (found[law].set_index("scenario") for law in ("exact", "relaxed"))
        gaps = (relaxed.value / exact.value - 1)[exact.value > 1e-6]
        cells.append(f"{len(gaps)} above zero, mean {exact.value[gaps.index].mean():.3f}")
        cells.append(
            f"gap: mean {gaps.mean():.2%}, median {gaps.median():.2%}, least {gaps.min():.0e}"
        )
        cells.append(f"residual {exact.residual.max():.0e}, shut {(exact.shut_islands > 0).sum()}")
    return f"| {' | '.join(cells)} | {run.result['failed']} failed |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("model", choices=["n-1", "n-k"])
    parser.add_argument("names", nargs="*", default=["gas", "joint"])
    parser.add_argument("--formulation", default="both")
    parser.add_argument("--scenarios", type=int, help="100 for n-k, and all for n-1")
    parser.add_argument("--time", type=float, default=60)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--keep", type=Path, help="a folder for the runs")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for given in options.names:
            for name in {"gas": GAS, "joint": JOINT}.get(given, [given]):
                print(row(name, options, options.keep or Path(scratch)), flush=True)
