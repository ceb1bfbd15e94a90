import numpy as np
import pytest
from made_runs import make_sweep
from pytest import approx

from thalweg.experiments import analysis
from thalweg.formats import InputError

NAN, INF = np.nan, np.inf
RUNS = [
    {"history": [(10, 1, 9), (40, 4, 3)], "evaluations": 50, "seconds": 5},
    {"history": [(20, 2, 7), (80, 8, 1)]},
    {"history": [(30, 3, 5)]},
]


def test_quartiles_wait_for_feasible_runs_and_keep_stopped_ones(tmp_path):
    sweep = make_sweep(tmp_path / "s", {"a": RUNS})
    steps = analysis.convergence(sweep)
    assert steps["evaluations"].tolist() == [10, 20, 30, 40, 50, 80, 100]
    assert steps["median"].tolist() == approx([NAN, 9, 7, 5, 5, 3, 3], nan_ok=True)
    assert steps["lower"].tolist() == approx([NAN, 8, 6, 4, 4, 2, 2], nan_ok=True)
    assert steps["upper"].tolist() == approx([NAN, NAN, 8, 6, 6, 4, 4], nan_ok=True)
    assert steps["feasible"].tolist() == [1, 2, 3, 3, 3, 3, 3]
    assert steps["running"].tolist() == [3, 3, 3, 3, 3, 2, 2]
    (line,) = analysis.plot_convergence(sweep, "seconds").axes[0].lines
    assert line.get_xdata().tolist() == [1, 2, 3, 4, 5, 8, 10]
    assert line.get_ydata() == approx(steps["median"].to_numpy(), nan_ok=True)
    assert line.get_markevery() == [4]


def test_a_rising_objective_ranks_a_failed_run_lowest(tmp_path):
    steps = analysis.convergence(
        make_sweep(tmp_path / "s", {"a": [0.9, 0.7, "failed"]}, name="kge")
    )
    last = steps[["lower", "median", "upper"]].iloc[-1].tolist()
    assert last == approx([NAN, 0.7, 0.8], nan_ok=True)


def test_a_long_history_is_sampled_without_looking_ahead(tmp_path):
    run = {"history": [(n, n, 5000 - n) for n in range(1, 3001)], "evaluations": 3000}
    steps = analysis.convergence(make_sweep(tmp_path / "s", {"a": [run]}))
    assert 100 < len(steps) < 500 and steps["evaluations"].iloc[-1] == 3000
    assert (steps["median"] == 5000 - np.floor(steps["evaluations"])).all()


def test_runs_that_never_reach_the_target_count(tmp_path):
    sweep = make_sweep(tmp_path / "s", {"a": [*RUNS, "failed"]})
    times = analysis.time_to_target(sweep)
    assert set(times["target"]) == {3}
    assert times["evaluations"].tolist() == [40, 80, INF, INF]
    assert analysis.time_to_target(sweep, 7)["seconds"].tolist() == [4, 2, 3, INF]
    (line,) = analysis.plot_time_to_target(sweep).axes[0].lines
    assert line.get_xydata().tolist() == [[0, 0], [4, 25], [8, 50], [10, 50]]


def test_a_rising_objective_reaches_its_target_from_below(tmp_path):
    run = {"history": [(1, 1, 0.2), (5, 2, 0.95)]}
    sweep = make_sweep(tmp_path / "s", {"a": [run, 0.5]}, name="nse")
    assert analysis.time_to_target(sweep, 0.9)["evaluations"].tolist() == [5, INF]


def front_sweep(folder, name):
    runs = [{"front": [("cost", name), (n, 1), (n + 1, 2)]} for n in (5, 1, 3)]
    shared = {"objectives": {"cost": 0, name: 0}, "history": [(1, 1, 20), (2, 2, 80)]}
    return make_sweep(folder, {"a": runs}, **shared)


def test_hypervolumes_from_own_references_show_only_their_pace(tmp_path):
    shared, own = front_sweep(tmp_path / "a", "resilience"), front_sweep(tmp_path / "b", "sri")
    assert analysis.convergence(shared)["median"].tolist() == [20, 80, 80]
    assert analysis.convergence(own)["median"].tolist() == [25, 100, 100]
    with pytest.raises(InputError, match="common scale"):
        analysis.plot_time_to_target(own)


def test_the_front_shown_is_the_median_runs(tmp_path):
    (axes,) = analysis.plot_fronts(front_sweep(tmp_path / "s", "sri")).axes
    assert axes.lines[0].get_xydata().tolist() == [[3, 1], [4, 2]]
    assert axes.get_ylabel() == "Structural resilience, SRI (%)"


def test_a_search_by_an_index_is_judged_on_cost_and_drawn_as_the_index(tmp_path):
    run = {
        "objectives": {"cost": 70, "sri": 5},
        "front": [("cost", "sri"), (60, 5)],
        "case": {"layout": {"index": "lai"}},
    }
    sweep = make_sweep(tmp_path / "s", {"a": [run]})
    assert analysis.summary(sweep)["mean"].tolist() == [70]
    assert analysis.plot_convergence(sweep).axes[0].get_ylabel() == "Length-area index (m²)"


def test_of_thirty_groups_the_ten_best_are_told_apart(tmp_path):
    sweep = make_sweep(tmp_path / "s", {f"m{n}": [30 - n] for n in range(30)})
    (legend,) = analysis.plot_convergence(sweep).legends
    named = [text.get_text() for text in legend.get_texts()]
    assert named == [*(f"m{n}" for n in range(20, 30)), "20 others"]
    assert len({(line.get_color(), line.get_marker()) for line in legend.get_lines()}) == 11
    assert len(analysis.plot_boxes(sweep).axes[0].get_yticklabels()) == 30
