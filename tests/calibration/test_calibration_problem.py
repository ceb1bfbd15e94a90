"""A calibration as a problem: for a user's methods, operators and outside optimizers."""

import csv
import json
import pickle

import numpy as np
import pytest
from helpers import thalweg
from numpy.testing import assert_allclose, assert_equal
from scipy.optimize import least_squares

from thalweg.cli import write_example
from thalweg.experiments import calibrate, open_run, record_run
from thalweg.optim import minimize
from thalweg.problems import load_problem

pytestmark = pytest.mark.usefixtures("no_pictures")

TRUTH = [95, 135, 1.15]
PLUGIN = """
import numpy as np
from thalweg.optim import Method, Restriction

class Secant(Method):
    needs_outputs = ("residuals",)

    def __init__(self, task, rng):
        super().__init__(task, rng)
        self.point = task.start[0]

    def ask(self):
        near = self.point + self.rng.normal(0, 0.03, (5, len(self.point)))
        return self.task.space.snap(np.vstack([self.point, near]))

    def tell(self, x, outcome):
        x, rows = x[outcome.violation == 0], outcome.outputs["residuals"][outcome.violation == 0]
        shares = np.linalg.lstsq((rows[1:] - rows[0]).T, -rows[0], rcond=1e-3)[0]
        self.point = np.clip(x[0] + shares @ (x[1:] - x[0]), 0.1, 0.9)

class Inside(Restriction):
    def sample(self, count, rng):
        return rng.uniform(0.1, 0.9, (count, 3))

    def distance(self, x):
        return np.maximum(abs(x - 0.5).max(axis=1) - 0.45, 0)

def thousandths(x, rng):
    return x.round(3)

def middle(problem):
    return np.full(len(problem.variable_names), 0.5)
"""
OWN = {"method": "Secant", "restriction": "Inside", "repair": "thousandths", "start": "middle"}


@pytest.fixture
def town(tmp_path):
    return write_example("calibrate-epanet", tmp_path / "town")


def table(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_the_objective_is_named_for_what_evaluate_returns(town, tmp_path):
    problem = load_problem(town).with_outputs("predictions")
    outcome = problem.evaluate([0.2, 0.5, 0.7])
    problem.write([0.2, 0.5, 0.7], tmp_path / "out")
    rows = table(tmp_path / "out/fit.csv")
    names = np.array([row["observation"] for row in rows])
    seen, after = (np.array([float(row[key]) for row in rows]) for key in ("observed", "after"))
    nse = [
        1 - np.mean((after - seen)[names == name] ** 2) / seen[names == name].var()
        for name in set(names)
    ]
    assert (problem.objective_names, problem.objective_senses) == (["1-nse"], ["min"])
    assert outcome.objectives[0, 0] == pytest.approx(1 - np.mean(nse), rel=1e-4)
    assert problem.reported(outcome.objectives)[0, 0] == pytest.approx(np.mean(nse), rel=1e-4)
    assert_allclose([problem.observed, outcome.outputs["predictions"][0]], [seen, after], rtol=1e-6)
    written = [float(row["value"]) for row in table(tmp_path / "out/parameters.csv")]
    assert_allclose(problem.values([0.2, 0.5, 0.7]), written)
    copied = pickle.loads(pickle.dumps(problem))
    assert_equal(copied.evaluate([0.2, 0.5, 0.7]).objectives, outcome.objectives)


def test_a_held_parameter_has_a_value_but_no_variable(town):
    ranges = {"parameter.1.range": [90, 90], "parameter.2.range": [2, 200]}
    problem = load_problem(town, ranges | {"parameter.3.range": [1, 2], "metric": "rmse"})
    assert problem.variable_names == problem.parameter_names[1:]
    assert problem.objective_names == ["rmse"]
    assert_allclose(problem.values([[0.5, 0.5], [0, 1]]), [[90, 20, 1.5], [90, 2, 2]])


@pytest.mark.parametrize("front", [False, True])
def test_minimize_searches_as_the_command_does_and_tables_have_the_metric(town, tmp_path, front):
    keys = {"metric": "kge", "front": front, "screening": 0, "search.evaluations": 40}
    run = calibrate(town, tmp_path / "run", settings=keys | {"search.keep_evaluations": True})
    problem = load_problem(town, keys)
    result = minimize(problem, method="auto", evaluations=40)
    assert all(name.startswith("1-kge") for name in problem.objective_names)
    best = max(
        float(row[problem.objective_names[0][2:]]) for row in table(run.folder / "evaluations.csv")
    )
    assert best == pytest.approx(1 - result.front[:, 0].min())
    assert_equal(run.history[:, 0], result.history[:, 0])


def test_scipy_fits_the_residuals_into_a_run_folder(town, tmp_path):
    with record_run(town, tmp_path / "run", method="trf") as problem:
        problem = problem.with_outputs("residuals")
        least_squares(
            lambda x: problem.evaluate(x).outputs["residuals"][0],
            problem.start,
            bounds=(0, 1),
            diff_step=1e-2,
        )
    run = open_run(tmp_path / "run")
    assert_allclose([one["value"] for one in run.result["parameters"]], TRUTH, rtol=0.01)
    assert run.history[-1, 2] == pytest.approx(run.result["objectives"]["nse"])


def test_screening_keeps_the_variables_that_an_operator_expects(town, tmp_path):
    keys = {"parameter.1.range": [95, 95.0001], "screening": 2, "search.evaluations": 30}
    run = calibrate(town, tmp_path / "run", settings=keys | {"search.start": np.full(3, 0.5)})
    assert any("left no parameter out" in one for one in run.result["warnings"])


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as made:
        yield made.scheduler_address


@pytest.mark.parametrize("engine", ["thalweg", "epanet"])
def test_a_plugin_calibrates_alike_on_workers_and_resumed_on_dask(town, tmp_path, cluster, engine):
    (plugin := tmp_path / "mine.py").write_text(PLUGIN)
    keys = {f"search.{key}": name for key, name in OWN.items()} | {"engine": engine, "screening": 0}

    def run(name, evaluations, **more):
        settings = keys | {"search.evaluations": evaluations, "search.keep_evaluations": True}
        return calibrate(town, tmp_path / name, settings=settings, plugins=[plugin], **more)

    whole = run("whole", 20, workers=2)
    run("parts", 9, workers=1)
    parts = run("parts", 20, resume=True, scheduler=cluster)
    for key in "objectives", "parameters", "simulations", "engine":
        assert parts.result[key] == whole.result[key]
    assert whole.result["objectives"]["nse"] > 0.98 > whole.result["baseline"]["nse"]
    x = np.array([[*row.values()][-3:] for row in table(parts.folder / "evaluations.csv")], float)
    assert_equal([x[0], *x], [[0.5] * 3, *x.round(3)])


def test_the_command_takes_a_plugin(town, tmp_path):
    (plugin := tmp_path / "mine.py").write_text(PLUGIN)
    keys = [part for key, name in OWN.items() for part in ("--set", f"search.{key}={name}")]
    done = thalweg("calibrate", town, "--plugin", plugin, *keys, "--out", tmp_path / "run")
    assert done.returncode == 0, done.stderr
    result = json.loads((tmp_path / "run/result.json").read_text())
    assert_allclose([one["value"] for one in result["parameters"]], TRUTH, rtol=0.02)
