"""Controllers written in Python, against SWMM's own rules and against pyswmm alone."""

import os
import shutil
import sys
import threading
from pathlib import Path

import numpy as np
import pyswmm
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from thalweg.formats import InputError
from thalweg.formats.swmm import read_output, run_swmm
from thalweg.optim import minimize

MODEL = Path(__file__).with_name("models") / "gated_tank.inp"


def opening_above(level):
    def control(simulation):
        depth = pyswmm.Nodes(simulation)["tank"].depth
        pyswmm.Links(simulation)["gate"].target_setting = 1.0 if depth > level else 0.2

    return control


def with_rule(folder, level, options=""):
    """The same control in SWMM's own words. Like the function, it leaves the first step alone."""
    (folder / "rule.inp").write_text(
        f"{MODEL.read_text()}[OPTIONS]\n{options}\n[CONTROLS]\n"
        f"RULE high\nIF NODE tank DEPTH > {level}\nTHEN ORIFICE gate SETTING = 1\n"
        f"RULE low\nIF NODE tank DEPTH <= {level}\nAND SIMULATION TIME > 0:00:01\n"
        "THEN ORIFICE gate SETTING = 0.2\n"
    )
    return folder / "rule.inp"


@pytest.mark.parametrize(("step", "options"), [(None, ""), (300, "RULE_STEP 00:05:00")])
def test_a_function_does_what_the_same_rule_does(step, options, tmp_path):
    ours = run_swmm(MODEL, control=opening_above(1.5), control_step=step)
    rule = run_swmm(with_rule(tmp_path, 1.5, options))
    assert_allclose(ours.depths, rule.depths, atol=1e-5)
    assert_allclose(ours.flows, rule.flows, atol=1e-5)
    assert vars(ours.volumes) == pytest.approx(vars(rule.volumes), rel=1e-5)
    assert np.abs(ours.depths - run_swmm(MODEL).depths).max() > 0.5


def test_it_is_the_run_that_pyswmm_makes_alone(tmp_path):
    control, copy = opening_above(2.99), Path(shutil.copy(MODEL, tmp_path))
    copy.write_text(copy.read_text() + "[REPORT]\nNODES ALL\nLINKS ALL\n")
    with pyswmm.Simulation(str(copy)) as simulation:
        simulation.step_advance(47)
        for _ in simulation:
            control(simulation)
        start, totals = simulation.start_time, pyswmm.SystemStats(simulation).routing_stats
    ours = run_swmm(MODEL, control=control, control_step=47)
    assert_array_equal(ours.flows, read_output(copy.with_suffix(".out"), start).flows)
    assert ours.volumes.flooding == pytest.approx(totals["flooding"]) and totals["flooding"] > 1
    reported = copy.with_suffix(".rpt").read_text().partition("Continuity Error (%) .....")[2]
    # The report has three decimals, and takes a cubic foot of storage for 0.02832 m3.
    rounding = 5e-6 + (0.02832 / 0.3048**3 - 1) * ours.volumes.final / ours.volumes.inflow
    assert ours.volumes.error == pytest.approx(abs(float(reported.split()[0])) / 100, abs=rounding)


def test_it_keeps_state_prints_and_finds_our_files_and_modules(tmp_path, monkeypatch, capsys):
    (tmp_path / "limits_of_the_gate.py").write_text("def most_calls():\n    return 3\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    times = []

    def control(simulation):
        from limits_of_the_gate import most_calls

        times.append(round((simulation.current_time - simulation.start_time).total_seconds()))
        if len(times) == most_calls():
            print("ERROR 200: é", times, file=sys.stderr)
            Path("log.txt").write_text("written")
            simulation.terminate_simulation()

    run = run_swmm(MODEL, control=control, control_step=np.float64(600))
    assert capsys.readouterr().out == "ERROR 200: é [600, 1200, 1800]\n"
    assert run.times[-1] == 1800 and Path("log.txt").exists() and not times


def blames_the_model(_):
    raise InputError("model.inp", "line 1", "ERROR 200: one or more errors in input file")


@pytest.mark.parametrize(
    ("control", "said"),
    [
        (lambda _: 1 / 0, "ZeroDivisionError"),
        (lambda simulation: pyswmm.Nodes(simulation)["pond"], "pond"),
        (lambda _: sys.exit(0), "SystemExit"),
        (lambda _: input(), "EOFError"),
        (blames_the_model, "in blames_the_model"),
    ],
)
def test_its_exception_comes_back_with_the_traceback(control, said):
    with pytest.raises(RuntimeError, match=said) as caught:
        run_swmm(MODEL, control=control)
    first, where, source = str(caught.value).splitlines()[1:4]
    assert first.startswith("Traceback") and __file__ in where
    assert source.strip() in Path(__file__).read_text(encoding="utf-8")


def test_its_crash_is_not_bad_input():
    with pytest.raises(ChildProcessError, match="status 9"):
        run_swmm(MODEL, control=lambda _: (print("ERROR 200: no"), os._exit(9)))


def test_a_bad_model_is_still_bad_input(tmp_path):
    (tmp_path / "bad.inp").write_text(MODEL.read_text().replace("tank river", "tank sea"))
    with pytest.raises(InputError, match=r"line 15: SWMM reports ERROR 209"):
        run_swmm(tmp_path / "bad.inp", control=opening_above(1))


def test_bad_arguments():
    for step in 0, -60, 0.5, 90.5, np.nan, np.inf, "60":
        with pytest.raises(ValueError, match="whole number of seconds"):
            run_swmm(MODEL, control=print, control_step=step)
    with pytest.raises(ValueError, match="needs a control"):
        run_swmm(MODEL, control_step=60)
    with pytest.raises(TypeError, match="must be a function"):
        run_swmm(MODEL, control="gate")
    lock = threading.Lock()
    with pytest.raises(TypeError, match="cannot be copied"):
        run_swmm(MODEL, control=lambda _: lock)


def test_minimize_tunes_a_threshold_with_workers_too(tmp_path):
    """To the level at which SWMM's own rule makes the tank peak at a given depth."""
    peak = run_swmm(with_rule(tmp_path, 2.2)).depths.max()

    def miss(x):
        return abs(run_swmm(MODEL, control=opening_above(x[0])).depths.max() - peak)

    search = {"method": "de", "options": {"population": 4}, "evaluations": 20, "seed": 1}
    alone = minimize(miss, [(0.5, 2.9)], **search)
    assert alone.x[0] == pytest.approx(2.2, abs=0.1)
    shared = minimize(miss, [(0.5, 2.9)], workers=2, processes=True, **search)
    assert (shared.x, shared.value) == (alone.x, alone.value)
