"""Flood searches: what the shortcuts save, `auto` beside the dissertation's best method, designs
for an ensemble on floods that they were not made for, and one flood on all cores.

    python benchmarks/flood_search.py CASES [shortcuts] [malpasset] [merewether] [ensemble] [cores]

CASES holds malpasset-walls.toml and merewether.toml.
"""

import argparse
import contextlib
import json
import os
import sys
import tempfile
import tomllib
from pathlib import Path
from time import perf_counter
from unittest import mock

import numpy as np

from thalweg.experiments import optimize
from thalweg.problems.flood._site import Site
from thalweg.sim.flood import Flood, Model

VOLUME = "asset_volume_m3"
SEEDS = range(5)
DISSERTATION = {"method": "de", "restriction": "pathline", "sequential": True, "evaluations": 1500}


def search(case, folder, settings=None, **keys):
    settings = (settings or {}) | {"search": keys}
    run = optimize(case, tempfile.mkdtemp(dir=folder), settings=settings)
    print(f"  {keys}: {value(run):.1f} in {run.result['seconds']:.1f} s", file=sys.stderr)
    return run


def value(run):
    return run.result["objectives"][VOLUME]


def working_on_still_water():
    """Users cannot turn this shortcut off, as it is part of the solver. Dry ground still rests."""
    usual = Site.flood

    def restless(*arguments, **keywords):
        flood = usual(*arguments, **keywords)
        flood._grid = flood._grid._replace(still=-flood._grid.still)
        return flood

    return mock.patch.object(Site, "flood", restless)


def shortcuts(cases, folder):
    ways = {
        "None": (working_on_still_water, False),
        "Still water only (`shortcuts = false`)": (contextlib.nullcontext, False),
        "All": (contextlib.nullcontext, True),
    }
    rates = []
    print("\n| Shortcuts | Evaluations a second | Ratio | Final value |\n|---|---|---|---|")
    for name, (solver, on) in ways.items():
        with solver():
            run = search(cases / "malpasset-walls.toml", folder, **DISSERTATION, shortcuts=on)
        rates.append(run.result["evaluations"] / run.result["seconds"])
        print(f"| {name} | {rates[-1]:.1f} | {rates[-1] / rates[0]:.2f} | {value(run):.1f} |")


def race(name, case, folder, settings=None):
    slow = [
        search(case, folder, settings, **DISSERTATION, seed=seed, shortcuts=False) for seed in SEEDS
    ]
    goal = np.median([value(run) for run in slow])
    seconds = float(np.median([run.result["seconds"] for run in slow]))
    quick = [search(case, folder, settings, method="auto", time=seconds, seed=s) for s in SEEDS]
    # A search may overrun its time by a round, which is not counted.
    ends = [run.history[run.history[:, 1] <= seconds, 2].min() for run in quick]
    times = [run.history[run.history[:, 2] <= goal, 1].min(initial=np.inf) for run in quick]
    print(f"\n{name}, {slow[0].result['baseline'][VOLUME]:,.1f} m3 unprotected")
    print(f"  de: median {goal:,.1f} of {np.round([value(run) for run in slow], 1)}")
    print(f"      in {seconds:.1f} s of {np.round([run.result['seconds'] for run in slow], 1)}")
    print(f"  auto reaches that in {np.median(times):.2f} s of {np.round(times, 2)}")
    print(f"      which is {seconds / np.median(times):.1f} times sooner")
    print(f"  auto at equal time: median {np.median(ends):,.1f} of {np.round(ends, 1)}", flush=True)


def malpasset(cases, folder):
    race("Malpasset", cases / "malpasset-walls.toml", folder)


def merewether_walls(cases, folder):
    """Five walls for every fifth house. The houses stand out of the water, so the 3 m around each
    count."""
    terrain = tomllib.loads((cases / "merewether.toml").read_text())["terrain"]
    houses = json.loads((cases / terrain["elevation"]).with_name("houses.geojson").read_text())
    houses["features"] = houses["features"][::5]
    (folder / "houses.geojson").write_text(json.dumps(houses))
    wall = {"type": "wall", "count": 5, "length": 30, "width": 2.5, "height": 1}
    assets = {"assets": str(folder / "houses.geojson"), "asset_buffer": 3}
    return assets | {"terrain.cell_size": 2.5, "measure": [wall]}


def merewether(cases, folder):
    race("Merewether", cases / "merewether.toml", folder, merewether_walls(cases, folder))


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


def ensemble(cases, folder):
    """A design for the middle flood beside one for six, with the same number of evaluations."""
    settings = merewether_walls(cases, folder) | {"duration": 600}
    (folder / "middle.csv").write_text("time_s,flow\n0,0\n100,50\n300,0\n")
    inflow = {"x": 382265, "y": 6354280, "radius": 10, "flow": str(folder / "middle.csv")}
    middle = {"manning": 0.04, "inflow": [inflow]}
    entries = {
        "Where the real flood did": lambda rng: (inflow["x"], inflow["y"]),
        "Anywhere along the west edge": lambda rng: (inflow["x"], rng.uniform(6354280, 6354660)),
    }
    for name, entry in entries.items():
        print(f"\n{name}. Mean of 12 held-out floods: unprotected, one flood's design, six floods'")
        for seed in SEEDS:
            rng = np.random.default_rng(seed)
            unseen = generated_floods(rng, 12, entry, folder, held_out=True)
            one, six = (
                search(
                    cases / "merewether.toml",
                    folder,
                    settings | {"flood": [middle, *more, *unseen]},
                    evaluations=20,
                    seed=seed,
                ).result["held_out"]
                for more in ([], generated_floods(rng, 5, entry, folder))
            )
            print(f"  {one['baseline']:.1f} {one['value']:.1f} {six['value']:.1f}", flush=True)


def cores(cases, folder):
    size, threads = 1000, os.cpu_count()
    rows, columns = np.ogrid[:size, :size]
    bed = np.sin(rows / 50) + np.cos(columns / 70)
    model = Model(bed, 1, 1, 0.03, 3 + np.sin(rows / 9) * np.sin(columns / 11))

    def seconds(count):
        flood, start = Flood(model, threads=count), perf_counter()
        flood.run(10)
        return perf_counter() - start

    ratios = [seconds(1) / seconds(threads) for _ in range(6)][1:]
    print(f"\nOne flood of {size} x {size} cells, {threads} threads over one: ", end="")
    print(f"{np.median(ratios):.2f} of {np.round(ratios, 2)}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (shortcuts, malpasset, merewether, ensemble, cores)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", type=Path)
    parser.add_argument("parts", nargs="*", default=list(parts))
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.parts:
            parts[name](options.cases.resolve(), Path(scratch))
