"""A researcher's own methods, operators, problems and kinds, from a file and as objects."""

import csv
import pickle
import shutil
import sys
from functools import partial
from pathlib import Path

import gadgets
import numpy as np
import pytest
from helpers import stored_case, thalweg

from thalweg.experiments import open_run, optimize, sweep
from thalweg.formats import InputError
from thalweg.optim import FunctionProblem, Method, Outcome, Problem, Space, minimize
from thalweg.problems import load_case, load_problem

pytestmark = pytest.mark.usefixtures("no_pictures")
KEPT = {"search.evaluations": 120, "search.keep_evaluations": True}


@pytest.fixture
def case(tmp_path):
    return stored_case("pipe-sizing", tmp_path / "case")


@pytest.fixture
def plugin(tmp_path):
    return Path(shutil.copy(gadgets.__file__, tmp_path / "mine.py"))


def table(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def evaluated(run, names=None):
    """The designs that were simulated."""
    rows = [row for row in table(run.folder / "evaluations.csv") if row["cost"]]
    return np.array([[row[name] for name in names or list(row)[3:]] for row in rows], float)


def test_a_method_is_the_same_by_object_by_name_and_on_the_command_line(case, plugin, tmp_path):
    keys = {"search.evaluations": 200, "search.options.step": 0.1}
    direct = minimize(
        load_problem(case), method=gadgets.HillClimb, options={"step": 0.1}, evaluations=200
    )
    runs = [
        optimize(case, tmp_path / "a", settings=keys | {"search.method": gadgets.HillClimb}),
        optimize(
            case, tmp_path / "b", settings=keys | {"search.method": "HillClimb"}, plugins=[plugin]
        ),
    ]
    options = "--method", "HillClimb", "--evaluations", 200, "--set", "search.options.step=0.1"
    done = thalweg("optimize", case, "--out", tmp_path / "c", "--plugin", plugin, *options)
    assert done.returncode == 0, done.stderr
    for run in *runs, open_run(tmp_path / "c"):
        assert run.result["case"]["search"]["method"] == "HillClimb"
        np.testing.assert_array_equal(run.history[:, ::2], direct.history[:, ::2])


@pytest.mark.parametrize("key", ["search.method", "search.restriction", "search.repair", "kind"])
@pytest.mark.parametrize("name", ["evil.py", "evil:Thing", "evil.Thing", "./evil.py:Thing", "evil"])
def test_a_case_cannot_cause_an_import(case, key, name, monkeypatch):
    case.with_name("evil.py").write_text("open(__file__ + '.ran', 'w')\nclass Thing: pass\n")
    monkeypatch.syspath_prepend(case.parent)
    monkeypatch.chdir(case.parent)
    with pytest.raises(InputError, match=f"{key}: unknown.*--plugin"):
        load_case(case, {key: name})
    assert "evil" not in sys.modules and not case.with_name("evil.py.ran").exists()


@pytest.mark.parametrize("method", ["auto", "de", "nsga2", "HillClimb"])
def test_operators_bind_any_method(case, plugin, method, tmp_path):
    keys = KEPT | {"search.method": method, "search.repair": "even", "search.start": "none"}
    keys |= {"search.restriction": "UpperPart", "search.restriction.share": 0.3}
    designs = evaluated(optimize(case, tmp_path / "run", settings=keys, plugins=plugin))
    space = load_problem(case).space
    assert len(designs) and (designs >= space.from_unit(np.full(len(space), 0.3))).all()
    assert ((designs % 2 == 0) | (designs == space.upper)).all()


def test_each_default_operator_can_be_removed_or_named(case, tmp_path):
    def history(name, **slots):
        keys = {"search.method": "de", "search.evaluations": 300}
        keys |= {key if key == "operators" else f"search.{key}": one for key, one in slots.items()}
        return optimize(case, tmp_path / name, settings=keys).history[:, ::2].tolist()

    ours = {"repair": "pipe-repair", "move": "pipe-move", "start": "largest-pipes"}
    assert history("usual") == history("named", operators=False, **ours)
    assert history("off", operators=False) == history("none", **dict.fromkeys(ours, "none"))
    assert history("no move", move="none") != history("again")


def test_an_encoding_changes_the_variables_and_not_the_design_s_files(case, tmp_path):
    keys = KEPT | {"search.encoding": gadgets.TwoHalves}
    run = optimize(case, tmp_path / "run", settings=keys)
    sized = [row["diameter_mm"] for row in table(run.folder / "design.csv") if row["sized"] == "1"]
    assert run.result["feasible"] and evaluated(run).shape[1] == 2 >= len(set(sized))
    problem = load_problem(case, keys)
    problem.write([1, 1], tmp_path / "largest")
    assert (
        len(
            {
                row["diameter_mm"]
                for row in table(tmp_path / "largest/design.csv")
                if row["sized"] == "1"
            }
        )
        == 1
    )


def test_the_table_of_evaluations_is_true_and_outlasts_a_resumption(case, tmp_path):
    keys = KEPT | {"search.method": "random"}
    optimize(case, tmp_path / "run", settings=keys | {"search.evaluations": 50})
    run, problem = optimize(case, tmp_path / "run", settings=keys, resume=True), load_problem(case)
    rows, outcome = (
        table(run.folder / "evaluations.csv"),
        problem.evaluate(evaluated(run, problem.variable_names)),
    )
    assert [int(row["evaluation"]) for row in rows] == list(range(1, 121))
    assert [float(row["cost"]) for row in rows] == outcome.objectives[:, 0].tolist()
    assert [float(row["violation"]) for row in rows] == pytest.approx(outcome.violation)


@pytest.mark.parametrize("changed", ["mine.py", "helper.py"])
def test_a_changed_plugin_is_a_changed_input(case, plugin, changed, tmp_path):
    plugin.write_text("import helper\n" + plugin.read_text())
    plugin.with_name("helper.py").write_text("STEP = 1\n")

    def run(name, evaluations):
        keys = {"search.method": "HillClimb", "search.evaluations": evaluations}
        return optimize(case, tmp_path / name, settings=keys, plugins=[plugin], resume=True)

    run("broken", 75)
    assert run("broken", 200).history[:, ::2].tolist() == run("whole", 200).history[:, ::2].tolist()
    with plugin.with_name(changed).open("a") as file:
        file.write("STEP = 2\n")
    with pytest.raises(InputError, match=r"code of search\.method differs"):
        run("broken", 300)


def test_a_repair_s_own_state_is_resumed(tmp_path):
    class Shrinking:
        def __init__(self):
            self.reach = 5.0

        def __call__(self, x, rng):
            self.reach *= 0.9
            return x.clip(-self.reach, self.reach) + 1

    def run(evaluations, **more):
        common = {"method": "random", "options": {"batch": 10}, "repair": Shrinking()}
        return minimize(gadgets.sphere, [(-5, 5)] * 3, evaluations=evaluations, **common, **more)

    run(55, checkpoint=tmp_path / "state.npz")
    assert run(200, checkpoint=tmp_path / "state.npz").value == run(200).value


@pytest.mark.parametrize(
    ("source", "keys", "said"),
    [
        ("x = (", {}, r"mine\.py: line 1: SyntaxError"),
        ("\nimport nothing_such", {}, r"mine\.py: line 2: ModuleNotFoundError"),
        ("def de(task, rng): pass", {"search.method": "de"}, "both ours and a plug-in's"),
        ("", {"search.method": "HillClim"}, "Did you mean 'HillClimb'"),
        ("", {"search.method": "HillClimb", "search.options.stp": 1}, "Did you mean 'step'"),
        ("", {"search.restriction": {"name": "UpperPart", "share": "x"}}, "share = 'x'"),
        ("", {"search.restriction": "TwoHalves"}, "TwoHalves is no restriction"),
        ("", {"search.encoding": "UpperPart"}, "UpperPart is no encoding"),
        ("class A:\n def __init__(self, streets): pass", {"search.move": "A"}, "takes `streets`"),
        ("", {"search.method": "pipe-front"}, "for cost alone"),
    ],
)
def test_mistakes_are_named(case, plugin, source, keys, said, tmp_path):
    if source:
        plugin.write_text(source)
    with pytest.raises(InputError, match=said):
        optimize(case, tmp_path / "run", settings=keys, plugins=[plugin])


def test_a_plugin_may_hold_numba_kernels(plugin, tmp_path):
    plugin.write_text(
        "import numba\n@numba.njit(cache=True)\ndef bowl(x):\n    return (x**2).sum()\n"
    )
    keys = {"bounds": [[1, 2]] * 2, "search.evaluations": 300}
    for workers in 1, 2:
        run = optimize(
            "bowl", tmp_path / f"{workers}", settings=keys, plugins=[plugin], workers=workers
        )
        assert run.result["objectives"]["value"] == pytest.approx(2, abs=0.01)


def test_a_maximised_problem_of_one_s_own_is_a_case(plugin, tmp_path):
    keys = {"options.top": 7, "search.evaluations": 5000, "search.target": 6.999}
    run = optimize("Hill", tmp_path / "run", settings=keys, plugins=[plugin])
    assert run.result["stopped_by"] == "target" and 6.999 <= run.result["objectives"]["height"] <= 7
    assert (np.diff(run.history[:, 2]) > 0).all()
    assert run.result["objective_types"]["height"]["sense"] == "max"
    assert [row["variable"] for row in table(run.folder / "design.csv")] == ["east", "north"]
    again = pickle.loads(pickle.dumps(load_problem("Hill", plugins=[plugin])))
    assert again.evaluate([[1, 1]]).objectives.tolist() == [[-10]]


def test_own_problems_are_swept_beside_ours_and_told_apart(case, tmp_path):
    def keys(top):
        wells = FunctionProblem(lambda x: [x[0] ** 2, (x[0] - 2) ** 2], [(-3, 3)], objectives=2)
        methods = ["de", gadgets.HillClimb, partial(gadgets.HillClimb, step=0.05)]
        common = {"set": {"search.evaluations": 100}, "vary": {"search.method": methods}}
        return {"case": [case, gadgets.Hill(top), wells], **common}

    run = sweep(keys(5), tmp_path / "out", workers=1)
    rows = table(run.folder / "runs.csv")
    assert run.result["runs"] == {"finished": 9}
    assert {row["search.method"] for row in rows} == {"de", "HillClimb", "HillClimb(step=0.05)"}
    assert all(4 < float(row["height"]) <= 5 for row in rows if row["case"] == "Hill")
    assert len(table(run.folder / rows[-1]["folder"] / "front.csv")) > 5
    again = sweep(keys(6), tmp_path / "out", workers=1, resume=True)
    assert "6 of them earlier" in again.result["summary"][0]


class Levels(Problem):
    """It has a coarse version, and gives its residuals."""

    space = Space([(-1, 1)] * 2)

    def __init__(self, cost=1.0, costly=False):
        self.simulation_cost, self.costly = cost, costly

    def coarser(self):
        return [Levels(0.125)]

    def screen(self, x):
        return np.maximum(x[:, 0] - 0.5, 0)

    def evaluate(self, x, cutoff):
        if (x[:, 0] < -0.8).any():
            return Outcome.failure(1, "too far west") if len(x) == 1 else 1 / 0
        return Outcome((x**2).sum(axis=1), outputs={"residuals": x})


class Sifting(Method):
    def ask(self):
        trials, problem = self.rng.uniform(-1, 0.5, (16, 2)), self.task.problem
        problem.coarser()[0].evaluate(trials)
        problem.evaluate(trials[:3])
        return np.vstack([[[0.9, 0], [-0.9, 0], [0.1, 0.2]], trials[:2].clip(-0.8)])

    def tell(self, x, outcome):
        expected = np.where([[1], [1], [0], [0], [0]], np.nan, x)
        np.testing.assert_array_equal(outcome.outputs["residuals"], expected)


@pytest.mark.parametrize("costly", [False, True])
def test_outputs_reach_a_method_and_all_that_it_simulates_is_counted(costly, tmp_path):
    common = {"method": Sifting, "checkpoint": tmp_path / "state.npz"}
    minimize(Levels(costly=costly), evaluations=9, **common)
    result = minimize(Levels(costly=costly), evaluations=20, **common)
    asked = 4 * 4 - 3 * costly  # a design that failed is not simulated again
    assert (result.simulations, result.weighted_simulations) == (12 + asked, 12 + asked + 64 / 8)
    assert result.history_simulations[0] == pytest.approx(2 + 3 + 2, abs=0.5)
