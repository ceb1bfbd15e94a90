import csv
import json
import re
from contextlib import suppress

import numpy as np
import pytest
from helpers import fork_case, read_tif, write_tif

from thalweg.cli import write_example
from thalweg.experiments import optimize, simulate
from thalweg.formats import InputError
from thalweg.problems._folder import Folder
from thalweg.problems.hardening._flows import Flows

pytestmark = pytest.mark.usefixtures("no_pictures")

# One line to a customer and a treatment plant, and one pipe from there. The line always fails.
FILES = {
    "case.toml": """\
kind = "hardening"
dependencies = "needs.csv"
max_loss = 0.25
repair_factor = 0.5
power = { nodes = "buses.csv", lines = "lines.csv" }
water = { nodes = "taps.csv", pipes = "pipes.csv" }
hurricanes = { scenarios = 5, test_scenarios = 10, supply_failure = 0 }
""",
    "buses.csv": "node,x,y,demand_kw,supply_mw\ngrid,1010,2050,,1\n007,1110,2050,64,\n",
    "lines.csv": "line,from,to,capacity_kw,failure_probability\nspan,grid,007,200,1\n",
    "taps.csv": "node,x,y,demand_lps,supply_lps\nworks,1110,2110,,50\ntown,1180,2110,10,\n",
    "pipes.csv": "pipe,from,to\nmain,works,town\n",
    "needs.csv": "plant,power_node,energy_kwh_m3\nworks,007,1\n",
}
NETWORK = """\
[JUNCTIONS]
low 0 0
town 0 5 twice
[RESERVOIRS]
works 10
[PIPES]
main low town 70 300 100
[PUMPS]
lift works low POWER 5
[PATTERNS]
twice 1 3
[OPTIONS]
Units LPS
[END]
"""


@pytest.fixture
def run(tmp_path):
    def run(command=optimize, files=None, **settings):
        for name, text in (FILES | (files or {})).items():
            (tmp_path / name).write_text(text)
        return command(tmp_path / "case.toml", tmp_path / "run", settings=settings, overwrite=True)

    return run


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def hardening(run):
    return {row["id"]: float(row["hardening"]) for row in rows(run.folder / "plan.csv")}


def test_a_plan_worked_by_hand(run):
    # Water takes 36 kW, which buy more service than the customer's. Half of its 64 are needed too.
    found = run()
    share = (36 + 32) / 200
    assert hardening(found) == pytest.approx({"grid": 0, "span": share, "works": 0, "main": 0})
    assert found.result["objectives"] == pytest.approx(
        {
            "cost": 1000 * share + 500 * (1 - share),
            "hardening_cost": 1000 * share,
            "repair_cost": 500 * (1 - share),
            "service_loss": 0.25,
            "worst_service_loss": 0.25,
            "power_loss": 0.5,
            "water_loss": 0,
        },
        abs=1e-6,
    )
    assert found.result["baseline"]["service_loss"] == pytest.approx(1)
    assert found.result["proven"]
    assert found.result["evpi"] == pytest.approx(0, abs=1e-6)


def test_a_plant_may_draw_from_several_nodes(run):
    needs = "plant,power_node,energy_kwh_m3\nworks,007,0.5\nworks,grid,0.5\n"
    assert hardening(run(files={"needs.csv": needs}))["span"] == pytest.approx((18 + 32) / 200)


def test_all_or_nothing(run):
    assert hardening(run(all_or_nothing=True))["span"] == 1


def test_a_priority_turns_the_choice(run):
    # The customer's 64 kW are all of the power that counts, and buy more than the plant's 108.
    buses = "node,x,y,demand_kw,supply_mw,priority\ngrid,1010,2050,640,1,0\n007,1110,2050,64,,5\n"
    needs = "plant,power_node,energy_kwh_m3\nworks,007,3\n"
    found = run(files={"buses.csv": buses, "needs.csv": needs}).result["objectives"]
    assert (found["power_loss"], found["water_loss"]) == pytest.approx((0, 0.5), abs=1e-6)


def test_as_printed_a_line_costs_double_and_a_plant_runs_on_power_that_never_came(run):
    buses = "node,x,y,demand_kw,supply_mw\ngrid,1010,2050,936,1\n007,1110,2050,64,\n"
    corrected, printed = (
        run(simulate, {"buses.csv": buses}, formulation=one).result["objectives"]
        for one in ("corrected", "printed")
    )
    assert (corrected["water_loss"], printed["water_loss"]) == pytest.approx((1, 0))
    assert printed["power_loss"] == pytest.approx(0.1)
    assert (corrected["cost"], printed["cost"]) == pytest.approx((500, 1000))


def test_information_is_worth_the_hardening_that_calm_storms_would_not_need(run):
    weather = {"odds": [0.75, 0, 0, 0, 0.25], "gusts": [0, 0, 0, 0, 140], "supply_failure": 0}
    weather |= {"distribution": {"scale": 1e-9, "growth": 0.1}, "test_scenarios": 10}
    lines = "from,to,capacity_kw\ngrid,007,200\n"
    found = run(files={"lines.csv": lines}, hurricanes=weather).result
    assert found["evpi"] == pytest.approx(0.75 * 340)
    # The mean storm leaves three quarters of the line, so its plan hardens nothing.
    mean = found["plans"]["expected value"]
    assert (mean["hardening_cost"], mean["service_loss"]) == pytest.approx((0, 0.25))


def test_a_level_that_no_plan_can_meet_gets_the_best_there_is(run):
    found = run(files={"pipes.csv": "from,to,capacity_lps\nworks,town,2\n"}).result
    assert not found["feasible"]
    assert found["least_loss"] == pytest.approx(0.4)
    assert found["objectives"]["worst_service_loss"] == pytest.approx(0.4, abs=1e-5)


def test_a_plan_scores_the_same_when_read_back(run, tmp_path):
    found = run()
    (tmp_path / "mine.csv").write_bytes((found.folder / "plan.csv").read_bytes())
    again = run(simulate, plan=str(tmp_path / "mine.csv")).result
    assert again["objectives"] == pytest.approx(found.result["objectives"])
    assert again["feasible"]
    assert not run(simulate).result["feasible"]


def test_epanet_gives_the_same_as_tables(run, tmp_path):
    files = {"net.inp": NETWORK, "needs.csv": "pump,power_node,energy_kwh_m3\nlift,007,1\n"}
    found = run(files=files, water={"network": str(tmp_path / "net.inp")})
    assert hardening(found)["span"] == pytest.approx(0.34)


def test_geojson_lines_in_degrees_find_their_nodes_and_lengths(run, tmp_path):
    def layer(*features):
        found = [
            {"type": "Feature", "geometry": {"type": kind, "coordinates": at}, "properties": values}
            for kind, at, values in features
        ]
        return json.dumps({"type": "FeatureCollection", "features": found})

    west, east = [-66.11, 18], [-66.1, 18]
    files = {
        "buses.geojson": layer(
            ("Point", west, {"id": "grid", "supply_mw": 1}),
            ("Point", east, {"id": "007", "demand_kw": 64}),
        ),
        "lines.geojson": layer(
            ("LineString", [east, west], {"capacity_kw": 200, "failure_probability": 1})
        ),
    }
    power = {"nodes": str(tmp_path / "buses.geojson"), "lines": str(tmp_path / "lines.geojson")}
    found = run(files=files, power=power)
    # A degree of longitude at 18 north is 105.905 km.
    assert found.result["objectives"]["hardening_cost"] == pytest.approx(0.34 * 10590.5, rel=2e-3)
    written = json.loads((found.folder / "power_plan.geojson").read_text())["features"][-1]
    assert np.array(written["geometry"]["coordinates"]) == pytest.approx(np.array([east, west]))


def pipe_chance(run):
    return float(rows(run.folder / "plan.csv")[-1]["failure_probability"])


@pytest.mark.parametrize(("depth", "chance"), [(0.49, 0), (0.5, 12 / 31)])
def test_surge_breaks_a_pipe_that_crosses_it_from_its_category_up(run, tmp_path, depth, chance):
    depths = np.zeros((32, 48))
    depths[:, 35] = depth
    surge = [{"category": 3, "depth": str(write_tif(tmp_path / "surge.tif", depths))}]
    assert pipe_chance(run(simulate, **{"hurricanes.surge": surge})) == pytest.approx(chance)


def test_surge_from_a_flood_run(run, tmp_path):
    flood = simulate(fork_case(tmp_path / "fork"), tmp_path / "flood").folder
    deepest = np.nanmax(read_tif(flood / "max_depth.tif")[9:11, 27:46])
    for share, chance in (0.8, 1), (1.05, 0):
        settings = {"surge": [{"category": 1, "depth": str(flood)}], "surge_depth": share * deepest}
        found = run(simulate, **{f"hurricanes.{key}": one for key, one in settings.items()})
        assert pipe_chance(found) == pytest.approx(chance)


@pytest.mark.parametrize(
    ("files", "settings", "said"),
    [
        ({}, {"hurricanes.odds": [0.5, 0.2, 0.1, 0.1, 0.05]}, r"odds.*sum to 0.95"),
        ({}, {"max_loss": 20}, r"max_loss.*give 0.2"),
        ({"needs.csv": "plant,power_node,energy_kwh_m3\nworks,7,1\n"}, {}, r"needs.csv.*2.*'7'"),
        ({"needs.csv": "plant,power_node,energy_kwh_m3\ntown,007,1\n"}, {}, r"needs.csv.*'town'"),
        ({"pipes.csv": "from,to\nworks,twon\n"}, {}, r"pipes.csv.*'twon'.*town"),
        ({"lines.csv": "from,to,type\ngrid,007,cable\n"}, {}, r"lines.csv.*underground"),
        ({"lines.csv": "from,to,capacity_amps\ngrid,007,9\n"}, {}, r"lines.csv.*capacity_amps"),
        ({"taps.csv": "node,demand_lps,supply_lps\nworks,,5\ntown,1,\n"}, {}, r"no length"),
    ],
)
def test_bad_input_is_named(run, files, settings, said):
    with pytest.raises(InputError, match=said):
        run(files=files, **settings)


def test_the_example_holds_its_service_in_new_storms(tmp_path):
    case = write_example("hardening", tmp_path / "town")
    found = optimize(case, tmp_path / "run", settings={"hurricanes.test_scenarios": 100}).result
    assert found["proven"]
    assert found["objectives"]["service_loss"] < 0.2 < found["baseline"]["service_loss"]
    assert 0 < found["evpi"] < found["objectives"]["cost"]


WEIGHTED = {
    "buses.csv": "node,x,y,demand_kw,supply_mw,priority\n"
    "grid,1010,2050,192,1,1\n007,1110,2050,64,,5\n",
    "taps.csv": "node,x,y,demand_lps,supply_lps,priority\n"
    "works,1110,2110,,50,\ntown,1180,2110,10,,3\n",
}


def test_a_loss_is_a_share_of_the_demand_weighted_by_priority(run):
    # The line takes 5 x 64 of the 512 weighted kW, and all of the water.
    found = run(simulate, WEIGHTED).result["objectives"]
    assert found["service_loss"] == pytest.approx((320 / 512 + 1) / 2)
    printed = run(simulate, WEIGHTED, formulation="printed").result["objectives"]
    assert printed["service_loss"] == pytest.approx(5 * (64 + 36) / 256 / 2)


def test_bounds_stored_for_the_printed_loss_are_dropped(run, tmp_path):
    first = run(files=WEIGHTED)
    folder = Folder(first.folder, [], (first.folder / "checkpoints/case.json").read_text(), False)
    folder.checkpoint(0, "rescaled priorities").unlink()
    folder.keep("bounds.csv", design=np.zeros(4), best=1.0, bound=1.0)
    again = optimize(tmp_path / "case.toml", first.folder, resume=True).result
    assert again["objectives"] == pytest.approx(first.result["objectives"])
    assert "made anew" in again["warnings"][-1]


def test_every_plan_solved_in_a_storm_is_counted(run, monkeypatch):
    solved, limit = [], Flows.limit
    monkeypatch.setattr(Flows, "limit", lambda *given: solved.append(1) or limit(*given))
    assert run().result["simulations"] == len(solved) // 5 > 0  # five storms make one


@pytest.mark.parametrize("huge", ["9e14", "1e20"])
def test_a_huge_number_is_solved_or_refused(run, huge):
    files = FILES | WEIGHTED
    files["pipes.csv"] = "from,to,length,hardening_cost,repair_cost,failure_probability\n"
    files["pipes.csv"] += "works,town,70,5,3,0.5\n"
    files["case.toml"] += "costs = { line_per_m = 10, water_plant = 9 }\n"
    for name, text in files.items():
        for found in re.finditer(r"(?<=[, ])\d+\.?\d*(?=[,\s])", text):
            changed = {name: text[: found.start()] + huge + text[found.end() :]}
            with suppress(InputError):
                result = run(files=files | changed).result
                assert result["proven"], changed
                assert result["objectives"]["worst_service_loss"] <= 1 + 1e-9
