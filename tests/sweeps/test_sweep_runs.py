"""Sweeps on local processes."""

import os
import signal
import subprocess

import psutil
import pytest
from helpers import COMMAND
from sweep_samples import METHODS, finished, rows_of, saved_times, until, write_sweep

from thalweg.experiments import RunInterrupted, open_run, optimize, sweep
from thalweg.formats import InputError


def test_a_sweep_grows_and_notices_changes(tmp_path):
    path, out = write_sweep(tmp_path), tmp_path / "out"
    run = sweep(path, out, workers=1)
    assert (run.result["kind"], run.result["varied"]) == ("sweep", ["search.method"])
    rows, first = rows_of(out), finished(out)
    assert list(rows[0])[:4] == ["search.method", "seed", "cost", "status"]
    assert [row["runs"] for row in rows_of(out, "summary.csv")] == ["2", "2"]
    assert "<img" in (out / "report.html").read_text(encoding="utf-8")
    for row in rows[1::2]:  # each came after another in its process
        settings = {"search.method": row["search.method"], "search.seed": 1}
        settings["search.evaluations"] = 300
        alone = optimize(tmp_path / "case.toml", tmp_path / row["folder"], settings=settings)
        assert float(row["cost"]) == alone.result["objectives"]["cost"]
        assert (open_run(out / row["folder"]).history[:, ::2] == alone.history[:, ::2]).all()
    with pytest.raises(InputError, match="--resume"):
        sweep(path, out)

    # Another key to vary, one of whose values fails; and what a power cut may leave.
    (tmp_path / "bad.csv").write_text("diameter_mm,cost_per_m\n100,dear\n")
    write_sweep(tmp_path, METHODS + 'catalogue = ["catalogue.csv", "bad.csv"]')
    (out / rows[0]["folder"] / "design.csv").write_text("")
    del first[rows[0]["folder"]]
    run = sweep(path, out, workers=1, resume=True, settings={"seeds": 3})
    assert run.result["runs"] == {"finished": 6, "failed": 6}
    assert "3 of them earlier" in run.result["summary"][0]
    assert first.items() < finished(out).items()
    assert rows_of(out)[0]["cost"] == rows[0]["cost"]
    for row in rows_of(out):
        bad = row["catalogue"] == "bad.csv"
        assert (row["status"] == "failed", "bad.csv: " in row["reason"]) == (bad, bad)

    write_sweep(tmp_path, "reports = true\n[set]\nsearch = { method = 'de', evaluations = 300 }")
    with (tmp_path / "catalogue.csv").open("a") as file:
        file.write("90,1\n")
    run = sweep(path, out, resume=True)
    (row,) = rows_of(out)
    assert "catalogue.csv has changed" in " ".join(run.result["warnings"])
    assert float(row["cost"]) < float(rows[0]["cost"])
    assert (out / row["folder"] / "report.html").exists()


def test_a_hang_or_an_input_changed_midway_is_a_row(tmp_path):
    path, out = write_sweep(tmp_path, "timeout = 0.001"), tmp_path / "out"
    (out / "mine").mkdir(parents=True)
    sweep(path, out)
    assert [row["reason"] for row in rows_of(out)] == ["The run passed its time limit."]

    def touch(_):
        os.utime(tmp_path / "town.inp", (0, 0))

    sweep(path, out, settings={"timeout": 200}, overwrite=True, progress=touch)
    assert "town.inp: changed while the sweep ran" in rows_of(out)[0]["reason"]
    assert (out / "mine").exists()


def test_no_run_is_lost_to_a_crash_a_kill_or_ctrl_c(tmp_path):
    path = write_sweep(tmp_path, "seeds = 3\n[set]\nsearch = { method = 'de', time = 2 }")
    out, endless = tmp_path / "out", {"search.evaluations": 10**9}
    command = [*COMMAND, "sweep", path, "--out", out, "--workers=1", f"--evaluations={10**9}"]
    with subprocess.Popen(command) as process:
        try:
            # The first run's process crashes, the second finishes, and the third is killed.
            until(lambda: any(out.glob("*seed0*/checkpoints/stage*")))
            for child in psutil.Process(process.pid).children():
                if "resource_tracker" not in " ".join(child.cmdline()):
                    child.send_signal(signal.SIGTERM)
            until(lambda: any(out.glob("*seed2*/checkpoints/stage*")))
            workers = psutil.Process(process.pid).children()
        finally:
            process.kill()
    until(lambda: not any(map(_alive, workers)))
    before = finished(out)
    (broken,) = out.glob("seed2*")
    so_far = saved_times(broken)
    assert [name[:5] for name in before] == ["seed1"]

    def interrupt(_):
        raise KeyboardInterrupt

    with pytest.raises(RunInterrupted):
        sweep(path, out, settings=endless, resume=True, progress=_once(interrupt))
    assert [row["status"] for row in rows_of(out)] == ["interrupted", "finished", "interrupted"]
    sweep(path, out, settings=endless, resume=True, workers=2)
    assert [(row["seed"], row["status"]) for row in rows_of(out)] == [
        (seed, "finished") for seed in "012"
    ]
    assert before.items() < finished(out).items()
    # Only a run that went on from its checkpoint has the very same times.
    assert open_run(broken).history[: len(so_far), 1].tolist() == so_far


def _once(function):
    calls = iter([function])
    return lambda progress: next(calls, bool)(progress)


def _alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
