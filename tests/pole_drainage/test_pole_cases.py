import csv
import re
from contextlib import suppress

import numpy as np
import pytest
from helpers import fork_case, read_tif, write_tif

from thalweg.cli import write_example
from thalweg.experiments import optimize, simulate
from thalweg.formats import InputError
from thalweg.problems.pole_drainage._runoff import kirpich, runoff_depth, unit_hydrograph
from thalweg.problems.pole_drainage.exact._milp import Drainage

pytestmark = pytest.mark.usefixtures("no_pictures")

# Violante et al. (2022): years, cfs, depth in ft, applied ft-lb, result and overturn flow.
TABLE_3 = [
    (2, 233.97, 0.13, 2109.61, "pass", 2959.91),
    (5, 297.41, 0.18, 4719.74, "pass", 1681.73),
    (10, 328.01, 0.2, 6378.83, "pass", 1372.35),
    (25, 387.83, 0.39, 17389.02, "pass", 595.22),
    (50, 425.5, 0.46, 24688.61, "pass", 459.96),
    (100, 468.72, 0.54, 35167.58, "fail", 355.70),
    (500, 569.1, 0.61, 58565.07, "fail", 259.34),
]
# A pole on the stem of a fork stands 1000 * 10 * 2 * 0.5 N m of water, and can resist 6,000.
FILES = {
    "streams.csv": "link,from,to,length,slope\nleft,a,c,100,0.01\nright,b,c,300,0.01\n"
    "stem,c,d,50,0.04\n",
    "flows.csv": "link,return_period,flow\nleft,100,5\nright,100,4\nstem,100,1\n",
    "poles.csv": "pole,link,resisting_moment_nm\n007,stem,6000\n",
    "water.csv": "pole,return_period,depth,speed\n007,100,0.5,2\n",
}
KEYS = {
    **{name: f'"{name}.csv"' for name in ("streams", "flows", "poles", "water")},
    "drains": "{ capacity = 3.5, cost = 1000 }",
    "pipes": "{ cost_per_m = 10 }",
}
RAIN = "return_period,duration_min,depth_in\n100,5,0.6\n100,20,1.5\n100,1440,6\n"


@pytest.fixture
def run(tmp_path):
    def run(command=simulate, files=None, **keys):
        for name, text in (FILES | (files or {})).items():
            (tmp_path / name).write_text(text)
        lines = [f"{key} = {value}" for key, value in (KEYS | keys).items() if value]
        (tmp_path / "case.toml").write_text("\n".join(['kind = "pole-drainage"', *lines]))
        return command(tmp_path / "case.toml", tmp_path / "run", overwrite=True)

    return run


def column(run, file, name, kind=float):
    with (run.folder / f"{file}.csv").open(encoding="utf-8", newline="") as opened:
        return [kind(row[name]) for row in csv.DictReader(opened)]


def test_table_3_from_its_own_moments(run):
    flows = "".join(f"a-b,{years},{flow}\n" for years, flow, *_ in TABLE_3)
    water = "".join(f"1,{years},{depth},{moment}\n" for years, _, depth, moment, *_ in TABLE_3)
    files = {
        "streams.csv": "from,to\na,b\n",
        "flows.csv": f"link,return_period,flow_cfs\n{flows}",
        "poles.csv": "pole,link,resisting_moment_ft_lb\n1,a-b,26686.93\n",
        "water.csv": f"pole,return_period,depth_ft,applied_moment_ft_lb\n{water}",
    }
    found = run(files=files, output_units='"us"')
    assert column(found, "pole_loads", "result", str) == [row[4] for row in TABLE_3]
    overturn = column(found, "pole_loads", "overturn_fixed_speed_cfs")
    assert overturn == pytest.approx([row[5] for row in TABLE_3], rel=1e-3)
    assert column(found, "pole_loads", "overturn_fixed_depth_cfs")[5] == pytest.approx(408.3, 1e-3)


@pytest.mark.parametrize(("arm", "moment"), [(0, 20255), (1 / 3, 26974), (2 / 3, 33694)])
def test_the_whittier_pole_in_both_systems_of_units(run, arm, moment):
    us = "length_ft,top_circumference_in,fiber_stress_psi,soil_density_g_cm3\n"
    us += "007,stem,30,15,8000,1.4"
    si = "length,top_circumference,fiber_stress_mpa,soil_density\n007,stem,9.144,0.381,55.158,1400"
    for poles in us, si:
        files = {"poles.csv": f"pole,link,{poles}\n"}
        found = run(files=files, output_units='"us"', loading=f"{{ soil_arm = {arm} }}")
        assert column(found, "pole_loads", "resisting_moment_ftlb") == pytest.approx([moment], 1e-3)


def test_drag_worked_by_hand(run):
    poles = "pole,link,length,top_circumference,circumference\n007,stem,10,0.6283185,0.6283185\n"
    found = run(files={"poles.csv": poles}, loading='{ force = "drag", water_arm = 0.5 }')
    force = 1.2 * 1000 * (0.2 * 0.5) * 2**2 / 2
    assert column(found, "pole_loads", "applied_moment_nm") == pytest.approx([force * 0.25])


def manning(area, perimeter, slope, n):
    return area * (area / perimeter) ** (2 / 3) * slope**0.5 / n


def test_normal_depth_in_a_trapezoid_and_in_its_survey(run):
    header = "pole,link,resisting_moment_nm,manning"
    trapezoid = {
        "poles.csv": f"{header},bottom_width,side_slope,above_bed\n1,stem,6000,0.05,3,2,0.25\n"
    }
    survey = {
        "poles.csv": f"{header},station\n1,stem,6000,0.05,7.5\n",
        "sections.csv": "pole,station,elevation\n1,0,52\n1,4,50\n1,7,50\n1,11,52\n",
    }
    for files, sections in (trapezoid, None), (survey, '"sections.csv"'):
        found = run(
            files=files, water=None, sections=sections, loading='{ overturn = "normal-depth" }'
        )
        level = column(found, "pole_loads", "depth_m")[0] + 0.25
        area = (3 + 2 * level) * level
        assert manning(area, 3 + 2 * level * 5**0.5, 0.04, 0.05) == pytest.approx(10)
        assert column(found, "pole_loads", "speed_ms") == pytest.approx([10 / area])

    (limit,) = column(found, "pole_loads", "overturn_normal_depth_m3s")
    flows = f"link,return_period,flow\nleft,100,0\nright,100,0\nstem,100,{limit}\n"
    found = run(files=trapezoid | {"flows.csv": flows}, water=None)
    assert column(found, "pole_loads", "applied_moment_nm") == pytest.approx([6000])


def test_depth_and_speed_from_a_flood_run(run, tmp_path):
    flood = simulate(fork_case(tmp_path / "fork"), tmp_path / "flood").folder
    poles = "pole,link,x,y,resisting_moment_nm\n1,stem,1062,2107.5,6000\n"
    found = run(
        files={"poles.csv": poles}, water=None, flood='[{ return_period = 100, run = "flood" }]'
    )
    for name, unit in ("depth", "m"), ("speed", "ms"):
        expected = read_tif(flood / f"max_{name}.tif")[10, 15]
        assert expected > 0.1
        assert column(found, "pole_loads", f"{name}_{unit}") == pytest.approx([expected])


def test_the_rational_method_worked_by_hand(run):
    streams = (
        "link,from,to,area_acres,tc_min,runoff_coefficient\nstem,c,d,10,20,\nleft,a,c,4,5,0.9\n"
    )
    keys = {"flows": None, "runoff": '{ rain = "rain.csv", coefficient = 0.3 }'}
    found = run(files={"streams.csv": streams, "rain.csv": RAIN}, output_units='"us"', **keys)
    stem, left = 1.00833 * 0.3 * 4.5 * 10, 1.00833 * 0.9 * 7.2 * 4
    assert column(found, "stream_flows", "design_flow_cfs") == pytest.approx(
        [stem + left, left], 1e-4
    )


def test_the_nrcs_method_against_its_handbooks():
    # Table 2-1 of TR-55.
    for rain, number, runoff in (6, 75, 3.28), (2, 60, 0.06), (10, 90, 8.78), (1, 50, 0):
        assert runoff_depth(np.array(rain * 0.0254), number) / 0.0254 == pytest.approx(
            runoff, abs=0.005
        )
    # An inch on a square mile peaks at 484 cfs over the hours to the peak.
    flows = unit_hydrograph(6000, 60) * 0.0254 * 1609.344**2 / 0.3048**3
    assert flows.max() == pytest.approx(484 * 3600 / 3630, rel=0.005)
    assert kirpich(1000 * 0.3048, 0.01) / 60 == pytest.approx(
        0.0078 * 1000**0.77 / 0.01**0.385, 2e-3
    )


def test_steady_rain_on_paving_all_runs_off(run):
    files = {
        "streams.csv": "link,from,to,area_ha,tc_min\nstem,c,d,100,30\n",
        "rain.csv": "return_period,duration_h,intensity_mm_h\n100,0.1,36\n100,24,36\n",
    }
    keys = '{ method = "nrcs", rain = "rain.csv", curve_number = 100 }'
    found = run(files=files, flows=None, runoff=keys)
    assert column(found, "stream_flows", "design_flow_m3s") == pytest.approx([10], rel=1e-3)


def test_streams_from_terrain(run, tmp_path):
    # Two valleys meet at x = 1302, y = 1998, and run on south.
    rows, columns = np.indices((61, 61))
    away = abs(abs(columns - 30) - np.maximum(32 - rows, 0) * 0.6)
    write_tif(tmp_path / "bed.tif", 100 - 0.1 * rows + 0.5 * away, (10, 5), crs="EPSG:32632")
    files = {"rain.csv": RAIN, "poles.csv": "pole,x,y,resisting_moment_nm\n007,1310,1900,6000\n"}
    keys = {"streams": None, "flows": None, "runoff": '{ rain = "rain.csv", coefficient = 0.5 }'}
    found = run(optimize, files, terrain='{ elevation = "bed.tif", stream_area = 30000 }', **keys)
    ids, below = (column(found, "stream_flows", name, str) for name in ("link", "to"))
    (stem,) = column(found, "pole_loads", "link", str)
    assert sorted(below) == [stem, stem, "outfall"]
    areas = np.array(column(found, "stream_flows", "area_ha"))
    assert areas.sum() == pytest.approx(61 * 61 * 50 / 1e4, rel=0.02)
    assert np.ptp(areas[np.array(ids) != stem]) < 0.05 * areas.sum()
    assert column(found, "stream_flows", "slope")[ids.index(stem)] == pytest.approx(0.02, 0.01)
    cells = read_tif(found.folder / "subwatersheds.tif")
    assert [(cells == int(link)).sum() * 50 / 1e4 for link in ids] == pytest.approx(areas)


def test_a_plan_worked_by_hand(run):
    # The stream may keep 6 of its 10 m3/s. One drain takes 3.5, so the shorter arm needs another.
    found = run(optimize)
    assert found.result["objectives"]["cost"] == pytest.approx(2 * 1000 + 10 * (100 + 50))
    assert found.result["proven"]
    assert column(found, "plan", "drain_node", str) == ["a", "c"]
    assert column(found, "plan", "pipe_flow_m3s") == pytest.approx([0.5, 4])
    assert column(found, "plan", "diameter_mm") == [600, 1050]
    width = column(found, "plan", "needed_diameter_mm")[1] / 1000
    assert manning(np.pi * width**2 / 4, np.pi * width, 0.04, 0.013) == pytest.approx(4)


def test_a_pipe_too_large_to_buy_is_flagged(run):
    found = run(optimize, pipes="{ cost_per_m = 10, diameters = [0.6, 0.75] }")
    assert column(found, "plan", "too_large", str) == ["no", "yes"]
    assert column(found, "plan", "barrels") == [1, 2]
    assert found.result["too_large"] == 1


def test_a_limit_that_no_plan_can_meet_gets_the_best_there_is(run):
    found = run(optimize, drains="{ capacity = 1, cost = 1000 }")
    assert not found.result["feasible"]
    assert column(found, "plan", "stream_flow_m3s")[-1] == pytest.approx(7)
    assert "'007' stands up to 6 m³/s, and 7 is left" in " ".join(found.result["warnings"])


@pytest.mark.parametrize(
    ("files", "keys", "said"),
    [
        ({"streams.csv": "from,to\nx,a\na,b\nb,c\nc,a\n"}, {}, r"streams.csv.*a > b > c > a"),
        ({"streams.csv": "from,to\na,b\na,c\n"}, {}, r"streams.csv.*3.*may not fork"),
        ({"poles.csv": "pole,link,length\n007,stern,9\n"}, {}, r"poles.csv.*2.*'stern'.*stem"),
        ({"poles.csv": "pole,link,length_yd\n007,stem,9\n"}, {}, r"poles.csv.*length_yd"),
        ({"flows.csv": "link,return_period,flow\nstem,100,1\n"}, {}, r"no 100-year flow.*'left'"),
        ({"water.csv": "pole,return_period,depth\n007,100,1\n"}, {}, r"water.csv.*both depth"),
        ({}, {"water": None}, r"poles.csv.*what water"),
        ({}, {"return_period": 50}, r"return_period.*one of: 100"),
    ],
)
def test_bad_input_is_named(run, files, keys, said):
    with pytest.raises(InputError, match=said):
        run(files=files, **keys)


@pytest.mark.parametrize("method", ["rational", "nrcs"])
def test_drains_save_the_poles_on_whittier_s_tree(tmp_path, method):
    case = write_example("poles", tmp_path / "poles")
    found = optimize(case, tmp_path / "run", settings={"runoff.method": method})
    assert len(column(found, "stream_flows", "link", str)) == 31
    assert found.result["proven"]
    assert found.result["failing_poles"]["before"] > found.result["failing_poles"]["after"] == 0


def with_each_number_as(huge, texts):
    for name, text in texts.items():
        for found in re.finditer(r"(?<=[, ])\d+\.?\d*(?=[,\s])", text):
            yield {name: text[: found.start()] + huge + text[found.end() :]}


@pytest.mark.parametrize("huge", ["9e14", "1e20"])
def test_a_huge_number_is_solved_or_refused(run, huge):
    columns = "link,from,to,length,slope,drain_cost,pipe_cost,drain_capacity,pipe_capacity\n"
    rows = "left,a,c,100,0.01,5,6,3,9\nright,b,c,300,0.01,,,,\nstem,c,d,50,0.04,,,,\n"
    changes = [{"files": one} for one in with_each_number_as(huge, FILES)]
    changes += [
        {"files": one} for one in with_each_number_as(huge, {"streams.csv": columns + rows})
    ]
    for change in [*changes, *with_each_number_as(huge, KEYS)]:
        with suppress(InputError):
            assert run(optimize, **change).result["proven"], change


def test_a_cost_that_the_solver_takes_for_endless_is_named(run):
    with pytest.raises(InputError, match=r"drains.cost: must be at most 1e\+15"):
        run(optimize, drains="{ capacity = 3.5, cost = 1e20 }")


def test_every_set_of_drains_solved_is_counted(run, monkeypatch):
    solved, plan = [], Drainage.plan
    monkeypatch.setattr(Drainage, "plan", lambda *given: solved.append(1) or plan(*given))
    assert run(optimize).result["simulations"] == 1 + len(solved) > run().result["simulations"] == 1
