"""Boundaries, structures and sections through case files, against the laws that they stand for."""

import csv
import json
import re

import numpy as np
import pyogrio
import pytest
import shapely
from helpers import read_tif, write_tif
from rasterio.transform import from_origin
from rasterio.warp import transform

from thalweg.cli._examples import write_example
from thalweg.experiments import simulate
from thalweg.formats import InputError
from thalweg.problems import load_case, load_problem
from thalweg.problems.flood._inputs import read_inputs
from thalweg.problems.flood._rating import read_rating

X, Y, UTM, FOOT = 500_000.0, 4_000_000.0, "EPSG:32616", 0.3048
SLOPE, MANNING, WIDTH = 0.002, 0.03, 40.0
BED = np.tile(10 - SLOPE * np.arange(2.5, 400, 5), (8, 1))  # a flume that falls to the east
SUBGRID = {"terrain.subgrid": True, "terrain.cell_size": 10}
either_scheme = pytest.mark.parametrize("scheme", [{}, SUBGRID], ids=["godunov", "subgrid"])


def across(x, *z):
    """Northward, so that eastward flow is positive."""
    return [[X + x, Y, *z], [X + x, Y + WIDTH, *z]]


def along(start, end):
    return [[X + start, Y + 22], [X + end, Y + 22]]


INFLOW, OUTLET = {"line": across(0), "flow": 20}, {"line": across(400), "slope": SLOPE}
DAM = {"type": "levee", "name": "dam", "line": across(200), "crest": 11.0}


def flume(folder, bed=BED, crs=UTM, cell=5):
    write_tif(folder / "bed.tif", bed, crs=crs, transform=from_origin(X, Y + 8 * cell, cell, cell))
    (folder / "case.toml").write_text(
        f'kind = "flood"\nduration = 3000\n[terrain]\nelevation = "bed.tif"\nmanning = {MANNING}\n'
    )
    return folder / "case.toml"


@pytest.fixture
def run(tmp_path, no_pictures):
    def run(scheme, bed=BED, **keys):
        settings = {"boundary": [INFLOW, OUTLET]} | scheme | keys
        done = simulate(flume(tmp_path, bed), tmp_path / "run", settings=settings, overwrite=True)
        assert done.result["volume_error"] < 1e-5
        return done

    return run


def site_of(folder, bed=BED, **keys):
    return read_inputs(load_case(flume(folder, bed), keys)).site


def hydrograph(run, name):
    with (run.folder / "flows.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["name"] == name]
    return np.array([(row["time_s"], row["flow_m3s"], row["volume_m3"]) for row in rows], float).T


def levels(run):
    return (read_tif(run.folder / "final_depth.tif") + BED)[3]


def write_lines(path, *lines, crs=None):
    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": {"type": "LineString", "coordinates": points},
        }
        for name, points in lines
    ]
    named = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features} | named))
    return path


def carried(points, crs):
    x, y = transform(UTM, crs, *np.transpose(points)[:2])
    return [[*place, *point[2:]] for *place, point in zip(x, y, points, strict=True)]


@either_scheme
def test_a_river_runs_at_normal_depth_and_every_line_carries_its_flow(run, scheme):
    sections = [{"name": "east", "line": across(150)}, {"line": across(250)[::-1]}]
    done = run(scheme, section=sections)
    normal = (20 / WIDTH * MANNING / SLOPE**0.5) ** 0.6
    assert (levels(done) - BED[3])[20:60] == pytest.approx(normal, rel=0.03)
    for name, sign in {"boundary 1": 1, "boundary 2": -1, "east": 1, "section 2": -1}.items():
        times, flows, volumes = hydrograph(done, name)
        assert flows[-1] == pytest.approx(20 * sign, rel=0.005)
        assert np.trapezoid(flows, times) == pytest.approx(volumes[-1], rel=1e-4)
    came, went, *_ = done.result["flows"]
    assert came["net_m3"] == pytest.approx(20 * 3000) and came["backward_m3"] == 0
    assert went["backward_m3"] == pytest.approx(done.result["volumes"]["outflow_m3"])
    peak, level, hazard = (
        read_tif(done.folder / f"max_{name}.tif") for name in ("depth", "level", "hazard")
    )
    assert level == pytest.approx(BED + peak, abs=1e-5)
    assert hazard[:, 30:50] == pytest.approx(20 / WIDTH, rel=0.1)
    assert not done.result["warnings"]


@either_scheme
def test_a_rating_in_feet_sets_the_level_at_the_outlet(run, scheme, tmp_path):
    rows = [(level / FOOT, flow / FOOT**3) for level, flow in ((9.2, 0), (10, 10), (10.5, 15))]
    (tmp_path / "rating.csv").write_text(
        "Stage (ft),Discharge (cfs)\n" + "".join(f"{a:.4f},{b:.4f}\n" for a, b in rows)
    )
    outlet = {"line": across(400), "rating": "rating.csv"}
    done = run(scheme, boundary=[INFLOW, outlet], duration=12000)
    assert levels(done)[-1] == pytest.approx(11, abs=0.02)
    assert "rating ends at 15" in " ".join(done.result["warnings"])


@either_scheme
@pytest.mark.parametrize("keys", [{}, {"type": "weir", "coefficient": 1.4}])
def test_a_levee_spills_by_the_weir_law(run, scheme, keys):
    done = run(scheme, structure=[DAM | keys])
    head = (20 / WIDTH / keys.get("coefficient", 1.705)) ** (2 / 3)
    assert levels(done)[38] - 11 == pytest.approx(head, rel=0.04)
    assert hydrograph(done, "dam")[1, -1] == pytest.approx(20, rel=0.01)


@either_scheme
def test_a_breach_opens_at_its_time_and_over_its_width(run, scheme):
    breach = {"x": X + 200, "y": Y + 20, "width": 6, "level": 10.5, "time": 1500, "duration": 300}
    lake = {"line": across(0), "level": 11.5}
    done = run(scheme, boundary=[lake, OUTLET], structure=[DAM | {"crest": 15, "breach": [breach]}])
    times, flows, _ = hydrograph(done, "dam")
    assert not flows[times < 1490].any()
    assert flows[times > 2500].mean() == pytest.approx(1.705 * 6, rel=0.05)


def test_a_breach_without_a_time_waits_to_be_overtopped(run):
    breach = [{"x": X + 200, "y": Y + 20, "width": 20}]
    held = run(SUBGRID, structure=[DAM | {"crest": 20, "breach": breach}])
    assert not hydrograph(held, "dam")[1].any()
    failed = run(SUBGRID, structure=[DAM | {"breach": breach}])
    assert read_tif(failed.folder / "max_level.tif")[3, 38] > 11 > levels(failed)[38] + 0.3


@either_scheme
@pytest.mark.parametrize(
    ("shape", "area", "radius"),
    [({"diameter": 1.0}, np.pi / 4, 0.25), ({"width": 2.0, "height": 1.0}, 2.0, 1 / 3)],
)
def test_a_drowned_culvert_loses_head_at_its_ends_and_along_it(run, scheme, shape, area, radius):
    barrel = {"inverts": [9.7, 9.6], "length": 30, "manning": 0.02, "barrels": 2}
    culvert = {"type": "culvert", "line": along(185, 215)} | shape | barrel
    lakes = [{"line": across(0), "level": 12.0}, {"line": across(400), "level": 11.6}]
    done = run(scheme, boundary=lakes, structure=[DAM | {"crest": 16}, culvert])
    losses = 0.5 + 1 + 2 * 9.81 * 0.02**2 * 30 / radius ** (4 / 3)
    times, flows, _ = hydrograph(done, "culvert 2")
    expected = 2 * area * (2 * 9.81 * 0.4 / losses) ** 0.5
    assert flows[times > 2000].mean() == pytest.approx(expected, rel=0.05)


def test_a_bridge_passes_the_flow_under_its_deck_until_it_is_overtopped(run):
    span = {"type": "culvert", "line": along(185, 215), "width": 12, "height": 1, "barrels": 2}
    bridge = [DAM | {"type": "weir"}, span | {"length": 8, "manning": MANNING}]
    for flow, overtopped in (20, False), (100, True):
        done = run(SUBGRID, structure=bridge, boundary=[INFLOW | {"flow": flow}, OUTLET])
        over, under = (hydrograph(done, name)[1, -50:].mean() for name in ("dam", "culvert 2"))
        assert over + under == pytest.approx(flow, rel=0.01) and (over > 0) == overtopped


def test_a_flap_gate_and_an_inlet_are_heeded(run):
    def passed(start, end, **keys):
        culvert = {"type": "culvert", "line": along(start, end), "diameter": 1} | keys
        lake = {"line": across(0), "level": 12.0}
        done = run(SUBGRID, boundary=[lake, OUTLET], structure=[DAM | {"crest": 16}, culvert])
        return done.result["flows"][-1]["net_m3"]

    assert passed(215, 185) < -1000 and passed(215, 185, flap=True) == 0
    assert passed(185, 215, inlet="bevelled") > 1.1 * passed(185, 215, inlet="projecting") > 0


@pytest.mark.parametrize("place", [{"line": along(185, 215)}, {"x": X + 185, "y": Y + 22}])
def test_a_pump_keeps_the_water_between_its_levels(run, place):
    pump = {"type": "pump", "flow": 4, "on_level": 10.4, "off_level": 10.2} | place
    keys = {"boundary": [INFLOW | {"flow": 2}], "structure": [DAM, pump]}
    done = run(SUBGRID, duration=6000, **keys)
    assert read_tif(done.folder / "max_level.tif")[3, 30] == pytest.approx(10.4, abs=0.05)
    times, flows, volumes = hydrograph(done, "pump 2")
    assert flows.max() == pytest.approx(4) and flows[times > times[flows.argmax()]].min() == 0
    assert done.result["volumes"]["outflow_m3"] == pytest.approx(volumes[-1] * ("x" in place))


@either_scheme
def test_ground_within_nodata_drains_and_takes_a_tide(run, scheme):
    bed = np.where(np.arange(80) < 70, BED, np.nan)
    edge = run(scheme, bed, boundary=[], **{"terrain.edges": {"east": {"level": 10.5}}})
    [warning] = edge.result["warnings"]
    assert "[[boundary]]" in warning and "nan" not in warning
    tide = run(scheme, bed, boundary=[{"line": across(355), "level": 10.5}])
    assert levels(tide)[:70] == pytest.approx(10.5, abs=0.1) and not tide.result["warnings"]
    drained = run(scheme, bed, boundary=[INFLOW, OUTLET | {"line": across(350)}])
    assert hydrograph(drained, "boundary 2")[1, -1] == pytest.approx(-20, rel=0.01)


def test_the_inertial_scheme_warns_of_flows_that_it_is_not_for(run, tmp_path):
    def warnings(scheme, bed=BED, **keys):
        return " ".join(run(scheme, bed, duration=300, **keys).result["warnings"])

    steep = {"bed": 30 * BED, "boundary": [INFLOW, OUTLET | {"slope": 30 * SLOPE}]}
    assert "supercritical" in warnings(SUBGRID, **steep) and not warnings({}, **steep)
    lake = write_tif(
        tmp_path / "lake.tif",
        np.where(np.arange(80) < 40, 13 - BED, 0),
        transform=from_origin(X, Y + WIDTH, 5, 5),
    )
    full = {"terrain.initial_depth": lake, "boundary": [OUTLET]}
    assert "dam break" in warnings(SUBGRID, **full)
    assert not warnings(SUBGRID, structure=[DAM | {"crest": 14}], **full)


def test_the_godunov_scheme_warns_of_a_narrow_oblique_channel(run):
    rows, columns = np.indices((40, 80))
    bed = 10 - 0.01 * columns + 5 * (np.abs(rows - 2 - 0.45 * columns) > 1.6)
    inflow = {"x": X + 12, "y": Y + 22, "flow": 10}
    done = run({}, bed, boundary=[], inflow=[inflow], duration=300)
    assert "cells wide" in " ".join(done.result["warnings"])


def test_each_flood_has_its_boundaries_on_one_clock(tmp_path):
    (tmp_path / "q.csv").write_text("date,flow\n2024-06-01 06:00,1\n2024-06-01 08:00,3\n")
    (tmp_path / "tide.csv").write_text("date,level\n2024-06-01 00:00,9\n2024-06-01 12:00,11\n")
    dated = [INFLOW | {"flow": "q.csv"}, {"line": across(400), "level": "tide.csv"}]
    keys = {"boundary": [INFLOW], "flood": [{}, {"boundary": dated}]}
    case = load_case(flume(tmp_path), keys)
    assert {"q.csv", "tide.csv"} <= {path.name for path in case.files()}
    plain, own = (event.site.model.boundaries for event in read_inputs(case).events)
    assert len(plain) == 1 and plain[0].flow.values.max() == 20
    assert own[1].level.times.tolist() == [0, 21600] and own[1].level.values.tolist() == [10, 11]
    with pytest.raises(InputError, match=r"flood\.1\.boundary\.1: .* touches no ground"):
        site_of(tmp_path, flood=[{"boundary": [OUTLET | {"line": across(900)}]}])


def test_a_file_holds_many_levees_in_any_crs_with_crests_as_z(tmp_path):
    lines = {"a": across(100, 11), "b": [[X + 300, Y, 12], [X + 300, Y + 40, 13]]}
    lines |= {"far": across(9000, 11), "stub": [[X + 50.5, Y + 1, 12], [X + 51, Y + 1, 12]]}
    path = write_lines(
        tmp_path / "levees.geojson", *((n, carried(one, "EPSG:4326")) for n, one in lines.items())
    )
    site = site_of(tmp_path, structure=[{"type": "levee", "line": path.name}], boundary=[INFLOW])
    assert path in site.case.files() and [one.name for one in site.lines[1:]] == ["a", "b"]
    first, second = site.model.structures
    assert first.line == pytest.approx(np.array([[8, 20], [0, 20]]), abs=1e-3)
    assert second.crest.tolist() == [12, 13]
    assert "1 of 4 lines" in site.warnings[0] and "stub" in site.warnings[1]


@pytest.mark.parametrize("suffix", [".gpkg", ".shp"])
def test_z_in_feet_is_converted_or_refused(tmp_path, suffix):
    def crest(crs, **keys):
        line = shapely.LineString(carried(across(200, 40), crs.split("+")[0]))
        path, shapes = tmp_path / f"{crs.replace(':', '')}{suffix}", np.array([line.wkb], object)
        pyogrio.raw.write(path, shapes, [], [], geometry_type="LineString Z", crs=crs)
        site = site_of(tmp_path, structure=[{"type": "levee", "line": path.name} | keys])
        return site.model.structures[0].crest[0]

    assert crest(UTM) == 40
    assert crest("EPSG:2274+6360") == pytest.approx(40 * 1200 / 3937)
    assert crest("EPSG:2274", height_unit="ft") == pytest.approx(40 * FOOT)
    with pytest.raises(InputError, match="Give height_unit"):
        crest("EPSG:2274")


def test_on_terrain_in_feet_z_is_too_and_places_are_the_users(tmp_path):
    def site(**keys):
        settings = {"terrain.height_unit": "ft", "structure": [{"type": "levee"} | keys]}
        return read_inputs(load_case(flume(tmp_path, crs="EPSG:2274"), settings)).site

    loaded = site(line=across(200, 12))
    assert loaded.model.structures[0].crest == pytest.approx(12 * FOOT)
    assert loaded.model.structures[0].line[:, 1] == pytest.approx(40, abs=0.01)
    assert "z was converted" in " ".join(loaded.warnings)
    with pytest.raises(InputError, match=r"from \(500200, 4000000\) to \(500200, 4000040\)"):
        site(line=across(200), crest=1)


HOLED = np.where(np.arange(80) == 43, np.nan, BED)
CULVERT = {"type": "culvert", "line": along(100, 150), "diameter": 1}
BREACH = {"x": X + 200, "y": Y + 20, "width": 10}


@pytest.mark.parametrize(
    ("table", "keys", "words"),
    [
        ("boundary", OUTLET | {"line": across(450)}, "(500450, 4000000)|no ground|at (500397.5,"),
        ("boundary", OUTLET | {"flow": 1}, "just one of"),
        ("boundary", OUTLET | {"line": [[X, Y]]}, "boundary.1.line|two or more points"),
        ("boundary", OUTLET | {"line": [[X, Y], [X, Y]]}, "has no length"),
        ("boundary", OUTLET | {"line": [[X, Y], [X, "a"]]}, "'a' for a coordinate"),
        ("boundary", OUTLET | {"line": "none.shp"}, "boundary.1.line|there is no file"),
        ("boundary", INFLOW | {"line": "two.geojson"}, "has 2 lines"),
        ("boundary", {"line": across(400), "rating": "stage.csv"}, "above every level|datum"),
        ("structure", DAM | {"crest": 2}, "'dam'|(500200, 4000040)|below the ground|from 9.59"),
        ("structure", DAM | {"crest": None}, "has no crest"),
        ("structure", DAM | {"crest": None, "line": "two.geojson"}, "two.geojson, feature 1"),
        ("structure", DAM | {"line": along(100.5, 101)}, "parts no two cells|5 m wide"),
        ("structure", DAM | {"coefficient": 3.1}, "in SI"),
        ("structure", DAM | {"breach": [BREACH | {"x": X}]}, ".breach.1|200 m from|(500200,"),
        ("structure", DAM | {"breach": [BREACH | {"level": 12}]}, "not below the crest"),
        ("structure", CULVERT | {"line": along(100, 217)}, "end on nodata|(500217, 4000022)"),
        ("structure", CULVERT | {"line": along(101, 103)}, "in one cell|apart"),
        ("structure", CULVERT | {"diameter": 900}, "diameter|its unit"),
        ("structure", CULVERT | {"width": 2}, "a diameter, or else"),
        (
            "structure",
            {"type": "pump", "x": X + 217, "y": Y + 9, "flow": 1},
            "at (500217, 4000009)",
        ),
        ("structure", {"type": "pump", "flow": 1}, "intake"),
        ("structure", {"type": "dike"}, "structure.1.type|'levee'"),
        ("section", {"line": across(-80)}, "crosses no ground|(499920, 4000000)"),
    ],
)
def test_bad_input_is_named_with_its_place(tmp_path, table, keys, words):
    write_lines(tmp_path / "two.geojson", ("a", across(10)), ("b", across(90)))
    (tmp_path / "stage.csv").write_text("stage,flow\n0,0\n2,50\n")
    with pytest.raises(InputError) as caught:
        site_of(tmp_path, HOLED, **{table: [keys]})
    for part in f"{table}.1", *words.split("|"):
        assert part in str(caught.value)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"boundary": [OUTLET]}, "no water"),
        ({"boundary": [{"line": across(400), "level": 2}]}, "never tops the ground there (9.205"),
        ({"boundary": [{"line": across(400), "level": 930}]}, "921 m above the ground"),
        ({"structure": [CULVERT | {"inverts": [0, 0]}]}, "(500100, 4000022) is buried"),
        ({"structure": [DAM | {"breach": [BREACH | {"time": 4000}]}]}, "after the run ends"),
    ],
)
def test_doubtful_input_is_warned_of(tmp_path, keys, words):
    assert words in " ".join(site_of(tmp_path, **keys).warnings)


def test_names_are_unique(tmp_path):
    with pytest.raises(InputError, match=r"section\.1: another .* is named 'dam'"):
        site_of(tmp_path, structure=[DAM], section=[{"name": "dam", "line": across(50)}])


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("1,0\n2,5\n3,4", "line 4"),
        ("1,0\n1,5", "also on"),
        ("1,5", "two or"),
        ("1,-1\n2,3", "zero"),
    ],
)
def test_a_rating_must_rise(tmp_path, rows, words):
    (path := tmp_path / "rating.csv").write_text("flow_ls;level_cm\n500,5;200\n0;100\n")
    assert read_rating(path) == pytest.approx(np.array([[1, 0], [2, 0.5005]]))
    path.write_text(f"level,flow\n{rows}\n")
    with pytest.raises(InputError, match=words):
        read_rating(path)


def test_the_example_keeps_its_town_dry_and_reports_its_flows(tmp_path):
    case = write_example("river", tmp_path)
    done = simulate(case, tmp_path / "run")
    town, farm = (asset["volume_m3"] for asset in done.result["assets"])
    assert town == 0 < farm and not done.result["warnings"]
    net = {one["name"]: one["net_m3"] for one in done.result["flows"]}
    stored = read_tif(done.folder / "final_depth.tif")[:, 400:].sum() * 25
    through = net["bridge"] + net["road culvert"]
    assert through + net["downstream"] == pytest.approx(stored, abs=0.05 * net["road culvert"])
    report = (done.folder / "report.html").read_text(encoding="utf-8")
    assert re.search("Hydrographs.*Volume balance.*road culvert", report, re.DOTALL)
    problem = load_problem(case)
    problem.write(problem.space.from_unit(np.full(len(problem.space), 0.2)), tmp_path / "design")
    assert (tmp_path / "design/flows.csv").exists()
