"""What every method promises."""

import random

import numpy as np
import pytest

from thalweg.optim import Categorical, Integer, Restriction, SearchError, Space, minimize
from thalweg.optim._configure import GENERAL

VARIANTS = {name: {"method": name} for name in GENERAL}
VARIANTS["best1bin"] = {"method": "de", "options": {"strategy": "best1bin"}}
MIXED = Space([(-3, 5), Integer(-2, 7), Categorical(4), (2, 2), (100, 101)])
SQUARE = [(-2, 2), (-2, 2)]


@pytest.fixture(params=VARIANTS)
def search(request):
    """`minimize` with one method, and a budget that suits it."""
    name = request.param

    def run(*arguments, **more):
        return minimize(*arguments, **{"evaluations": run.budget, **VARIANTS[name], **more})

    run.name, run.budget = name, {"rbf": 160, "rbfopt": 100}.get(name, 2000)
    run.tolerance = 0.5 if name == "random" else 0.1
    return run


def mixed(x):
    x = x.T
    return (x[0] - 1) ** 2 / 4 + abs(x[1] - 7) + 2 * (x[2] != 1) + (x[4] - 100.5) ** 2


def two_wells(x):
    return np.array([((x - 1) ** 2).sum(-1), ((x + 1) ** 2).sum(-1)]).T


def outcome(result):
    counts = result.evaluations, result.simulations, result.failed, result.status
    return [result.x, result.value, result.history[:, ::2], result.front_x, counts]


class Recorder:
    def __init__(self, function, stop_after=None):
        self.function, self.seen, self.stop_after = function, [], stop_after

    def __call__(self, x):
        if len(self.seen) == self.stop_after:
            raise KeyboardInterrupt
        self.seen.append(x.copy())
        return self.function(x)


def test_mixed_variables_stay_legal_and_are_optimized(search):
    function = Recorder(mixed)
    result = search(function, MIXED)
    seen = np.array(function.seen)
    assert ((seen >= MIXED.lower) & (seen <= MIXED.upper)).all()
    assert (seen[:, 1:3] == np.rint(seen[:, 1:3])).all()
    assert result.evaluations == search.budget and result.status == "evaluations"
    assert result.simulations == len(seen) == len(np.unique(seen, axis=0))
    assert result.value == mixed(seen).min() == mixed(result.x) < search.tolerance


def test_a_seed_repeats_with_any_workers_and_leaves_global_generators_alone(search):
    def global_states():
        return random.getstate(), np.random.get_state(legacy=False)  # noqa: NPY002

    before, short = global_states(), search.budget // 3
    first = search(mixed, MIXED, evaluations=short, seed=5)
    np.testing.assert_equal(global_states(), before)
    random.random()
    again = search(mixed, MIXED, evaluations=short, seed=5, workers=3, processes=False)
    np.testing.assert_equal(outcome(first), outcome(again))
    other = search(mixed, MIXED, evaluations=short, seed=6)
    assert not np.array_equal(first.history[:, ::2], other.history[:, ::2])


class Ring(Restriction):
    def __init__(self):
        self.radius = 0.5

    def sample(self, count, rng):
        return rng.uniform(-0.7, 0.7, (count, 2)) * self.radius

    def distance(self, x):
        return np.maximum(np.hypot(*x.T) - self.radius, 0)

    def grow(self, best):
        self.radius = max(self.radius, float(np.hypot(*best)) + 0.4)


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize("objectives", [1, 2])
def test_a_broken_search_resumes_to_the_same_end(
    search, objectives, batched, tmp_path, monkeypatch
):
    def function(x):
        return np.where(x[..., :1] < -0.4, np.nan, two_wells(x)[..., :objectives])

    def run(recorder, **more):
        more |= {"objectives": objectives, "batched": batched, "restriction": Ring()}
        return search(recorder, SQUARE, evaluations=min(search.budget, 1200) // 2, **more)

    unbroken = Recorder(function)
    expected = run(unbroken)
    monkeypatch.setattr("thalweg.optim._loop._SAVE_SECONDS", 0)
    monkeypatch.setattr("thalweg.optim._loop._SAVE_COST", 1)
    calls = 0
    for _ in range(2):
        broken = Recorder(
            function, stop_after=max(len(unbroken.seen) // 3, 1) - (len(unbroken.seen) < 3)
        )
        with pytest.raises(KeyboardInterrupt):
            run(broken, checkpoint=tmp_path / "state.npz")
        calls += len(broken.seen)
    last = Recorder(function)
    np.testing.assert_equal(
        outcome(run(last, checkpoint=tmp_path / "state.npz")), outcome(expected)
    )
    assert len(last.seen) < len(unbroken.seen) or not calls


def test_feasible_designs_come_first(search):
    def outside_the_disc(x):
        return [np.hypot(x[0] - 1, x[1] - 1) - 0.3]

    result = search(np.sum, SQUARE, constraints=outside_the_disc)
    assert result.feasible and outside_the_disc(result.x)[0] <= 0
    assert result.value < 2 - 0.3 * np.sqrt(2) + 2 * search.tolerance


def test_an_impossible_problem_gives_its_least_violation(search):
    result = search(lambda x: -x[0], SQUARE, constraints=lambda x: 1 + (x**2).sum())
    assert not result.feasible and not len(result.history) and not len(result.front)
    assert result.violation < 1 + search.tolerance


def test_failures_are_recorded_and_never_best(search):
    def fragile(x):
        if x[0] > 1:
            raise ZeroDivisionError("too far east")
        return np.nan if x[1] > 1 else -np.inf if x[1] < -1.5 else ((x - 0.5) ** 2).sum()

    with pytest.warns(RuntimeWarning, match="too far east"):
        result = search(fragile, SQUARE, start=[[2, 0], [0, 2], [0, -2]])
    assert 0 <= result.value < search.tolerance
    assert [failure.reason for failure in result.failures[:3]] == [
        "ZeroDivisionError: too far east",
        "returned NaN",
        "returned infinity",
    ]


def test_a_search_that_only_fails_stops_with_the_reason(search):
    function = Recorder(lambda x: {}["licence"])
    with pytest.raises(SearchError, match="KeyError: 'licence'"):
        search(function, SQUARE)
    assert len(function.seen) <= 100


def test_a_tiny_space_ends(search):
    result = search(lambda x: -x.sum(), [Integer(0, 1), Categorical(3)], evaluations=60)
    assert (result.value, result.evaluations) == (-3, 60) and result.simulations <= 6


def test_restriction_and_repair_bind_every_design(search):
    class Fixed(Ring):
        grow = Restriction.grow

    function = Recorder(np.sum)
    result = search(function, SQUARE, restriction=Fixed(), repair=lambda x, rng: x.round(2))
    seen = np.array(function.seen)
    assert np.hypot(*seen.T).max() <= 0.5 and (seen == seen.round(2)).all()
    assert result.value < -0.55


def test_two_objectives_give_the_front_of_all_that_was_tried(search):
    function = Recorder(two_wells)
    result = search(function, SQUARE, objectives=2, reference=[8, 8])
    values = two_wells(np.array(function.seen))
    beaten = [((values <= row).all(1) & (values < row).any(1)).any() for row in values]
    np.testing.assert_array_equal(result.front, np.unique(values[~np.array(beaten)], axis=0))
    np.testing.assert_array_equal(result.front, two_wells(result.front_x))
    assert 0.85 < result.history[-1, 2] / (64 * 5 / 6) <= 1  # the exact front's hypervolume
