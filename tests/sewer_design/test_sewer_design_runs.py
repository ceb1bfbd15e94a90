"""Whole runs on a small generated town, and the reading of its files."""

import csv
import json
import tomllib

import numpy as np
import pytest
from helpers import write_tif

from thalweg.cli._examples import sewer
from thalweg.experiments import optimize
from thalweg.formats import InputError
from thalweg.formats.swmm import run_swmm
from thalweg.problems import load_case
from thalweg.problems.sewer_design import _problem
from thalweg.problems.sewer_design._inp import safe_names
from thalweg.problems.sewer_design._inputs import load_town
from thalweg.problems.sewer_design._rain import Storm, gauge_readings, read_events

QUICK = {"search.evaluations": 3000, "sizing.simulations": 200}
SINGLE = QUICK | {"layout.index": "adi"}


@pytest.fixture
def case(tmp_path):
    sewer.write(tmp_path, rows=4, columns=5)
    return tmp_path / "case.toml"


def run(case, settings, out="run", **more):
    optimize(case, case.parent / out, settings=settings, **more)
    return json.loads((case.parent / out / "result.json").read_text())


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new), encoding="utf-8")


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def sections(path):
    parts = (part.split("\n") for part in path.read_text().split("[")[1:])
    return {name[:-1]: [line.split() for line in lines if line] for name, *lines in parts}


def cost_of_model(path, case):
    """Checks the rules and prices the design from the model file alone."""
    model, keys = sections(path), tomllib.loads(case.read_text())
    sizes = {float(row["diameter_m"]): row for row in rows(case.with_name("catalogue.csv"))}
    invert = {row[0]: float(row[1]) for row in model["JUNCTIONS"] + model["OUTFALLS"]}
    levels = {
        (float(row["x_m"]), float(row["y_m"])): float(row["ground_m"])
        for row in rows(case.with_name("nodes.csv"))
    }
    ground = {name: levels[float(x), float(y)] for name, x, y in model["COORDINATES"]}
    diameter = {row[0]: float(row[2]) for row in model["XSECTIONS"]}
    leaving = {row[1]: diameter[row[0]] for row in model["CONDUITS"]}
    assert len(leaving) == len(rows(case.with_name("pipes.csv")))
    cost = sum(1000 + 500 * float(row[2]) for row in model["JUNCTIONS"])
    for name, source, target, length, _, inlet, outlet, *_ in model["CONDUITS"]:
        ends = np.array([invert[source] + float(inlet), invert[target] + float(outlet)])
        depth, size = [ground[source], ground[target]] - ends, sizes[diameter[name]]
        assert depth.min() - diameter[name] > keys["rules"]["min_cover"] - 1e-6
        assert depth.max() < keys["rules"]["max_depth"] + 1e-6
        assert (ends[0] - ends[1]) / float(length) > float(size["min_slope"]) - 1e-9
        assert leaving.get(target, np.inf) >= diameter[name]
        price = float(size["cost_per_m"]) + float(size["cost_per_m_per_m_depth"]) * depth.mean()
        cost += float(length) * price
    return cost * (1 + 0.01 * (1 - 1.03**-30) / 0.03)


def test_designs_keep_the_rules_and_stay_dry_in_swmm(case):
    record = "time_h,rain_mm_per_h\n0,2\n1,0\n100,90\n101,0\n"
    case.with_name("record.csv").write_text(record)
    result = run(case, QUICK | {"rain_record": "record.csv", "check_storms_mm": [10, 40, 60]})
    assert result["feasible"] and result["simulations"] <= 600 and result["evaluations"] <= 3000
    front = np.array([[row["cost"], row["sri"]] for row in rows(case.parent / "run/front.csv")])
    assert len(front) > 2 and (np.diff(front.astype(float), axis=0) > 0).all()
    for name, design in result["designs"].items():
        path = case.parent / "run/designs" / f"{name}.inp"
        assert cost_of_model(path, case) == pytest.approx(design["cost"])
        volumes = run_swmm(path).volumes
        assert volumes.flooding < 1e-4 * volumes.inflow
        assert 100 == design["hpi"][0] > design["hpi"][1] > design["hpi"][2]
        assert 20 < design["record_hpi"] < 99
        features = json.loads(path.with_suffix(".geojson").read_text())["features"]
        assert sum(one["properties"]["cost"] for one in features) == pytest.approx(design["cost"])


def test_sizing_grows_past_a_table_that_is_too_hopeful(case):
    lines = case.with_name("catalogue.csv").read_text().splitlines()
    table = [lines[0] + ",max_impervious_ha", *(line + ",1000" for line in lines[1:])]
    case.with_name("catalogue.csv").write_text("\n".join(table))
    design = run(case, SINGLE)["designs"]["cheapest"]
    assert design["feasible"] and design["cost"] > design["adi_cost"]


def test_a_design_that_floods_in_swmm_is_enlarged(case, monkeypatch):
    monkeypatch.setattr(_problem, "_RAIN_FACTOR", 0.93)  # as if our solver were too hopeful
    calls = []
    monkeypatch.setattr(
        "thalweg.problems.sewer_design._designs.run_swmm",
        lambda path: calls.append(run_swmm(path)) or calls[-1],
    )
    result = run(case, SINGLE | {"sizing.simulations": 600})
    assert calls[0].volumes.flooding > 1e-4 * calls[0].volumes.inflow and result["feasible"]


def test_workers_and_resuming_do_not_change_the_design(case):
    settings = QUICK | {"layout.index": "lai", "layout.encoding": "gardens"}
    costs = [
        run(case, settings, out, workers=workers, resume=True)["objectives"]
        for out, workers in (("one", 1), ("two", 2), ("one", 2))
    ]
    assert costs[0] == costs[1] == costs[2]


def test_a_depth_that_gravity_cannot_keep_is_named_and_lift_stations_keep_it(case):
    for row in rows(case.with_name("nodes.csv")):
        edit(case.with_name("nodes.csv"), f"{row['y_m']},{row['ground_m']},", f"{row['y_m']},20,")
    shallow = SINGLE | {"rules.max_depth": 2.1}
    result = run(case, shallow)
    assert not result["feasible"] and "rules.max_depth: pipe" in result["warnings"][0]
    lifted = run(case, shallow | {"rules.lift_stations": True, "cost.lift_station": 5e4}, "lifted")
    design = lifted["designs"]["cheapest"]
    pumps = sections(case.parent / "lifted/designs/cheapest.inp")["PUMPS"]
    assert lifted["feasible"] and design["max_depth_m"] <= 2.1
    assert len(pumps) == design["lift_stations"] > 0


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("pipes.csv", "P2,N2,N3", "P2,N2,N33", r"line 3, column 'node_b': there is no node 'N33'"),
        ("pipes.csv", "P2,N2,N3", "P1,N2,N3", r"line 3.*'P1' is also on line 2"),
        ("pipes.csv", "P2,N2,N3", "P2,N2,N2", r"line 3.*starts and ends at one node"),
        ("nodes.csv", "N2,", "far,0,0,20,0\nN2,", r"no pipe leads to .* from node 'far'"),
        ("nodes.csv", ",1\n", ",0\n", "no node is a candidate outlet"),
        ("nodes.csv", ",1\n", ",maybe\n", "column 'candidate_outlet': must be 1 or 0"),
        ("nodes.csv", "ground_m", "height", "no column of ground"),
        ("catchments.csv", "impervious_pct", "impervious", "line 2.*_pct"),
        ("catchments.csv", "area_ha", "area", "no column of area"),
        ("catalogue.csv", "0.3,", "0.25,", "line 3.*listed twice"),
        ("case.toml", "max_depth = 5.0", "max_depth = 1.1", "rules.max_depth: no design can"),
        ("case.toml", "[cost]", "lift_stations = true\n[cost]", "cost.lift_station: is missing"),
    ],
)
def test_bad_input_is_named(case, file, old, new, message):
    edit(case.with_name(file), old, new)
    with pytest.raises(InputError, match=message):
        run(case, QUICK)


def test_ids_stay_text_and_are_made_safe_for_swmm(case):
    for file in "nodes.csv", "pipes.csv", "catchments.csv":
        for old, new in ("N1,", "007,"), ("N2,", "7,"), ("N3,", "Rue é;1,"), ("N4,", "s1,"):
            edit(case.with_name(file), old, new)
    assert load_town(load_case(case)).graph.node_ids[:3] == ["007", "7", "Rue é;1"]
    assert run(case, SINGLE)["feasible"]
    assert len({name.upper() for name in safe_names(["a b", "A_b", "a;b", "a_b_2", "آب"])}) == 5


def collection(path, kind, features):
    items = [
        {"type": "Feature", "properties": more, "geometry": {"type": kind, "coordinates": place}}
        for place, more in features
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": items}))


def drawn_town(case, outlet, lines, **settings):
    collection(case.with_name("nodes.geojson"), "Point", outlet)
    collection(case.with_name("streets.geojson"), "LineString", [(line, {}) for line in lines])
    header = "catchment,node,area_ha,impervious (%),width,slope (%)\n"
    case.with_name("catchments.csv").write_text(header + "a,7,1,50,100,0.5\n")
    files = {"nodes": "nodes.geojson", "pipes": "streets.geojson"}
    return load_town(load_case(case, files | settings))


def test_lines_are_joined_at_their_ends_and_take_their_levels_from_a_raster(case):
    write_tif(case.with_name("dem.tif"), np.tile(10 + np.arange(50.0), (30, 1)))
    outlet = [([1002, 2100], {"id": 7.0, "candidate_outlet": True})]
    lines = [[[1042, 2100], [1002.1, 2100]], [[1042.2, 2100], [1042.2, 2130], [1082.2, 2130]]]
    town = drawn_town(case, outlet, lines, elevation="dem.tif")
    assert town.graph.ends.tolist() == [[1, 0], [1, 2]]
    assert town.graph.ground.tolist() == [10, 20, 30]
    assert town.graph.length == pytest.approx([39.9, 70])
    assert town.land.slope == pytest.approx(0.005)
    with pytest.raises(InputError, match=r"feature 1: .*no ground level"):
        drawn_town(case, [(outlet[0][0], outlet[0][1] | {"ground": 3})], lines)


def test_lines_in_degrees_are_measured_in_metres(case):
    nodes = [([10, 60], {"id": 7, "outlet": 0, "ground": 5})]
    nodes += [([10.002, 60], {"id": 8, "outlet": 1, "ground": 5})]
    town = drawn_town(case, nodes, [[[10, 60], [10.002, 60]]])
    assert town.graph.length == pytest.approx(111.6, rel=0.01)


def test_the_computed_table_is_the_rational_method_under_steady_rain(case):
    case.with_name("storm.csv").write_text("time_h,rain_mm_per_h\n0,36\n")
    soaking = {"max_mm_per_h": 99, "min_mm_per_h": 99, "decay_per_h": 1}
    town = load_town(load_case(case, {"runoff.horton": soaking, "duration": 21600}))
    capacity = 0.3117 / 0.013 * 0.001**0.5  # of the 1 m pipe
    assert town.standards.catalogue.max_impervious[6] == pytest.approx(capacity / 1e-5, rel=0.01)


def test_uneven_rain_is_written_at_one_interval_and_a_record_is_split(tmp_path):
    storm = Storm(np.array([600.0, 900, 1800]), np.array([1.0, 2, 0]), 2100.0)
    interval, readings = gauge_readings(storm)
    assert (interval, readings.tolist()) == (300, [0, 0, 1, 2, 2, 2, 0])
    (tmp_path / "r.csv").write_text("time_h,rain_mm_per_h\n0,2\n1,0\n3,4\n4,0\n50,1\n53,0\n")
    depths = [event.depth for event in read_events(tmp_path / "r.csv")]
    assert depths == pytest.approx([0.006, 0.003])
