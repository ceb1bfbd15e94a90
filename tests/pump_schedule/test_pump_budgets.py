"""What a search counts, and how it keeps to its time."""

import itertools
from types import SimpleNamespace

import pytest
from test_pump_bounds import random_case

from thalweg.experiments import optimize
from thalweg.heuristics.pumps import _cost_to_go
from thalweg.optim._configure import GENERAL
from thalweg.problems import load_case
from thalweg.problems.pump_schedule._inputs import read_inputs
from thalweg.problems.pump_schedule._schema import ExactOptions
from thalweg.problems.pump_schedule.exact import _zones
from thalweg.problems.pump_schedule.exact._master import Master
from thalweg.problems.pump_schedule.exact._method import relaxation
from thalweg.problems.pump_schedule.exact._plant import Plant
from thalweg.sim.pipes import Solver


@pytest.mark.parametrize("method", ["auto", "exact", *GENERAL])
def test_every_schedule_that_is_solved_is_counted(method, tmp_path, monkeypatch):
    shares, run = [], Solver.run

    def counted(self, **arguments):
        runs, duration = run(self, **arguments), self.network.times.duration
        start = arguments["state"].time if arguments.get("state") else 0
        shares.append(len(runs.violation) * (runs.state.time - start) / duration)
        return runs

    # A zone is only a part of the network, at one moment.
    monkeypatch.setattr(_zones, "Solver", type("OfZone", (Solver,), {"run": run}))
    monkeypatch.setattr(Solver, "run", counted)
    settings = {"search.method": method, "search.evaluations": 10 if method == "rbfopt" else 30}
    settings |= {"duration": 5 * 3600}
    settings["operators"] = method in ("de", "sa", "rbf", "borg")  # the others take none
    if method == "exact":
        settings |= {"search.evaluations": 1, "search.options": {"formulation": "piecewise"}}
    result = optimize(random_case(tmp_path, 1), tmp_path / "run", settings=settings).result
    assert -1e-6 < sum(shares) - result["simulations"] < 1  # parts of one are not counted


@pytest.mark.parametrize("late", [2, 7, 12, 30])
def test_a_step_that_runs_out_of_time_is_undone(late, tmp_path, monkeypatch):
    case, settings = random_case(tmp_path, 1), {"search.evaluations": 60, "search.time": 1000}
    whole = optimize(case, tmp_path / "whole", settings=settings)
    looks = itertools.count()
    monkeypatch.setattr(_cost_to_go, "perf_counter", lambda: 1e99 * (next(looks) == late))
    cut = optimize(case, tmp_path / "cut", settings=settings | {"search.evaluations": 61})
    assert next(looks) > late
    assert cut.history[:, 2].tolist() == whole.history[:, 2].tolist()
    assert 0 <= cut.result["simulations"] - whole.result["simulations"] - 1 < 20


def test_the_exact_method_builds_no_program_once_its_time_is_up(tmp_path):
    plant = Plant(read_inputs(load_case(random_case(tmp_path, 1), {"duration": 86400})))
    whole, late = (Master(plant, ExactOptions(), going) for going in (lambda: True, lambda: False))
    assert len(late.program.rows) < 5 < 100 < len(whole.program.rows)
    assert relaxation(plant, SimpleNamespace(open=False), ExactOptions()) is None
