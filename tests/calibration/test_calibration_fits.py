import csv
import json
import subprocess
import sys

import numpy as np
import pytest
from helpers import FORK, fork_case, read_tif, thalweg, write_boxes, write_tif
from numpy.testing import assert_allclose

from thalweg.cli._examples import calibrate_swmm, write_example
from thalweg.experiments import calibrate, simulate
from thalweg.formats.epanet import read_model, run_epanet
from thalweg.formats.swmm import run_swmm
from thalweg.problems import load_case
from thalweg.problems.calibration._epanet import EpanetModel
from thalweg.problems.calibration._metrics import METRICS, Series
from thalweg.problems.calibration._model import Probe
from thalweg.problems.calibration._swmm import SwmmModel


def fit(folder, name="run", workers=1, **settings):
    (folder / "empty.toml").write_text('kind = "calibration"\n')
    return calibrate(folder / "empty.toml", folder / name, settings=settings, workers=workers)


def values(run):
    return [float(row["value"]) for row in csv.DictReader((run.folder / "parameters.csv").open())]


def factor(name, low=0.5, high=2, **more):
    return {"name": name, "mode": "factor", "range": [low, high], **more}


@pytest.fixture
def sewer(tmp_path):
    (tmp_path / "sewer.inp").write_text(calibrate_swmm._model(1, 1, 0.013))
    (tmp_path / "truth.inp").write_text(calibrate_swmm._model(1.3, 0.7, 0.016))
    return {
        "model": "sewer.inp",
        "observation": [
            {"link": "c6", "quantity": "flow", "file": "truth.inp"},
            {"node": "J4", "quantity": "depth", "file": "truth.inp"},
        ],
        "parameter": [
            factor("subcatchment.impervious"),
            factor("subcatchment.width"),
            {"name": "conduit.roughness", "range": [0.01, 0.025]},
        ],
        "search": {"evaluations": 48},
    }


@pytest.fixture
def town(tmp_path):
    return write_example("calibrate-epanet", tmp_path / "town")


@pytest.mark.parametrize("engine", ["thalweg", "swmm"])
def test_a_twin_from_swmm_is_recovered(tmp_path, sewer, engine):
    run = fit(tmp_path, workers=2, engine=engine, **sewer | {"search": {"evaluations": 32}})
    assert_allclose(values(run), [1.3, 0.7, 0.016], rtol=0.05)
    assert (run.result["engine"], run.result["warnings"]) == (engine, [])
    assert run.result["reference"]["nse"] > 0.999
    assert (np.diff(run.history[:, 2]) > 0).all()
    assert run.history[-1, 2] == pytest.approx(run.result["objectives"]["nse"])
    fitted, truth = run_swmm(run.folder / "calibrated.inp"), run_swmm(tmp_path / "truth.inp")
    assert_allclose(fitted.flows, truth.flows, atol=0.01)


@pytest.mark.parametrize("engine", ["thalweg", "epanet"])
def test_a_twin_from_epanet_is_recovered(town, engine):
    run = calibrate(town, town.parent / "run", settings={"engine": engine}, workers=1)
    assert_allclose(values(run), [95, 135, 1.15], rtol=1e-3)
    assert run.result["reference"]["nse"] > 0.9999
    kept = set((run.folder / "calibrated.inp").read_text().splitlines())
    changed = [
        line for line in (town.parent / "town.inp").read_text().splitlines() if line not in kept
    ]
    assert len(changed) == 10 + 7


@pytest.mark.parametrize("metric", ["kge", "rmse"])
def test_other_metrics_find_the_truth_too(town, metric):
    run = calibrate(town, town.parent / "run", settings={"metric": metric}, workers=1)
    assert_allclose(values(run), [95, 135, 1.15], rtol=0.01)


def test_metrics_against_values_worked_by_hand():
    observed, simulated = np.array([1.0, 2, 3, 6]), np.array([2.0, 2, 5, 7])
    observed = Series(observed, np.zeros(4))
    r, spread = 15 / (14 * 18) ** 0.5, (18 / 14) ** 0.5
    expected = {
        "nse": 1 - 6 / 14,
        "kge": 1 - ((r - 1) ** 2 + (spread - 1) ** 2 + (1 / 3) ** 2) ** 0.5,
        "rmse": 1.5**0.5,
        "bias": 1 / 3,
        "peak_error": 1 / 6,
    }
    assert {name: one.score(simulated, observed) for name, one in METRICS.items()} == pytest.approx(
        expected
    )


def test_every_swmm_parameter_does_on_our_solver_what_it_does_in_the_file(tmp_path, sewer):
    text = calibrate_swmm._model(1, 1, 0.013).replace("CMS", "CFS").replace(" 75 10 4", " 3 0.2 4")
    (tmp_path / "sewer.inp").write_text(
        text.replace("CIRCULAR 0", "CIRCULAR 4").replace("R 1.", "R 5.")
    )
    chosen = {"entry_loss": 0.5, "exit_loss": 1, "average_loss": 2, "roughness": 0.02}
    settings = {f"conduit.{name}": value for name, value in chosen.items()}
    chosen = {"impervious": 70, "width": 40, "slope": 3, "impervious_roughness": 0.03}
    chosen |= {"pervious_roughness": 0.1, "impervious_storage": 0.3, "pervious_storage": 0.6}
    settings |= {f"subcatchment.{name}": value for name, value in chosen.items()}
    settings |= {"infiltration.max_rate": 9, "infiltration.min_rate": 2, "infiltration.decay": 1}
    sewer["parameter"] = [
        {"name": name, "ids": "?[2-5]", "range": [0.001, 90]} for name in settings
    ]
    (tmp_path / "case.toml").write_text('kind = "calibration"')
    case, probes = (
        load_case(tmp_path / "case.toml", sewer),
        [Probe("flow", "C6"), Probe("head", "J3")],
    )
    rows = np.array([list(settings.values()), [np.nan] * len(settings)])
    model = SwmmModel(case)
    quick = model.on_our_solver(rows, probes)
    model.write(rows[0], tmp_path.joinpath)
    reread = SwmmModel(load_case(tmp_path / "case.toml", sewer | {"model": "calibrated.inp"}))
    assert_allclose(quick[0], reread.on_our_solver(rows[1:], probes)[0], rtol=1e-5, atol=1e-7)
    assert np.abs(quick[0] - quick[1]).max() > 0.01


def test_every_epanet_parameter_does_the_same_in_both_engines_and_the_file(tmp_path):
    (tmp_path / "us.inp").write_text(
        "[JUNCTIONS]\nA 10\nB 12 99\nC 5 200\n[RESERVOIRS]\nR 200\n[DEMANDS]\nB 100\nB 0\nB 50 p\n"
        "[PIPES]\n1 R A 900 8 0.5\n2 A B 900 6 0.5 CV\n3 A C 900 6 1 2 Open\n4 B C 900 4 1\n"
        "[PATTERNS]\np 1 2\n[TIMES]\nDuration 1\n[OPTIONS]\nHeadloss D-W\nDemand Multiplier 1.5\n"
    )
    parameters = [
        {"name": "pipe.roughness", "range": [0.1, 5]},
        {"name": "pipe.minor_loss", "ids": [1, 2, 3], "range": [0, 9]},
        {"name": "junction.demand", "ids": "A", "range": [0, 99]},
        factor("junction.demand", ids="B"),
        {"name": "junction.emitter", "ids": "C", "range": [0, 20]},
    ]
    observation = {"node": "C", "quantity": "pressure", "file": "us.inp"}
    (tmp_path / "case.toml").write_text('kind = "calibration"\nmodel = "us.inp"')
    model = EpanetModel(
        load_case(tmp_path / "case.toml", {"parameter": parameters, "observation": [observation]})
    )
    rows, probes = np.array([[3, 7, 60, 1.6, 12.0]]), [Probe("flow", "4"), Probe("pressure", "C")]
    path = model.write(rows[0], tmp_path.joinpath)
    network, run = read_model(path).network, run_epanet(path)
    assert [link.minor_loss for link in network.links] == [7, 7, 7, 0]
    assert network.links[1].kind == 1
    expected = np.column_stack([run.flows[:, 3], run.heads[:, 2] - 5 * 0.3048])
    assert_allclose(model.on_our_solver(rows, probes)[0], expected, rtol=1e-4)
    assert_allclose(model.in_reference(rows, probes)[0], expected, rtol=1e-4)


def test_binary_outputs_are_targets(tmp_path, town, sewer):
    script = "from swmm.toolkit import solver; solver.swmm_run('swmm.inp', 'r', 'swmm.out')\n"
    script += "import epanet; p = epanet.EN_createproject()[1]\n"
    script += "epanet.EN_open(p, 'town/truth.inp', 'r', 'epanet.out'); epanet.EN_solveH(p)\n"
    script += "epanet.EN_saveH(p); epanet.EN_close(p)"
    (tmp_path / "swmm.inp").write_text(
        calibrate_swmm._model(1.3, 0.7, 0.016) + "[REPORT]\nNODES ALL\nLINKS C6\n"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True, capture_output=True)
    for observation in sewer["observation"]:
        observation["file"] = "swmm.out"
    assert_allclose(values(fit(tmp_path, **sewer)), [1.3, 0.7, 0.016], rtol=0.05)
    settings = {f"observation.{number}.file": "../epanet.out" for number in (1, 2, 3)}
    run = calibrate(town, tmp_path / "pipes", settings=settings, workers=1)
    assert_allclose(values(run), [95, 135, 1.15], rtol=0.01)


def test_parameters_that_trade_off_or_do_nothing_or_hit_a_bound_are_named(tmp_path, sewer):
    sewer["parameter"][2]["range"] = [0.01, 0.015]
    sewer["parameter"] += [
        factor("subcatchment.slope", 0.2, 5),
        factor("infiltration.decay", 0.5, 0.9),
    ]
    said = " ".join(fit(tmp_path, **sewer | {"search": {"evaluations": 120}}).result["warnings"])
    assert "pin down subcatchment.width: subcatchment.slope can make up for it" in said
    assert "pin down infiltration.decay: it has too little effect" in said
    assert "conduit.roughness ended on its upper bound" in said
    assert "pin down subcatchment.impervious" not in said


def test_screening_leaves_alone_what_has_no_effect(tmp_path, sewer):
    sewer["parameter"].append(factor("infiltration.decay", 0.5, 0.9))
    run = fit(tmp_path, screening=3, **sewer | {"search": {"evaluations": 70}})
    effects = [one["mu_star"] for one in run.result["parameters"]]
    assert (effects[3], values(run)[3], run.result["evaluations"]) == (0, 1, 70)
    assert min(effects[:3]) > 0.01
    assert "S1 75 10 4 7 0" in (run.folder / "calibrated.inp").read_text()


def test_gauges_that_disagree_give_a_front_and_weights_choose_on_it(tmp_path, sewer):
    (tmp_path / "other.inp").write_text(calibrate_swmm._model(0.8, 1, 0.013))
    (tmp_path / "truth.inp").write_text(calibrate_swmm._model(1.4, 1, 0.013))
    sewer["observation"][1] = {"link": "C5", "quantity": "flow", "file": "other.inp", "weight": 99}
    sewer["parameter"] = sewer["parameter"][:1]
    assert values(fit(tmp_path, **sewer))[0] == pytest.approx(0.8, abs=0.02)
    run = fit(tmp_path, "front", front=True, **sewer | {"search": {"evaluations": 150}})
    front = np.loadtxt(run.folder / "front.csv", delimiter=",", skiprows=1)
    factors = np.loadtxt(run.folder / "front_parameters.csv", skiprows=1)
    assert front.max(axis=0).min() > 0.995
    assert (np.diff(factors) < 0).all()
    assert 0.78 < factors.min() < factors.max() < 1.42


def test_a_gauge_wholly_held_out_is_scored_and_not_fitted(tmp_path, sewer):
    alone = fit(tmp_path, "alone", validation=[9000, 99999], **sewer)
    (tmp_path / "late.csv").write_text("time_h,flow\n3.5,9\n4,0\n5,3\n")
    sewer["observation"].append({"link": "C2", "quantity": "flow", "file": "late.csv"})
    run = fit(tmp_path, validation=[9000, 99999], **sewer)
    assert values(run) == pytest.approx(values(alone))
    assert run.result["validation"]["after"] < 0.5 < alone.result["validation"]["after"]


def test_a_seed_repeats_across_workers_and_resumes(tmp_path, sewer):
    whole = fit(tmp_path, **sewer)
    fit(tmp_path, "parts", **sewer | {"search": {"evaluations": 19}})
    parts = calibrate(
        tmp_path / "empty.toml", tmp_path / "parts", settings=sewer, workers=2, resume=True
    )
    assert values(parts) == values(whole)


def test_roughness_by_zone_is_recovered_from_a_gauge_and_high_water_marks(tmp_path):
    text = FORK.replace("duration = 150", "duration = 150\ngauge = [{ x = 1150, y = 2112 }]")
    flood = fork_case(tmp_path, text)
    manning = np.where(np.indices((32, 48))[1] < 20, 0.06, 0.02)
    write_tif(tmp_path / "n.tif", manning)
    write_boxes(tmp_path / "zones.geojson", woods=(1000, 2000, 1080, 2160))
    truth = simulate(flood, tmp_path / "truth", settings={"terrain.manning": "n.tif"}).folder
    depths = read_tif(truth / "max_depth.tif")
    marks = [
        f"{1002 + 4 * c},{2157.5 - 5 * r},{depths[r, c]}" for r in (9, 22) for c in (12, 18, 30)
    ]
    (tmp_path / "marks.csv").write_text("\n".join(["x,y,depth_m", *marks]))
    run = fit(
        tmp_path,
        model="case.toml",
        zones="zones.geojson",
        observation=[
            {"x": 1150, "y": 2112, "quantity": "head", "file": "truth/gauges.csv", "name": 1},
            {"quantity": "depth", "file": "marks.csv"},
        ],
        parameter=[{"name": "manning", "ids": ids, "range": [0.01, 0.1]} for ids in ("woods", "*")],
        search={"evaluations": 48},
    )
    assert_allclose(read_tif(run.folder / "manning.tif"), manning, rtol=0.02)
    again = simulate(run.folder / "calibrated.toml", tmp_path / "again").folder
    assert_allclose(read_tif(again / "max_depth.tif"), depths, atol=0.02)


def test_rumlang_fits_better_than_unfitted(cases, tmp_path):
    settings = {"search.evaluations": 14}
    result = calibrate(cases / "rumlang.toml", tmp_path / "run", settings=settings).result
    assert result["baseline"]["nse"] == pytest.approx(0.956, abs=5e-4)
    assert result["reference"]["nse"] > 0.96
    assert result["observations"][0]["left_out"] == {"outside the reported period": 13}


def test_the_sewer_example_improves_its_held_out_storm(tmp_path):
    case = write_example("calibrate-swmm", tmp_path)
    assert thalweg("calibrate", case, "--out", tmp_path / "run").returncode == 0
    result = json.loads((tmp_path / "run/result.json").read_text())
    assert result["validation"]["before"] < 0.9 < 0.99 < result["validation"]["after"]
    rows = list(csv.DictReader((tmp_path / "run/fit.csv").open()))
    assert {float(row["time_s"]) >= 10800 for row in rows if row["period"] == "validation"} == {
        True
    }
