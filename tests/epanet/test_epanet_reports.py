"""Report times, warnings of results that cannot be real, and models that are long or large."""

import threading

import numpy as np
import pytest
from epanet_samples import toolkit, town
from numpy.testing import assert_allclose

from thalweg.experiments import compare, simulate
from thalweg.formats import InputError, _inp
from thalweg.formats.epanet import read_model, run_epanet
from thalweg.formats.epanet._output import read_output
from thalweg.formats.swmm._document import Document
from thalweg.sim.pipes import Solver


@pytest.mark.parametrize("start", ["0:30", "0:10", "2:45", "3", "23:30"])
def test_reports_are_those_of_epanets_output_file(start, tmp_path):
    path = town(tmp_path, {"[TIMES]": f"[TIMES]\nReport Start {start}"})
    with toolkit(path, tmp_path) as call:
        call("setoption", 1, 1e-6)  # the accuracy
        call("solveH"), call("solveQ")
    output, model = read_output(tmp_path / "toolkit.out"), read_model(path)
    solver = Solver(model.network)
    ours, theirs = solver.run(), run_epanet(model)
    assert ours.times.tolist() == theirs.times.tolist() == output.times.tolist()
    assert_allclose(ours.heads[0], output.heads, atol=5e-3)
    assert_allclose(theirs.heads, output.heads, atol=1e-4)
    stopped = solver.run(until=ours.times[0] + 1).heads
    assert stopped.shape[1] == 1 and np.allclose(stopped[0, 0, 8], output.heads[0, 8], atol=0.5)


def warnings_of(text, folder, engine):
    (folder / "a.inp").write_text(f"[OPTIONS]\nUnits LPS\n{text}")
    run = simulate(folder / "a.inp", folder / "run", settings={"engine": engine}, overwrite=True)
    return " ".join(run.result["warnings"])


@pytest.mark.parametrize("engine", ["thalweg", "epanet"])
def test_an_emitter_that_supplies_water_is_named(engine, tmp_path):
    text = """[JUNCTIONS]\nJ1 10 5\nJ2 70 0\n[RESERVOIRS]\nR 60\n[EMITTERS]\nJ2 1
    [PIPES]\nP1 R J1 500 200 120\nP2 J1 J2 500 150 120\n"""
    said = warnings_of(text, tmp_path, engine)
    share = -run_epanet(tmp_path / "a.inp").outflows[0, 1] / 0.005
    assert f"into the network, {share:.0%} of the demand: 'J2'" in said
    assert "Emitters" not in warnings_of(f"Backflow Allowed No\n{text}", tmp_path, engine)


@pytest.mark.parametrize("engine", ["thalweg", "epanet"])
def test_a_pump_of_constant_power_with_little_flow_is_named(engine, tmp_path):
    text = "[JUNCTIONS]\nJ 0 {}\n[RESERVOIRS]\nR 0\n[PUMPS]\nP R J POWER 20"
    assert "'P' by 20,40" in warnings_of(text.format(0.1), tmp_path, engine)
    assert "lift" not in warnings_of(text.format(50), tmp_path, engine)


@pytest.mark.parametrize("command", [simulate, compare])
def test_a_long_run_shows_progress_and_hears_ctrl_c(command, tmp_path):
    times = "[TIMES]\nDuration 20000 days\nHydraulic Timestep 1 sec\nReport Timestep 100 days\n"
    path, threads, seen = town(tmp_path, {"[END]": times}), threading.active_count(), []

    def progress(now):
        seen.extend([now.fraction] if now.fraction else [])
        if len(seen) == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):  # to its end, it would take an hour
        command(path, tmp_path / "run", progress=progress)
    assert 0 < seen[0] <= seen[1] < 1 and threading.active_count() == threads


@pytest.mark.parametrize(("read", "links"), [(read_model, "PIPES"), (Document, "conduits")])
def test_too_many_elements_are_refused_before_any_row_is_made(read, links, tmp_path, monkeypatch):
    rows = " a 1\r\n" * 500_001 + "; a comment\r\n\r\n"
    text = f"[JUNCTIONS]\r\n{rows}[COORDINATES]\r\n{rows} [{links}]\r\n{rows}"
    (tmp_path / "a.inp").write_bytes(text.encode())
    monkeypatch.setattr(_inp, "WORD", None)
    with pytest.raises(InputError, match="has 1,000,002 nodes, links"):
        read(tmp_path / "a.inp")
