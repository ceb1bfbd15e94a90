"""SWMM's process: how it ends, and what a full disk does to it."""

import os
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

MODEL = Path(__file__).with_name("models") / "flows_prefix.inp"
RUN = "import sys; from thalweg.formats.swmm import run_swmm; "


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(
    ("end", "control"),
    [
        ("terminate", ""),
        ("kill", ""),
        ("terminate", "control=print, control_step=10**7"),  # within one long step
        ("kill", "control=lambda _: sum(range(10**15))"),  # which hangs, and holds the GIL
    ],
)
def test_swmm_ends_with_its_parent_and_leaves_nothing(end, control, tmp_path):
    options = {"END_DATE": "01/01/2021", "ROUTING_STEP": 0.001}
    endless = f"run_swmm(sys.argv[1], {options}, {control})"
    command = [sys.executable, "-c", RUN + endless, MODEL]
    with subprocess.Popen(command, env=os.environ | {"TMPDIR": str(tmp_path)}) as parent:
        children = []
        try:
            until(lambda: list(tmp_path.glob("*/model.out")))
            children = psutil.Process(parent.pid).children(recursive=True)
            getattr(parent, end)()
            until(lambda: all(map(has_ended, children)))
        finally:
            for process in parent, *(child for child in children if not has_ended(child)):
                process.kill()
    assert children and not list(tmp_path.iterdir())


@pytest.mark.parametrize("room", [100, 3000, 20000])  # for neither model, report nor results
@pytest.mark.parametrize("control", [None, "id"])
def test_a_full_disk_is_not_bad_input(room, control):
    pytest.importorskip("resource")
    limit = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room})); "
    code = f"{RUN}{limit}run_swmm(sys.argv[1], control={control})"
    command = [sys.executable, "-B", "-c", code, MODEL]
    quiet = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    done = subprocess.run(command, capture_output=True, text=True, check=False, env=quiet)
    last = done.stderr.splitlines()[-1]
    assert last.startswith("OSError") and "Free some space" in last
