import json
import signal
import subprocess
import sys
import time

import pytest
from helpers import COMMAND, FORK, fork_case, thalweg

ENDLESS = FORK.replace("height = 3", "height = 0.1") + "sequential = false\n"


def result(folder):
    return json.loads((folder / "result.json").read_text(encoding="utf-8"))


def start_and_wait_for(path, *arguments):
    process = subprocess.Popen(
        [*COMMAND, *map(str, arguments)],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    while not any(path.parent.glob(path.name)):
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.02)
    return process


def test_the_demo_halves_its_flood(tmp_path):
    done = thalweg("demo", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    found = result(tmp_path / "runs/demo")
    assert found["objectives"]["asset_volume_m3"] < found["baseline"]["asset_volume_m3"] / 2
    assert "report.html" in done.stdout


def test_an_example_never_replaces_edited_files(tmp_path):
    assert "dam-break" in thalweg("example").stdout
    assert thalweg("example", "dam-break", tmp_path).returncode == 0
    (tmp_path / "case.toml").write_text("mine")
    assert thalweg("example", "dam-break", tmp_path).returncode == 2
    assert (tmp_path / "case.toml").read_text() == "mine"


def test_help_loads_nothing_heavy():
    code = "import sys, thalweg.cli; print({'numpy', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["nothing.toml"], 2, "nothing.toml: no such file"),
        (["broken.toml"], 2, "broken.toml: line 2"),
        (["case.toml", "--set", "durration=5"], 2, "case.toml: durration: unknown key"),
        (["case.toml", "--set", "terrain.initial_depth=1e9"], 1, "blew up at 0 s in row"),
    ],
)
def test_errors_are_one_line_and_leave_no_result(tmp_path, arguments, status, message):
    fork_case(tmp_path)
    (tmp_path / "broken.toml").write_text('kind = "flood"\nduration = 1 hour\n')
    done = thalweg("simulate", *arguments, "--out", "run", cwd=tmp_path)
    assert done.returncode == status
    assert message in done.stderr and done.stderr.count("\n") == 1
    assert not (tmp_path / "run").exists()


def test_ctrl_c_leaves_the_best_design_and_the_folder_is_held_until_then(tmp_path):
    case, out = fork_case(tmp_path, ENDLESS), tmp_path / "run"
    arguments = "optimize", case, "--out", out, "--evaluations", 10**7
    process = start_and_wait_for(out / "measures.geojson", *arguments)
    try:
        second = thalweg(*arguments, "--resume")
    finally:
        process.send_signal(signal.SIGINT)
    assert "Traceback" not in process.communicate()[1] and process.returncode == 1
    assert second.returncode == 2 and "another run is writing here" in second.stderr
    found = result(out)
    assert found["status"] == "interrupted"
    assert found["objectives"]["asset_volume_m3"] < found["baseline"]["asset_volume_m3"]
    assert len(json.loads((out / "measures.geojson").read_text())["features"]) == 2


@pytest.mark.parametrize("sequential", ["true", "false"])
def test_resuming_after_a_kill_ends_as_an_unbroken_run(tmp_path, sequential):
    case = fork_case(tmp_path, ENDLESS)
    arguments = "optimize", case, "--evaluations", 1500, "--set", f"search.sequential={sequential}"
    broken, whole = tmp_path / "broken", tmp_path / "whole"
    process = start_and_wait_for(broken / "checkpoints/stage-1-*.npz", *arguments, "--out", broken)
    process.kill()
    process.communicate()
    assert not (broken / "result.json").exists()
    assert thalweg(*arguments, "--out", broken, "--resume").returncode == 0
    assert thalweg(*arguments, "--out", whole, "--workers", 1).returncode == 0
    for key in "objectives", "evaluations", "simulations":
        assert result(broken)[key] == result(whole)[key]
    assert (broken / "measures.geojson").read_text() == (whole / "measures.geojson").read_text()
