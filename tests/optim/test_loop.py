import os
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

from thalweg.optim import (
    Categorical,
    Interrupted,
    Method,
    Outcome,
    Problem,
    SearchError,
    SetupError,
    Space,
    hypervolume,
    igd_plus,
    minimize,
)
from thalweg.optim._fronts import non_dominated

BOX = [(-5, 5)] * 3


def sphere(x):
    return (x**2).sum(axis=-1)


def test_each_budget_ends_a_search():
    assert minimize(sphere, BOX, evaluations=7).evaluations == 7
    reached = minimize(sphere, BOX, evaluations=10**5, target=0.01)
    assert reached.status == "target" and reached.history[-1, 0] == reached.evaluations
    assert reached.value <= 0.01 < reached.history[-2, 2]
    stalled = minimize(lambda x: max(sphere(x), 1), BOX, stall=300)
    assert stalled.status == "stall" and stalled.evaluations == stalled.history[-1, 0] + 300
    timed = minimize(sphere, BOX, time=0.05)
    assert timed.status == "time" and timed.seconds >= 0.05


@pytest.mark.parametrize("method", ["de", "sa", "borg"])
def test_a_time_limit_that_is_not_reached_changes_nothing(method):
    first, second = (minimize(sphere, BOX, method=method, target=1e-4, time=t) for t in (60, 6000))
    assert first.status == "target" and first.value == second.value


def test_a_time_limit_ends_a_search_within_a_long_batch(monkeypatch):
    clock = [0.0]

    def slow(x):
        clock[0] += len(x)
        return sphere(x)

    monkeypatch.setattr("thalweg.optim._loop.perf_counter", lambda: clock[0])
    result = minimize(slow, BOX, batched=True, method="random", options={"batch": 5000}, time=100)
    assert result.status == "time" and 100 <= result.evaluations <= 116


def test_a_front_stops_on_hypervolume_and_on_stalling():
    def line(x):
        return [x[0], 4 - x[0]]

    common = {"objectives": 2, "method": "borg", "reference": [5, 5]}
    assert minimize(line, [(0, 4)], target=16, time=60, **common).history[-1, 2] >= 16
    stalled = minimize(line, [Categorical(5)], stall=500, **common)
    assert stalled.status == "stall" and stalled.history[-1, 2] == 15


def test_one_bad_row_does_not_fail_its_batch():
    def picky(x):
        if (x[:, 0] > 4).any():
            raise ValueError("no")
        return sphere(x)

    with pytest.warns(RuntimeWarning, match="ValueError: no"):
        result = minimize(picky, BOX, batched=True, evaluations=1000, method="random")
    assert 60 < result.failed < 140 and all(failure.x[0] > 4 for failure in result.failures)


@pytest.mark.parametrize(("workers", "batched"), [(1, False), (2, False), (2, True)])
def test_crashes_and_hangs_are_failed_evaluations(workers, batched):
    def hazard(x):
        if (x[..., 0] == 5).any():
            os._exit(3)
        if (x[..., 0] == -5).any():
            time.sleep(600)
        return (x**2).sum(axis=-1)

    common = {"evaluations": 100, "start": [[5, 0, 0], [-5, 0, 0]], "method": "random"}
    result = minimize(hazard, BOX, batched=batched, workers=workers, timeout=1.5, **common)
    reasons = [failure.reason for failure in result.failures]
    assert reasons == ["crashed its process", "passed its time limit of 1.5 s"]
    tame = minimize(lambda x: np.nan if abs(x[0]) == 5 else sphere(x), BOX, **common)
    assert result.value == tame.value


SCRIPT = """
import sys, time
from thalweg.optim import minimize
def slow(x):
    time.sleep(0.01)
    return (x**2).sum()
result = minimize(slow, [(-5, 5)] * 3, evaluations=700, workers=2, checkpoint=sys.argv[1])
print(result.value, result.simulations)
"""


def test_a_killed_script_resumes_and_leaves_no_workers(tmp_path):
    command = [sys.executable, "-c", SCRIPT, tmp_path / "state.npz"]
    process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
    while not command[-1].exists():
        assert process.poll() is None
        time.sleep(0.02)
    workers = psutil.Process(process.pid).children(recursive=True)
    process.kill()
    process.wait()
    expected = minimize(sphere, BOX, evaluations=700)
    assert (
        subprocess.check_output(command, text=True) == f"{expected.value} {expected.simulations}\n"
    )
    left = psutil.wait_procs(workers, timeout=2)[1]
    assert workers and all(one.status() == psutil.STATUS_ZOMBIE for one in left)


def test_ctrl_c_carries_the_best_so_far():
    seen = []

    def impatient(x):
        if len(seen) == 5:
            raise KeyboardInterrupt
        seen.append(sphere(x))
        return seen[-1]

    with pytest.raises(Interrupted) as caught:
        minimize(impatient, BOX, evaluations=100)
    assert caught.value.result.value == min(seen)


@pytest.mark.parametrize("strategy", ["adaptive", "best1bin"])
def test_stopping_at_the_cutoff_changes_nothing(strategy):
    class Steps(Problem):
        space, costly, cut = Space([Categorical(5), (0, 1), Categorical(6)]), True, 0

        def __init__(self, lazy):
            self.lazy = lazy

        def evaluate(self, x, cutoff):
            value = sphere(x - 0.5)
            self.cut += int(value[0] > cutoff[0])
            return Outcome(np.minimum(value, cutoff + 1e-9) if self.lazy else value)

    lazy, options = Steps(True), {"strategy": strategy}
    results = [minimize(one, evaluations=600, options=options) for one in (lazy, Steps(False))]
    assert lazy.cut > 50
    np.testing.assert_array_equal(results[0].history[:, ::2], results[1].history[:, ::2])


@pytest.mark.parametrize("method", ["de", "sa", "rbf", "borg"])
def test_a_move_is_used(method):
    def halve(x, rng):
        return x / 2

    common = {"method": method, "evaluations": 150 if method == "rbf" else 1500}
    cusp, box = lambda x: np.sqrt(np.abs(x)).sum(), [(-1, 9)] * 20
    assert minimize(cusp, box, move=halve, **common).value < minimize(cusp, box, **common).value


def test_a_method_of_ones_own_gets_checkpoints(tmp_path):
    class Shrink(Method):
        def __init__(self, task, rng, *, rate: float = 0.9):
            super().__init__(task, rng)
            self.centre, self.reach, self.rate = np.ones(3), 1.0, rate

        def ask(self):
            return self.task.space.snap(self.rng.normal(self.centre, self.reach, (10, 3)))

        def tell(self, x, outcome):
            self.centre, self.reach = x[outcome.objectives.argmin()], self.reach * self.rate

    common = {"method": Shrink, "options": {"rate": 0.8}}
    minimize(sphere, BOX, evaluations=95, checkpoint=tmp_path / "a.npz", **common)
    resumed = minimize(sphere, BOX, evaluations=300, checkpoint=tmp_path / "a.npz", **common)
    assert resumed.value == minimize(sphere, BOX, evaluations=300, **common).value < 1e-3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "nsga"}, "Did you mean 'nsga2'"),
        ({"options": {"population": 2}}, "population = 2"),
        ({"options": {"crossover": 0.5}}, "best1bin"),
        ({"evaluations": None, "target": 0}, "sure to end"),
        ({"evaluations": 0}, "positive"),
        ({"start": [9, 9, 9]}, "legal designs"),
        ({"method": "borg", "options": {"epsilons": [1, 1]}}, "epsilons"),
        ({"method": "nsga2", "move": lambda x, rng: x}, "takes no move"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(SetupError, match=message):
        minimize(sphere, BOX, **{"evaluations": 10, **arguments})


def test_a_wrong_number_of_objectives_is_named():
    with pytest.raises(SearchError, match="objectives=1"):
        minimize(lambda x: x[:2], BOX, evaluations=10)


def test_another_searchs_checkpoint_is_refused(tmp_path):
    path = tmp_path / "state.npz"
    minimize(sphere, BOX, evaluations=10, checkpoint=path)
    with pytest.raises(SetupError, match="another seed"):
        minimize(sphere, BOX, evaluations=10, checkpoint=path, seed=1)
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(SetupError, match="not a readable checkpoint"):
        minimize(sphere, BOX, evaluations=10, checkpoint=path)


def test_indicators_by_hand():
    assert hypervolume([[1, 3], [2, 1], [9, 0]], [4, 4]) == 7
    assert igd_plus([[1, 3], [2, 1]], [[1, 2], [3, 3]]) == 0.5


@pytest.mark.parametrize("objectives", [2, 3, 5])
def test_a_large_front_is_thinned_but_keeps_its_extremes_and_volume(objectives):
    points = np.random.default_rng(0).dirichlet(np.ones(objectives), 3000)
    kept = points[non_dominated(points, 500)]
    assert 350 < len(kept) <= 500
    np.testing.assert_array_equal(kept.min(axis=0), points.min(axis=0))
    assert hypervolume(kept, [1] * objectives) > hypervolume(points[: len(kept)], [1] * objectives)
