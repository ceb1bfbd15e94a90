"""The stream tree of Whittier, North Carolina, from Table 4 of Violante et al. (2022).

The paper prints no areas, lengths, slopes, channels, rain or costs, so those are generated.
"""

from pathlib import Path

import numpy as np

from ...formats import write_text
from ...formats.tables import write_table

_CASE = """\
# Which drains keep a 100-year storm from overturning four utility poles? The tree of streams and
# its total area are those of Whittier, North Carolina. All the rest is generated.
kind = "pole-drainage"
output_units = "us"
return_period = 100 # years
streams = "streams.csv"
nodes = "nodes.csv"
poles = "poles.csv"

[runoff]
method = "rational" # or "nrcs"
rain = "rain.csv"

[drains]
capacity_cfs = 75
cost = 20000

[pipes]
cost_per_ft = 250
"""
_SWEEP = """\
# What does it cost to protect the poles against rarer storms?
kind = "sweep"
case = "case.toml"

[vary]
return_period = [2, 5, 10, 25, 50, 100, 500]
"""
# The node below each of nodes 1 to 31.
_BELOW = [5, 4, 4, 5, 7, 7, 11, 10, 10, 11, 13, 13, 14, 32, 17, 17, 19, 19, 21, 21, 23, 23, 25, 25]
_BELOW += [27, 27, 29, 29, 31, 31, 14]
_OUTFALL, _ACRES = 32, 390.4
_POLES = {"P1": (13, 6, 0.0), "P2": (25, 8, 1.5), "P3": (31, 10, 0.3), "P4": (14, 20, 1.7)}


def write(folder: Path) -> None:
    rng, below = np.random.default_rng(0), dict(enumerate(_BELOW, 1))
    places = {_OUTFALL: 0j}
    _branch(rng, below, places, _OUTFALL, np.pi / 2)
    areas = _ACRES * rng.dirichlet(np.full(len(below), 6))
    streams = [
        (
            upper,
            lower,
            round(abs(places[upper] - places[lower])),
            round(rng.uniform(1, 3) if upper in _BELOW else rng.uniform(4, 10), 1),
            round(area, 2),
            round(rng.uniform(0.4, 0.6), 2),
            round(rng.uniform(68, 78)),
        )
        for (upper, lower), area in zip(below.items(), areas.tolist(), strict=True)
    ]
    header = ["from", "to", "length_ft", "slope_pct", "area_acres", "runoff_coefficient"]
    write_table(folder / "streams.csv", [*header, "curve_number"], streams)
    nodes = [(node, round(at.real), round(at.imag)) for node, at in sorted(places.items())]
    write_table(folder / "nodes.csv", ["node", "x_ft", "y_ft"], nodes)

    poles = [
        (name, f"{node}-{below[node]}", 30, 15, 8000, 1.4, 35, width, 2, 0.035, bank)
        for name, (node, width, bank) in _POLES.items()
    ]
    header = ["pole", "link", "length_ft", "top_circumference_in", "fiber_stress_psi"]
    header += ["soil_density_g_cm3", "friction_angle", "bottom_width_ft", "side_slope", "manning"]
    write_table(folder / "poles.csv", [*header, "above_bed_ft"], poles)
    rain = [
        (
            years,
            minutes,
            round((17 + 4.2 * np.log(years)) * minutes / 60 / (minutes + 8) ** 0.72, 2),
        )
        for years in (2, 5, 10, 25, 50, 100, 500)
        for minutes in (5, 10, 15, 30, 60, 180, 360, 1440)
    ]
    write_table(folder / "rain.csv", ["return_period", "duration_min", "depth_in"], rain)
    write_text(folder / "case.toml", _CASE)
    write_text(folder / "sweep.toml", _SWEEP)


def _branch(
    rng: np.random.Generator,
    below: dict[int, int],
    places: dict[int, complex],
    node: int,
    heading: float,
) -> None:
    """Main stems keep near their heading, and side streams turn away from it."""
    above = [upper for upper, lower in below.items() if lower == node]
    for side, upper in zip(rng.permutation([-1, 1]), above, strict=False):
        stems = sum(one in _BELOW for one in above)
        turn = 0.6 if stems != 1 else 0.1 if upper in _BELOW else 1.1
        angle = heading + side * turn
        places[upper] = places[node] + rng.uniform(450, 750) * np.exp(1j * angle)
        _branch(rng, below, places, upper, angle)
