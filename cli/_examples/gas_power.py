"""The generated gas network, and a generated grid of eight buses whose two large plants burn it."""

import json
from pathlib import Path

from ...formats import write_text
from .gas import table, write_network

_CASE = """\
# With 15% of their arcs out, how do generated gas and power networks trade one for the other?
kind = "load-delivery"
gas = "gas.m"
power = "power.m"
links = "links.json"
formulation = "both"
prefer = "weighted" # or "gas" or "power"
gas_weight = 0.5
front = 5           # weights, from power first to gas first

[damage]
model = "n-k"
share = 0.15
scenarios = 12
"""
_LOADS = 0, 170, 0, 220, 140, 0, 190, 110  # MW
_PLANTS = {1: 450, 3: 370, 6: 150}  # MW, by bus
_LINES = [(k, k % 8 + 1) for k in range(1, 9)] + [(1, 5), (3, 7)]
_BURNING = {"5": "1", "11": "2"}  # the generator that each delivery feeds
_HEAT_RATE = 2.4e6  # W of gas for a MW


def write(folder: Path) -> None:
    write_network(folder / "gas.m")
    buses = [
        (bus, 3 if bus == 1 else 1, load, load // 5, 0, 0, 1, 1, 0, 230, 1, 1.06, 0.94)
        for bus, load in enumerate(_LOADS, 1)
    ]
    plants = [
        (bus, 0, 0, size // 2, -size // 2, 1, 100, 1, size, 0) for bus, size in _PLANTS.items()
    ]
    lines = [(*ends, 0.006, 0.05, 0.04, 260, 0, 0, 0, 0, 1, -30, 30) for ends in _LINES]
    text = "% Generated, as a MATPOWER case.\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
    text += table("mpc.bus", "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin", buses)
    text += table("mpc.gen", "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin", plants)
    columns = "fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax"
    write_text(folder / "power.m", text + table("mpc.branch", columns, lines))
    links = {
        generator: {
            "delivery": {"id": delivery},
            "gen": {"id": generator},
            "heat_rate_curve_coefficients": [0, _HEAT_RATE, 0],
            "status": 1,
        }
        for delivery, generator in _BURNING.items()
    }
    write_text(
        folder / "links.json", json.dumps({"it": {"dep": {"delivery_gen": links}}}, indent=2)
    )
    write_text(folder / "case.toml", _CASE)
