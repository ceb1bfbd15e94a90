import numpy as np
import pytest
from literal_program import least_cost, least_loss, random_nexus, random_storms
from scipy import stats

from thalweg.problems._bounds import Bounds
from thalweg.problems._search_keys import SolvedSearch
from thalweg.problems.hardening._hurricanes import line_failure, mean_scenario, sample
from thalweg.problems.hardening._losses import estimates, losses
from thalweg.problems.hardening._schema import MPH, Distribution, Transmission
from thalweg.problems.hardening.exact._planner import Planner
from thalweg.problems.hardening.exact._program import Choices

ODDS = np.array([11, 8, 6, 3, 3]) / 31


@pytest.fixture
def solve():
    def solve(nexus, storms, max_loss, whole):
        bounds = Bounds(SolvedSearch())
        planner = Planner(Choices(nexus, storms, whole), max_loss, bounds)
        planner.start()
        planner.solve()
        assert bounds.proven
        return bounds

    return solve


def attainable(rng, nexus):
    every = np.ones(len(nexus.start))
    return least_loss(nexus, every, every) + rng.uniform(0.001, 0.3)


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("printed", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_the_compact_form_equals_the_literal_one(seed, printed, whole, solve):
    rng = np.random.default_rng(seed)
    nexus = random_nexus(rng, printed)
    storms, limit = random_storms(rng, nexus), attainable(rng, nexus)
    found = solve(nexus, storms, limit, whole)
    assert found.best == pytest.approx(least_cost(nexus, storms, limit, whole), rel=1e-5)
    assert max(least_loss(nexus, found.design, 1 - hit) for hit in storms.hit) <= limit + 1e-5
    assert not whole or set(found.design) <= {0, 1}


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_so_does_the_expected_value_problem(seed, whole, solve):
    rng = np.random.default_rng(seed)
    nexus = random_nexus(rng)
    chances = np.minimum(rng.uniform(0.5, 1.2, len(nexus.start)) ** np.c_[5:0:-1], 1)
    mean, limit = mean_scenario(chances, ODDS), attainable(rng, nexus)
    expected = least_cost(nexus, mean, limit, whole)
    assert solve(nexus, mean, limit, whole).best == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("printed", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_losses_equal_those_of_equation_25(seed, printed):
    rng = np.random.default_rng(seed)
    nexus = random_nexus(rng, printed)
    storms, plan = random_storms(rng, nexus), rng.choice([0, 0.1, 0.4, 1], len(nexus.start))
    found = losses(nexus, nexus.capacity_with(plan, 1), storms.hit)[:, 0]
    expected = [least_loss(nexus, plan, 1 - hit) for hit in storms.hit]
    assert found == pytest.approx(expected, abs=1e-6)


def test_fragility_worked_by_hand():
    # At 150 mph, 0.0001 e^6.315 = 0.05528 of poles fail, and 2e-7 e^12.51 = 0.05421 of towers.
    gusts = np.array([150, 250]) * MPH
    on_poles = line_failure(Distribution(), gusts, np.array([42, 420]))
    assert on_poles == pytest.approx(np.array([[0.05528, 0.4337], [1, 1]]), rel=1e-3)
    assert line_failure(Transmission(), gusts, np.array([460]))[0] == pytest.approx(0.1055, 1e-3)


def test_every_category_is_sampled_and_keeps_its_weight():
    chances = np.outer([0.1, 0.2, 0.4, 0.6, 0.9], np.ones(2000))
    storms = sample(chances, [0.9, 0.06, 0.03, 0, 0.01], 20, [0])
    assert np.bincount(storms.category).tolist() == [17, 1, 1, 0, 1]
    assert np.bincount(storms.category, storms.probability) == pytest.approx(
        [0.9, 0.06, 0.03, 0, 0.01]
    )
    assert storms.hit.mean(axis=1) == pytest.approx(chances[storms.category, 0], abs=0.04)


def test_intervals_hold_the_true_mean_19_times_in_20():
    chances = np.outer([0.05, 0.2, 0.4, 0.6, 0.9], np.ones(30))
    truth, held = ODDS @ chances[:, 0], 0
    for seed in range(400):
        storms = sample(chances, ODDS, 40, [seed], least=2)
        lost = np.tile(storms.hit.mean(axis=1), (3, 1)).T
        found = estimates(storms, lost)
        held += found["all"].low <= truth <= found["all"].high
    assert held / 400 == pytest.approx(0.95, abs=0.03)
    interval = stats.ttest_1samp(lost[storms.category == 1, 0], 0).confidence_interval()
    assert (found["2"].low, found["2"].high) == pytest.approx(tuple(interval))
