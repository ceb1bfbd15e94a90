"""Twin experiments on both engines, and fits to measurements."""

import numpy as np
from common import case_file, data, main, note, short

from thalweg.experiments import calibrate
from thalweg.formats.epanet import read_model, run_epanet
from thalweg.formats.epanet._writer import Editor
from thalweg.formats.swmm import run_swmm, write_changed
from thalweg.formats.swmm._document import Document

ENGINES = {"thalweg": "thalweg", "swmm": "SWMM", "epanet": "EPANET"}


def run(folder, keys, trial, case=None):
    if case is None:
        (case := folder / "case.toml").write_text('kind = "calibration"\n')
    if trial:
        keys = keys | {"search": keys.get("search", {}) | {"evaluations": 1}}
    out, workers = folder / "run", 1 if trial else 2
    return calibrate(case, out, settings=keys, workers=workers, overwrite=True).result


def twin(name, folder, trial, keys, truth, reference, searches):
    for search in searches:
        seconds = []
        for engine in "thalweg", reference:
            result = run(folder, keys | {"engine": engine, "search": dict(search)}, trial)
            fitted = [one["value"] for one in result["parameters"]]
            worst = np.abs(np.divide(fitted, truth) - 1).max()
            seconds.append(result["seconds"])
            yield (
                name,
                f"`{search['method']}`",
                f"{result['evaluations']:,}",
                ENGINES[engine],
                f"{result['reference']['nse']:.5f}",
                f"{worst:.{2 if worst < 0.001 else 1}%}",
                f"{seconds[-1]:.3g}",
                short(seconds[-1] / seconds[0]) if engine == reference else "",
            )


def ahvaz(folder, trial):
    """The truth is SWMM's, at five conduits, from the largest flow down."""
    model = data("drainage/ahvaz/ahvaz_si_5yr.inp")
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
    return twin(
        "Ahvaz", folder, trial, keys, [one[2] for one in factors.values()], "swmm", [search]
    )


def modena(folder, trial):
    """The truth is EPANET's, at every fifth junction. Pipes are grouped by diameter."""
    path = data("water/design/modena/modena.inp")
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
    return twin("Modena", folder, trial, keys, roughness, "epanet", searches)


def twins(folder, trial):
    yield "Twin", "Method", "Evaluations", "Engine", "NSE", "Worst parameter", "Seconds", "Ratio"
    yield from ahvaz(folder, trial)
    yield from modena(folder, trial)


def rumlang(folder, trial):
    return run(folder, {}, trial, case_file("rumlang.toml", "drainage/rumlang"))


def saocarlos(folder, trial):
    files = data("drainage/saocarlos")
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
    return run(folder, keys, trial)


def measured(folder, trial):
    yield (
        "Measurements",
        "Engine",
        "Evaluations",
        "NSE before",
        "After, in SWMM",
        "Held out, before and after",
    )
    for name, fit in ("Rümlang", rumlang), ("São Carlos", saocarlos):
        result = fit(folder, trial)
        note("\n".join([*result["summary"], *result["warnings"]]))
        scores = (f"{result[key]['nse']:.3f}" for key in ("baseline", "reference"))
        held = ", ".join(f"{one:.3f}" for one in result.get("validation", {}).values())
        yield name, ENGINES[result["engine"]], result["evaluations"], *scores, held


if __name__ == "__main__":
    main(twins, measured)
