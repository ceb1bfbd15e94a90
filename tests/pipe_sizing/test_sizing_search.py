"""The problem, the operators and the search, against enumeration and published results."""

import numpy as np
import pytest
import ring_network as ring

from thalweg.cli._examples import pipe_sizing
from thalweg.heuristics.pipes import PipeAnnealing, PipeOperators
from thalweg.optim import minimize
from thalweg.problems import load_problem

FRONT = {"objectives": ["cost", "resilience"]}


def problem_of(case, **settings):
    return load_problem(case, settings)


def search(problem, **budget):
    return minimize(problem, method="auto", **budget)


def public(data, folder, name, network, tables=("catalogue", "limits", "pipes"), **settings):
    source = data / "water" / "design" / name
    keys = "".join(f"{key} = '{source / key}.csv'\n" for key in tables)
    case = folder / "case.toml"
    case.write_text(f"kind = 'pipe-sizing'\nnetwork = '{source / network}.inp'\n{keys}")
    return problem_of(case, **settings)


def test_every_design_is_judged_as_by_hand(tmp_path):
    problem = problem_of(ring.write(tmp_path), **FRONT)
    outcome = problem.evaluate(ring.DESIGNS.astype(float), np.zeros(len(ring.DESIGNS)))
    cost, resilience, _, feasible = ring.solve(ring.DESIGNS)
    assert 0 < feasible.sum() < len(feasible)
    assert np.array_equal(outcome.violation == 0, feasible)
    assert np.array_equal(outcome.objectives[:, 0], cost)
    assert -outcome.objectives[feasible, 1] == pytest.approx(resilience[feasible], abs=1e-4)


def test_the_search_finds_the_enumerated_optimum(tmp_path):
    result = search(problem_of(ring.write(tmp_path)), evaluations=600)
    assert result.feasible and result.value == ring.least_cost()


def test_weighted_sums_find_the_enumerated_front(tmp_path):
    cost, resilience, _, feasible = ring.solve(ring.DESIGNS)
    points = sorted(zip(cost[feasible], -resilience[feasible], strict=True))
    front = [p for k, p in enumerate(points) if all(p[1] < other[1] for other in points[:k])]
    result = search(problem_of(ring.write(tmp_path), **FRONT), evaluations=10_000)
    assert result.front == pytest.approx(np.array(front), abs=1e-4)


def test_limits_hold_at_a_peak_between_reports(tmp_path):
    periods = "[PATTERNS]\n1 0.5 1.3 0.8 1\n[TIMES]\nDuration 4\nReport Timestep 2\nReport Start 2"
    result = search(problem_of(ring.write(tmp_path, periods)), evaluations=600)
    assert result.value == ring.least_cost(factor=1.3) > ring.least_cost()


def test_a_maximum_head_can_rule_out_the_largest_pipes(tmp_path):
    cost, _, heads, feasible = ring.solve(ring.DESIGNS)
    feasible &= heads[:, 3] <= ring.GROUND[3] + 38
    assert not feasible[-1]
    (tmp_path / "limits.csv").write_text("junction,max_pressure_m\nD,38\n")
    result = search(problem_of(ring.write(tmp_path), limits="limits.csv"), evaluations=1000)
    assert result.feasible and result.value == cost[feasible].min() > ring.least_cost()


def test_a_pump_adds_to_the_power_that_resilience_is_measured_by(tmp_path):
    """Pumping from 20 m to 60 m is the same as a reservoir at 60 m."""
    case, network = ring.write(tmp_path), tmp_path / "ring.inp"
    pumped = "R 0\n[RESERVOIRS]\nS 20\n[PUMPS]\nP S R HEAD c\n[CURVES]\nc 65 40"
    network.write_text(network.read_text().replace("[RESERVOIRS]\nR 60", pumped))
    design = np.array([[3, 2, 1, 2, 2, 1]])
    outcome = problem_of(case, **FRONT).evaluate(design.astype(float), np.zeros(1))
    assert -outcome.objectives[0, 1] == pytest.approx(ring.solve(design)[1][0], abs=1e-4)


def test_predictions_are_exact_in_a_branched_network(tmp_path):
    case, network = ring.write(tmp_path), tmp_path / "ring.inp"
    network.write_text(network.read_text().replace("DC D C 900 300 120\n", ""))
    problem, errors = problem_of(case), []

    class Watched(PipeAnnealing):
        def tell(self, x, outcome):
            before, sizes = self.energy(self.values, self.violation), self.sizes.copy()
            penalty, change = self.penalty.copy(), self.change.copy()
            self.adapt, started = lambda: None, self.started
            super().tell(x, outcome)
            moved = (self.sizes != sizes).any(axis=1) & started
            rise = self.energy(self.values, self.violation) - before
            errors.extend(((rise - change) / penalty.max(axis=1, initial=1))[moved])
            PipeAnnealing.adapt(self)

    minimize(problem, method=Watched, evaluations=600, repair="none", start="none")
    assert len(errors) > 50 and np.abs(errors).max() < 1e-3  # metres


def test_the_repair_spares_every_feasible_design(tmp_path):
    problem, rng = problem_of(ring.write(tmp_path)), np.random.default_rng(0)
    instance, operators = problem.instance, PipeOperators(problem.instance, problem.largest)
    designs, feasible = ring.DESIGNS.astype(float), ring.solve(ring.DESIGNS)[3]
    repaired = operators.repair(designs, rng)
    assert np.array_equal(repaired[feasible], designs[feasible])
    assert repaired.min(axis=0).tolist() == [3, 0, 0, 0, 0, 0]  # 65 L/s is too fast in 200 mm
    moved = operators.move(repaired, rng)
    assert np.array_equal(moved, operators.repair(instance.space.snap(moved), rng))
    changes = (moved != repaired).sum(axis=1)
    assert changes.max() == 2 and changes.mean() > 1


@pytest.mark.parametrize("objectives", [1, 2])
def test_a_seed_repeats_across_workers_and_resumes(tmp_path, objectives):
    pipe_sizing.write(tmp_path, rows=8, columns=8)  # more pipes than one walk may change
    problem, saved = (
        problem_of(tmp_path / "case.toml", **FRONT if objectives > 1 else {}),
        tmp_path / "search.npz",
    )
    whole = search(problem, evaluations=1500)
    search(problem, workers=2, evaluations=707, checkpoint=saved)
    resumed = search(problem, workers=3, evaluations=1500, checkpoint=saved)
    assert np.array_equal(whole.front_x, resumed.front_x)
    assert np.array_equal(whole.history[-1, 2], resumed.history[-1, 2])
    assert whole.simulations == resumed.simulations == 1500
    other = search(problem, evaluations=1500, seed=1)
    assert not np.array_equal(whole.history[:, 2], other.history[:, 2])


def test_random_designs_are_uniform(tmp_path):
    seen = []
    space = problem_of(ring.write(tmp_path)).space
    note = lambda x: seen.append(x) or x[:, 0]  # noqa: E731
    minimize(note, space, batched=True, method="random", evaluations=40_960)
    counts = np.bincount(np.concatenate(seen).astype(int) @ 4 ** np.arange(6), minlength=4096)
    assert len(counts) == 4096 and counts.var() == pytest.approx(10, rel=0.1)  # Poisson's


@pytest.mark.parametrize(
    ("name", "optimum"), [("shamir", 419_000), ("hanoi", 6_109_620.90), ("blacksburg", 118_250.92)]
)
def test_proven_optima(data, tmp_path, name, optimum):
    constants = {"coefficient": 10.7, "diameter_exponent": 4.8704}
    problem = public(data, tmp_path, name, name, hazen_williams=constants)
    result = search(problem, evaluations=20_000, target=optimum + 0.01)
    assert result.feasible and result.value == pytest.approx(optimum, abs=0.01)


@pytest.mark.parametrize(("name", "network"), [("shamir", "TLN"), ("hanoi", "HAN")])
def test_published_resilience_of_the_largest_pipes(data, tmp_path, name, network):
    problem = public(data, tmp_path, name, network, tables=("catalogue", "limits"), **FRONT)
    outcome = problem.evaluate(problem.space.upper[None], np.zeros(1))
    front = np.loadtxt(data / "water/design" / name / "pareto_front.csv", delimiter=",", skiprows=1)
    assert outcome.objectives[0] * (1e-6, -1) == pytest.approx(front[-1], rel=1e-4)


def test_new_york_builds_six_tunnels(data, tmp_path):
    problem = public(data, tmp_path, "new_york", "NYT")
    result = search(problem, evaluations=10_000, target=38.65e6)
    assert result.value == pytest.approx(38.64e6, abs=0.005e6)  # the best known
    assert np.count_nonzero(result.x) == 6
