"""A generated sewer, and a flow record generated from it with other numbers, and with noise."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from ...formats import write_text
from ...formats.swmm import run_swmm
from ...formats.tables import write_table

_CASE = """\
# A generated sewer. Its flows were generated too, by SWMM with noise added, from a model with 1.3
# times this one's impervious area, 0.7 times its widths, and a roughness of 0.016.
kind = "calibration"
model = "sewer.inp"
metric = "nse"
validation = [2024-06-01T03:00:00, 2024-06-01T06:00:00] # the second storm
screening = 4

[[observation]]
link = "C6"
quantity = "flow"
file = "gauges.csv"

[[observation]]
node = "J4"
quantity = "depth"
file = "gauges.csv"

[[parameter]]
name = "subcatchment.impervious"
mode = "factor"
range = [0.5, 2]

[[parameter]]
name = "subcatchment.width"
mode = "factor"
range = [0.3, 3]

[[parameter]]
name = "conduit.roughness"
range = [0.01, 0.025]

[search]
evaluations = 80
"""

_RAIN = [2, 6, 14, 32, 22, 10, 4, 1, *[0] * 11, 3, 12, 9, 24, 16, 6, 2, 0]  # mm/h, by ten minutes
_START = datetime(2024, 6, 1)


def _model(impervious: float, width: float, roughness: float) -> str:
    numbers = range(1, 7)
    sections = {
        "TITLE": ["A generated sewer"],
        "OPTIONS": [
            *("FLOW_UNITS CMS", "FLOW_ROUTING DYNWAVE", "INFILTRATION HORTON"),
            *(f"{end}_DATE {_START:%m/%d/%Y}" for end in ("START", "END")),
            *("END_TIME 06:00", "REPORT_STEP 0:02", "WET_STEP 0:01", "ROUTING_STEP 10"),
        ],
        "RAINGAGES": ["G INTENSITY 0:10 1 TIMESERIES storms"],
        "SUBCATCHMENTS": [
            f"S{n} G J{n} {2 + n % 3} {impervious * (30 + 4 * n):.4g} {width * 90:.4g} 1 0"
            for n in numbers
        ],
        "SUBAREAS": [f"S{n} 0.015 0.2 1.5 5 25 OUTLET" for n in numbers],
        "INFILTRATION": [f"S{n} 75 10 4 7 0" for n in numbers],
        "JUNCTIONS": [f"J{n} {20 - 1.2 * n:.1f} 3" for n in numbers],
        "OUTFALLS": ["J7 11.6 FREE"],
        "CONDUITS": [f"C{n} J{n} J{n + 1} 300 {roughness} 0 0" for n in numbers],
        "XSECTIONS": [f"C{n} CIRCULAR {0.5 + 0.1 * n:.1f} 0 0 0" for n in numbers],
        "TIMESERIES": [f"storms {n // 6}:{n % 6}0 {rain}" for n, rain in enumerate(_RAIN)],
    }
    return "\n".join("\n".join([f"[{name}]", *lines, ""]) for name, lines in sections.items())


def write(folder: Path) -> None:
    write_text(folder / "sewer.inp", _model(1.3, 0.7, 0.016))
    run = run_swmm(folder / "sewer.inp")
    series = np.column_stack([run.flows[:, 5], run.depths[:, 3]])
    series *= np.random.default_rng(0).normal(1, 0.03, series.shape)
    rows = [
        [f"{_START + timedelta(seconds=time):%Y-%m-%d %H:%M}", f"{1e3 * flow:.1f}", f"{depth:.3f}"]
        for time, (flow, depth) in zip(run.times, series, strict=True)
    ]
    write_table(folder / "gauges.csv", ["datetime", "flow_lps", "depth_m"], rows)
    write_text(folder / "sewer.inp", _model(1, 1, 0.013))
    write_text(folder / "case.toml", _CASE)
