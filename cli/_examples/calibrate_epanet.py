"""The town of the pump-schedule example, fitted to a run of a copy with other numbers."""

from pathlib import Path

from ...formats import write_text
from ...formats.epanet import Editor, read_model
from .pump_schedule import NETWORK

_CASE = """\
# A generated town. The target is EPANET's run of truth.inp, a copy with 1.15 times the demand, and
# a roughness of 95 in the low zone and 135 in the high one. A table of measurements would do too.
kind = "calibration"
model = "town.inp"
metric = "nse"

[[observation]]
node = "Market"
quantity = "pressure"
file = "truth.inp"

[[observation]]
node = "Park"
quantity = "pressure"
file = "truth.inp"

[[observation]]
link = "6"
quantity = "flow"
file = "truth.inp"

[[parameter]]
name = "pipe.roughness"
ids = "[1-7]"
range = [60, 150]

[[parameter]]
name = "pipe.roughness"
ids = [8, 9, 10]
range = [60, 150]

[[parameter]]
name = "junction.demand"
mode = "factor"
range = [0.7, 1.5]

[search]
evaluations = 400
"""


def write(folder: Path) -> None:
    write_text(folder / "town.inp", NETWORK)
    model = read_model(folder / "town.inp")
    editor = Editor(model)
    for row in model.document["PIPES"]:
        editor.set(row, 5, 95 if int(row.key) <= 7 else 135)
    editor.append("OPTIONS", ["Demand Multiplier 1.15"])
    editor.write(folder / "truth.inp")
    write_text(folder / "case.toml", _CASE)
