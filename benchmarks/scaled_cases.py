"""A seeded, generated case of each kind, at any size.

Each function fills a folder and returns the file to run. Budgets are counts, never times.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from rasterio.transform import from_origin

from thalweg.cli._examples import gas, sewer
from thalweg.cli._examples import hardening as coast
from thalweg.cli._examples import pipe_sizing as mains
from thalweg.cli._examples import pump_schedule as pumps
from thalweg.formats.gis._geojson import Feature, write_features
from thalweg.formats.gis._rasters import Grid, write_raster


def flood(folder: Path, cells: int) -> Path:
    """Water runs off rolling ground. Cells are 10 m at any size, so the steps stay as many."""
    side, rng = round(cells**0.5), np.random.default_rng(0)
    grid = Grid((side, side), from_origin(0, 10 * side, 10, 10))
    rows, columns = np.indices(grid.shape)
    bed = 0.1 * rows + 0.5 * np.sin(rows / 5) * np.sin(columns / 7)
    write_raster(folder / "terrain.tif", bed, grid)
    write_raster(folder / "water.tif", 1.0 + np.sin(rows / 3), grid)
    places = rng.uniform(50, 10 * side - 50, (1 + cells // 5000, 2))
    assets = [Feature(shapely.box(*at, *at + 20), {"id": k}) for k, at in enumerate(places)]
    write_features(folder / "assets.geojson", assets, None)
    return _write(
        folder / "flood.toml",
        "kind = 'flood'\nduration = 20\nassets = 'assets.geojson'",
        "terrain = { elevation = 'terrain.tif', initial_depth = 'water.tif', manning = 0.04 }",
        "measure = [{ type = 'wall', count = 2, length = 120, width = 10, height = 3 }]",
        "search.evaluations = 6",
    )


def barriers(folder: Path, cells: int) -> Path:
    flood(folder, cells)
    keys = "flood = 'flood.toml'\ncount = 5\nheight = 1\ntime_step = 0.2\nsearch.evaluations = 50"
    return _write(folder / "case.toml", "kind = 'barriers'", keys)


def swmm(folder: Path, conduits: int) -> Path:
    """Trees of 100 conduits, each with its outfall, and a subcatchment on every junction."""
    rng, nodes = np.random.default_rng(0), range(conduits)
    below = [f"J{k - rng.integers(1, min(k % 100, 5) + 1)}" if k % 100 else f"O{k}" for k in nodes]
    sections = {
        "OPTIONS": [
            "FLOW_UNITS CMS\nFLOW_ROUTING DYNWAVE\nSTART_DATE 06/01/2024\nEND_DATE 06/01/2024",
            "END_TIME 03:00\nREPORT_STEP 0:05\nWET_STEP 0:01\nROUTING_STEP 5\nVARIABLE_STEP 0",
        ],
        "RAINGAGES": ["G INTENSITY 0:10 1 TIMESERIES storm"],
        "TIMESERIES": [f"storm 0:{k}0 {rain}" for k, rain in enumerate([6, 22, 56, 28, 12, 0])],
        "SUBCATCHMENTS": [f"S{k} G J{k} {rng.uniform(0.2, 0.6):.2f} 50 60 1 0" for k in nodes],
        "SUBAREAS": [f"S{k} 0.015 0.2 1.5 5 25 OUTLET" for k in nodes],
        "INFILTRATION": [f"S{k} 75 10 4 7 0" for k in nodes],
        "JUNCTIONS": [f"J{k} {10 + 0.2 * (k % 100):.1f} 3" for k in nodes],
        "OUTFALLS": [f"O{k} 9.5 FREE" for k in nodes[::100]],
        "CONDUITS": [f"C{k} J{k} {below[k]} 100 0.013 0 0" for k in nodes],
        "XSECTIONS": [f"C{k} CIRCULAR {1.4 - 0.01 * (k % 100):.2f} 0 0 0" for k in nodes],
    }
    return _write(folder / "sewer.inp", _inp(sections))


def epanet(folder: Path, pipes: int) -> Path:
    """A day of the pump-schedule example, with a district of so many pipes."""
    return _write(folder / "town.inp", pumps.NETWORK.replace("[END]", _district(pipes, "day")))


def sewer_design(folder: Path, pipes: int) -> Path:
    """The town grows along its river, so each outlet drains as much at any size."""
    sewer.write(folder, 8, round(pipes / 15.67))
    changes = {"evaluations = 60000": "evaluations = 2000", "simulations = 800": "simulations = 64"}
    return _edit(folder / "case.toml", changes | {"duration = 7200": "duration = 4200"})


def pipe_sizing(folder: Path, pipes: int) -> Path:
    mains.write(folder)
    source = "[RESERVOIRS]\nMarket 65\n[OPTIONS]\nUnits LPS\n[COORDINATES]\nMarket 1200 350"
    _write(folder / "town.inp", source, _district(pipes))
    return _edit(folder / "case.toml", {"evaluations = 20000": "evaluations = 500"})


def pump_schedule(folder: Path, pipes: int) -> Path:
    pumps.write(folder)
    epanet(folder, pipes)
    return _edit(folder / "case.toml", {"evaluations = 2000": "evaluations = 30"})


def calibration(folder: Path, pipes: int) -> Path:
    """Three parameters are fitted to a day's pressures at a tenth of the junctions."""
    model = epanet(folder, pipes).read_text()
    _write(folder / "truth.inp", model, "[OPTIONS]\nDemand Multiplier 1.1")
    return _write(
        folder / "case.toml",
        "kind = 'calibration'\nmodel = 'town.inp'\nsearch.evaluations = 40",
        "[[observation]]\nnode = 'J*0'\nquantity = 'pressure'\nfile = 'truth.inp'",
        "[[parameter]]\nname = 'pipe.roughness'\nids = 'P*'\nrange = [60, 150]",
        "[[parameter]]\nname = 'pipe.roughness'\nids = '[1-7]'\nrange = [60, 150]",
        "[[parameter]]\nname = 'junction.demand'\nmode = 'factor'\nrange = [0.7, 1.5]",
    )


def calibration_of_swmm(folder: Path, conduits: int) -> Path:
    """Two factors are fitted to the flows at the outfalls."""
    model = swmm(folder, conduits).read_text()
    _write(folder / "truth.inp", model.replace(" 50 60 1 0", " 60 60 1 0"))
    return _write(
        folder / "case.toml",
        "kind = 'calibration'\nmodel = 'sewer.inp'\nsearch.evaluations = 6",
        "[[observation]]\nlink = ['C0', 'C*00']\nquantity = 'flow'\nfile = 'truth.inp'",
        "[[parameter]]\nname = 'subcatchment.impervious'\nmode = 'factor'\nrange = [0.5, 2]",
        "[[parameter]]\nname = 'conduit.roughness'\nmode = 'factor'\nrange = [0.5, 2]",
    )


def pole_drainage(folder: Path, links: int) -> Path:
    """Valleys of 50 subwatersheds and one pole each join a main stem."""
    rng, link = np.random.default_rng(0), np.arange(links)
    below = np.where(link % 50, link - np.minimum(rng.integers(1, 4, links), link % 50), link - 50)
    poles = {"pole": link[1::50]}
    tables = {
        "streams": {"link": link, "from": link, "to": below, "slope": 0.02}
        | {"length": rng.uniform(100, 500, links), "drain_capacity": rng.uniform(0.8, 3, links)},
        "flows": {"link": link, "return_period": 100, "flow": rng.uniform(0.2, 1.5, links)},
        "poles": poles | {"link": link[1::50], "resisting_moment_nm": 1},
        "water": poles | {"return_period": 100, "applied_moment_nm": 1.3},
    }
    for name, columns in tables.items():
        pd.DataFrame(columns).to_csv(folder / f"{name}.csv", index=False)
    return _write(
        folder / "case.toml",
        "kind = 'pole-drainage'\npipes.cost_per_m = 800\ndrains.cost = 2e4",
        "search = { time = 1e4, options.gap = 0.01 }",
        *(f"{name} = '{name}.csv'" for name in tables),
    )


def hardening(folder: Path, storms: int) -> Path:
    """The example's town. The plan is scored on ten times the storms that it is made for."""
    coast.write(folder)
    counts = f"scenarios = {storms}\ntest_scenarios = {10 * storms}"
    return _edit(folder / "case.toml", {"scenarios = 50\ntest_scenarios = 1000": counts})


def hardening_of_a_town(folder: Path, nodes: int) -> Path:
    """So many nodes of power, and as many of water."""
    power = coast.Size(nodes, round(1.04 * nodes), 275 * nodes, 9 * nodes)
    coast.write(folder, power, coast.Size(nodes, round(1.26 * nodes), 230 * nodes, 0.05 * nodes))
    return _edit(folder / "case.toml", {"test_scenarios = 1000": "test_scenarios = 200"})


def load_delivery(folder: Path, scenarios: int) -> Path:
    gas.write_network(folder / "gas.m")
    damage = f"damage = {{ model = 'n-k', scenarios = {scenarios} }}"
    return _write(folder / "case.toml", "kind = 'load-delivery'\ngas = 'gas.m'", damage)


def sweep(folder: Path, runs: int) -> Path:
    mains.write(folder)
    return _write(
        folder / "sweep.toml",
        f"kind = 'sweep'\ncase = 'case.toml'\nseeds = {runs // 2}",
        "[set]\n'search.evaluations' = 100\n[vary]\n'search.method' = ['de', 'random']",
    )


def _district(pipes: int, pattern: str = "") -> str:
    """A square of streets that draws 20 L/s from the node Market. One pipe in five is a loop."""
    rng, side = np.random.default_rng(0), round((0.8 * pipes) ** 0.5)
    nodes = range(side**2)
    ends = [("Market", "J0")] + [(f"J{k - (1 if k % side else side)}", f"J{k}") for k in nodes[1:]]
    spare = [k for k in nodes[side:] if k % side]
    ends += [(f"J{k - side}", f"J{k}") for k in rng.choice(spare, pipes - side**2, replace=False)]
    demands = 20 * rng.dirichlet(np.full(side**2, 5))
    sections = {
        "JUNCTIONS": [f"J{k} {rng.uniform(15, 25):.1f} {demands[k]:.6f} {pattern}" for k in nodes],
        "PIPES": [f"P{k} {start} {end} 100 200 120" for k, (start, end) in enumerate(ends)],
        "COORDINATES": [f"J{k} {1100 - 100 * (k % side)} {450 + 100 * (k // side)}" for k in nodes],
    }
    return _inp(sections)


def _inp(sections: dict[str, list[str]]) -> str:
    return "\n".join(line for name, lines in sections.items() for line in (f"[{name}]", *lines))


def _write(path: Path, *lines: str) -> Path:
    path.write_text("\n".join(lines) + "\n")
    return path


def _edit(path: Path, changes: dict[str, str]) -> Path:
    text = path.read_text()
    for old, new in changes.items():
        assert old in text, f"the example no longer has {old!r}"
        text = text.replace(old, new)
    return _write(path, text)
