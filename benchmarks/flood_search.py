"""Flood searches: the demo, `auto` beside the dissertation's best method, shortcuts, ensembles."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import tomllib
from time import perf_counter
from unittest import mock

import numpy as np
from common import case_file, main, note, short

from thalweg.experiments import open_run, optimize
from thalweg.problems.flood._site import Site

VOLUME = "asset_volume_m3"


def dissertation(trial):
    evaluations = 10 if trial else 1500
    return {
        "method": "de",
        "restriction": "pathline",
        "sequential": True,
        "evaluations": evaluations,
    }


def search(case, folder, settings=None, **keys):
    settings = (settings or {}) | {"search": keys}
    run = optimize(case, tempfile.mkdtemp(dir=folder), settings=settings, workers=2)
    note(f"  {keys}: {value(run):.1f} in {run.result['seconds']:.1f} s")
    return run


def value(run):
    return run.result["objectives"][VOLUME]


def volume(m3):
    return short(m3, 1000) if m3 else "0"


def malpasset():
    return case_file("malpasset-walls.toml", "flood/malpasset")


def merewether(folder):
    """The case, and five walls for every fifth house. The houses stand out of the water, so the
    3 m around each count."""
    case = case_file("merewether.toml", "flood/merewether")
    terrain = tomllib.loads(case.read_text())["terrain"]
    houses = json.loads(
        (case.parent / terrain["elevation"]).with_name("houses.geojson").read_text()
    )
    houses["features"] = houses["features"][::5]
    (folder / "houses.geojson").write_text(json.dumps(houses))
    wall = {"type": "wall", "count": 5, "length": 30, "width": 2.5, "height": 1}
    assets = {"assets": str(folder / "houses.geojson"), "asset_buffer": 3}
    return case, assets | {"terrain.cell_size": 2.5, "measure": [wall]}


def demo(folder, trial):
    command = [sys.executable, "-m", "thalweg.cli", "demo", "--out", folder / "run", "--workers=2"]
    command += ["--evaluations=8"] * trial
    cache = {} if trial else {"NUMBA_CACHE_DIR": str(folder / "kernels")}
    start = perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL, env=os.environ | cache)
    seconds, run = perf_counter() - start, open_run(folder / "run")
    cut = 1 - value(run) / run.result["baseline"][VOLUME]
    yield "Command", "Asset volume cut", "Seconds from an empty kernel cache"
    yield "`thalweg demo`", f"{cut:.0%}", f"{seconds:.0f}"


def race(folder, trial):
    cases = {
        "Malpasset": (malpasset(), {}),
        "Merewether, five walls for every fifth house": merewether(folder),
    }
    seeds, keys = range(1 if trial else 5), dissertation(trial) | {"shortcuts": False}
    yield (
        "Case",
        "Unprotected",
        "DE ends at",
        "After",
        "`auto` is there after",
        "Times sooner",
        "`auto` at equal time",
    )
    for name, (case, settings) in cases.items():
        slow = [search(case, folder, settings, **keys, seed=seed) for seed in seeds]
        goal = np.median([value(run) for run in slow])
        seconds = float(np.median([run.result["seconds"] for run in slow]))
        quick = [search(case, folder, settings, method="auto", time=seconds, seed=s) for s in seeds]
        # A search may overrun its time by a round, which is not counted.
        ends = [run.history[run.history[:, 1] <= seconds, 2].min(initial=np.inf) for run in quick]
        times = [run.history[run.history[:, 2] <= goal, 1].min(initial=np.inf) for run in quick]
        note(f"  auto is there after {np.round(times, 2)} s, and ends at {np.round(ends, 1)}")
        there = np.median(times)
        yield (
            name,
            volume(slow[0].result["baseline"][VOLUME]),
            volume(goal),
            f"{seconds:.1f} s",
            f"{there:.1f} s",
            f"{seconds / there:.0f}",
            volume(np.median(ends)),
        )


def working_on_still_water():
    """Users cannot turn this shortcut off, as it is part of the solver. Dry ground still rests."""
    usual = Site.flood

    def restless(*arguments, **keywords):
        flood = usual(*arguments, **keywords)
        flood._grid = flood._grid._replace(still=-flood._grid.still)
        return flood

    return mock.patch.object(Site, "flood", restless)


def shortcuts(folder, trial):
    ways = {
        "None": (working_on_still_water, False),
        "Still water only (`shortcuts = false`)": (contextlib.nullcontext, False),
        "All": (contextlib.nullcontext, True),
    }
    case, rates = malpasset(), []
    yield "Shortcuts", "Evaluations a second", "Ratio"
    for name, (solver, on) in ways.items():
        with solver():
            run = search(case, folder, **dissertation(trial), shortcuts=on)
        rates.append(run.result["evaluations"] / run.result["seconds"])
        yield name, f"{rates[-1]:.1f}", f"{rates[-1] / rates[0]:.2f}"


def generated_floods(rng, count, entry, folder, **more):
    """Floods of five minutes, which a wall cannot beat by delaying them."""
    floods = []
    for _ in range(count):
        peak, (x, y) = rng.uniform(20, 80), entry(rng)
        hydrograph = folder / f"peak-{peak}.csv"
        hydrograph.write_text(f"time_s,flow\n0,0\n100,{peak}\n300,0\n")
        inflow = {"x": x, "y": y, "radius": 10, "flow": str(hydrograph)}
        floods.append({"manning": rng.uniform(0.02, 0.06), "inflow": [inflow], **more})
    return floods


def ensemble(folder, trial):
    """A design for the middle flood beside one for six, with the same number of evaluations."""
    case, settings = merewether(folder)
    settings["duration"] = 60 if trial else 600
    (folder / "middle.csv").write_text("time_s,flow\n0,0\n100,50\n300,0\n")
    inflow = {"x": 382265, "y": 6354280, "radius": 10, "flow": str(folder / "middle.csv")}
    middle = {"manning": 0.04, "inflow": [inflow]}
    entries = {  # and their numbers of seeds
        "Where the real one did": (lambda rng: (inflow["x"], inflow["y"]), 5),
        "Anywhere along the west edge": (
            lambda rng: (inflow["x"], rng.uniform(6354280, 6354660)),
            4,
        ),
    }
    yield "The floods enter", "Design", "Seed 0", 1, 2, 3, 4
    for name, (entry, seeds) in entries.items():
        rows = {design: [""] * 5 for design in ("None", "For one flood", "For six")}
        for seed in range(1 if trial else seeds):
            rng = np.random.default_rng(seed)
            unseen = generated_floods(rng, 1 if trial else 12, entry, folder, held_out=True)
            one, six = (
                search(
                    case,
                    folder,
                    settings | {"flood": [middle, *more, *unseen]},
                    evaluations=5 if trial else 20,
                    seed=seed,
                ).result["held_out"]
                for more in ([], generated_floods(rng, 5, entry, folder))
            )
            volumes = one["baseline"], one["value"], six["value"]
            for cells, m3 in zip(rows.values(), volumes, strict=True):
                cells[seed] = f"{m3:.1f}"
        for design, cells in rows.items():
            yield name, design, *cells


if __name__ == "__main__":
    main(demo, race, shortcuts, ensemble)
