"""A pump-schedule case as a problem, and the operators in its slots."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from test_pump_schedules import keeps_rules, write_case

from thalweg.experiments import open_run, optimize, record_run, simulate
from thalweg.optim import Restriction, SetupError, minimize
from thalweg.problems import load_problem


@pytest.fixture
def case(tmp_path):
    return write_case(tmp_path)


def test_any_design_is_written_as_the_schedule_that_was_evaluated(case, tmp_path):
    problem = load_problem(case, {"max_starts": 1})
    assert problem.variable_names[:2] == ["007+B@0s", "007+B@3600s"]
    designs = np.array([[2, 0, 2, 0, 2, 0], [1, 2, 1, 1, 0, 1], [0] * 6])
    costs = problem.evaluate(designs).objectives[:, 0]
    problem = pickle.loads(pickle.dumps(problem))
    for number, (x, cost) in enumerate(zip(designs, costs, strict=True)):
        problem.write(x, tmp_path / str(number))
        table = np.loadtxt(tmp_path / f"{number}/schedule.csv", int, delimiter=",", skiprows=1)
        assert all(keeps_rules(series, starts=1) for series in table.T[1:].tolist())
        given = {"schedule": f"{number}/schedule.csv"}
        result = simulate(case, tmp_path / f"run{number}", settings=given).result
        assert result["epanet"]["cost"] == pytest.approx(cost, rel=1e-4, abs=1e-9)


@pytest.mark.parametrize("method", ["pump-beam", "de"])
def test_minimize_searches_as_the_command_does(case, tmp_path, method):
    run = optimize(case, tmp_path / "run", settings={"search.method": method, "step": 1800})
    result = minimize(load_problem(case, {"step": 1800}), method=method, evaluations=150)
    assert result.history[:, ::2].tolist() == run.history[:, ::2].tolist()
    assert result.simulations + 2 == run.result["simulations"]  # the file's own, and the best


def test_each_row_of_the_history_counts_the_beams_so_far(case):
    problem = load_problem(case, {"step": 1800})
    whole = minimize(problem, method="auto", evaluations=150)
    cut = minimize(problem, method="auto", evaluations=int(whole.history[-1, 0]))
    assert whole.history_simulations[-1] == pytest.approx(cut.weighted_simulations)
    assert cut.weighted_simulations > cut.evaluations + 10


def test_a_format_1_run_resumes_with_its_beams_counted(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "format_1/pump-schedule", tmp_path / "old")
    resumed, whole = (
        optimize(
            folder / "case.toml", out, settings={"search.evaluations": 90}, resume=out.exists()
        )
        for out in (folder / "run", folder / "whole")
    )
    assert resumed.result["simulations"] == whole.result["simulations"]


def test_the_beams_operators_can_be_replaced_and_removed(case):
    problem = load_problem(case)

    def asked(**operators):
        how = {"method": "pump-beam", "evaluations": 10, "keep_evaluations": True}
        return minimize(problem, **how, **operators).evaluated[:, 3:].tolist()

    assert asked()[:2] == [*problem.known_schedules.tolist(), [2] * 6]
    assert asked(start="none")[0] == [2] * 6
    assert asked(start=[1] * 6, move=lambda x, rng: x * 0 - 5)[::2] == [[1] * 6] + [[0] * 6] * 4
    assert asked(move="none") != asked()
    assert np.max(asked(repair=lambda x, rng: np.minimum(x, 1))) == 1


class IdleAtFirst(Restriction):
    def sample(self, count, rng):
        return np.column_stack([np.zeros(count), rng.integers(1, 3, (count, 5))])

    def distance(self, x):
        return x[:, 0]


def test_a_restriction_binds_the_beam_and_the_given_schedule(case, tmp_path):
    free = optimize(case, tmp_path / "free")
    settings = {"schedule": "free/schedule.csv", "search.restriction": IdleAtFirst}
    bound = optimize(case, tmp_path / "bound", settings=settings)
    assert bound.result["feasible"]
    assert bound.result["objectives"]["cost"] > free.result["objectives"]["cost"]
    assert (bound.folder / "schedule.csv").read_text().splitlines()[1] == "0,0,0"


def test_an_outside_search_is_replayed_in_epanet(case, tmp_path):
    with record_run(case, tmp_path / "run", method="mine") as problem:
        outcome = problem.evaluate([[1] * 6, [0] * 6])
    result = open_run(tmp_path / "run").result
    assert (result["evaluations"], result["simulations"]) == (2, 4)
    assert result["epanet"]["cost"] == pytest.approx(outcome.objectives[0, 0], rel=1e-5)


def test_the_beam_refuses_another_problem():
    with pytest.raises(SetupError, match="only for scheduling pumps"):
        minimize(sum, [(0, 1)], method="pump-beam", evaluations=5)
