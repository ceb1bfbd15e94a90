"""Pole drainage and hardening at scale, on generated networks, and hardening on Shelby County.

THALWEG_DATA=... python benchmarks/storms.py [poles] [town] [whole] [many] [shelby] [--keep DIR]
"""

import argparse
import os
import resource
import tempfile
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd

from thalweg.cli._examples import hardening
from thalweg.experiments import optimize, simulate

# The counts, lengths and demands that Moglen et al. give for Guayama.
POWER, WATER = hardening.Size(1344, 1373, 370e3, 11760), hardening.Size(859, 1095, 200e3, 46.6)


def timed(name, command, case, **settings):
    start = perf_counter()
    result = command(case, case.with_name("run"), settings=settings, overwrite=True).result
    said = [f"{name}: {perf_counter() - start:.1f} s in all"]
    if "gap" in result:
        ending = "proven" if result["proven"] else f"gap {result['gap']:.2%}"
        said.append(f"{result['seconds']:.1f} s solving, {ending}")
    said += [f"{key} {value:,.6g}" for key, value in result["objectives"].items()]
    said += [f"{key} {result[key]:.4g}" for key in ("evpi_share", "drains") if key in result]
    for plan, found in result.get("plans", {}).items():
        said.append(f"{plan} costs {found['cost']:,.0f} and loses {found['service_loss']:.2%}")
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(", ".join(said), f"(peak so far {memory:.2f} GB)", flush=True)


def poles(folder, size=5000):
    """Each link joins one of the newest at random. Poles can stand 60% to 110% of the flow."""
    for count in 50, 500:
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
        timed(f"{size} subwatersheds, {count} poles", optimize, case)


def write_case(folder, tables, lines):
    for name, columns in tables.items():
        pd.DataFrame(columns).to_csv(folder / f"{name}.csv", index=False)
    (folder / "case.toml").write_text("\n".join(lines))
    return folder / "case.toml"


def generated_town(folder):
    hardening.write(folder, POWER, WATER, pumps=13)
    return folder / "case.toml"


def town(folder):
    timed("50 storms", optimize, case := generated_town(folder))
    plan = (folder / "run/plan.csv").rename(folder / "plan.csv")
    timed("Scoring that and doing nothing on 1,000", simulate, case, plan=str(plan))


def whole(folder):
    timed("All or nothing", optimize, generated_town(folder), all_or_nothing=True)


def many(folder):
    timed("500 storms", optimize, generated_town(folder), **{"hurricanes.scenarios": 500})


def shelby(folder):
    """The data is in thousandths of each system's demand, taken here as MW and as 10 L/s. It gives
    no power for water, so each plant draws 0.5 kWh/m3, in equal parts from its feeders."""
    source, tables = Path(os.environ["THALWEG_DATA"]) / "energy/nexus/shelby", {}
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
    case = write_case(folder, tables, lines)
    timed("Shelby County, all or nothing", optimize, case, all_or_nothing=True)
    timed("Shelby County", optimize, case)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (poles, town, whole, many, shelby)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--keep", type=Path, help="a folder for the cases and their runs")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.parts:
            (place := (options.keep or Path(scratch)).resolve() / name).mkdir(
                parents=True, exist_ok=True
            )
            parts[name](place)
