import json

import numpy as np
import pytest
from scipy.stats import norm
from small_networks import CAPACITY, GAS, POWER, links, rows, run_case

from thalweg.cli import write_example
from thalweg.experiments import RunInterrupted, optimize
from thalweg.formats import InputError
from thalweg.problems import load_case
from thalweg.problems.load_delivery import _batch
from thalweg.problems.load_delivery._earthquakes import peak_velocity
from thalweg.problems.load_delivery._inputs import read_inputs, scenarios_of

pytestmark = pytest.mark.usefixtures("no_pictures")
# A second pipe beside the first, four times as long, carries half as much.
TWIN = {"gas.m": GAS.replace("7 1 2 0.5 5e4 0.01 1", "7 1 2 0.5 5e4 0.01 1\n8 2 1 0.5 2e5 0.01 1")}
N_1 = {"damage": {"model": "n-1"}}


def delivered(run):
    return {row["scenario"]: float(row["gas_delivered"]) / CAPACITY for row in rows(run)}


def test_every_single_loss_and_its_rank(tmp_path):
    run = run_case(tmp_path, TWIN, **N_1)
    expected = {"pipe 7": 0.5, "pipe 8": 1, "junction 1": 0, "junction 2": 0}
    assert delivered(run) == pytest.approx(expected, abs=1e-3)
    assert {row["status"] for row in rows(run)} == {"optimal"}
    ranked = rows(run, "components")
    assert [row["id"] for row in ranked] == ["1", "2", "7", "8"]
    lost = [float(row["gas_lost"]) / CAPACITY for row in ranked]
    assert lost == pytest.approx([1.5, 1.5, 1, 0.5], abs=1e-3)


def test_damage_as_a_list_a_table_or_an_overlay(tmp_path):
    overlay = json.dumps({"it": {"gm": {"pipe": {"7": {"status": 0}, "8": {"status": 1}}}}})
    for files, settings in [
        ({}, {"damage.components": ["Pipe 7"]}),
        ({"damage.file.csv": "type,id\npipe,7\n"}, {}),
        ({"damage.file.json": overlay}, {}),
    ]:
        run = run_case(tmp_path, TWIN | files, **settings)
        assert delivered(run) == pytest.approx({"1": 0.5}, abs=1e-3)
        assert run.result["undamaged"]["gas_delivered"] == pytest.approx(1.5 * CAPACITY, rel=1e-3)
    table = {"damage.file.csv": "scenario,type,id\n007,pipe,7\nall,pipe,7\nall,pipe,8\n"}
    assert delivered(run_case(tmp_path, TWIN | table)) == pytest.approx(
        {"007": 0.5, "all": 0}, abs=1e-3
    )


def test_a_generator_stops_with_its_gas(tmp_path):
    files = {"gas.m": GAS, "power.m": POWER, "links.json": links("1")}
    for lost in "pipe 7", "link 1", "delivery 1", "gen 1", "branch 1", "bus 2":
        found = run_case(tmp_path, files, **{"damage.components": [lost]}).result
        assert found["objectives"]["power_delivered"] == 0
        assert found["undamaged"]["power_delivered"] > 300


def test_fixed_flows_that_cannot_be_met_give_zero_and_say_so(tmp_path):
    files = {"gas.m": GAS.replace("1 2 0 400 400 1 1", "1 2 0 400 400 1 1\n2 2 0 99 99 0 1")}
    found = run_case(tmp_path, files, dispatch="as-file").result
    assert (found["objectives"]["gas_delivered"], found["feasible"]) == (0, False)
    assert 'dispatch = "all"' in found["warnings"][0]
    assert run_case(tmp_path, files).result["feasible"]


def test_priorities_weigh_the_objective_and_not_the_total(tmp_path):
    (row,) = rows(
        run_case(tmp_path, {"gas.m": GAS, "priorities.csv": "type,id,priority\ndelivery,1,3\n"})
    )
    found = float(row["gas_delivered"]), float(row["gas_total_kg_s"])
    assert found == pytest.approx((3 * CAPACITY, CAPACITY), rel=1e-3)


def test_with_no_time_the_answers_are_still_true(tmp_path):
    exact, relaxed = rows(run_case(tmp_path, TWIN, formulation="both", **{"search.time": 1e-9}))
    assert (exact["status"], exact["solved"], relaxed["solved"]) == ("feasible", "no", "no")
    assert float(exact["value"]) < 1.5 * CAPACITY < float(relaxed["value"]) <= 400


def test_campbell_s_relation():
    assert peak_velocity(8, np.array([10, 50, 100])) == pytest.approx(
        [40.21, 19.41, 8.93], rel=1e-3
    )


def test_an_earthquake_breaks_a_pipe_as_often_as_its_fragility_says(tmp_path):
    run_case(tmp_path, {"gas.m": GAS})
    quake = {"epicentre": [7, 50 + 50 / 111.195], "median_pgv_cm_s": 25, "beta": 0.5}

    def share(**more):
        damage = {"model": "earthquake", "scenarios": 3000, "earthquake": quake | more}
        case = load_case(tmp_path / "case.toml", {"damage": damage})
        return np.mean([len(lost) for lost in scenarios_of(case, read_inputs(case)).values()])

    assert share() == pytest.approx(norm.cdf(np.log(19.41 / 25) / 0.5), abs=0.025)
    assert share(epicentre_sd_km=1000) < 0.02
    assert share(magnitude=6, magnitude_sd=1.5) > share(magnitude=6) + 0.05


def test_a_run_goes_on_from_where_it_was_stopped(tmp_path, monkeypatch):
    solve, calls = _batch.solve, []

    def stopping(system, task):
        calls.append(task)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return solve(system, task)

    monkeypatch.setattr(_batch, "solve", stopping)
    with pytest.raises(RunInterrupted) as stopped:
        run_case(tmp_path, TWIN, **N_1)
    assert len(rows(stopped.value.run)) == 2
    assert len(rows(run_case(tmp_path, TWIN, resume=True, **N_1))) == 4
    assert len(calls) == 6


def test_workers_and_a_cluster_give_the_same_scenarios(tmp_path):
    distributed = pytest.importorskip("distributed")
    case = write_example("gas", tmp_path)
    settings = {"damage": {"model": "n-k", "scenarios": 6}, "formulation": "exact"}

    def found(name, **options):
        run = optimize(case, tmp_path / name, settings=settings, **options)
        return [(row["damaged"], row["value"]) for row in rows(run)]

    here = found("here", workers=1)
    assert [len(damaged.split("; ")) for damaged, _ in here] == [4] * 6
    assert found("apart", workers=2) == here
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": False}
    local |= {"protocol": "tcp://", "scheduler_kwargs": {"dashboard": False}}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster,
        cluster.get_client() as client,
    ):
        assert found("cluster", scheduler=client) == here


@pytest.mark.parametrize("name", ["gas", "gas-power"])
def test_in_the_examples_the_relaxation_is_never_lower(tmp_path, name):
    case = write_example(name, tmp_path)
    found = rows(optimize(case, tmp_path / "run", settings={"damage.scenarios": 3}, workers=1))
    for exact, relaxed in zip(found[:3], found[3:], strict=True):
        assert 0 < float(exact["value"]) <= float(relaxed["value"]) * (1 + 1e-6)
        assert float(exact["residual"]) <= 1e-6


def test_an_unknown_component_is_named_with_its_line(tmp_path):
    with pytest.raises(InputError, match=r"damage.file.csv: line 3: there is no pipe '77'"):
        run_case(tmp_path, TWIN | {"damage.file.csv": "type,id\npipe,7\npipe,77\n"})
    case = tmp_path / "case.toml"
    case.write_text("kind = 'load-delivery'\ngas = 'gas.m'\ndamage.components = [\n'valve 7']")
    with pytest.raises(InputError, match=r"line 4: 'valve 7' must be a type and an id"):
        optimize(case, tmp_path / "other")
