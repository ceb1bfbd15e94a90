"""`simulations` is what the solver was given."""

import pytest
import ring_network as ring

from thalweg.experiments import optimize
from thalweg.optim._configure import GENERAL
from thalweg.sim.pipes import Solver


@pytest.mark.parametrize(
    ("method", "objectives"),
    [(one, ["cost"]) for one in ("auto", "exact", *GENERAL)] + [("auto", ["cost", "resilience"])],
)
def test_every_design_that_is_solved_is_counted(method, objectives, tmp_path, monkeypatch):
    solved, run = [], Solver.run

    def counted(self, **arguments):
        runs = run(self, **arguments)
        solved.append(len(runs.violation))
        return runs

    monkeypatch.setattr(Solver, "run", counted)
    budget = 10 if method == "rbfopt" else 60
    settings = {"search.method": method, "search.evaluations": budget, "objectives": objectives}
    result = optimize(ring.write(tmp_path), tmp_path / "run", settings=settings).result
    assert result["simulations"] == sum(solved)
