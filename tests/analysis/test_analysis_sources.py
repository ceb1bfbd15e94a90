"""Results, outside runs, users' problems and both formats, side by side."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from made_runs import make_run, make_sweep
from pytest import approx

from thalweg.cli import write_example
from thalweg.experiments import analysis, optimize, record_run, report, sweep
from thalweg.formats import InputError
from thalweg.optim import Outcome, Problem, Space, minimize
from thalweg.problems import load_problem

FORMAT_1 = Path(__file__).parents[1] / "format_1"
YIELD, LOSS = r"=yield: $\bad{$ <b>", "loss:total"


class Hill(Problem):
    space, objective_names, objective_senses = Space([(-1, 1)] * 2), [YIELD], ["max"]

    def __init__(self, top=10.0):
        self.top = top

    def evaluate(self, x, cutoff):
        return Outcome((x**2).sum(axis=1) - self.top)


class Ridge(Problem):
    space, objectives = Space([(0, 1)] * 2), 2
    objective_names, objective_senses = [LOSS, YIELD], ["min", "max"]
    variable_names = f"{LOSS}:a", "b"

    def evaluate(self, x, cutoff):
        return Outcome(np.column_stack([x[:, 0] + x[:, 1], -np.sqrt(x[:, 0])]))


def halved(x, rng, *, share: float = 0.5):
    return x * share


def stored(case, out, method="de", **search):
    keys = {"method": method, "evaluations": 60} | search
    settings = {f"search.{key}": value for key, value in keys.items()}
    return optimize(case, out, settings=settings, workers=1)


def labels(source):
    return [[group.label for group in block.groups] for block in analysis.load(source).blocks]


@pytest.fixture(autouse=True)
def no_pages(monkeypatch):
    monkeypatch.setattr("thalweg.experiments._report.write_report", lambda *_: None)


def test_results_are_grouped_by_method_or_label_and_keep_their_sense():
    results = [
        minimize(Hill(), method=method, seed=seed, evaluations=count)
        for method, count in [("random", 5), ("de", 600)]
        for seed in (3, 4)
    ]
    runs = analysis.runs(results)
    assert runs["search.method"].tolist() == ["random", "random", "de", "de"]
    assert runs["seed"].tolist() == [3, 4, 3, 4]
    assert runs["value"].tolist() == approx([10 - one.x @ one.x for one in results])
    table = analysis.summary({"few": results[:2], "many": results[2:]})
    assert (table["against"][1], table["a12"][1]) == ("few", 1)
    best = analysis.convergence(results[2], "simulations")["median"]
    assert best.is_monotonic_increasing and best.iloc[-1] == approx(10, abs=0.01)


@pytest.mark.parametrize("problem", [Hill, Ridge])
def test_a_result_and_the_folder_of_the_same_search_agree(problem, tmp_path):
    run = stored(problem(), tmp_path / "run", "random")
    both = analysis.load(
        [run, {"again": minimize(problem(), method="random", evaluations=60, seed=0)}]
    )
    assert [[group.label for group in one.groups] for one in both.blocks] == [["random", "again"]]
    assert np.ptp(analysis.summary(both)["mean"]) == approx(0, abs=1e-6)
    steps = analysis.convergence(both, "simulations").set_index("search.method")
    assert steps.loc["again"].to_numpy() == approx(steps.loc["random"].to_numpy())


def test_a_users_names_stay_text(tmp_path):
    runs = [stored(Hill(), tmp_path / "hill"), stored(Ridge(), tmp_path / "ridge", "random")]
    (axes,) = analysis.plot_fronts(runs).axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == (LOSS, YIELD)
    assert axes.lines[0].get_ydata().min() > 0
    assert analysis.plot_convergence(runs).axes[0].get_ylabel() == YIELD
    page = (report(runs, tmp_path / "report").folder / "report.html").read_text("utf-8")
    assert "<b>" not in page and "&lt;b&gt;" in page


def test_fronts_compare_as_they_are_only_from_one_reference_point(tmp_path):
    def unit(runs):
        return analysis.plot_convergence(runs).axes[0].get_ylabel()

    case = write_example("pipe-sizing", tmp_path)
    settings = {"objectives": ["cost", "resilience"], "search.evaluations": 200}
    run, problem = optimize(case, tmp_path / "run", settings=settings), load_problem(case, settings)
    usual, other = (
        minimize(problem, evaluations=200, start=problem.space.upper, reference=reference)
        for reference in (None, [1e9, 1])
    )
    assert "resilience" in unit([run, usual]) and "resilience" in unit([other, other])
    assert "%" in unit([run, other]) and "%" in unit([usual, other])


def test_different_problems_never_share_a_panel(tmp_path):
    runs = [
        stored(Hill(top), tmp_path / f"{top}{way}", way) for top in (1, 2) for way in ("de", "sa")
    ]
    assert labels(runs) == [["de", "sa"]] * 2
    assert analysis.summary(runs)["case"].tolist() == ["Hill", "Hill", "Hill-2", "Hill-2"]
    with pytest.raises(InputError, match="several problems"):
        analysis.load([runs, minimize(Hill(), evaluations=9)])
    plain = [minimize(np.sum, [(0, 1)] * size, evaluations=9, seed=size) for size in (2, 3)]
    assert len(labels([plain, minimize(Hill(), evaluations=9), runs[0]])) == 2
    assert "2 and 3 variables" in analysis.load(plain).warnings[0]


@pytest.mark.parametrize("given", [{"a": "folder"}, [3.5]])
def test_what_is_no_run_is_refused(given):
    with pytest.raises(TypeError, match="Result"):
        analysis.load(given)


def test_outside_runs_stand_beside_a_sweep_whatever_their_names(tmp_path):
    keys = {"case": Hill(), "seeds": 2, "vary": {"search.method": ["de", "sa"]}}
    settings, names = {"search.evaluations": 60}, ["de", "/opt/ga", "None", "_x"]
    folders = [sweep(keys, tmp_path / "sweep", settings=settings, workers=1)]
    for at, name in enumerate(names):
        folders.append(tmp_path / str(at))
        with record_run(Hill(), folders[-1], method=name, settings=settings) as problem:
            problem.evaluate([[1, 1], [0, 1], [1, 0]])
    assert labels(folders) == [["de", "sa", "de (outside)", *names[1:]]]
    assert analysis.time_to_target(folders, 9)["simulations"].tolist()[4:] == [2] * 4


def test_outside_runs_with_budgets_of_their_own_still_meet_ours(tmp_path):
    def run(method, evaluations):
        case = {"search": {"method": method, "evaluations": evaluations}}
        return make_run(tmp_path / method, case=case, outside=not evaluations)

    assert len(labels([run("de", 9), run("sa", 9), run("ga", None), run("pso", None)])) == 1


def test_operators_are_named_only_where_they_were_chosen(tmp_path):
    table = {"name": halved, "share": 0.9}
    runs = [
        stored(Hill(), tmp_path / "a"),
        stored(Hill(), tmp_path / "b", seed=1, keep_evaluations=True),
        stored(Hill(), tmp_path / "c", repair="none"),
        stored(Hill(), tmp_path / "d", repair=halved),
        stored(Hill(), tmp_path / "e", repair={"name": halved}, seed=1),
        stored(Hill(), tmp_path / "f", "sa", repair=table),
        stored(Hill(), tmp_path / "g", "sa", start=np.zeros((1, 2))),
        stored(Hill(), tmp_path / "h", "sa", start=np.ones((1, 2))),
    ]
    assert labels(runs[:5]) == [["repair = default", "repair = none", "repair = halved"]]
    assert labels([runs[0], *runs[6:]]) == [
        ["de", "sa, start = designs", "sa, start = designs (2)"]
    ]
    assert labels(runs[3:6:2]) == [["de", "sa"]]


@pytest.mark.parametrize("kind", ["flood", "pipe-sizing", "pump-schedule", "sewer-design"])
def test_a_run_of_format_1_and_its_repeat_are_one_group(kind, tmp_path):
    folder = shutil.copytree(FORMAT_1 / kind, tmp_path / kind)
    new = optimize(folder / "case.toml", tmp_path / "new", settings={"search.seed": 77}, workers=1)
    runs = analysis.load([folder / "run", new])
    assert runs.keys == [] and analysis.summary(runs)["runs"].tolist() == [2]
    result = minimize(load_problem(folder / "case.toml", workers=1), method="random", evaluations=8)
    assert labels([new, result]) == [[new.result["case"]["search"]["method"], "random"]]


def test_a_calibrations_loss_is_ranked_as_its_folders_metric(tmp_path):
    case = shutil.copytree(FORMAT_1 / "calibration", tmp_path / "case") / "case.toml"
    result = minimize(load_problem(case, workers=1), method="random", evaluations=3)
    both = [case.parent / "run", result]
    assert labels(both) == [["auto", "random"]]
    assert analysis.summary(both)["mean"][1] == approx(1 - result.value)
    assert analysis.convergence(both)["median"].iloc[-1] == approx(1 - result.value)


def test_format_1_takes_its_senses_from_the_kind_and_format_2_needs_none(tmp_path):
    old = make_run(tmp_path / "old", name="nse:outlet", kind="calibration")
    assert analysis.plot_boxes(old).axes[0].get_xlabel() == "outlet: NSE (-)"
    types = {"cost": {"label": "Savings", "sense": "max", "anchored": False}}
    new = make_sweep(tmp_path / "new", {"a": [1], "b": [2]}, format=2, objective_types=types)
    assert analysis.summary(new)["improvement_pct"][1] == 100
    with pytest.raises(InputError, match="objective_types: is damaged"):
        analysis.load(make_run(tmp_path / "bad", objective_types={"cost": "max"}))


def counted(*history, total):
    return {"history": history, "format": 2, "weighted_simulations": total}


def test_the_axis_of_simulations_leaves_format_1_off(tmp_path):
    new = counted((10, 1, 9, 40.5), (20, 2, 3, 300), total=700)
    folder = make_sweep(tmp_path / "s", {"old": [1], "new": [new, 2]})
    with pytest.warns(UserWarning, match="left off that axis: 2"):
        steps = analysis.convergence(folder, "simulations")
        figure = analysis.plot_time_to_target(folder, 3, "simulations")
    rows = steps[["search.method", "simulations", "median"]].to_numpy().tolist()
    assert rows == [["new", 40.5, 9], ["new", 300, 3], ["new", 700, 3]]
    assert figure.axes[0].lines[0].get_xydata().tolist() == [[0, 0], [300, 100], [700, 100]]
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["new"]
    spent = analysis.time_to_target(folder, 3)["simulations"].tolist()
    assert spent == approx([np.nan, 300, np.nan], nan_ok=True)
    written = report(folder, tmp_path / "report").result
    assert "convergence-simulations.png" in written["files"]
    assert "left off that axis: 2" in json.dumps(written["warnings"])


def test_what_simulates_nothing_has_no_plot_of_it(tmp_path):
    run = make_run(tmp_path / "run", **counted((10, 1, 9, 0), total=0))
    with pytest.raises(InputError, match="a history of simulations"):
        analysis.plot_convergence(run, "simulations")
    assert "simulations" not in str(report(run, tmp_path / "report").result["files"])
