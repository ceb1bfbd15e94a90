"""Another library drives our problem."""

import numpy as np
import pytest
from helpers import stored_case

from thalweg.experiments import open_run, optimize, record_run
from thalweg.problems import load_case, load_problem

pytestmark = pytest.mark.usefixtures("no_pictures")


@pytest.fixture
def case(tmp_path):
    return stored_case("pipe-sizing", tmp_path / "case")


def test_a_recorded_run_is_what_ours_would_be_for_the_same_designs(case, tmp_path):
    keys = {"search.evaluations": 250, "search.keep_evaluations": True}
    ours = optimize(case, tmp_path / "ours", settings=keys | {"search.method": "random"})
    designs = np.loadtxt(ours.folder / "evaluations.csv", delimiter=",", skiprows=1)[:, 3:]
    with record_run(case, tmp_path / "theirs", method="mine", seed=4, settings=keys) as problem:
        for batch in np.split(np.vstack([designs, designs]), 25):
            problem.evaluate(batch)
        raise AssertionError("the budget did not end it")
    theirs = open_run(tmp_path / "theirs")
    np.testing.assert_array_equal(theirs.history[:, ::2], ours.history[:, ::2])
    np.testing.assert_array_equal(theirs.history_simulations, ours.history_simulations)
    for key in "objectives", "evaluations", "simulations", "stopped_by", "epanet":
        assert theirs.result[key] == ours.result[key]
    assert (theirs.result["seed"], theirs.result["case"]["search"]["method"]) == (4, "mine")
    for name in "design.inp", "evaluations.csv":
        assert (theirs.folder / name).read_bytes() == (ours.folder / name).read_bytes()


def test_ctrl_c_keeps_the_best_so_far_and_an_error_keeps_nothing(case, tmp_path):
    for error in ZeroDivisionError, KeyboardInterrupt:
        assert not (tmp_path / "run").exists()
        with pytest.raises(error), record_run(case, tmp_path / "run", method="mine") as problem:
            problem.evaluate(problem.space.upper)
            raise error
    assert open_run(tmp_path / "run").result["status"] == "interrupted"


def test_designs_outside_the_space_never_reach_a_kernel(case):
    problem = load_problem(case)
    x = np.tile(problem.space.upper, (3, 1))
    np.testing.assert_array_equal(
        problem.evaluate(x - 0.4).objectives, problem.evaluate(x).objectives
    )
    for wrong in 99, -1, np.nan:
        x[2, 1] = wrong
        with pytest.raises(ValueError, match=rf"x\[2, 1\].*{problem.variable_names[1]} must be"):
            problem.evaluate(x)
    with pytest.raises(ValueError, match="shape"):
        problem.evaluate(x.T)


def test_a_loaded_case_takes_settings_and_a_wntr_model(case, tmp_path):
    wntr = pytest.importorskip("wntr")
    loaded = load_case(case)
    run = optimize(loaded, tmp_path / "run", settings={"search.evaluations": 100})
    model = run.to_wntr()
    assert isinstance(model, wntr.network.WaterNetworkModel)
    plain = load_problem(loaded)
    problem = load_problem(loaded, {"network": model, "min_pressure": 500})
    assert problem.variable_names == plain.variable_names
    assert (
        problem.evaluate(plain.space.upper).violation
        > 0
        == plain.evaluate(plain.space.upper).violation
    )
