"""Several floods, damage, limits and snapshots."""

import json

import numpy as np
import pytest
import shapely
from helpers import FORK, fork_case, read_tif, write_boxes
from PIL import Image

from thalweg.experiments import analysis, optimize, simulate, sweep
from thalweg.formats import InputError

VOLUME = "asset_volume_m3"
HOUSE, BARN = np.s_[8:11, 40:44], np.s_[21:24, 40:44]  # their cells, of 20 m2 each
pytestmark = pytest.mark.usefixtures("no_pictures")
AUTO = {"search.method": "auto", "search.evaluations": 6}


def two_assets(folder, text=FORK, **changes):
    case = fork_case(folder, text)
    write_boxes(
        folder / "assets.geojson", house=(1160, 2105, 1176, 2120), barn=(1160, 2040, 1176, 2055)
    )
    drawn = json.loads((folder / "assets.geojson").read_text())
    more = (
        {"weight": 1, "worth": 300_000, "use": "home"},
        {"weight": 0, "worth": 5e4, "use": "farm"},
    )
    for feature, own in zip(drawn["features"], more, strict=True):
        feature["properties"] |= own | changes
    (folder / "assets.geojson").write_text(json.dumps(drawn))
    (folder / "curves.csv").write_text("depth_ft,home,farm\n0,0.1,0\n1,0.5,0.2\n4,1,0.3\n")
    return case


def measures(run):
    features = json.loads((run.folder / "measures.geojson").read_text())["features"]
    return [(shapely.geometry.shape(one["geometry"]), one["properties"]) for one in features]


@pytest.mark.parametrize(
    ("risk", "shares"),
    [("mean", [0.1, 0.2, 0.7]), ("worst", [1, 0, 0]), ("cvar", [0.4, 0.6, 0])],
)
def test_floods_add_up_as_the_risk_says(tmp_path, risk, shares):
    case = fork_case(tmp_path)
    floods = [{"inflow": [{"x": 1050, "y": 2080, "flow": 30}]}, {"manning": 0.01}, {"duration": 38}]
    alone = [{"inflow": floods[0]["inflow"]}, {"terrain.manning": 0.01}, floods[2]]
    values = [
        simulate(case, tmp_path / str(n), settings=one).result["objectives"][VOLUME]
        for n, one in enumerate(alone)
    ]
    assert values == sorted(values, reverse=True)
    tables = [one | {"weight": weight} for one, weight in zip(floods, (1, 2, 7), strict=True)]
    settings = {"flood": [floods[1] | {"held_out": True}, *tables], "cvar_level": 0.75}
    run = simulate(case, tmp_path / "all", settings=settings | {"risk": risk})
    assert run.result["objectives"][VOLUME] == pytest.approx(np.dot(shares, values))
    assert run.result["held_out"]["value"] == pytest.approx(values[1])
    assert read_tif(run.folder / "max_depth.tif")[HOUSE].sum() * 20 == pytest.approx(values[0])
    assert read_tif(run.folder / "max_depth_4.tif")[HOUSE].sum() * 20 == pytest.approx(values[2])


def test_an_ensemble_is_shielded_from_floods_that_one_design_misses(tmp_path):
    def from_the(y, flow=8, **more):
        return {"inflow": [{"x": 1100, "y": y, "flow": flow}], "initial_depth": 0, **more}

    case = two_assets(tmp_path, FORK.replace("45", "60"))
    unseen = [from_the(2115, 6, held_out=True), from_the(2045, 10, held_out=True)]
    one, both = (
        optimize(case, tmp_path / str(len(seen)), settings=AUTO | {"flood": seen + unseen}).result
        for seen in ([from_the(2110)], [from_the(2110), from_the(2050)])
    )
    assert one["held_out"]["baseline"] == both["held_out"]["baseline"]
    assert both["held_out"]["value"] < one["held_out"]["value"] / 5


def test_rising_water_is_one_warning_for_all_floods(tmp_path):
    def onto(y):
        return {"inflow": [{"x": 1168, "y": y, "flow": "rising.csv"}], "initial_depth": 0}

    (tmp_path / "rising.csv").write_text("time_s,flow\n0,0\n45,10\n")
    floods = [onto(2112), onto(2047), {"duration": 1}]
    run = simulate(two_assets(tmp_path), tmp_path / "run", settings={"flood": floods})
    [warning] = [line for line in run.result["warnings"] if "still rising" in line]
    assert warning.startswith("In flood '1', '2': Water is still rising at 'house', 'barn' when")


def test_damage_follows_each_assets_curve_and_worth(tmp_path):
    damage = {"curve": "curves.csv", "curve_by": "use", "value": "worth"}
    run = simulate(two_assets(tmp_path), tmp_path / "run", settings={"damage": damage})
    feet = read_tif(run.folder / "max_depth.tif") / 0.3048
    expected = 300_000 * np.interp(feet[HOUSE], [0, 1, 4], [0.1, 0.5, 1]).mean()
    expected += 5e4 * np.interp(feet[BARN], [0, 1, 4], [0, 0.2, 0.3]).mean()
    assert run.result["objectives"]["damage"] == pytest.approx(expected, rel=1e-6)
    dry = simulate(
        tmp_path / "case.toml", tmp_path / "dry", settings={"damage": damage, "duration": 1}
    )
    assert dry.result["objectives"] == {"damage": 0, VOLUME: 0}


def test_weights_choose_which_asset_gets_the_wall(tmp_path):
    case = two_assets(tmp_path, FORK.replace("count = 2", "count = 1"))
    run = optimize(case, tmp_path / "run", settings=AUTO | {"damage.weight": "weight"})
    house, barn = run.result["assets"]
    assert house["volume_m3"] < 0.01 * house["baseline_m3"]
    assert barn["volume_m3"] > barn["baseline_m3"]
    assert run.result["objectives"]["damage"] == pytest.approx(house["volume_m3"])


def test_overtopping_costs_its_depth_times_the_length(tmp_path):
    case = fork_case(tmp_path, FORK.replace("count = 2", "count = 1"))
    settings = {"measure.1.height": 0.1, "damage.overtopping": 0.01, "search.evaluations": 40}
    run = optimize(case, tmp_path / "run", settings=settings)
    crest = read_tif(run.folder / "elevation.tif") > read_tif(tmp_path / "bed.tif") + 0.05
    over = read_tif(run.folder / "max_depth.tif")[crest].mean() * 45
    objectives = run.result["objectives"]
    assert objectives["damage"] - objectives[VOLUME] == pytest.approx(0.01 * over, rel=1e-4)
    assert over > 1


@pytest.mark.parametrize("search", [AUTO, {}, {"search.sequential": False}])
def test_sizes_are_chosen_within_the_budget(tmp_path, search):
    sizes = {"measure.1.min_length": 10, "measure.1.min_height": 0.1, "limits.budget": 60}
    run = optimize(fork_case(tmp_path), tmp_path / "run", settings=sizes | search)
    built = measures(run)
    assert 0 < sum(outline.area * own["height"] for outline, own in built) <= 60 + 1e-6
    assert all(own["length"] >= 10 and own["height"] >= 0.1 for _, own in built)
    assert run.result["objectives"][VOLUME] < 0.7 * run.result["baseline"][VOLUME]


@pytest.mark.parametrize("search", [AUTO, {"search.evaluations": 120}])
def test_zones_and_other_peoples_land_are_respected(tmp_path, search):
    case = fork_case(tmp_path)
    write_boxes(tmp_path / "park.geojson", park=(1000, 2000, 1080, 2160))
    free = optimize(case, tmp_path / "free", settings=search | {"limits.no_build": "park.geojson"})
    before = read_tif(simulate(case, tmp_path / "before").folder / "max_depth.tif")
    added = read_tif(free.folder / "max_depth.tif") - before
    worst = row, column = np.unravel_index(added.argmax(), added.shape)
    x, y = 1002 + 4 * float(column), 2157.5 - 5 * float(row)
    write_boxes(tmp_path / "farm.geojson", farm=(x - 1, y - 1, x + 1, y + 1))
    limits = {"no_build": "park.geojson", "other_land": "farm.geojson", "added_depth": 0.02}
    held = optimize(case, tmp_path / "held", settings=search | {"limits": limits})
    assert (read_tif(held.folder / "max_depth.tif") - before)[worst] <= 0.02 < added[worst]
    assert measures(held) and held.result["objectives"][VOLUME] < held.result["baseline"][VOLUME]
    assert all(one.bounds[0] >= 1080 for run in (free, held) for one, _ in measures(run))


def test_a_buffer_counts_the_water_around_a_point(tmp_path):
    case = fork_case(tmp_path)
    point = {"type": "Feature", "geometry": {"type": "Point", "coordinates": [1162, 2112.5]}}
    (tmp_path / "assets.geojson").write_text(json.dumps(point))
    run = simulate(case, tmp_path / "run", settings={"asset_buffer": 1.5})
    depth = read_tif(run.folder / "max_depth.tif")[9, 40]
    assert run.result["objectives"][VOLUME] == pytest.approx(np.pi * 1.5**2 * depth, rel=0.03)


def test_assets_beyond_a_clip_are_left_out_with_a_warning(tmp_path):
    settings = {"terrain.clip": [1000, 2080, 1192, 2160]}
    result = simulate(two_assets(tmp_path), tmp_path / "run", settings=settings).result
    assert [one["name"] for one in result["assets"]] == ["house"]
    assert "1 of 2 assets lie beyond the clip" in " ".join(result["warnings"])


def test_snapshots_and_the_animation_show_the_flood_as_it_goes(tmp_path, monkeypatch):
    monkeypatch.setattr("thalweg.problems.flood._frames._FRAMES", 3)
    case = fork_case(tmp_path)
    run = simulate(case, tmp_path / "run", settings={"snapshot_interval": 37.5, "animation": True})
    files = sorted((run.folder / "snapshots").iterdir())
    assert [path.stem[6:] for path in files] == ["000.0s", "037.5s", "075.0s", "112.5s", "150.0s"]
    short = simulate(case, tmp_path / "short", settings={"duration": 75})
    ends = tmp_path / "depth.tif", short.folder / "final_depth.tif", run.folder / "final_depth.tif"
    for snapshot, end in zip(files[::2], ends, strict=True):
        np.testing.assert_allclose(read_tif(snapshot), read_tif(end), atol=0.01)
    with Image.open(run.folder / "animation.gif") as animation:
        assert animation.n_frames == 4
    simulate(case, tmp_path / "run", overwrite=True)
    assert not any(run.folder.glob("snapshots/*"))


CURVES = {"curve": "curves.csv", "curve_by": "use"}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"flood": [{"name": "a"}, {"name": "a"}]}, "flood.2: another flood is named 'a'"),
        ({"flood": [{"held_out": True}]}, "every flood is held out"),
        ({"flood": [{}, {"inflow": [{"x": 0, "y": 0, "flow": 1}]}]}, "flood.2.inflow.1: (0, 0)"),
        ({"flood": [{"manning": 30}]}, "flood.1.manning: is over 10"),
        ({"flood": [{"maning": 1}]}, "Did you mean 'manning'?"),
        ({"damage.weight": "wieght"}, "feature 1 ('house'): has no 'wieght'. Did you mean"),
        ({"damage.weight": "use"}, "its 'use' is 'home'. Make it a number"),
        ({"damage.value": "worth"}, "need a curve"),
        ({"damage.curve": "curves.csv"}, "has 2 curves. Set curve_by"),
        ({"damage": CURVES | {"curve_by": "name"}}, "there is no curve 'house'"),
        ({"damage.curve": "falls.csv"}, "line 3, column 'loss': damage must"),
        ({"damage": CURVES, "objectives": [VOLUME]}, 'must be ["damage"]'),
        ({"limits.budget": 5}, "the cheapest measure costs 270"),
        ({"limits.no_build": "far.geojson"}, "covers none of the raster"),
        ({"limits.other_land": "far.geojson"}, "needs added_depth"),
        ({"snapshot_interval": 0.001}, "gives 150,000 snapshots"),
    ],
)
def test_bad_input_is_named(tmp_path, settings, message):
    case = two_assets(tmp_path)
    (tmp_path / "falls.csv").write_text("depth,loss\n1,5\n2,4\n")
    write_boxes(tmp_path / "far.geojson", far=(5000, 5000, 5010, 5010))
    with pytest.raises(InputError) as caught:
        optimize(case, tmp_path / "run", settings=settings)
    assert message in str(caught.value) and str(tmp_path) in str(caught.value)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("run", [simulate, optimize])
def test_the_report_draws_floods_damage_and_zones(tmp_path, monkeypatch, run):
    monkeypatch.undo()
    case = two_assets(tmp_path)
    write_boxes(tmp_path / "park.geojson", park=(1130, 2000, 1192, 2160))
    limits = {"no_build": "park.geojson", "other_land": "park.geojson", "added_depth": 1}
    floods = [{"name": "<b>"}, {"manning": 0.05, "held_out": True}]
    settings = {"flood": floods, "limits": limits, "damage": CURVES, "search.evaluations": 30}
    page = (run(case, tmp_path / "run", settings=settings).folder / "report.html").read_text(
        "utf-8"
    )
    assert "Damage, in 1 held-out flood" in page and "&lt;b&gt;" in page and "<b>" not in page


@pytest.mark.parametrize(
    ("header", "sign"), [("home (%)", ""), ("home_pct", ""), ("home Percent", "%"), ("home", "%")]
)
def test_a_curve_in_percent_is_read_so_or_refused(tmp_path, header, sign):
    case = two_assets(tmp_path)
    keys = {"damage": {"curve": "curve.csv", "value": "worth", "curve_by": "use"}}

    def damage(name, share):
        (tmp_path / "curve.csv").write_text(f"depth,{name},farm\n0.001,{share},0\n9,{share},0\n")
        run = simulate(case, tmp_path / "run", settings=keys, overwrite=True)
        return run.result["objectives"]["damage"]

    assert damage(header, f"25{sign}") == pytest.approx(0.25 * 300_000)
    with pytest.raises(InputError, match=r"line 2, column 'home'.*percent"):
        damage("home", 25)


def test_the_case_chooses_whether_overlapping_walls_add(tmp_path):
    """Low walls do best on top of each other."""
    case = fork_case(tmp_path, FORK.replace("height = 3", "height = 0.2"))
    for overlap, tallest in ("sum", 0.4), ("highest", 0.2):
        run = optimize(case, tmp_path / overlap, settings=AUTO | {"wall_overlap": overlap})
        raised = read_tif(run.folder / "elevation.tif") - read_tif(tmp_path / "bed.tif")
        assert raised.max() == pytest.approx(tallest)


def test_simulate_leaves_a_terrain_named_like_its_output(tmp_path):
    case = fork_case(tmp_path, FORK.replace("bed.tif", "elevation.tif"))
    before = (tmp_path / "bed.tif").rename(tmp_path / "elevation.tif").read_bytes()
    simulate(case, tmp_path)
    assert (tmp_path / "elevation.tif").read_bytes() == before


def test_a_design_without_its_last_wall_is_feasible_all_through_a_sweep(tmp_path):
    huge = '[[measure]]\ntype = "wall"\nlength = 900\nwidth = 900\nheight = 1\n[search]'
    text = FORK.replace("count = 2", "count = 1").replace("height = 3", "height = 0.1")
    fork_case(tmp_path, text.replace("[search]", huge).replace("200", "20"))
    (tmp_path / "sweep.toml").write_text('kind = "sweep"\ncase = "case.toml"\nseeds = 1\n')
    folder = sweep(tmp_path / "sweep.toml", tmp_path / "runs", workers=1).folder
    [path] = folder.glob("*/result.json")
    result = json.loads(path.read_text())
    assert result["feasible"] and any("no place was found" in one for one in result["warnings"])
    as_first_stored = {
        "feasible": False,
        "warnings": ["Infeasible: for some measures no place was found"],
    }
    for stored in result, result | as_first_stored:
        path.write_text(json.dumps(stored))
        assert analysis.runs(folder)["feasible"].all()
        assert analysis.convergence(folder)["feasible"].all()
