"""Files for networks small enough to work by hand."""

import csv
import json
import math

from thalweg.experiments import optimize

# One pipe, from a source at up to 50 bar to a town that needs 30.
GAS = """\
function mgc = small
mgc.units = 'si';
mgc.is_per_unit = 0
mgc.sound_speed = 300; % m/s
mgc.standard_density = 0.8;
mgc.energy_factor = 2.5e-8;
% id p_min p_max status lat lon
mgc.junction = [
1 1e5 5e6 1 50 6
2 3e6 7e6 1 50 7
];
% id fr_junction to_junction diameter length friction_factor status
mgc.pipe = [
7 1 2 0.5 5e4 0.01 1
];
mgc.receipt = [1 1 0 500 0 1 1];
mgc.delivery = [
1 2 0 400 400 1 1
];
end
"""
W = 0.01 * 5e4 * 300**2 / (0.5 * (math.pi * 0.5**2 / 4) ** 2)
CAPACITY = math.sqrt((5e6**2 - 3e6**2) / W)
POWER = """\
mpc.baseMVA = 100;
mpc.bus = [
1 3 0 0 0 0 1 1 0 230 1 1 1;
2 1 900 0 0 0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [1 0 0 900 -900 1 100 1 1000 0];
mpc.branch = [
1 2 0 0.1 0 0 0 0 0 0 1 -360 360;
];
"""
# At unity power factor, a reactance passes V sqrt(1 - V^2) / x.
MEGAWATTS = 100 * 0.9 * math.sqrt(1 - 0.9**2) / 0.1


def links(delivery="2", generator="1", curve=(0, 5e6, 0)):
    link = {"delivery": {"id": delivery}, "gen": {"id": generator}}
    link["heat_rate_curve_coefficients"] = curve
    return json.dumps({"it": {"dep": {"delivery_gen": {"1": link}}}}, indent=1)


def run_case(folder, files, workers=1, resume=False, **settings):
    """Each file is named for its key, as `gas.m` is."""
    lines = ["kind = 'load-delivery'"]
    for name, text in files.items():
        (folder / name).write_text(text)
        lines.append(f"{name.rpartition('.')[0]} = '{name}'")
    (folder / "case.toml").write_text("\n".join(lines))
    options = {"workers": workers, "resume": resume, "overwrite": not resume}
    return optimize(folder / "case.toml", folder / "run", settings=settings, **options)


def rows(run, name="scenarios"):
    with (run.folder / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
