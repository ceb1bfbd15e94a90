"""Series are scored apart, parameters reach what the engine uses, and all solves are counted."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import STORED
from numpy.testing import assert_allclose

from thalweg.experiments import calibrate
from thalweg.formats import InputError
from thalweg.problems.calibration._epanet import EpanetModel
from thalweg.problems.calibration._metrics import METRICS, Series

pytestmark = pytest.mark.usefixtures("no_pictures")

# Pressures differ by tens of metres from place to place, and by centimetres over the day.
HILL = """\
[JUNCTIONS]
A 0 2 p
B 40 2 p
C 80 2 p
[RESERVOIRS]
R 100
[PIPES]
1 R A 500 200 {0}
2 A B 500 200 {1}
3 B C 500 200 {1}
[PATTERNS]
p 0.5 1 1.5 2 1
[TIMES]
Duration {2}
[OPTIONS]
Units LPS
"""
CHANNEL = """\
[OPTIONS]
FLOW_UNITS CMS
FLOW_ROUTING DYNWAVE
START_DATE 06/01/2020
END_DATE 06/01/2020
END_TIME 03:00
REPORT_STEP 0:05
ROUTING_STEP 5
[JUNCTIONS]
J1 10 9
J2 9 9
[OUTFALLS]
O1 8 FREE
[CONDUITS]
C1 J1 J2 800 0.02 0 0
C2 J2 O1 100 0.013 0 0
[INFLOWS]
J1 FLOW Q
[TIMESERIES]
Q 0 0
Q 1 1
Q 2 0
[XSECTIONS]
C2 CIRCULAR 1.5 0 0 0
"""
TRANSECT = "X1 {} 4 2 4 0 0 0 0 0 0\nGR 2 0 0 2 0 4 2 6\n"
INHERITING = "C1 IRREGULAR T\n[TRANSECTS]\nNC {1} {1} {0}\n" + TRANSECT.format("U")
INHERITING += "NC 0 0 0\n" + TRANSECT.format("T")
STREET = "C1 STREET S\n[STREETS]\nS 6 0.15 2 {0} 0 0 2 5 4 {1}\n"
MAIN = "C1 FORCE_MAIN 1.2 {0} 0 0\n"


def fit(folder, model, truth, observation, parameter, name="run", resume=False, **settings):
    (folder / "model.inp").write_text(model)
    (folder / "truth.inp").write_text(truth)
    (folder / "case.toml").write_text('kind = "calibration"\nmodel = "model.inp"')
    settings = {"search.evaluations": 40, "parameter": parameter} | settings
    settings["observation"] = [one | {"file": "truth.inp"} for one in observation]
    run = calibrate(
        folder / "case.toml", folder / name, settings=settings, workers=1, resume=resume
    )
    return run.result


def hill(folder, nodes=("*",), hours=4, ranges=([60, 160], [60, 160]), **more):
    seen = [{"node": one, "quantity": "pressure"} for one in nodes]
    pipes = [
        {"name": "pipe.roughness", "ids": ids, "range": span}
        for ids, span in zip(("1", "[23]"), ranges, strict=True)
    ]
    models = HILL.format(140, 140, hours), HILL.format(80, 110, hours)
    return fit(folder, *models, seen, pipes, **more)


def values(result):
    return [one["value"] for one in result["parameters"]]


@pytest.mark.parametrize("metric", METRICS)
def test_places_in_one_observation_score_as_they_do_apart(tmp_path, metric):
    together = hill(tmp_path, ["[ABC]"], metric=metric)
    apart = hill(tmp_path, "ABC", name="apart", metric=metric)
    assert together["baseline"] == pytest.approx(apart["baseline"])
    assert values(together) == pytest.approx(values(apart), rel=1e-4)


@pytest.mark.parametrize("hours", [4, 0])
def test_a_twin_on_a_hill_is_pinned_down_though_the_reservoir_is_constant(tmp_path, hours):
    result = hill(tmp_path, hours=hours, **{"search.evaluations": 80})
    assert_allclose(values(result), [80, 110], rtol=2e-3)
    assert result["warnings"] == []
    assert result["baseline"]["nse"] < 0.5 if hours else "RMSE went" in result["summary"][1]


def test_a_constant_series_is_measured_by_the_spread_of_the_others():
    observed = Series(np.array([1.0, 3, 0, 0]), np.array([0, 0, 1, 1]))
    simulated = np.array([1.0, 3, 0.5, 0.5])
    scores = {name: one.score(simulated, observed) for name, one in METRICS.items()}
    expected = {"nse": 0.875, "kge": 0.875, "rmse": 0.25, "bias": 0.125, "peak_error": 0.5 / 6}
    assert scores == pytest.approx(expected)


@pytest.mark.parametrize("screening", [0, 2])
def test_equal_ends_hold_a_parameter(tmp_path, screening):
    result = hill(tmp_path, ranges=([80, 80], [60, 160]), screening=screening)
    assert values(result) == [80, pytest.approx(110, rel=1e-3)]
    assert "1 R A 500 200 80\n" in (tmp_path / "run/calibrated.inp").read_text()
    with pytest.raises(InputError, match="every parameter is held"):
        hill(tmp_path, ranges=([80, 80], [90, 90]), name="none")


def test_every_design_solved_is_counted(tmp_path, monkeypatch):
    solved, solve = [], EpanetModel.on_our_solver
    monkeypatch.setattr(
        EpanetModel, "on_our_solver", lambda *given: solved.extend(given[1]) or solve(*given)
    )
    assert hill(tmp_path, screening=2)["simulations"] == len(solved)
    solved.clear()
    # The second run has the first's search, but screens again.
    resumed = hill(tmp_path, screening=2, resume=True, **{"search.evaluations": 70})
    assert resumed["simulations"] == len(solved) + 40 - 6
    unbroken = hill(tmp_path, screening=2, name="whole", **{"search.evaluations": 70})
    assert (resumed["simulations"], values(resumed)) == (unbroken["simulations"], values(unbroken))


def test_a_search_stored_with_pooled_scores_begins_again(tmp_path):
    first = hill(tmp_path)
    [stored] = (tmp_path / "run/checkpoints").glob("stage-1-*")
    stored.rename(stored.with_name("stage-1-e3b0c44298fc.npz"))
    again = hill(tmp_path, resume=True)
    assert "begun again" in again["warnings"][-1]
    assert values(again) == values(first)


def test_a_stored_best_that_scores_otherwise_is_told_of(tmp_path, monkeypatch):
    def warnings(name):
        folder = shutil.copytree(STORED / "calibration", tmp_path / name)
        return calibrate(folder / "case.toml", folder / "run", resume=True).result["warnings"]

    assert warnings("same") == []
    monkeypatch.setitem(METRICS, "nse", METRICS["nse"]._replace(power=1))
    assert "--overwrite" in warnings("changed")[-1]


def channel(folder, section, before, after, **keys):
    models = (CHANNEL + section.format(*one) for one in (before, after))
    parameter = {"name": "conduit.roughness", "ids": "C1"} | keys
    return fit(folder, *models, [{"node": "J1", "quantity": "depth"}], [parameter])


@pytest.mark.parametrize(
    ("section", "before", "after", "keys", "value"),
    [
        (INHERITING, (0.03, 0.06), (0.045, 0.09), {"range": [0.01, 0.08]}, 0.045),
        (INHERITING, (0.03, 0), (0.045, 0), {"range": [0.5, 2], "mode": "factor"}, 1.5),
        (STREET, (0.016, 0.032), (0.024, 0.048), {"range": [0.01, 0.04]}, 0.024),
        (MAIN, (140,), (100,), {"range": [80, 150]}, 100),
    ],
    ids=["transect", "factor", "street", "force main"],
)
def test_roughness_is_fitted_where_swmm_takes_it_from(
    tmp_path, section, before, after, keys, value
):
    result = channel(tmp_path, section, before, after, **keys)
    assert values(result) == [pytest.approx(value, rel=0.01)]
    assert result["reference"]["nse"] > 0.9999
    assert "C1 J1 J2 800 0.02 0 0" in (tmp_path / "run/calibrated.inp").read_text()


def test_a_force_main_takes_no_manning_s_n(tmp_path):
    with pytest.raises(InputError, match="Hazen and Williams"):
        channel(tmp_path, MAIN, (140,), (140,), range=[0.01, 0.02])
    result = channel(tmp_path, MAIN, (140,), (140,), range=[0.01, 0.02], ids="*")
    assert any("leaves out 'C1'" in one for one in result["warnings"])
    assert MAIN.format(140) in (tmp_path / "run/calibrated.inp").read_text()


def test_losses_that_swmm_ignores_are_told_of(tmp_path):
    model = CHANNEL.replace("DYNWAVE", "KINWAVE") + "C1 CIRCULAR 1.5 0 0 0\n"
    loss, seen = {"name": "conduit.exit_loss", "range": [0, 2]}, {"node": "J1", "quantity": "depth"}
    result = fit(tmp_path, model, model, [seen], [loss], **{"search.evaluations": 2})
    assert any("SWMM ignores conduit.exit_loss" in one for one in result["warnings"])


def test_a_wet_step_longer_than_the_rain_s_interval_does_not_bend_the_fit(tmp_path):
    model = Path(__file__).with_name("wet_step_15min.inp").read_text()
    share = {"name": "subcatchment.impervious", "range": [30, 100]}
    result = fit(tmp_path, model, model, [{"link": "C1", "quantity": "flow"}], [share])
    assert (result["engine"], values(result)) == ("thalweg", [pytest.approx(70, abs=1)])
