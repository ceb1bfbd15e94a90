import csv
import pickle
from pathlib import Path

import numpy as np
import pytest

from thalweg.experiments import open_run, optimize, record_run
from thalweg.formats import FOOT
from thalweg.optim import minimize
from thalweg.problems import load_problem

pytestmark = pytest.mark.usefixtures("no_pictures")

CASE = Path(__file__).parents[1] / "format_1/pole-drainage/case.toml"


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_the_exact_plan_has_its_cost_and_no_search_beats_it(tmp_path):
    exact, problem = optimize(CASE, tmp_path / "exact"), load_problem(CASE)
    built = {f"drain:{row['link']}" for row in rows(exact.folder / "plan.csv") if row["drain_node"]}
    outcome = problem.evaluate([name in built for name in problem.variable_names])
    least = exact.result["objectives"]["cost"]
    assert exact.result["proven"]
    assert outcome.objectives[0, 0] == pytest.approx(least) and outcome.violation[0] == 0

    keys = {"search.method": "de", "search.evaluations": 3000}
    found = optimize(CASE, tmp_path / "de", settings=keys).result
    assert found["feasible"] and found["failing_poles"]["after"] == 0
    assert least * (1 - 1e-9) <= found["objectives"]["cost"] < 1.1 * least
    alone = minimize(problem, method="de", evaluations=3000, seed=0)
    assert alone.value == pytest.approx(found["objectives"]["cost"])


@pytest.mark.parametrize("keys", [{}, {"pipes.capacity_cfs": 100}, {"drains.capacity_cfs": 0}])
def test_any_drains_cost_and_spare_what_their_files_say(tmp_path, keys):
    problem = pickle.loads(pickle.dumps(load_problem(CASE, keys)))
    x = np.random.default_rng(0).random((12, len(problem.space))) < np.c_[0:1:12j] ** 2
    outcome = problem.evaluate(x)
    for drains, [cost], violation in zip(x, outcome.objectives, outcome.violation, strict=True):
        problem.write(drains, tmp_path)
        plan = {row["link"]: row for row in rows(tmp_path / "plan.csv")}
        assert sum(bool(row["drain_node"]) for row in plan.values()) == drains.sum()
        assert sum(float(row["cost"]) for row in plan.values()) == pytest.approx(cost)
        assert all(float(row["diameter_in"]) >= 12 for row in plan.values())
        excess = [
            float(plan.get(pole["link"], {}).get("stream_flow_cfs", pole["flow_cfs"]))
            - float(pole["overturn_fixed_speed_cfs"] or "inf")
            for pole in rows(tmp_path / "pole_loads.csv")
            if pole["return_period"] == "100"
        ]
        assert np.maximum(excess, 0).sum() * FOOT**3 == pytest.approx(violation, abs=1e-5)
    assert outcome.violation[0] > 0 and (outcome.violation[-1] > 0) == bool(keys)


def test_a_search_that_fails_does_not_call_the_case_impossible(tmp_path):
    with record_run(CASE, tmp_path / "run", method="nothing") as problem:
        problem.evaluate(problem.space.lower)
    result = open_run(tmp_path / "run").result
    assert not result["feasible"] and "Search longer" in result["warnings"][0]
