import csv
import pickle
from pathlib import Path

import numpy as np
import pytest
from literal_program import least_loss

from thalweg.experiments import optimize, record_run, simulate, sweep
from thalweg.optim import minimize
from thalweg.problems import load_problem

pytestmark = pytest.mark.usefixtures("no_pictures")

CASE = Path(__file__).parents[1] / "format_1/hardening/case.toml"


def plan_in(folder):
    with (folder / "plan.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    return {"{system}_{type}:{id}".format(**row): float(row["hardening"]) for row in rows}


@pytest.mark.parametrize("whole", [False, True])
def test_the_exact_plan_has_its_cost_and_no_search_beats_it(tmp_path, whole):
    keys = {"all_or_nothing": whole}
    exact, problem = optimize(CASE, tmp_path / "exact", settings=keys), load_problem(CASE, keys)
    plan, least = plan_in(exact.folder), exact.result["objectives"]["cost"]
    assert exact.result["proven"] and list(plan) == problem.variable_names
    outcome = problem.evaluate(list(plan.values()))
    assert outcome.objectives[0, 0] == pytest.approx(least) and outcome.violation[0] == 0

    keys |= {"search.method": "de", "search.evaluations": 200}
    found = optimize(CASE, tmp_path / "de", settings=keys).result
    assert found["feasible"] and "proven" not in found and not found["evpi_is_exact"]
    first = problem.evaluate(problem.most_useful).objectives[0, 0]
    assert least * (1 - 1e-5) <= found["objectives"]["cost"] < first
    alone = minimize(problem, method="de", evaluations=200, seed=0)
    assert alone.value == pytest.approx(found["objectives"]["cost"])


def test_violations_are_those_of_the_literal_program_and_of_simulate(tmp_path):
    problem = load_problem(CASE)
    some = np.random.default_rng(0).random(len(problem.space)) ** 8
    x = np.array([0 * some, some, problem.most_useful])
    outcome = problem.evaluate(x)
    assert (outcome.violation > 0).tolist() == [True, True, False]
    for row, plan in enumerate(x):
        lost = np.array([least_loss(problem.nexus, plan, 1 - hit) for hit in problem.storms.hit])
        assert outcome.outputs["losses"][row] == pytest.approx(lost, abs=1e-6)
        assert outcome.violation[row] == pytest.approx(np.maximum(lost - 0.2, 0).sum(), abs=1e-5)
        problem.write(plan, tmp_path / "plan")
        keys = {"plan": str(tmp_path / "plan/plan.csv")}
        scored = simulate(CASE, tmp_path / "run", settings=keys, overwrite=True).result
        assert scored["feasible"] == (outcome.violation[row] == 0)
        assert scored["objectives"]["cost"] == pytest.approx(outcome.objectives[row, 0])
    copy = pickle.loads(pickle.dumps(problem))
    assert copy.evaluate(x).violation.tolist() == outcome.violation.tolist()


@pytest.mark.parametrize("whole", [False, True])
def test_the_repair_adds_neither_cost_nor_loss(whole):
    problem = load_problem(CASE, {"all_or_nothing": whole, "repair_factor": 3})
    x = problem.space.from_unit(np.random.default_rng(0).random((20, len(problem.space))))
    repaired = np.clip(x, problem.least_useful, problem.most_useful)
    assert (repaired > x).any() and (repaired < x).any()
    before, after = problem.evaluate(x), problem.evaluate(repaired)
    assert (after.objectives <= before.objectives).all()
    assert (after.violation <= before.violation + 1e-9).all()


def test_an_outside_plan_that_fails_is_reported_so(tmp_path):
    with record_run(CASE, tmp_path / "run", method="nothing") as problem:
        problem.evaluate(problem.space.lower)
    assert not any(plan_in(tmp_path / "run").values())
    assert "loses over the 20% allowed" in (tmp_path / "run/report.html").read_text("utf-8")


def test_a_resumed_proof_counts_as_an_unbroken_one(tmp_path):
    first = optimize(CASE, tmp_path / "run").result["simulations"]
    assert optimize(CASE, tmp_path / "run", resume=True).result["simulations"] == first


def test_a_sweep_sets_a_search_beside_the_proof(tmp_path):
    vary = '[vary]\n"search.method" = ["exact", "random"]\n"search.time" = [1]\n'
    (tmp_path / "sweep.toml").write_text(f"kind = 'sweep'\ncase = '{CASE}'\n{vary}")
    folder = sweep(tmp_path / "sweep.toml", tmp_path / "run", workers=1).folder
    with (folder / "runs.csv").open(encoding="utf-8", newline="") as file:
        exact, searched = (float(row["cost"]) for row in csv.DictReader(file))
    assert exact < searched
