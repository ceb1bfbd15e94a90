"""Least squares on a user's own problems, beside SciPy; and its share of the methods' contract."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from scipy.optimize import least_squares

from thalweg.optim import (
    Integer,
    Outcome,
    Problem,
    Restriction,
    SearchError,
    SetupError,
    Space,
    minimize,
)

HOURS = np.linspace(0, 8, 25)
FLOWS = 120 * np.exp(-0.7 * HOURS) + 3 + np.random.default_rng(0).normal(0, 2, 25)
SQUARE = [(-2, 2), (-2, 2)]


class Fit(Problem):
    def __init__(self, residuals, bounds=SQUARE, violation=None, offset=0, **attributes):
        self.residuals, self.space, self.seen = residuals, Space(bounds), []
        self.violation, self.offset = violation or (lambda x: 0), offset
        vars(self).update(attributes)

    def evaluate(self, x, cutoff):
        rows = np.array([self.residuals(row) for row in x])
        self.seen += list(x)
        violation = [self.violation(row) for row in x]
        return Outcome((rows**2).sum(1) + self.offset, violation, outputs={"residuals": rows})


def search(problem, evaluations=600, **more):
    return minimize(problem, method="least-squares", evaluations=evaluations, **more)


def recession(x):
    return x[0] * np.exp(-x[1] * HOURS) + x[2] - FLOWS


def rosenbrock(x):
    return [10 * (x[1] - x[0] ** 2), 1 - x[0]]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("residuals", "bounds"),
    [
        (recession, [(0, 1000), (0.01, 5), (-50, 50)]),
        (recession, [(0, 100), (0.01, 5), (4, 50)]),
        (rosenbrock, [(-5, 5), (-5, 10)]),
    ],
    ids=["free", "on a bound", "valley"],
)
def test_it_ends_where_scipy_does(residuals, bounds, seed):
    tight = {"xtol": 1e-14, "ftol": 1e-14, "gtol": 1e-14}
    theirs = least_squares(residuals, np.mean(bounds, 1), bounds=np.transpose(bounds), **tight)
    ours = search(Fit(residuals, bounds), 400, seed=seed)
    assert ours.value == pytest.approx(2 * theirs.cost, rel=1e-7, abs=1e-10)
    assert_allclose(ours.x, theirs.x, rtol=1e-4)


def test_weights_make_it_minimise_absolute_errors():
    class Median(Problem):
        space = Space([(0, 100)])

        def evaluate(self, x, cutoff):
            rows = x - [1, 2, 7, 8, 90]
            return Outcome(abs(rows).sum(1), outputs={"residuals": rows})

        def residual_weights(self, residuals):
            return 1 / np.maximum(abs(residuals), 1e-9)

    assert search(Median(), 150).x == pytest.approx([7], abs=1e-3)


def test_any_box_is_kept_to_and_the_objective_may_be_negative():
    problem = Fit(lambda x: x - [1, 0, 100.5], [(-3, 5), (2, 2), (100, 101)], offset=-50)
    result = search(problem, 100)
    assert_equal(problem.seen, problem.space.snap(np.array(problem.seen)))
    assert_allclose(result.x, [1, 2, 100.5], atol=1e-5)
    assert result.simulations == len(problem.seen) == 100


def test_what_it_cannot_search_is_refused():
    with pytest.raises(SetupError, match="needs residuals"):
        minimize(np.sum, SQUARE, method="least-squares", evaluations=50)
    with pytest.raises(SetupError, match="real variables"):
        search(Fit(rosenbrock, [Integer(0, 3), (0, 1)]))
    with pytest.raises(SetupError, match="one objective"):
        search(Fit(rosenbrock, objectives=2))


@pytest.mark.parametrize("costly", [False, True])
@pytest.mark.parametrize("room", [0, 1 << 20])
def test_a_seed_repeats_across_workers_and_resumptions(tmp_path, monkeypatch, costly, room):
    def outcome(result):
        return result.x, result.history[:, ::2], result.simulations

    monkeypatch.setattr("thalweg.optim._loop._SAVED_OUTPUT_BYTES", room)
    whole, problem = search(Fit(rosenbrock, costly=costly), 200), Fit(rosenbrock, costly=costly)
    for budget in 2, 31, 32, 200:
        parts = search(problem, budget, checkpoint=tmp_path / "s.npz", workers=2, processes=False)
    assert_equal(outcome(parts), outcome(whole))
    assert (len(problem.seen) == whole.simulations) == bool(room)


def test_feasible_designs_come_first():
    result = search(Fit(lambda x: x + 2, violation=lambda x: np.hypot(*(x - 1)) - 0.3), 2000)
    assert result.feasible and np.sqrt(result.value) < 3 * np.sqrt(2) - 0.3 + 0.02
    result = search(Fit(lambda x: x + 2, violation=lambda x: 1 + x @ x), 2000)
    assert not result.feasible and result.violation < 1.1


def test_failures_are_recorded_and_never_best():
    def fragile(x):
        if x[0] > 1:
            raise ZeroDivisionError("too far east")
        return x - (np.nan if x[1] > 1 else np.inf if x[1] < -1.5 else 0.999)

    with pytest.warns(RuntimeWarning, match="too far east"):
        result = search(Fit(fragile), start=[[2, 0], [0, 2], [0, -2]])
    assert [one.kind for one in result.failures[:3]] == ["exception", "nan", "infinity"]
    assert result.value < 1e-10
    with pytest.raises(SearchError, match="KeyError: 'licence'"):
        search(Fit(lambda x: {}["licence"]))


def test_operators_bind_every_design():
    class Disc(Restriction):
        def sample(self, count, rng):
            return rng.uniform(-0.3, 0.3, (count, 2))

        def distance(self, x):
            return np.maximum(np.hypot(*x.T) - 0.5, 0)

    problem = Fit(lambda x: x + 2)
    result = search(problem, 2000, restriction=Disc(), repair=lambda x, rng: x.round(2))
    seen = np.array(problem.seen)
    assert np.hypot(*seen.T).max() <= 0.5 and (seen == seen.round(2)).all()
    assert result.x.sum() < -0.65
    problem = Fit(lambda x: x - [0, 1])
    result = search(problem, 40, repair=lambda x, rng: x.mean(1, keepdims=True) + 0 * x)
    assert_allclose(result.x, [0.5, 0.5], atol=1e-4)
    search(problem, move=lambda x, rng: x * 0 + 1.234)
    assert np.isclose(problem.seen, 1.234).all(axis=1).any()
