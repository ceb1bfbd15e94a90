import itertools
import math

import numpy as np
import pytest
from made_runs import make_run, make_sweep
from pytest import approx

from thalweg.experiments import analysis
from thalweg.experiments.analysis._statistics import holm, rank_test

INFEASIBLE = {"value": 0.0, "feasible": False, "history": []}


def test_a_table_worked_by_hand(tmp_path):
    groups = {"a": [10, 12, 14, 20], "b": [4, 5, 6, 9], "c": [8, 11, 13, 16]}
    table = analysis.summary(make_sweep(tmp_path / "s", groups, baseline={"cost": 24}))
    a, b, c = table.to_dict("records")
    assert [a[key] for key in ("mean", "median", "min", "max")] == [14, 13, 10, 20]
    assert a["sd"] == approx(math.sqrt((16 + 4 + 0 + 36) / 3))
    assert math.isnan(a["p"]) and math.isnan(a["improvement_pct"])
    assert (b["against"], b["over_baseline_pct"], b["a12"]) == ("a", 75, 1)
    assert b["improvement_pct"] == approx(100 * 8 / 14)
    # Of the 70 ways to split eight ranks, one has U = 0 and 1 + 1 + 2 + 3 + 5 + 5 + 7 have U <= 6.
    assert (b["p"], b["p_holm"]) == approx((2 / 70, 4 / 70))
    assert (c["a12"], c["p"], c["p_holm"]) == approx((10 / 16, 48 / 70, 48 / 70))


def test_holm_steps_down_and_never_reorders():
    assert holm(np.array([0.01, 0.04, 0.03, 0.005])) == approx([0.03, 0.06, 0.06, 0.02])
    assert holm(np.array([0.6, 0.7])) == approx([1, 1])


@pytest.mark.parametrize(
    "ours, theirs", [([1, 1, 1], [2, 2, 2]), ([1, 2, 2, 3], [2, 3, 3, 5]), ([7, 7], [7, 7])]
)
def test_tied_values_get_an_exact_test(ours, theirs):
    both = ours + theirs

    def wins(chosen):
        rest = [both[i] for i in range(len(both)) if i not in chosen]
        return sum((both[i] < other) + (both[i] == other) / 2 for i in chosen for other in rest)

    seen = wins(range(len(ours)))
    every = np.array(list(map(wins, itertools.combinations(range(len(both)), len(ours)))))
    expected = seen / len(ours) / len(theirs), min(2 * np.mean(every >= seen), 1)
    assert rank_test(np.array(ours, float), np.array(theirs, float)) == approx(expected)


def test_failed_and_infeasible_runs_rank_last_and_are_in_no_mean(tmp_path):
    groups = {"a": [5, 6, 7], "b": [1, INFEASIBLE, "failed", "pending"], "c": ["failed"] * 2}
    runs = analysis.load(make_sweep(tmp_path / "s", groups))
    _, b, c = analysis.summary(runs).to_dict("records")
    assert [b[key] for key in ("runs", "failed", "infeasible", "mean")] == [3, 1, 1, 1]
    assert b["a12"] == approx(1 / 3)
    assert (c["objective"], c["failed"], c["a12"]) == ("cost", 2, 0)
    assert runs.warnings == ["Runs left out, as they have not ended: 1."]
    assert analysis.runs(runs)["value"].isna().sum() == 4


def test_higher_is_better_for_nse(tmp_path):
    groups = {"a": [0.4, 0.6], "b": [0.7, 0.8]}
    sweep = make_sweep(tmp_path / "s", groups, name="nse", baseline={"nse": -0.5})
    b = analysis.summary(sweep).iloc[1]
    assert (b["improvement_pct"], b["over_baseline_pct"], b["a12"]) == approx((50, 250, 1))


def test_a_baseline_that_is_zero_or_infeasible_gives_no_percentage(tmp_path):
    groups = {
        "a": [{"baseline": {"cost": 0}}],
        "b": [{"baseline": {"cost": 5}, "baseline_feasible": False}],
    }
    assert analysis.summary(make_sweep(tmp_path / "s", groups))["over_baseline_pct"].isna().all()


def test_each_group_meets_its_twin_but_for_the_values_against(tmp_path):
    groups = {("de", "path"): [2], ("de", "none"): [8], ("rbf", "path"): [9], ("rbf", "none"): [10]}
    sweep = make_sweep(tmp_path / "s", groups, ["search.method", "search.restriction"])
    table = analysis.summary(sweep, against={"search.restriction": "none"})
    assert table["improvement_pct"].tolist() == approx([75, np.nan, 10, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    "header, objectives",
    [(("cost", "sri"), {"cost": 0, "sri": 0}), (("rmse:a", "nse:b"), {"rmse": 0, "nse": 0})],
)
def test_hypervolumes_share_one_scale_and_reference(tmp_path, header, objectives):
    groups = {
        "wide": [{"front": [(*header, "design"), (100, 20, 1), (300, 60, 2)]}],
        "middle": [{"front": [(*header, "design"), (200, 50, 1)]}],
    }
    table = analysis.summary(make_sweep(tmp_path / "s", groups, objectives=objectives))
    # Scaled, the points are (0, 1) and (1, 0); and (0.5, 0.25).
    assert table["mean"].tolist() == approx([2 * 0.11 - 0.01, 0.6 * 0.85])
    assert set(table["objective"]) == {"hypervolume"}


def test_problems_are_never_ranked_against_each_other(tmp_path):
    keys = ["case", "measure.1.count", "search.method"]
    groups = dict.fromkeys(itertools.product("xy", (1, 2), "ab"), (1, 2))
    sweep = make_sweep(tmp_path / "s", groups, keys)
    table = analysis.summary(sweep)
    assert table["p"].notna().tolist() == [False, True] * 4
    assert table["measure.1.count"].tolist() == [1, 1, 2, 2] * 2
    chosen = analysis.load(sweep, compare=["measure.1.count"], only={"case": "y"})
    assert analysis.summary(chosen)["against"].dropna().tolist() == ["count = 1"] * 2


def test_methods_meet_on_equal_budgets_where_they_can(tmp_path):
    keys = ["search.method", "search.evaluations"]
    crossed = make_sweep(
        tmp_path / "a", dict.fromkeys(itertools.product("ab", (9, 99)), (1,)), keys
    )
    assert analysis.load(crossed).compared == keys[:1]
    uneven = make_sweep(tmp_path / "b", {("a", 9): [1], ("b", 99): [1]}, keys)
    assert analysis.load(uneven).compared == keys


@pytest.mark.parametrize("height, blocks", [(2, 1), (3, 2)])
def test_variants_are_rivals_only_on_one_problem(tmp_path, height, blocks):
    groups = {
        "old": [{"case": {"height": 2, "search": {"method": "de"}}}],
        "new": [{"case": {"height": height, "search": {"method": "sa"}}}],
    }
    assert len(analysis.load(make_sweep(tmp_path / "s", groups, ["variant"])).blocks) == blocks


def test_plain_runs_and_sweeps_are_grouped_by_their_cases(tmp_path):
    def case(method, seed=0, network="town.inp", **options):
        search = {"method": method, "options": options, "seed": seed}
        return {"network": str(tmp_path / network), "height": 2.0, "search": search}

    groups = {"de": [{"value": 4, "case": case("de", mutation=0.5)}, "failed"], "rbf": ["failed"]}
    folders = [
        make_sweep(tmp_path / "s", groups),
        tmp_path / "s/run-1",  # named twice
        make_run(tmp_path / "more", 6, seed=7, case=case("de", 7, mutation=0.5)),
        make_run(tmp_path / "sa", 1, case=case("sa")),
        make_run(tmp_path / "city", 99, case=case("sa", network="city.inp")),
    ]
    table = analysis.summary(folders)
    assert list(table)[:3] == ["case", "search.method", "objective"]
    assert table["case"].tolist() == ["s", "s", "s", "city"]
    assert table[["runs", "failed"]].to_numpy().tolist() == [[3, 1], [1, 1], [1, 0], [1, 0]]
    assert table["improvement_pct"].tolist() == approx([np.nan, np.nan, 80, np.nan], nan_ok=True)


def test_a_repeated_seed_is_pointed_out(tmp_path):
    runs = analysis.load([make_run(tmp_path / name) for name in "ab"])
    assert "repeat a seed" in runs.warnings[0]
