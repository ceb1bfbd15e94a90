"""What every kind's problem promises, and every method that knows about water."""

import pickle
from functools import cache

import gadgets
import numpy as np
import pytest
from helpers import STORED, contents

from thalweg.experiments import calibrate, open_run, optimize, record_run
from thalweg.formats import InputError
from thalweg.optim import GENERAL, METHODS, Restriction, SetupError, minimize
from thalweg.problems import KINDS, load_problem

pytestmark = pytest.mark.usefixtures("no_pictures")
ANALYSES = {"epanet", "load-delivery", "swmm"}
SEARCHED = sorted(KINDS.ours.keys() - ANALYSES - {"problem"})


@cache
def problem_of(name):
    if name == "pipe front":
        return load_problem(
            STORED / "pipe-sizing/case.toml", {"objectives": ["cost", "resilience"]}
        )
    if name == "sewer sizes":
        layouts = problem_of("sewer-design")
        return layouts.sizing(minimize(layouts, method="auto", evaluations=200).x)
    return load_problem(STORED / name / "case.toml")


def drawn(problem, count):
    return problem.space.from_unit(np.random.default_rng(1).random((count, len(problem.space))))


@pytest.mark.parametrize("name", [*SEARCHED, "pipe front", "sewer sizes"])
def test_a_problem_evaluates_alike_in_any_batch_and_any_copy(name, tmp_path):
    problem = problem_of(name)
    x = np.vstack([drawn(problem, 9), problem.space.lower, problem.space.upper])
    together = problem.evaluate(x)
    assert not together.failures and np.isfinite(together.objectives).any()
    assert len(set(problem.variable_names)) == x.shape[1] and "x1" not in problem.variable_names
    assert (
        len(problem.objective_names)
        == together.objectives.shape[1]
        == len(problem.objective_senses)
    )
    assert not problem.objective_names[0].startswith("value")
    copy = pickle.loads(pickle.dumps(problem))
    for row in 0, 8, 10:
        alone = copy.evaluate(x[row : row + 1])
        np.testing.assert_allclose(alone.objectives[0], together.objectives[row], rtol=1e-6)
        np.testing.assert_allclose(alone.violation[0], together.violation[row], rtol=1e-4)
        copy.write(x[row], tmp_path / str(row))
    assert all(contents(tmp_path / "0").values()) and contents(tmp_path / "0") != contents(
        tmp_path / "8"
    )


@pytest.mark.parametrize("kind", sorted(ANALYSES))
def test_an_analysis_has_no_problem(kind):
    with pytest.raises(InputError, match="analysis"):
        load_problem(STORED / kind / "case.toml")


@pytest.mark.parametrize("kind", SEARCHED)
def test_a_user_s_method_runs_and_resumes_in_every_kind(kind, tmp_path):
    command = calibrate if kind == "calibration" else optimize
    budget = 600 if kind == "sewer-design" else 24
    keys = {"search.method": gadgets.HillClimb, "search.evaluations": budget}
    first = command(STORED / kind / "case.toml", tmp_path, settings=keys, workers=1)
    history, again = (
        first.history,
        command(STORED / kind / "case.toml", tmp_path, settings=keys, resume=True),
    )
    assert first.result["objectives"] == again.result["objectives"] and first.result["evaluations"]
    np.testing.assert_array_equal(history[:, ::2], again.history[:, ::2])


@pytest.mark.parametrize("kind", SEARCHED)
def test_an_outside_optimizer_leaves_a_run_of_every_kind(kind, tmp_path):
    x = minimize(problem_of(kind), method="de", evaluations=30).x
    with record_run(STORED / kind / "case.toml", tmp_path / "run", method="theirs") as problem:
        problem.evaluate(np.vstack([drawn(problem, 4), x]))
    found = open_run(tmp_path / "run").result
    assert (found["kind"], found["status"]) == (kind, "finished") and found["evaluations"] >= 5
    assert found["objectives"].keys() <= found["objective_types"].keys() and found["objectives"]
    problem_of(kind).write(x, tmp_path / "alone")
    assert (
        kind == "sewer-design"
        or contents(tmp_path / "alone").keys() <= contents(tmp_path / "run").keys()
    )


# Each with its problem, and a budget.
OWN = {
    "coarse-to-fine": ("flood", 6),
    "least-squares": ("calibration", 40),
    "pipe-annealing": ("pipe-sizing", 300),
    "pipe-front": ("pipe front", 500),
    "pump-beam": ("pump-schedule", 150),
    "sewer-descent": ("sewer sizes", 60),
}


def test_every_method_is_under_one_contract_or_the_other():
    assert OWN.keys() == METHODS.ours.keys() - GENERAL.keys()


@pytest.fixture(params=OWN)
def search(request):
    name, budget = OWN[request.param]

    def run(**more):
        return minimize(run.problem, **{"method": request.param, "evaluations": budget, **more})

    run.problem, run.name, run.budget = problem_of(name), request.param, budget
    return run


def outcome(result):
    counts = result.evaluations, result.simulations, result.weighted_simulations, result.status
    return [
        result.x,
        result.value,
        result.history[:, ::2],
        result.history_simulations,
        result.front_x,
        counts,
    ]


def test_its_designs_are_legal_and_its_best_is_true(search):
    result, problem = search(keep_evaluations=True), search.problem
    x = result.evaluated[:, 2 + problem.objectives :]
    assert len(x) == result.evaluations and not result.failed
    assert result.evaluations == search.budget or result.status == "method"
    np.testing.assert_array_equal(x, problem.space.snap(x))
    again = problem.evaluate(result.x)
    assert (again.objectives[0, 0], again.violation[0]) == pytest.approx(
        (result.value, result.violation)
    )
    assert result.weighted_simulations >= result.simulations > 0


def test_a_seed_repeats_with_any_workers(search):
    np.testing.assert_equal(outcome(search(seed=5)), outcome(search(seed=5, workers=3)))


def test_a_broken_search_resumes_to_the_same_end(search, tmp_path, monkeypatch):
    expected, saved = search(), tmp_path / "state.npz"
    monkeypatch.setattr("thalweg.optim._loop._REPORT_SECONDS", 0)
    monkeypatch.setattr("thalweg.optim._loop._SAVE_SECONDS", 0)
    monkeypatch.setattr("thalweg.optim._loop._SAVE_COST", 0)
    for share in 0.4, 0.7:

        def interrupt(result, share=share):
            if result.evaluations > share * search.budget:
                raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt):
            search(checkpoint=saved, callback=interrupt)
    assert saved.exists()
    np.testing.assert_equal(outcome(search(checkpoint=saved)), outcome(expected))


def test_a_restriction_and_a_repair_bind_it(search):
    space = search.problem.space
    middle = space.from_unit(np.full(len(space), 0.5))

    class NotLowest(Restriction):
        def sample(self, count, rng):
            return space.from_unit(0.5 + 0.5 * rng.random((count, len(space))))

        def distance(self, x):
            return np.maximum(middle[0] - x[:, 0], 0)

    def pinned(x, rng):
        x[:, -1] = middle[-1]
        return x

    table = search(restriction=NotLowest(), repair=pinned, keep_evaluations=True).evaluated
    x = table[np.isfinite(table[:, 1]), -len(space) :]
    assert len(x) and (x[:, 0] >= middle[0]).all() and (x[:, -1] == middle[-1]).all()


def test_it_refuses_a_problem_that_it_does_not_know(search):
    with pytest.raises(SetupError, match=r"only for|needs residuals"):
        minimize(gadgets.sphere, [(-1, 1)] * 2, method=search.name, evaluations=50)
