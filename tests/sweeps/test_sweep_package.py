"""A package from outside the tree brings a method, a restriction, an encoding and a kind."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from helpers import COMMAND
from sweep_samples import numbers, rows_of, write_sweep

from thalweg.experiments import optimize

SOURCE = Path(__file__).parents[1] / "framework/gadgets.py"
ENTRY_POINTS = """\
[thalweg.methods]
climb = outside_gadgets:HillClimb
[thalweg.operators]
upper-part = outside_gadgets:UpperPart
two-halves = outside_gadgets:TwoHalves
[thalweg.kinds]
tank = outside_gadgets:Tanks
"""
SWEEP = """\
[set]
search.evaluations = 800
[vary]
"search.method" = ["de", "climb"]
[[variant]]
name = "plain"
[[variant]]
name = "restricted"
search.restriction = { name = "upper-part", share = 0.4 }
[[variant]]
name = "encoded"
search.encoding = "two-halves"
"""


def install(folder):
    """Returns the environment of a process that has the package."""
    wheel, about = folder / "outside_gadgets-1-py3-none-any.whl", "outside_gadgets-1.dist-info"
    with zipfile.ZipFile(wheel, "w") as archive:
        archive.write(SOURCE, "outside_gadgets.py")
        archive.writestr(f"{about}/entry_points.txt", ENTRY_POINTS)
        archive.writestr(
            f"{about}/METADATA", "Metadata-Version: 2.1\nName: outside_gadgets\nVersion: 1\n"
        )
        archive.writestr(
            f"{about}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
        )
        archive.writestr(f"{about}/RECORD", "")
    pip = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "--quiet",
        "--no-index",
        "--target",
        folder / "site",
    ]
    subprocess.run([*pip, wheel], check=True, capture_output=True)
    paths = [str(folder / "site"), *filter(None, [os.environ.get("PYTHONPATH")])]
    return os.environ | {"PYTHONPATH": os.pathsep.join(paths)}


def test_a_package_is_swept_against_ours_here_and_on_a_cluster(tmp_path, dask):
    environment = install(tmp_path)
    (tmp_path / "tank.toml").write_text('kind = "tank"\nvolume = 64\n')
    path = write_sweep(tmp_path, SWEEP, '["case.toml", "tank.toml"]')
    for name, more in ("here", ["--workers", "1"]), ("there", ["--scheduler", dask.address]):
        command = [*COMMAND, "sweep", path, "--out", tmp_path / name, *more]
        done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
        assert "12 of 12 runs finished" in done.stdout, done.stdout + done.stderr
    assert numbers(tmp_path / "here") == numbers(tmp_path / "there")

    rows = rows_of(tmp_path / "here")
    steel = {
        (row["variant"], row["search.method"]): row["steel_m2"]
        for row in rows
        if row["case"] == "tank"
    }
    # A cube of 4 m is best, and one of 5 m is the smallest that the restriction allows.
    assert float(steel["plain", "de"]) == float(steel["encoded", "climb"]) == pytest.approx(96)
    assert float(steel["restricted", "de"]) == float(steel["restricted", "climb"]) == 150
    assert len({row["cost"] for row in rows if row["cost"]}) > 3


def test_a_plugin_s_costly_problem_goes_to_a_cluster_by_value(tmp_path, dask):
    source = "import os\ndef pid(x):\n    return os.getpid()\n"
    (tmp_path / "mine.py").write_text(source)
    keys = {"bounds": [[0, 1]], "search.evaluations": 8}
    how = {"settings": keys, "plugins": [tmp_path / "mine.py"], "scheduler": dask.address}
    found = optimize("pid", tmp_path / "run", **how).result
    assert not found["failed"] and found["objectives"]["value"] != os.getpid()
