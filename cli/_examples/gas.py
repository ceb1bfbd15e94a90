"""A generated gas network: a ring main fed from two sides, with spurs."""

from pathlib import Path

import numpy as np

from ...formats import write_text

_CASE = """\
# How much gas can a generated network deliver after an earthquake near its south-east corner?
kind = "load-delivery"
gas = "gas.m"
formulation = "both" # "exact", "relaxed" or both

[damage]
model = "earthquake" # or "n-1" or "n-k", without the table below
scenarios = 60

[damage.earthquake]
magnitude = 7
magnitude_sd = 0.25
epicentre = [10.5, 44.7] # longitude, latitude
epicentre_sd_km = 15
median_pgv_cm_s = 45 # This fragility is made up. Use one that is published for your pipes.
beta = 0.7
"""
_HEAD = """\
% Generated, in the matgas format of GasModels.jl.
mgc.units = 'si';
mgc.is_per_unit = 0;
mgc.sound_speed = 340;
mgc.standard_density = 0.75;
mgc.energy_factor = 2.7e-8; % cubic metres in a joule
"""
_RING = 12  # junctions, numbered from 1
_BAR = 100_000


def write(folder: Path) -> None:
    write_network(folder / "gas.m")
    write_text(folder / "case.toml", _CASE)


def table(name: str, columns: str, rows: list[tuple]) -> str:
    body = "".join("\t".join(map(str, row)) + "\n" for row in rows)
    return f"\n% {columns}\n{name} = [\n{body}];\n"


def write_network(path: Path) -> None:
    rng, ring = np.random.default_rng(0), range(1, _RING + 1)
    at = {k: rng.uniform(50, 70) * np.exp(2j * np.pi * k / _RING) for k in ring}  # km
    at |= {20 + k: at[k] * rng.uniform(1.3, 1.6) * np.exp(0.15j) for k in ring if k % 3}
    at |= {41: 1.8 * at[3], 42: 1.8 * at[9], 43: 1.1 * at[3], 44: 1.1 * at[9], 45: 5 + 5j}
    at[46] = at[45] + 8
    mains = [(k, k % _RING + 1, 0.5) for k in ring] + [(41, 43, 0.7), (42, 44, 0.6)]
    mains += [(6, 45, 0.4), (12, 45, 0.4), *((k, 20 + k, 0.3) for k in ring if k % 3)]
    pipes = [
        (number, start, end, size, round(1100 * abs(at[start] - at[end])), 0.011, 1)
        for number, (start, end, size) in enumerate(mains, 1)
    ]
    junctions = [
        (
            k,
            *((10, 25) if k == 46 else (35, 70)),
            round(45 + z.imag / 111, 4),
            round(10 + z.real / 79, 4),
        )
        for k, z in at.items()
    ]
    demands = {k: round(rng.uniform(6, 16)) for k in at if 20 < k < 40} | {46: 30, 5: 22, 11: 18}
    arc, terminal = "id fr_junction to_junction", "id junction_id {0}_min {0}_max {0}_nominal"
    tables = {
        "junction": (
            "id p_min p_max lat lon status",
            [(k, low * _BAR, high * _BAR, *place, 1) for k, low, high, *place in junctions],
        ),
        "pipe": (f"{arc} diameter length friction_factor status", pipes),
        "compressor": (
            f"{arc} c_ratio_min c_ratio_max directionality status",
            [(1, 43, 3, 1, 1.4, 2, 1), (2, 44, 9, 1, 1.4, 2, 1)],
        ),
        "regulator": (
            f"{arc} reduction_factor_min reduction_factor_max status",
            [(1, 45, 46, 0, 1, 1)],
        ),
        "receipt": (
            terminal.format("injection") + " is_dispatchable status",
            [(1, 41, 0, 130, 100, 1, 1), (2, 42, 0, 90, 60, 1, 1)],
        ),
        "delivery": (
            terminal.format("withdrawal") + " is_dispatchable status",
            [(k, k, 0, flow, flow, 1, 1) for k, flow in demands.items()],
        ),
    }
    write_text(path, _HEAD + "".join(table(f"mgc.{name}", *one) for name, one in tables.items()))
