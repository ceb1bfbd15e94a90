"""Volumes, warnings and advice on small models, against SWMM itself."""

import csv
from pathlib import Path

import pytest

from thalweg.experiments import compare, simulate
from thalweg.formats.swmm import run_swmm

MODELS = Path(__file__).with_name("models")
pytestmark = pytest.mark.usefixtures("no_pictures")


def changed(name, folder, changes):
    text = (MODELS / f"{name}.inp").read_text()
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    (folder / "model.inp").write_text(text)
    return folder / "model.inp"


def warnings(run):
    return " ".join(run.result["warnings"])


@pytest.mark.parametrize(
    ("name", "volume", "expected"),
    [
        ("wet_step_15min", "outflow", 989),
        ("storage_surcharge_plausible", "outflow", 3219),
        ("flows_prefix", "inflow", 3600),
        ("report_date_only", "inflow", 3600),
        ("neg_inflow2", "inflow", 10800),
        ("loss_gate_on_orifice", "outflow", 0),
        ("pump3_junction", "flooding", 0),
    ],
)
def test_volumes_are_swmm_s(name, volume, expected, tmp_path):
    result = compare(MODELS / f"{name}.inp", tmp_path).result
    assert result["volumes"][f"{volume}_m3"] == pytest.approx(expected, rel=0.005, abs=0.01)
    assert result["volumes"] == pytest.approx(result["reference"]["volumes"], rel=0.01, abs=1)


def test_normal_depth_stops_at_that_of_the_greatest_flow(tmp_path):
    run = compare(MODELS / "tall_box.inp", tmp_path)
    assert abs(run.result["agreement"]["peak_difference"]) < 0.01
    *_, outfall = csv.DictReader((tmp_path / "nodes.csv").read_text().splitlines())
    assert float(outfall["depth_m"]) == pytest.approx(0.97 * 12 * 0.3048, abs=0.002)


@pytest.mark.parametrize("shape", ["CIRCULAR 1.5 0", "RECT_OPEN 1 5"])
def test_a_dry_model_has_no_water_and_no_error(shape, tmp_path):
    run = simulate(changed("dry", tmp_path, {"CIRCULAR 1.5 0": shape}), tmp_path / "run")
    assert not any(run.result["volumes"].values()) and not run.result["volume_error"]
    assert not warnings(run)


def test_a_dry_model_is_dry_in_swmm():
    assert not any(vars(run_swmm(MODELS / "dry.inp").volumes).values())


def test_two_gauges_share_a_file():
    assert run_swmm(MODELS / "two_gauges_one_station.inp").volumes.outflow > 500


@pytest.mark.parametrize(
    "changes",
    [
        {'J1 FLOW "" FLOW 1 1 -0.4': "[DWF]\nJ1 FLOW -0.4"},
        {"[REPORT]": "[DWF]\nJ1 FLOW 0.3\n[REPORT]"},
        {'J1 FLOW ""': "J1 FLOW Q", "[REPORT]": "[TIMESERIES]\nQ 1 0 3 1 4 0.2\n[REPORT]"},
    ],
)
def test_withdrawals_are_outflow(changes, tmp_path):
    result = compare(changed("neg_inflow2", tmp_path, changes), tmp_path / "run").result
    assert result["volumes"] == pytest.approx(result["reference"]["volumes"], rel=0.005, abs=1)


@pytest.mark.parametrize("engine", ["thalweg", "swmm"])
def test_doubtful_rain_is_pointed_out(engine, tmp_path):
    def said(name, changes):
        model = changed("cumulative_dip", tmp_path, changes)
        return warnings(simulate(model, tmp_path / name, settings={"engine": engine}))

    assert "adds 49.8 mm" in said("dips", {})
    assert not said("level", {"24.9": "25"})
    assert "below zero" in said("gaps", {"24.9": "-9", "CUMULATIVE": "INTENSITY"})


def test_advice_on_seepage_is_true(tmp_path):
    run = simulate(MODELS / "seepage.inp", tmp_path / "run")
    assert "seepage rates" in warnings(run) and "routing_step" not in warnings(run)
    shorter = run_swmm(MODELS / "seepage.inp", {"ROUTING_STEP": 0.2})
    assert shorter.volumes.error == pytest.approx(run.result["volume_error"], rel=0.01)
    assert run_swmm(changed("seepage", tmp_path, {"NO 500": "NO 0"})).volumes.error < 0.1


def test_advice_on_a_withdrawal_from_a_dry_node(tmp_path):
    run = compare(changed("neg_inflow2", tmp_path, {"-0.4": "-0.9"}), tmp_path / "run")
    assert warnings(run).count("withdrawal") == 2


@pytest.mark.parametrize("units", ["CMS", "CFS"])
@pytest.mark.parametrize("routing", ["DYNWAVE", "NONE", "no nodes"])
def test_runoff_counts_where_nothing_is_routed(units, routing, tmp_path):
    piped = run_swmm(changed("wet_step_15min", tmp_path, {"CMS": units})).volumes.inflow
    changes = {"CMS": units, "J1 10 3": "", "C1 J1 O1 100 0.013 0 0": "", "C1 CIRC": ";"}
    if routing == "no nodes":
        changes |= {"G J1": "G S1", "O1 9 FREE": ""}
    else:
        changes |= {"G J1": "G O1", "DYNWAVE": routing}
    volumes = simulate(changed("wet_step_15min", tmp_path, changes), tmp_path / "run").result
    assert volumes["volumes"]["inflow_m3"] == pytest.approx(piped, rel=0.05)
    assert volumes["volumes"]["outflow_m3"] == pytest.approx(piped, rel=0.05)


@pytest.mark.parametrize(("units", "held"), [("CMS", 1500), ("CFS", 1500 * 0.3048**3)])
def test_swmm_s_stored_volumes_are_in_cubic_metres(units, held, tmp_path):
    volumes = run_swmm(changed("loss_gate_on_orifice", tmp_path, {"CMS": units})).volumes
    assert (volumes.initial, volumes.final) == pytest.approx((held, held), rel=0.001)


@pytest.mark.parametrize("units", ["CMS", "CFS"])
def test_steady_routing_holds_nothing_in_its_links(units, tmp_path):
    model = changed("neg_inflow2", tmp_path, {"DYNWAVE": "STEADY", "CMS": units})
    volumes = run_swmm(model).volumes
    assert volumes.final == 0 and volumes.error < 0.001


def test_pollutants_are_not_dropped_in_silence(tmp_path):
    model = changed("flows_prefix", tmp_path, {"[REPORT]": "[POLLUT]\nTSS MG/L 0 0 0 0\n[REPORT]"})
    run = simulate(model, tmp_path / "run")
    assert run.result["unsupported"] == ["water quality"] and "pollutants" in warnings(run)


def test_losses_put_a_gate_on_a_weir(tmp_path):
    weir = {
        "ORIFICES": "WEIRS",
        "SIDE 0 0.65": "TRANSVERSE 0 1.8",
        "CIRCULAR 0.4 0": "RECT_OPEN 1 1",
    }
    result = compare(changed("loss_gate_on_orifice", tmp_path, weir), tmp_path / "run").result
    assert result["volumes"]["outflow_m3"] == result["reference"]["volumes"]["outflow_m3"] == 0
