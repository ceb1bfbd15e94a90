"""No command loses what an earlier one made, and its advice is true."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import contents, stored_case

from thalweg.experiments import open_run, optimize, simulate, sweep
from thalweg.formats import InputError
from thalweg.optim import SearchError

pytestmark = pytest.mark.usefixtures("no_pictures")
DE = {"search.method": "de", "search.evaluations": 200}


@pytest.fixture
def case(tmp_path):
    return stored_case("pipe-sizing", tmp_path / "case")


def shown(folder):
    return {name: data for name, data in contents(folder).items() if ".new-" not in name}


def disk_fills(patch, name):
    write = Path.write_bytes

    def fill(path, content):
        if path.name.endswith(name):
            raise OSError(errno.ENOSPC, "No space left on device")
        write(path, content)

    patch.setattr(Path, "write_bytes", fill)


def test_resume_and_overwrite_are_refused_together(case, tmp_path):
    before = contents(optimize(case, tmp_path / "run", settings=DE).folder)
    with pytest.raises(InputError, match="cannot go with --overwrite"):
        optimize(case, tmp_path / "run", settings=DE, resume=True, overwrite=True)
    assert contents(tmp_path / "run") == before


@pytest.mark.parametrize("seed", [0, 1])
def test_after_a_failed_overwrite_either_run_can_go_on(case, tmp_path, monkeypatch, seed):
    out, settings = tmp_path / "run", [DE, DE | {"search.seed": 1}]
    before = contents(optimize(case, out, settings=settings[0]).folder)
    with monkeypatch.context() as patch, pytest.raises(OSError, match="--resume"):
        disk_fills(patch, "design.csv")
        optimize(case, out, settings=settings[1], overwrite=True)
    assert shown(out) == before

    monkeypatch.setattr("thalweg.optim._loop.Search._next_batch", None)  # nothing is left to do
    assert optimize(case, out, settings=settings[seed], resume=True).result["seed"] == seed
    assert contents(out).keys() == before.keys()
    with pytest.raises(InputError, match=r"search\.seed differs"):
        optimize(case, out, settings=settings[1 - seed], resume=True)


@pytest.mark.parametrize("name", ["design.csv", "history.csv", "result.json"])
def test_an_output_that_is_open_elsewhere_loses_neither_run(case, tmp_path, monkeypatch, name):
    out, replace, other = tmp_path / "run", os.replace, DE | {"search.seed": 1}
    before = contents(optimize(case, out, settings=DE).folder)

    def as_on_windows(source, target):
        if out / name in (Path(source), Path(target)):
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(source, target)

    with monkeypatch.context() as patch, pytest.raises(OSError, match=f"{name}.*Close it"):
        patch.setattr(os, "replace", as_on_windows)
        optimize(case, out, settings=other, overwrite=True)
    assert shown(out) == before
    waiting = (out / ".new-design.csv").read_bytes()
    assert (out / ".new-result.json").exists()
    assert optimize(case, out, settings=other, resume=True).result["seed"] == 1
    assert contents(out).keys() == before.keys() and (out / "design.csv").read_bytes() == waiting


def test_only_what_can_be_resumed_is_said_to_be(case, tmp_path, monkeypatch):
    simulate(case, tmp_path / "run")
    with pytest.raises(InputError, match="already holds a run") as refusal:
        optimize(case, tmp_path / "run")
    assert "--resume" not in str(refusal.value)
    disk_fills(monkeypatch, "design.csv")
    with pytest.raises(OSError, match=r"Free some space, and run it again\.$"):
        simulate(case, tmp_path / "other")


def test_a_sweep_that_only_fails_leaves_the_one_that_it_was_to_replace(case, tmp_path):
    path = case.with_name("sweep.toml")
    path.write_text('kind = "sweep"\ncase = "case.toml"\n')
    earlier = sweep(path, tmp_path / "out", settings=DE, workers=1)
    before = contents(earlier.folder)
    with pytest.raises(SearchError, match="the earlier sweep was kept"):
        sweep(path, earlier.folder, settings=DE | {"timeout": 0.001}, workers=1, overwrite=True)
    assert contents(earlier.folder) == before and open_run(earlier.folder) == earlier
    sweep(path, earlier.folder, settings=DE | {"seeds": [7]}, workers=1, overwrite=True)
    assert [path.name[:6] for path in earlier.folder.glob("*/") if path.is_dir()].count("seed7-")
    assert len(contents(earlier.folder)) == len(before)


KERNEL = """
from thalweg.optim import Integer, minimize
print(minimize(lambda x: x[0], [Integer(3, 5)], method="random", evaluations=50).value)
"""


def test_a_damaged_kernel_cache_is_compiled_again(tmp_path):
    def run():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-c", KERNEL], env=environment, text=True)

    assert run() == "3.0\n"
    for pattern, kept in ("*.nbi", 0), ("*.nbc", 500):
        [path] = tmp_path.rglob(pattern)
        path.write_bytes(path.read_bytes()[:kept])
        assert run() == "3.0\n" and path.stat().st_size > kept
