"""Twin experiments on both engines, and fits to measurements.

python benchmarks/calibration.py DATA [ahvaz modena rumlang saocarlos] [--workers N]
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from thalweg.experiments import calibrate
from thalweg.formats.epanet import read_model, run_epanet
from thalweg.formats.epanet._writer import Editor
from thalweg.formats.swmm import run_swmm, write_changed
from thalweg.formats.swmm._document import Document


def run(folder, workers, keys):
    (folder / "case.toml").write_text('kind = "calibration"\n')
    return calibrate(
        folder / "case.toml", folder / "run", settings=keys, workers=workers, overwrite=True
    ).result


def twin(name, folder, workers, keys, truth, reference, searches):
    for search in searches:
        seconds = []
        for engine in "thalweg", reference:
            result = run(folder, workers, keys | {"engine": engine, "search": dict(search)})
            worst = np.abs(
                np.divide([one["value"] for one in result["parameters"]], truth) - 1
            ).max()
            seconds.append(result["seconds"])
            print(
                f"| {name} | {search['method']} | {engine} | {result['evaluations']:,} "
                f"| {result['reference']['nse']:.5f} | {worst:.2%} | {seconds[-1]:.3g} "
                f"| {seconds[-1] / seconds[0]:.1f} |",
                flush=True,
            )


def ahvaz(data, folder, workers):
    """The truth is SWMM's, at five conduits, from the largest flow down."""
    model = next((data / "drainage").rglob("ahvaz_si_5yr.inp"))
    document = Document(model)
    factors = {
        "conduit.roughness": ("CONDUITS", 4, 1.25),
        "subcatchment.impervious": ("SUBCATCHMENTS", 4, 0.7),
        "subcatchment.width": ("SUBCATCHMENTS", 5, 1.4),
        "subcatchment.impervious_storage": ("SUBAREAS", 3, 1.5),
    }
    changes = {
        (section, row.key, column): factor * row.number(column)
        for section, column, factor in factors.values()
        for row in document[section]
    }
    write_changed(model, folder / "truth.inp", changes)
    truth = run_swmm(folder / "truth.inp")
    order = np.argsort(-np.abs(truth.flows).max(axis=0))
    links = [truth.links[link] for link in order[[0, 10, 30, 60, 120]]]
    keys = {
        "model": str(model),
        "observation": [{"link": one, "quantity": "flow", "file": "truth.inp"} for one in links],
        "parameter": [{"name": name, "mode": "factor", "range": [0.5, 2]} for name in factors],
    }
    search = {"method": "auto", "evaluations": 80}
    twin("Ahvaz", folder, workers, keys, [one[2] for one in factors.values()], "swmm", [search])


def modena(data, folder, workers):
    """The truth is EPANET's, at every fifth junction. Pipes are grouped by diameter."""
    path = data / "water/design/modena/modena.inp"
    model, roughness = read_model(path), [85, 100, 115, 125, 140, 95]
    rows, editor = model.document["PIPES"], Editor(model)
    groups = np.searchsorted([110, 135, 175, 225, 325], [row.number(4) for row in rows])
    for row, group in zip(rows, groups, strict=True):
        editor.set(row, 5, roughness[group])
    editor.write(folder / "truth.inp")
    assert not run_epanet(folder / "truth.inp").unbalanced
    ids = [[row.key for row, one in zip(rows, groups, strict=True) if one == n] for n in range(6)]
    keys = {
        "model": str(path),
        "observation": [{"node": model.nodes[:268:5], "quantity": "pressure", "file": "truth.inp"}],
        "parameter": [{"name": "pipe.roughness", "ids": one, "range": [60, 160]} for one in ids],
    }
    searches = {"method": "auto", "evaluations": 500}, {"method": "de", "evaluations": 5000}
    twin("Modena", folder, workers, keys, roughness, "epanet", searches)


def measured(name, result):
    held = " to ".join(f"{one:.3f}" for one in result.get("validation", {}).values())
    print(
        f"| {name} | {result['engine']} | {result['evaluations']} "
        f"| {result['baseline']['nse']:.3f} | {result['objectives']['nse']:.3f} "
        f"| {result['reference']['nse']:.3f} | {held} | {result['seconds']:.0f} |"
    )
    print(*result["summary"], *result["warnings"], sep="\n", flush=True)


def rumlang(data, folder, workers):
    case = data.parent / "cases/rumlang.toml"
    measured("Rümlang", calibrate(case, folder / "run", workers=workers).result)


def saocarlos(data, folder, workers):
    files = data / "drainage/saocarlos"
    levels = {"quantity": "depth", "file": str(files / "observed_levels.csv")}
    factors = {
        "conduit.roughness": [0.5, 4],
        "subcatchment.impervious": [0.3, 1.5],
        "subcatchment.width": [0.1, 4],
        "infiltration.curve_number": [0.5, 1.15],
    }
    keys = {
        "model": str(files / "modelo.INP"),
        "observation": [{"node": node, **levels} for node in ("N-3", "N-6", "N-29", "N-32")],
        "parameter": [{"name": k, "mode": "factor", "range": v} for k, v in factors.items()],
        "validation": ["2013-11-12T00:00:00", "2013-11-18T00:00:00"],
        "search": {"evaluations": 48},
    }
    measured("São Carlos", run(folder, workers, keys))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("names", nargs="*", default=["ahvaz", "modena", "rumlang", "saocarlos"])
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    for name in arguments.names:
        with tempfile.TemporaryDirectory() as scratch:
            globals()[name](arguments.data.resolve(), Path(scratch), arguments.workers)
