import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from thalweg.problems._bounds import Bounds
from thalweg.problems._search_keys import SolvedSearch
from thalweg.problems.pole_drainage._streams import OUTFALL, Streams
from thalweg.problems.pole_drainage.exact._milp import Drainage, Works


def random_tree(rng, size=7):
    below = np.array([OUTFALL, *(rng.integers(link) for link in range(1, size))])
    streams = Streams(list(map(str, range(size))), [], below, {})
    runoff = rng.uniform(1, 10, size)
    flow = streams.gathered(runoff)
    capacities = rng.uniform(2, 12, size) * (rng.random(size) < 0.9), rng.uniform(8, 40, size)
    works = Works(flow, *capacities, *rng.uniform(1, 20, (2, size)), rng.uniform(1, 5, size))
    return streams, works, runoff, flow * rng.uniform(0.1, 0.6, size) * (rng.random(size) < 0.4)


def enumerated(streams, works, runoff, limits):
    """Every set of drains, each tried with (10) to (14) in stream, drain and pipe flows."""
    size = len(runoff)
    through = np.eye(size) - (streams.below == np.c_[:size])
    balances = np.block(
        [[through, np.eye(size), 0 * through], [0 * through, -np.eye(size), through]]
    )
    plans = []
    for drains in map(np.array, itertools.product([0, 1], repeat=size)):
        pipes = streams.gathered(drains) > 0
        most = np.concatenate([limits, drains * works.drain_capacity, pipes * works.pipe_capacity])
        plans.append((works.drain_cost @ drains + works.pipe_cost @ pipes, most))
    for cost, most in sorted(plans, key=lambda plan: plan[0]):
        sides = {"A_eq": balances, "b_eq": [*runoff, *0 * runoff]}
        if linprog(0 * most, **sides, bounds=np.c_[0 * most, most]).success:
            return cost
    return None


@pytest.mark.parametrize("seed", range(40))
def test_the_milp_and_the_recursion_equal_enumeration(seed):
    streams, works, runoff, need = random_tree(np.random.default_rng(seed))
    drainage, bounds = Drainage(streams, works, need), Bounds(SolvedSearch())
    recursion = Bounds(SolvedSearch())
    drainage.start(recursion)
    everywhere = drainage.plan(works.drain_capacity > 0).without_idle()  # the MILP is on its own
    bounds.found(everywhere.drains, everywhere.cost(works))
    drainage.solve(bounds)
    assert bounds.proven
    expected = enumerated(streams, works, runoff, works.flow - need)
    assert (expected is not None) == np.allclose(drainage.attainable, need)
    if expected is None:
        expected = enumerated(streams, works, runoff, works.flow - drainage.attainable)
    assert [bounds.best, recursion.best] == pytest.approx([expected] * 2)

    plan = drainage.plan(bounds.design)
    assert (plan.drained <= works.drain_capacity + 1e-6).all()
    assert (plan.piped <= np.minimum(works.pipe_capacity, works.flow) + 1e-6).all()
    assert (plan.piped >= drainage.attainable - 1e-6).all()


def test_a_thinned_recursion_stays_feasible_and_near_the_optimum(monkeypatch):
    monkeypatch.setattr("thalweg.problems.pole_drainage.exact._recursion._MOST_PLANS", 8)
    for seed in range(5):
        streams, works, _, need = random_tree(np.random.default_rng(seed), 60)
        works = works._replace(pipe_capacity=np.full(60, np.inf))
        drainage, bounds = Drainage(streams, works, need), Bounds(SolvedSearch())
        drainage.start(bounds)
        first = bounds.best
        assert (drainage.plan(bounds.design).piped >= drainage.attainable - 1e-6).all()
        drainage.solve(bounds)
        assert bounds.proven and first < 1.05 * bounds.best
