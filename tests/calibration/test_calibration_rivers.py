"""Twins of a small river, with sub-grid terrain, land cover, boundaries, a levee and a culvert."""

import csv
import json
import pickle

import numpy as np
import pytest
import shapely
from helpers import NORTH, WEST, read_tif, write_boxes, write_tif
from numpy.testing import assert_allclose
from rasterio.features import shapes
from rasterio.transform import from_origin

from thalweg.cli import write_example
from thalweg.experiments import calibrate, simulate
from thalweg.formats import InputError
from thalweg.problems import load_case, load_problem

RIVER = """\
kind = "flood"
duration = 3000
gauge = [{ name = "bridge", x = 1102, y = 2012 }]

[terrain]
elevation = "bed.tif"
land_cover = "cover.tif"
manning = "n.csv"
cell_size = 20
subgrid = true

[[boundary]]
line = [[1000, 1860], [1000, 2160]]
flow = "flow.csv"

[[boundary]]
line = [[1600, 1860], [1600, 2160]]
slope = 0.002

[[structure]]
type = "levee"
line = [[1400, 2160], [1400, 2060], [1500, 2060], [1500, 2160]]
crest = 12.5

[[structure]]
type = "culvert"
line = [[1450, 2035], [1450, 2075]]
diameter = 0.6
"""
CHANNEL, PLAIN = 0.028, 0.09
BY_CLASS = [
    {"name": "land_cover.manning", "ids": 1, "range": [0.02, 0.06]},
    {"name": "land_cover.manning", "range": [0.03, 0.15]},
]
OUTLINE = {"quantity": "extent", "file": "outline.geojson"}
GAUGE = {"quantity": "head", "file": "truth/gauges.csv", "name": "bridge", "x": 1102, "y": 2012}


@pytest.fixture(scope="module")
def river(tmp_path_factory):
    """Its table of roughness is wrong. The observations are from the right one."""
    folder, cell = tmp_path_factory.mktemp("river"), (5, 5)
    south, east = 5 * np.indices((60, 120)) + 2.5
    across = abs(south - 150 - 20 * np.sin(east / 70))
    bed = 11 - 0.002 * east + 0.012 * across - 1.2 * (across < 12)
    write_tif(folder / "bed.tif", bed + 0.05 * np.sin(east / 23) * np.cos(south / 17), cell)
    write_tif(folder / "cover.tif", np.int16(np.where(across < 12, 1, 2 + (east > 300))), cell)
    for name, (channel, plain) in {"n": (0.05, 0.05), "true": (CHANNEL, PLAIN)}.items():
        rows = f"1,{channel}\n2,{plain}\n3,{plain}\n9,0.2\n"
        (folder / f"{name}.csv").write_text(f"class,manning\n{rows}")
    (folder / "flow.csv").write_text("time_s,flow\n0,5\n2000,130\n3000,100\n")
    (folder / "river.toml").write_text(RIVER)
    (folder / "fit.toml").write_text('kind = "calibration"\nmodel = "river.toml"\n')
    simulate(folder / "river.toml", folder / "truth", settings={"terrain.manning": "true.csv"})
    wet = np.uint8(read_tif(folder / "truth/max_depth.tif") > 0.1)
    write_tif(folder / "outline.tif", wet, cell, nodata=255)
    found = shapes(wet, wet > 0, transform=from_origin(WEST, NORTH, *cell))
    outline = shapely.union_all([shapely.geometry.shape(one) for one, _ in found])
    (folder / "outline.geojson").write_text(shapely.to_geojson(outline))
    return folder


def fit(river, out, evaluations, **settings):
    settings = {"parameter": BY_CLASS, "search.evaluations": evaluations, **settings}
    return calibrate(river / "fit.toml", out, settings=settings, workers=1)


def problem_of(river, **observation):
    settings = {"parameter": BY_CLASS, "observation": [OUTLINE | observation]}
    return load_problem(river / "fit.toml", settings=settings)


def index_of(depth, wet):
    return ((depth > 0.1) & wet).sum() / ((depth > 0.1) | wet).sum()


def values(run):
    return [one["value"] for one in run.result["parameters"]]


def test_an_outline_alone_gives_the_roughness_and_a_case_that_runs(river, tmp_path):
    held = BY_CLASS[0] | {"range": [CHANNEL, CHANNEL]}
    run = fit(river, tmp_path / "run", 32, observation=[OUTLINE], parameter=[held, BY_CLASS[1]])
    assert values(run)[1] == pytest.approx(PLAIN, rel=0.03)
    wet = read_tif(river / "outline.tif") > 0
    for case, key in (
        (river / "river.toml", "baseline"),
        (run.folder / "calibrated.toml", "objectives"),
    ):
        depth = read_tif(simulate(case, tmp_path / key).folder / "max_depth.tif")
        assert run.result[key]["csi"] == pytest.approx(index_of(depth, wet), abs=1e-3)
    assert run.result["baseline"]["csi"] < 0.97 < 0.995 < run.result["objectives"]["csi"]
    table = dict(csv.reader((run.folder / "manning.csv").open()))
    assert_allclose([float(table[one]) for one in "1239"], [CHANNEL, *values(run)[1:] * 2, 0.2])
    after = run.result["observations"][0]["calibration"]["after"]
    assert after["hits_m2"] + after["misses_m2"] == 25 * wet.sum()
    assert "Agreement with extent 1" in (run.folder / "report.html").read_text(encoding="utf-8")


def test_an_outline_beside_a_gauge_gives_both_classes(river, tmp_path):
    run = fit(river, tmp_path, 56, observation=[OUTLINE | {"weight": 3}, GAUGE])
    assert_allclose(values(run), [CHANNEL, PLAIN], rtol=0.03)
    was = run.result["baseline"]
    assert was["misfit"] == pytest.approx(0.75 * (1 - was["csi"]) + 0.25 * (1 - was["nse"]))


def test_a_front_has_each_observations_own_score(river, tmp_path):
    run = fit(river, tmp_path, 12, observation=[GAUGE, OUTLINE], front=True, metric="rmse")
    header, *rows = csv.reader((run.folder / "front.csv").open())
    assert header == ["rmse:bridge", "csi:extent 2"]
    assert all(float(error) < 0.5 < float(index) <= 1 for error, index in rows)


def test_zones_beside_classes_are_written_as_a_raster(river, tmp_path):
    zones = write_boxes(tmp_path / "zones.geojson", wood=(1100, 2060, 1200, 2160))
    wood = {"name": "manning", "ids": "wood", "range": [0.2, 0.2]}
    settings = {"zones": zones, "observation": [OUTLINE], "parameter": [wood, *BY_CLASS]}
    load_problem(river / "fit.toml", settings=settings).write([0, 1], tmp_path / "fitted")
    expected = np.where(read_tif(river / "cover.tif") == 1, 0.02, 0.15)
    expected[:20, 20:40] = 0.2
    assert_allclose(read_tif(tmp_path / "fitted/manning.tif"), expected, rtol=1e-6)
    run = simulate(tmp_path / "fitted/calibrated.toml", tmp_path / "run")
    assert run.result["case"]["terrain"]["manning"].endswith("manning.tif")
    assert (
        load_case(tmp_path / "fitted/calibrated.toml").structure
        == load_case(river / "river.toml").structure
    )


def test_a_raster_scores_as_polygons_do_but_for_what_it_does_not_see(river, tmp_path):
    wet, x = read_tif(river / "outline.tif"), np.array([[0.9, 0.9]])
    finer = write_tif(tmp_path / "fine.tif", np.kron(wet, np.ones((2, 2))), (2.5, 2.5))
    problems = [problem_of(river, file=one) for one in ("outline.geojson", "outline.tif", finer)]
    losses = {pickle.loads(pickle.dumps(one)).evaluate(x).objectives.item() for one in problems}
    assert len(losses) == 1 and 0.05 < min(losses) < 0.5
    assert problem_of(river, wet_depth=0.3).evaluate(x).objectives.item() < min(losses)
    wet[:, :30] = -9999
    clouded = problem_of(river, file=write_tif(tmp_path / "cloud.tif", wet[:, :90], (5, 5)))
    assert clouded.observed[0] == 25 * wet[:, 30:90].sum()


@pytest.mark.parametrize(
    ("cells", "said"),
    [([1, -9999], "no dry cell"), ([0, 0], "no flooded cell"), ([0, 255], "values such as 255")],
)
def test_a_raster_that_is_no_outline_is_refused(river, tmp_path, cells, said):
    path = write_tif(tmp_path / "map.tif", np.array([cells], float), (300, 300))
    with pytest.raises(InputError, match=said):
        problem_of(river, file=path)


def test_bad_outlines_and_classes_are_named(river, tmp_path):
    line = {"type": "LineString", "coordinates": [[1000, 2000], [1100, 2000]]}
    (tmp_path / "line.geojson").write_text(json.dumps(line))
    far = write_boxes(tmp_path / "far.geojson", flood=(5000, 5000, 6000, 6000))
    zone, channel = BY_CLASS[1] | {"name": "manning"}, BY_CLASS[0]
    faults = {
        "feature 1.*LineString": {"observation": [OUTLINE | {"file": tmp_path / "line.geojson"}]},
        "no flooded cell": {"observation": [OUTLINE | {"file": far}]},
        "takes no x": {"observation": [OUTLINE | {"x": 1, "y": 1}]},
        "wet_depth is only": {"observation": [GAUGE | {"wet_depth": 0.1}]},
        "no class '4'": {"parameter": [channel | {"ids": 4}]},
        "none of its classes lies": {"parameter": [channel | {"ids": 9}]},
        "parameter.2.ids.*earlier parameters": {"parameter": BY_CLASS[::-1]},
        "every cell from the classes": {"parameter": [channel, zone]},
    }
    for said, settings in faults.items():
        settings = {"parameter": BY_CLASS, "observation": [OUTLINE]} | settings
        with pytest.raises(InputError, match=said):
            load_problem(river / "fit.toml", settings=settings)
    sewer = write_example("calibrate-swmm", tmp_path / "sewer")
    with pytest.raises(InputError, match="only a flood has an extent"):
        load_problem(sewer, settings={"observation": [OUTLINE | {"file": far}]})
