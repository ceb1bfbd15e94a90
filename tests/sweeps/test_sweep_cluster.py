"""Against a real cluster."""

import os
import shutil
import socket
import subprocess
import sys

import numpy as np
import pytest
from helpers import fork_case
from sweep_samples import finished, numbers, rows_of, saved_times, until, write_sweep

from thalweg.experiments import open_run, optimize, simulate, sweep
from thalweg.formats import InputError
from thalweg.optim import minimize

distributed = pytest.importorskip("distributed")

MODEL = """\
[OPTIONS]
FLOW_UNITS CMS
FLOW_ROUTING DYNWAVE
START_DATE 06/02/2023
END_DATE 06/02/2023
END_TIME 01:00
[JUNCTIONS]
A 12 3
[OUTFALLS]
Out 11 FREE NO
[CONDUITS]
C A Out 100 0.013 0 0
[XSECTIONS]
C CIRCULAR 1 0 0 0
[INFLOWS]
A FLOW near
Out FLOW far
[TIMESERIES]
near FILE "../flows/near.dat"
far FILE "{far}"
"""


def test_a_model_travels_with_the_files_that_it_names(dask, tmp_path):
    inputs = tmp_path / "inputs"
    for name in "models", "flows":
        (inputs / name).mkdir(parents=True)
    for name, flow in ("near", 0.2), ("far", 0.1):
        (inputs / f"flows/{name}.dat").write_text(f"0:00 {flow}\n2:00 {flow}\n")
    (inputs / "models/sewer.inp").write_text(MODEL.format(far=inputs / "flows/far.dat"))
    sewer = simulate(inputs / "models/sewer.inp", tmp_path / "sewer")
    path, out = write_sweep(inputs, "", '"models/sewer.inp"'), tmp_path / "out"

    # They are gone before any worker's process has started.
    sweep(path, out, scheduler=dask.client, progress=lambda _: shutil.rmtree(inputs, True))
    (row,) = rows_of(out)
    assert (row["status"], row["reason"]) == ("finished", "")
    far = open_run(out / row["folder"])
    assert far.result["case"] == sewer.result["case"]
    assert far.result["volumes"] == sewer.result["volumes"]
    assert rows_of(far.folder, "links.csv") == rows_of(sewer.folder, "links.csv")
    assert not [left for _, folder in dask.workers for left in folder.glob("thalweg-*")]


def test_a_worker_killed_midway_loses_no_run(dask, tmp_path):
    path, out = write_sweep(tmp_path), tmp_path / "out"
    settings = {"seeds": 4, "search.evaluations": 1500}
    sweep(path, tmp_path / "local", settings=settings, workers=1)
    process, folder = dask.workers[0]

    def kill(progress):
        if progress.fraction and process.is_running():
            until(lambda: any(folder.glob("thalweg-*/**/checkpoints")))  # in mid-run
            dask.kill(process)
            dask.workers[0] = dask.add_worker()

    run = sweep(path, out, settings=settings, scheduler=dask.address, progress=kill)
    assert not process.is_running()
    assert run.result["runs"] == {"finished": 8}
    assert len(finished(out)) == 8
    assert numbers(out) == numbers(tmp_path / "local")


def test_a_costly_search_spreads_over_the_cluster(dask, tmp_path):
    case, settings = fork_case(tmp_path), {"search.evaluations": 16, "search.sequential": False}
    local = optimize(case, tmp_path / "local", settings=settings)
    there = set()

    def look(_):
        there.update(folder for _, folder in dask.workers if any(folder.glob("**/bed.tif")))

    far = optimize(case, tmp_path / "far", settings=settings, scheduler=dask.client, progress=look)
    assert there
    for key in "objectives", "evaluations", "simulations", "failed":
        assert far.result[key] == local.result[key]
    assert (far.history[:, ::2] == local.history[:, ::2]).all()


def test_a_crash_on_the_cluster_is_one_failed_evaluation(dask):
    def function(x):
        if x.tolist() == [0.5, 0.5]:
            os._exit(1)
        return float(np.sum(x**2))

    arguments = {"evaluations": 30, "start": [0.5, 0.5], "scheduler": dask.client}
    result = minimize(function, [(-1, 1)] * 2, **arguments)
    assert [one.reason for one in result.failures] == ["crashed its process"]
    assert result.evaluations == 30


def test_a_scheduler_that_does_not_answer(tmp_path, monkeypatch):
    monkeypatch.setattr("thalweg.optim.parallel._cluster._CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(InputError, match="no scheduler answers"):
            sweep(write_sweep(tmp_path), tmp_path / "out", scheduler=address)
    assert not (tmp_path / "out").exists()


# Last, as it leaves one worker.
def test_checkpoints_outlive_a_worker_and_the_sweep(dask, tmp_path):
    path, out = write_sweep(tmp_path, "[set]\nsearch.method = 'de'"), tmp_path / "out"
    settings = {"search.time": 3, "search.evaluations": 10**9}
    script = (
        "from thalweg.experiments import _sweep_cluster, sweep\n"
        "_sweep_cluster._BACKUP_SECONDS = 0.1\n"
        f"sweep({str(path)!r}, {str(out)!r}, settings={settings}, scheduler={dask.address!r})"
    )
    dask.client.wait_for_workers(2, timeout=100)
    with subprocess.Popen([sys.executable, "-c", script]) as client:
        try:
            folder = until(lambda: list(out.glob("*/checkpoints/stage*")))[0].parent.parent
            first = saved_times(folder)
            busy = next(one for one in dask.workers if any(one[1].glob("thalweg-*/**/stage*")))
            dask.kill(busy[0])
            dask.workers.remove(busy)
            # The other worker is given the run, and starts from the scheduler's copy.
            other = dask.workers[0][1]
            taken = until(lambda: list(other.glob("thalweg-*/**/checkpoints/stage*")))[0]
            assert saved_times(taken.parent.parent)[: len(first)] == first
        finally:
            client.kill()
    until(lambda: not any(other.glob("thalweg-*")))
    so_far = saved_times(folder)
    assert not finished(out)
    sweep(path, out, settings=settings, resume=True, scheduler=dask.client)
    assert open_run(folder).history[: len(so_far), 1].tolist() == so_far
