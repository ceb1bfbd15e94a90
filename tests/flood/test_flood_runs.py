"""Whole runs of a small generated case."""

import json

import numpy as np
import pytest
import rasterio
import shapely
from helpers import FORK, fork_case, read_tif, write_boxes, write_tif

from thalweg.experiments import optimize, simulate
from thalweg.formats import InputError

VOLUME = "asset_volume_m3"
pytestmark = pytest.mark.usefixtures("no_pictures")
PLANTS = '[[measure]]\ntype = "revegetation"\nradius = 15\nmanning = 0.2\n'


def measures(run):
    return json.loads((run.folder / "measures.geojson").read_text())["features"]


@pytest.mark.parametrize("restriction", ["pathline", "none"])
@pytest.mark.parametrize("sequential", [True, False])
def test_walls_shut_off_the_arm_with_the_house(tmp_path, restriction, sequential):
    case = fork_case(tmp_path)
    search = {"restriction": restriction, "sequential": sequential, "evaluations": 600}
    run = optimize(case, tmp_path / "run", settings={"search": search})
    value, baseline = run.result["objectives"][VOLUME], run.result["baseline"][VOLUME]
    assert value < 0.05 * baseline
    assert run.history[[0, -1], 2].tolist() == [baseline, value]
    assert (np.diff(run.history, axis=0) * [1, 1, -1] > 0).all()
    assert "worse" in " ".join(run.result["warnings"])  # the other arm takes it all


def test_the_written_design_is_the_one_that_was_scored(tmp_path):
    case = fork_case(tmp_path, FORK.replace("height = 3", "height = 0.1") + PLANTS)
    run = optimize(case, tmp_path / "run", settings={"search.sequential": False})
    assert [one["properties"]["type"] for one in measures(run)] == ["wall", "wall", "revegetation"]
    house = shapely.box(1160, 2105, 1176, 2120)
    for feature in measures(run):
        assert not shapely.geometry.shape(feature["geometry"]).intersection(house).area
    value = run.result["objectives"][VOLUME]
    assert read_tif(run.folder / "max_depth.tif")[8:11, 40:44].sum() * 20 == pytest.approx(value)
    layers = [
        path for path in run.folder.glob("*.tif") if path.stem.endswith(("ion", "ing", "l_depth"))
    ]
    settings = {f"terrain.{path.stem}": path for path in layers if path.stem != "final_depth"}
    assert (
        simulate(case, tmp_path / "again", settings=settings).result["objectives"][VOLUME] == value
    )


def test_workers_and_resuming_do_not_change_the_answer(tmp_path):
    case = fork_case(tmp_path, FORK.replace("height = 3", "height = 0.1"))
    settings = {"search.sequential": False}
    one = optimize(case, tmp_path / "one", settings=settings, workers=1)
    optimize(case, tmp_path / "three", settings=settings | {"search.evaluations": 110}, workers=3)
    three = optimize(case, tmp_path / "three", settings=settings, workers=3, resume=True)
    assert measures(one) == measures(three)
    np.testing.assert_array_equal(one.history[:, ::2], three.history[:, ::2])
    assert (
        one.result["simulations"] == three.result["simulations"] < one.result["evaluations"] == 200
    )


def test_a_longer_budget_redoes_stages_whose_ground_has_changed(tmp_path):
    case = fork_case(tmp_path, FORK.replace("height = 3", "height = 0.1"))
    short = optimize(case, tmp_path / "a", settings={"search.evaluations": 10})
    first = measures(short)[0]
    resumed = optimize(case, tmp_path / "a", resume=True)
    assert first != measures(resumed)[0]
    assert measures(resumed) == measures(optimize(case, tmp_path / "b"))


def test_a_default_folder_is_reused_only_by_its_own_case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, second = (fork_case(tmp_path / name).rename(tmp_path / name / "x.toml") for name in "ab")
    folders = [simulate(case, overwrite=True).folder.name for case in (first, second, first)]
    assert folders == ["x", "x-2", "x"]


@pytest.mark.parametrize("method", ["sa", "rbf", "rbfopt", "borg", "nsga2", "scipy-de", "random"])
def test_any_method_places_walls(tmp_path, method):
    settings = {"search.method": method, "search.evaluations": 120}
    result = optimize(fork_case(tmp_path), tmp_path / "run", settings=settings).result
    assert result["objectives"][VOLUME] < 0.5 * result["baseline"][VOLUME]


@pytest.mark.parametrize(
    "more",
    [{}, {"measure.1.min_length": 5}, {"search.sequential": True, "search.method": "de"}],
)
def test_the_front_of_cost_against_volume(tmp_path, more):
    settings = {
        "objectives": ["cost", VOLUME],
        "search.method": "borg",
        "measure.1.height": 0.3,
        "measure.1.cost_per_m3": 10,
    }
    run = optimize(fork_case(tmp_path), tmp_path / "run", settings=settings | more)
    front = np.loadtxt(run.folder / "front.csv", delimiter=",", skiprows=1)
    assert len(front) >= 3 and (np.diff(front, axis=0) * [-1, 1, 1] > 0).all()
    assert front[0, :2].tolist() == [run.result["baseline"][VOLUME], 0]
    assert front[-1, :2].tolist() == list(run.result["objectives"].values())
    drawn = json.loads((run.folder / "front.geojson").read_text())["features"]
    for _, cost, number in front:
        areas = [
            shapely.geometry.shape(one["geometry"]).area
            for one in drawn
            if one["properties"]["design"] == number
        ]
        assert cost == pytest.approx(sum(areas) * 0.3 * 10)
    assert run.history[-1, 2] == pytest.approx(run.result["hypervolume"])


@pytest.mark.parametrize(
    ("settings", "warning"),
    [
        ({"terrain.edges": {"level": 2}}, "not a depth"),
        ({"inflow": [{"edge": "east", "flow": 1}]}, "whole east edge"),
        (
            {"terrain.edges.north": "open", "inflow": [{"x": 1050, "y": 2157, "flow": 9}]},
            "backs up",
        ),
        ({"assets": "twice.geojson"}, "overlap"),
    ],
)
def test_likely_mistakes_are_warned_of(tmp_path, settings, warning):
    case = fork_case(tmp_path)
    write_boxes(tmp_path / "twice.geojson", a=(1100, 2100, 1120, 2120), b=(1110, 2100, 1130, 2120))
    assert warning in " ".join(
        simulate(case, tmp_path / "run", settings=settings).result["warnings"]
    )


def test_outputs_lie_on_the_input_grid(tmp_path):
    run = simulate(fork_case(tmp_path), tmp_path / "run")
    with rasterio.open(tmp_path / "bed.tif") as bed:
        for name in "max_depth", "final_depth", "max_speed", "arrival_time":
            with rasterio.open(run.folder / f"{name}.tif") as out:
                assert (out.shape, out.transform, out.crs) == (bed.shape, bed.transform, bed.crs)
    arrival = read_tif(run.folder / "arrival_time.tif")
    assert arrival[9, 0] == 0 < arrival[9, 20] < arrival[9, 40]
    assert np.isnan(arrival[0, 0])


def test_an_asset_smaller_than_a_cell_counts_by_its_area(tmp_path):
    case = fork_case(tmp_path)
    write_boxes(tmp_path / "assets.geojson", shed=(1160.2, 2110.2, 1161.2, 2111.7))
    run = simulate(case, tmp_path / "run")
    depth = read_tif(run.folder / "max_depth.tif")[9, 40]
    assert run.result["objectives"][VOLUME] == pytest.approx(1.5 * depth) and depth > 0


@pytest.mark.parametrize(("duration", "warns"), [(45, True), (150, False)])
def test_rising_water_is_warned_of(tmp_path, duration, warns):
    run = simulate(fork_case(tmp_path), tmp_path / "run", settings={"duration": duration})
    assert any("still rising at 'house'" in line for line in run.result["warnings"]) == warns


def test_delayed_water_is_warned_of(tmp_path):
    case = fork_case(tmp_path, FORK[: FORK.index("[[measure]]")] + PLANTS)
    run = optimize(case, tmp_path / "run", settings={"duration": 45, "search.evaluations": 60})
    assert any("only delayed" in line for line in run.result["warnings"])


def test_rain_and_inflows_deliver_their_volumes(tmp_path):
    inflows = (
        '[[inflow]]\nx = 1050\ny = 2080\nflow = "q.csv"\n[[inflow]]\nedge = "west"\nflow = 2\n'
    )
    case = fork_case(tmp_path, 'rain_mm_per_h = "rain.csv"\n' + FORK + inflows)
    (tmp_path / "rain.csv").write_text("time_min,rain_mm_per_h\n0.5,120\n1.5,0\n")
    (tmp_path / "q.csv").write_text("Time (s);Flow (L/s)\n0;0\n50;500,0\n100;0\n")
    volumes = simulate(case, tmp_path / "run").result["volumes"]
    assert volumes["rain_m3"] == pytest.approx(2e-3 * 192 * 160)
    assert volumes["inflow_m3"] == pytest.approx(25 + 300)


def test_nothing_to_protect_and_nowhere_to_build_are_results(tmp_path):
    case = fork_case(tmp_path)
    dry = optimize(case, tmp_path / "dry", settings={"duration": 1})
    assert dry.result["feasible"] and not measures(dry)
    huge = {"measure.1.length": 900, "measure.1.width": 900}
    blocked = optimize(case, tmp_path / "blocked", settings=huge)
    assert blocked.result["feasible"] and not measures(blocked)
    assert any("no place was found" in text for text in blocked.result["warnings"])
    assert blocked.result["objectives"] == blocked.result["baseline"]


def test_names_stay_text(tmp_path, monkeypatch):
    monkeypatch.undo()
    case = fork_case(tmp_path, FORK + '[[gauge]]\nname = "=1+$x_$"\nx = 1100\ny = 2110\n')
    write_boxes(tmp_path / "assets.geojson", **{r"<script>$\x$": (1160, 2105, 1176, 2120)})
    run = simulate(case, tmp_path / "run")
    page = (run.folder / "report.html").read_text(encoding="utf-8")
    assert "&lt;script&gt;" in page and "<script>" not in page
    assert ",'=1+$x_$," in (run.folder / "gauges.csv").read_text()


def test_a_guessed_code_page_is_said(tmp_path):
    case = fork_case(tmp_path)
    case.write_bytes(("# Rivière\n" + FORK).encode("cp1252"))
    assert "Windows-1252" in simulate(case, tmp_path / "run").result["warnings"][-1]


def test_a_run_is_not_overwritten_unasked(tmp_path):
    case, out = fork_case(tmp_path), tmp_path / "run"
    optimize(case, out)
    with pytest.raises(InputError, match="already holds a run"):
        optimize(case, out)
    with pytest.raises(InputError, match=r"measure\.1\.height differs"):
        optimize(case, out, resume=True, settings={"measure.1.height": 1})
    with pytest.raises(InputError, match="input would be overwritten"):
        optimize(case, out, overwrite=True, settings={"terrain.elevation": out / "elevation.tif"})
    write_tif(tmp_path / "depth.tif", np.ones((32, 48)))
    with pytest.raises(InputError, match="differs"):
        optimize(case, out, resume=True)
    with pytest.raises(InputError, match="off the raster"):
        optimize(case, out, overwrite=True, settings={"inflow": [POINT | {"x": 0}]})
    assert (out / "result.json").exists() and any(out.glob("checkpoints/*.npz"))
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(InputError, match="would be replaced"):
        simulate(case, tmp_path)
    (out / "notes.txt").write_text("mine")
    simulate(case, out, overwrite=True)
    assert (out / "notes.txt").exists() and not (out / "measures.geojson").exists()


POINT = {"x": 1050, "y": 2080, "flow": 1}
BOUNDS = "x 1000 to 1192 and y 2000 to 2160"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"terrain.maning": 1}, "terrain.maning: unknown key. Did you mean 'manning'?"),
        ({"measure.1.hight": 1}, "measure.1.hight: unknown key. Did you mean 'height'?"),
        ({"measure.height": 1}, "as in measure.1.height"),
        ({"measure.1.type": "dyke"}, "measure.1.type: must be one of 'wall', 'revegetation'"),
        ({"measure": [{"type": "wall"}]}, "measure.1.length: is missing"),
        ({"measure": {"type": "wall"}}, "[[measure]]"),
        ({"measure": []}, "measure: is missing"),
        ({"terrain.elevation": "bedd.tif"}, "bedd.tif. Did you mean 'bed.tif'?"),
        ({"terrain.elevation": "case.toml"}, "neither a GeoTIFF nor an ESRI ASCII grid"),
        ({"terrain.manning": "small.tif"}, "terrain.manning: small.tif (3 rows by 3 columns"),
        ({"terrain.manning": "holes.tif"}, "x = 1002, y = 2157.5: there is ground but no"),
        ({"terrain.manning": 30}, "not 1/n"),
        ({"terrain.edges": "opne"}, "Did you mean 'open'?"),
        ({"duration": -1}, "duration: must be greater than 0, not -1"),
        ({"duration": True}, "duration: must be a valid number"),
        ({"kind": "flod"}, "Did you mean 'flood'?"),
        (
            {"inflow": [POINT | {"x": 5}]},
            f"inflow.1: (5, 2080) is off the raster. Put it within {BOUNDS}",
        ),
        ({"inflow": [{"edge": "west", "from": 0, "to": 9, "flow": 1}]}, BOUNDS),
        ({"inflow": [POINT | {"edge": "west"}]}, "inflow.1: give x and y"),
        ({"assets": "far.geojson"}, BOUNDS),
        ({"assets": "degrees.geojson"}, "as if in degrees"),
        ({"terrain.duration": 5}, "belongs at the top"),
        ({"search.method": "dee"}, "Did you mean 'de'?"),
        ({"search.options.populaton": 9}, "Did you mean 'population'?"),
        ({"search.evaluations": 1}, "at least 2"),
    ],
)
def test_bad_input_is_named(tmp_path, settings, message):
    case = fork_case(tmp_path)
    write_tif(tmp_path / "small.tif", np.full((3, 3), 0.03))
    write_tif(tmp_path / "holes.tif", np.full((32, 48), 0.03) - 9999.03 * np.eye(32, 48))
    write_boxes(tmp_path / "degrees.geojson", a=(1050, 2050, 1050.002, 2050.002))
    write_boxes(tmp_path / "far.geojson", far=(5000, 5000, 5010, 5010))
    with pytest.raises(InputError) as caught:
        optimize(case, tmp_path / "run", settings=settings)
    assert message in str(caught.value) and str(tmp_path) in str(caught.value)
    assert not (tmp_path / "run").exists()
