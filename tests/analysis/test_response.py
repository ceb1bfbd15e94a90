import pytest
from made_runs import make_sweep

from thalweg.experiments import analysis, report
from thalweg.formats import InputError

KEYS = "max_loss", "search.method"


def scored(cost, **more):
    return {"objectives": {"cost": cost, "service_loss": 1 / cost}, **more}


def test_each_objective_gets_a_panel_and_each_method_a_line(tmp_path):
    groups = {
        (10, "de"): [scored(1), scored(3), "failed"],
        (2, "de"): [scored(8), scored(100, feasible=False)],
        (5, "de"): [scored(4)],
        (2, "sa"): [scored(5)],
    }
    cost, loss = analysis.plot_response(make_sweep(tmp_path / "sweep", groups, KEYS)).axes
    assert [line.get_xydata().tolist() for line in cost.lines] == [
        [[2, 8], [5, 4], [10, 2]],
        [[2, 5]],
    ]
    assert loss.lines[0].get_ydata() == pytest.approx([1 / 8, 1 / 4, 2 / 3])
    assert cost.collections[0].get_segments()[-1].tolist() == [[10, 1], [10, 3]]


def test_lone_solves_get_no_other_figure(tmp_path):
    groups = {limit: [scored(limit, evaluations=0)] for limit in (1, 2, 3)}
    report(make_sweep(tmp_path / "sweep", groups, KEYS[:1]), tmp_path / "report")
    assert [path.name for path in (tmp_path / "report").glob("*.png")] == ["response-1.png"]


def test_it_needs_a_number_that_varies(tmp_path):
    with pytest.raises(InputError, match="3 values of any number"):
        analysis.plot_response(make_sweep(tmp_path / "sweep", {"de": [1], "sa": [2]}))
