"""Pole drainage and hardening at scale, on generated networks, and hardening on Shelby County."""

import resource
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from time import perf_counter

import numpy as np
import pandas as pd
from common import data, main, short

from thalweg.cli._examples import hardening
from thalweg.experiments import optimize, simulate

# The counts, lengths and demands that Moglen et al. give for Guayama.
POWER, WATER = hardening.Size(1344, 1373, 370e3, 11760), hardening.Size(859, 1095, 200e3, 46.6)
SHELBY = "energy/nexus/shelby"
TINY = {"hurricanes.scenarios": 5, "hurricanes.test_scenarios": 20, "search.time": 1}


def solve(case, settings):
    return optimize(case, case.with_name("run"), settings=settings, overwrite=True).result


def ending(result, digits):
    """An open gap never reads as none."""
    return "proven" if result["proven"] else f"{max(result['gap'], 0.1 ** (digits + 2)):.{digits}%}"


def poles(folder, trial):
    """Each link joins one of the newest at random. Poles can stand 60% to 110% of the flow."""
    size = 100 if trial else 5000
    yield "Poles", "Seconds", "Gap"
    for count in [5] if trial else [50, 500]:
        rng, free, below = np.random.default_rng(0), [0, 0], [-1]
        for link in range(1, size):
            below.append(free.pop(rng.integers(max(len(free) - 50, 0), len(free))))
            free += [link] * rng.choice([1, 2], p=[0.7, 0.3])
        streams = {"link": range(size), "from": range(size), "to": below, "slope": 0.02}
        streams |= {
            "length": rng.uniform(100, 500, size),
            "drain_cost": rng.uniform(1, 3, size) * 1e4,
        }
        pole = {"pole": range(count)}
        tables = {
            "streams": streams | {"drain_capacity": rng.uniform(0.8, 3, size)},
            "flows": {
                "link": range(size),
                "return_period": 100,
                "flow": rng.uniform(0.2, 1.5, size),
            },
            "poles": pole | {"link": rng.choice(size, count), "resisting_moment_nm": 1},
            "water": pole
            | {"return_period": 100, "applied_moment_nm": 1 / rng.uniform(0.6, 1.1, count)},
        }
        keys = ["kind = 'pole-drainage'", "pipes.cost_per_m = 800"]
        case = write_case(folder, tables, [*keys, *(f"{one} = '{one}.csv'" for one in tables)])
        result = solve(case, {"search.time": 1 if trial else 60})
        yield count, f"{result['seconds']:.0f}", ending(result, 2)


def write_case(folder, tables, lines):
    for name, columns in tables.items():
        pd.DataFrame(columns).to_csv(folder / f"{name}.csv", index=False)
    (folder / "case.toml").write_text("\n".join(lines))
    return folder / "case.toml"


def generated_town(folder):
    hardening.write(folder, POWER, WATER, pumps=13)
    return folder / "case.toml"


def shelby(folder):
    """The data is in thousandths of each system's demand, taken here as MW and as 10 L/s. It gives
    no power for water, so each plant draws 0.5 kWh/m3, in equal parts from its feeders."""
    source, tables = data(SHELBY), {}
    for system, unit, size, kind in (
        ("Power", "mw", 1, "transmission"),
        ("Water", "lps", 10, "pipe"),
    ):
        nodes, arcs = (pd.read_csv(source / f"{system}{part}.csv") for part in ("Nodes", "Arcs"))
        tables[f"{system}_nodes"] = {
            "node": nodes.ID,
            "x": nodes.X,
            "y": nodes.Y,
            f"demand_{unit}": size * (-nodes.Demand).clip(0),
            f"supply_{unit}": size * nodes.Demand.clip(0),
        }
        tables[f"{system}_links"] = {
            "id": arcs.ID,
            "from": arcs["Start Node"],
            "to": arcs["End Node"],
            "type": kind,
            "length_km": arcs["Length (km)"],
            f"capacity_{unit}": size * arcs.u,
        }
    needs = pd.read_csv(source / "Interdep.csv")
    needs = needs[(needs["Dependee Network"] == "Power") & (needs["Depender Network"] == "Water")]
    plants = needs["Depender Node"]
    energy = 0.5 / plants.map(plants.value_counts())
    tables["needs"] = {
        "plant": plants,
        "power_node": needs["Dependee Node"],
        "energy_kwh_m3": energy,
    }
    lines = [
        "kind = 'hardening'",
        "dependencies = 'needs.csv'",
        "power = { nodes = 'Power_nodes.csv', lines = 'Power_links.csv', crs = 'EPSG:4326' }",
        "water = { nodes = 'Water_nodes.csv', pipes = 'Water_links.csv', crs = 'EPSG:4326' }",
    ]
    return write_case(folder, tables, lines)


def plan(write, folder, settings):
    folder.mkdir()
    result = solve(write(folder), settings)
    return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def planning(folder, trial):
    data(SHELBY)
    rows = [
        ("Generated", generated_town, False, 50),
        ("Generated", generated_town, False, 500),
        ("Generated", generated_town, True, 50),
        ("Shelby County", shelby, False, 50),
        ("Shelby County", shelby, True, 50),
    ]
    yield (
        "Network",
        "Hardening",
        "Storms",
        "Solving",
        "Gap",
        "Peak memory",
        "EVPI",
        "Loss",
        "Of the expected-value plan",
        "Of doing nothing",
    )
    for number, (name, write, whole, storms) in enumerate(rows[-2:] if trial else rows):
        settings = {"all_or_nothing": whole, "hurricanes.scenarios": storms} | (
            TINY if trial else {}
        )
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:  # for a peak of its own
            result, memory = pool.submit(plan, write, folder / str(number), settings).result()
        evpi = result["evpi_share"]
        yield (
            name,
            "All or nothing" if whole else "Fractional",
            settings["hurricanes.scenarios"],
            f"{short(result['seconds'], 30)} s",
            ending(result, 1),
            f"{memory:.2f} GB",
            f"{evpi:.1%}" if result["evpi_is_exact"] else f"up to {evpi:.0%}",
            *(f"{one['service_loss']:.1%}" for one in result["plans"].values()),
        )


def scoring(folder, trial):
    case, settings = generated_town(folder), TINY if trial else {}
    solve(case, settings)
    settings = settings | {"plan": str((folder / "run/plan.csv").rename(folder / "plan.csv"))}
    start = perf_counter()
    result = simulate(case, folder / "scores", settings=settings).result
    seconds, storms = perf_counter() - start, result["case"]["hurricanes"]["test_scenarios"]
    yield "Plans", "Storms", "Seconds"
    yield len(result["plans"]), f"{storms:,}", f"{seconds:.0f}"


if __name__ == "__main__":
    main(poles, planning, scoring)
