"""Both flood schemes beside SFINCS and itzi-core, on one thread and the same grid.

SFINCS is the path of its executable. ITZI_PYTHON is a Python that has itzi-core, if this one has
not. Each solver returns its name, its seconds in the time loop, and its map of peak depths.
"""

import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from time import perf_counter

import numpy as np
from common import case_file, data, main, missing, need_peer, short

from thalweg.problems import load_case
from thalweg.problems.flood._site import load_site
from thalweg.sim.flood import Flood, Inflow, Model, Series, edge_cells

ONE_THREAD = os.environ | {"OMP_NUM_THREADS": "1"}
INFLOW_STEP = 60  # s for which itzi-core's inflow is held
SFINCS_ACTIVE, SFINCS_OUTFLOW = 1, 3
# Depths below which nothing flows, m. Its default of 5 cm would hold all the rain still.
SFINCS_DRY, SFINCS_DRY_IN_RAIN = 0.005, 0.001


def in_thalweg(model, duration, scheme, rounds):
    model, seconds = replace(model, scheme=scheme), []
    Flood(model, maps=False).run(1.0)  # compiles
    for _ in range(rounds):
        flood, start = Flood(model, maps=False), perf_counter()
        flood.run(duration)
        seconds.append(perf_counter() - start)
    return f"thalweg, {scheme}", np.median(seconds), flood.max_depth


def on_grid(model, values):
    return np.broadcast_to(values, model.bed.shape)


def open_cells(model):
    cells = np.zeros(model.bed.shape, bool)
    for side in (side for side, edge in model.edges.items() if edge == "open"):
        cells[edge_cells(cells.shape, side)] = True
    return cells & ~np.isnan(model.bed)


def write_sfincs(model, duration, folder):
    """Returns its mask, which has a rim of cells for the water to leave by."""
    bed = np.pad(model.bed, 1, "edge")
    mask = np.pad(SFINCS_ACTIVE * ~np.isnan(model.bed), 1)
    for side in (side for side, edge in model.edges.items() if edge == "open"):
        rim = tuple(along[1:-1] for along in edge_cells(mask.shape, side))
        mask[rim] = SFINCS_OUTFLOW * ~np.isnan(bed[rim])
    np.savetxt(folder / "msk", mask[::-1], "%d")
    np.savetxt(folder / "dep", np.nan_to_num(bed[::-1]), "%.9g")
    level = bed + np.pad(on_grid(model, model.depth), 1)
    for name, values in ("man", np.pad(on_grid(model, model.manning), 1, "edge")), ("ini", level):
        np.float32(sfincs_order(values)[sfincs_order(mask) > 0]).tofile(folder / name)
    start = datetime(2000, 1, 1)
    keys = {
        "nmax": mask.shape[0],
        "mmax": mask.shape[1],
        "dx": model.dx,
        "dy": model.dy,
        "tref": f"{start:%Y%m%d %H%M%S}",
        "tstart": f"{start:%Y%m%d %H%M%S}",
        "tstop": f"{start + timedelta(seconds=duration):%Y%m%d %H%M%S}",
        "dtmaxout": duration,
        "huthresh": SFINCS_DRY_IN_RAIN if model.rain else SFINCS_DRY,
        "inputformat": "asc",
        "outputformat": "bin",
        "mskfile": "msk",
        "depfile": "dep",
        "manningfile": "man",
    }
    keys |= {"inifile": "ini"} if np.any(model.depth) else {"zsini": -9999}
    for inflow in model.inflows[:1]:
        x, y = np.add(inflow.columns, 1.5), len(mask) - np.add(inflow.rows, 1.5)
        np.savetxt(folder / "src", np.column_stack([x * model.dx, y * model.dy]))
        flows = [inflow.flow.values / len(x)] * len(x)
        np.savetxt(folder / "dis", np.column_stack([inflow.flow.times, *flows]))
        keys |= {"srcfile": "src", "disfile": "dis"}
    if model.rain:
        np.savetxt(folder / "prc", [[t, model.rain.values[0] * 3.6e6] for t in (0, 2 * duration)])
        keys["prcfile"] = "prc"
    (folder / "sfincs.inp").write_text("".join(f"{key} = {keys[key]}\n" for key in keys))
    return mask


def sfincs_order(grid):
    """A view that runs up each column from the south."""
    return grid[::-1].T


def in_sfincs(program, model, duration, folder):
    mask = write_sfincs(model, duration, folder)
    log = subprocess.check_output([program], cwd=folder, env=ONE_THREAD, text=True)
    times = [re.search(rf"{name} *: *([\d.]+)", log) for name in ("simulation time", "in output")]
    if not all(times) or "Simulation stopped" in log:
        raise RuntimeError(f"SFINCS did not finish:\n{log}")
    level = np.zeros(mask.shape)
    peaks = np.fromfile(folder / "zsmax.dat", np.float32)[1 : 1 + np.count_nonzero(mask)]
    sfincs_order(level)[sfincs_order(mask) > 0] = peaks
    name = "SFINCS " + re.search(r"Rev: v?([\d.]+)", log)[1]
    depth = np.maximum(level[1:-1, 1:-1] - model.bed, 0)
    return name, float(times[0][1]) - float(times[1][1]), depth


def in_itzi(python, model, duration, folder):
    shares, ends, flows = np.zeros(model.bed.shape), np.array([duration]), [0.0]
    for inflow in model.inflows[:1]:
        shares[inflow.rows, inflow.columns] = 1 / len(inflow.rows)
        ends = np.arange(INFLOW_STEP, duration + 1, INFLOW_STEP)
        flows = np.interp(ends - INFLOW_STEP / 2, inflow.flow.times, inflow.flow.values)
    np.savez(
        folder / "given.npz",
        bed=model.bed,
        cell=(model.dx, model.dy),
        manning=on_grid(model, model.manning),
        depth=on_grid(model, model.depth),
        rain=on_grid(model, model.rain.values[0] if model.rain else 0.0),
        open=open_cells(model),
        shares=shares,
        ends=ends,
        flows=flows,
    )
    script = Path(__file__).with_name("peer_itzi.py")
    subprocess.run([python, script, folder], env=ONE_THREAD, check=True)
    found = np.load(folder / "found.npz")
    return f"itzi-core {found['version']}", float(found["seconds"]), found["depth"]


def ea_test_4():
    """A model, its duration, and the error of a map of peak depths, given the Godunov scheme's."""
    points = np.loadtxt(data("flood/ea_test4/points.csv"), delimiter=",", skiprows=1)
    cells = ((2000 - points[:, 2]) // 5).astype(int), (points[:, 1] // 5).astype(int)
    flow = Series(60.0 * np.array([0, 5, 60, 240, 300]), np.array([0.0, 0, 20, 20, 0]))
    model = Model(
        np.zeros((400, 200)),
        5,
        5,
        manning=0.05,
        edges=dict.fromkeys(["north", "east", "south"], "open"),
        inflows=[Inflow(flow, range(198, 202), [0] * 4, side="west")],
    )
    return model, 18000, lambda depth, _: f"{1000 * abs(depth[cells] - points[:, 3]).max():.1f} mm"


def malpasset():
    site = load_site(load_case(case_file("malpasset.toml", "flood/malpasset")))
    path = data("flood/malpasset/police_survey.csv")
    marks = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(1, 2, 3))

    def error(depth, _):
        wet = np.nonzero(depth > 0.05)
        (x, y), levels = site.grid.centre(*wet), (site.model.bed + depth)[wet]
        errors = [levels[np.hypot(x - px, y - py).argmin()] - seen for px, py, seen in marks]
        return f"{np.sqrt(np.mean(np.square(errors))):.2f} m"

    return site.model, 4000, error


def rain_on_merewether():
    town = load_site(load_case(case_file("merewether.toml", "flood/merewether"))).model

    def error(depth, godunov):
        return f"{1000 * np.sqrt(np.nanmean((depth - godunov) ** 2)):.1f} mm"

    return replace(town, inflows=(), rain=Series.constant(100 / 3.6e6)), 900, error


CASES = {
    "EA Test 4": (ea_test_4, "Worst of six peak depths"),
    "Malpasset, 30 m cells": (malpasset, "RMSE at 17 police marks"),
    "Rain on Merewether": (rain_on_merewether, "RMS difference from godunov's peak depths"),
}


def peers(folder, trial):
    sfincs, python = shutil.which(os.environ.get("SFINCS", "")), os.environ.get("ITZI_PYTHON")
    if not sfincs:
        missing("SFINCS. Set the variable SFINCS to the path of its executable.")
    if not python:
        need_peer("itzi_core")
    yield "Case", "Solver", "Seconds", "Times sooner than SFINCS", "Measure", "Result"
    for case, (load, measure) in CASES.items():
        model, duration, error = load()
        duration //= 30 if trial else 1
        runs = [
            *(
                in_thalweg(model, duration, one, 1 if trial else 3)
                for one in ("godunov", "inertial")
            ),
            in_sfincs(Path(sfincs).resolve(), model, duration, folder),
            in_itzi(python or sys.executable, model, duration, folder),
        ]
        for name, seconds, depth in runs:
            sooner = short(runs[2][1] / seconds)
            yield case, name, f"{seconds:.2f}", sooner, measure, error(depth, runs[0][2])
            measure = "the same"


if __name__ == "__main__":
    main(peers)
