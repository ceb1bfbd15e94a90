"""The default flood search, and the coarse grids that it works on."""

import json

import numpy as np
import pytest
from helpers import FORK, fork_case, read_tif, write_tif

from thalweg.cli import write_example
from thalweg.experiments import optimize, simulate
from thalweg.formats import InputError
from thalweg.problems._cases import load_case
from thalweg.problems.flood._coarse import coarsen
from thalweg.problems.flood._inputs import read_inputs
from thalweg.sim.flood import Flood

VOLUME = "asset_volume_m3"
pytestmark = pytest.mark.usefixtures("no_pictures")
AUTO = FORK[: FORK.index("[search]")]
LOW = AUTO.replace("height = 3", "height = 0.1")


def measures(run):
    return json.loads((run.folder / "measures.geojson").read_text())["features"]


def test_it_shuts_the_arm_and_builds_no_more_than_that_takes(tmp_path):
    case = fork_case(tmp_path)
    case.write_text(AUTO.replace("count = 2", "count = 3").replace("45", "60"))
    run = optimize(case, tmp_path / "run")
    assert run.result["objectives"][VOLUME] == 0
    assert len(measures(run)) == 1


def test_its_value_is_that_of_a_full_simulation(tmp_path):
    case = fork_case(tmp_path, LOW)
    for name in "bed", "depth":
        halved = np.kron(read_tif(tmp_path / f"{name}.tif"), np.ones((2, 2)))
        write_tif(tmp_path / f"{name}.tif", halved, cell=(2.0, 2.5))
    run = optimize(case, tmp_path / "run", settings={"search.evaluations": 5})
    assert [one["cell_size"] for one in run.result["tried"]] == [6]
    value = run.result["objectives"][VOLUME]
    assert 0 < value == run.history[-1, 2] < run.result["baseline"][VOLUME]
    built = [run.folder / f"{name}.tif" for name in ("elevation", "initial_depth")]
    layers = {f"terrain.{path.stem}": path for path in built if path.exists()}
    assert simulate(case, tmp_path / "again", settings=layers).result["objectives"][VOLUME] == value


def test_a_grid_that_chokes_the_gorge_is_passed_over(tmp_path):
    """On cells three times as long, a sixth of the water reaches the demo's assets."""
    settings = {"measure.1.count": 1, "search.evaluations": 1}
    run = optimize(write_example("dam-break", tmp_path), tmp_path / "run", settings=settings)
    assert [one["cell_size"] for one in run.result["tried"]] == [2 * 74.5, 74.5]


def test_workers_and_resuming_do_not_change_the_answer(tmp_path):
    case, settings = fork_case(tmp_path, LOW), {"search.evaluations": 9}
    one = optimize(case, tmp_path / "one", settings=settings, workers=1)
    optimize(case, tmp_path / "three", settings={"search.evaluations": 4}, workers=3)
    three = optimize(case, tmp_path / "three", settings=settings, workers=3, resume=True)
    assert measures(one) == measures(three)
    assert one.result["tried"] == three.result["tried"]
    np.testing.assert_array_equal(one.history[:, ::2], three.history[:, ::2])


def test_it_leaves_fronts_to_borg(tmp_path):
    case, settings = fork_case(tmp_path, AUTO), {"objectives": [VOLUME, "cost"]}
    assert load_case(case, settings).search.method == "borg"
    with pytest.raises(InputError, match="finds one design"):
        optimize(case, tmp_path / "run", settings=settings | {"search.method": "auto"})


@pytest.mark.parametrize("factor", [2, 3, 5])
def test_a_coarse_lake_keeps_its_volume_and_stays_at_rest(tmp_path, factor):
    case = fork_case(tmp_path, AUTO.replace('edges = { east = "open" }', ""))
    rows, columns = np.indices((30, 60))
    bed = 100 + np.hypot(rows - 15, columns - 25) / 8 + np.sin(rows * columns) / 5
    write_tif(tmp_path / "bed.tif", bed)
    write_tif(tmp_path / "depth.tif", np.maximum(101.5 - bed, 0))
    inputs = read_inputs(load_case(case))
    fine = Flood(inputs.site.model).run(60)
    coarse = Flood(coarsen(inputs, [fine.max_depth], factor).site.model).run(60)
    assert coarse.balance.initial == pytest.approx(fine.balance.initial, rel=1e-4)
    assert coarse.max_speed.max() < 1e-3
