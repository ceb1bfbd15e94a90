"""What the first release stored must open, and resume, in every later one."""

import shutil

import numpy as np
import pytest
from helpers import STORED, STORED_KINDS, contents

from thalweg import experiments
from thalweg.experiments import analysis, open_run
from thalweg.formats import InputError
from thalweg.optim import minimize
from thalweg.problems._kinds import KINDS

SEARCHED = ["barriers", "calibration", "flood", "pipe-sizing", "pump-schedule"]
SOLVED = ["hardening", "load-delivery", "pole-drainage", "sewer-design"]
# Format 1 stored these too, though they follow from the case or are solved again.
CONSTANTS = {
    f"method.{name}"
    for name in [
        *("_count", "_growth", "batch", "_step_price", "fines.feasible"),
        *(f"readings.{one}" for one in ("min_head", "keys", "heads", "flows", "hash")),
    ]
}

pytestmark = pytest.mark.usefixtures("no_pictures")


def resumed(kind, tmp_path, settings):
    folder = shutil.copytree(STORED / kind, tmp_path / "moved")
    command = experiments.calibrate if kind == "calibration" else experiments.optimize
    return command(folder / "case.toml", folder / "run", settings=settings, resume=True, workers=1)


def test_every_kind_has_a_stored_run():
    assert sorted({*KINDS.ours, "sweep"} - {"problem"}) == STORED_KINDS


@pytest.mark.parametrize("kind", STORED_KINDS)
def test_a_stored_run_opens(kind):
    run = open_run(STORED / kind / "run")
    assert (run.result["kind"], run.result["status"]) == (kind, "finished")
    assert run.result["summary"] and run.history.shape[1] == 3
    for name in (run.folder / "checkpoints/outputs.txt").read_text().splitlines():
        assert (run.folder / name).stat().st_size


def test_stored_runs_are_tabulated():
    folders = [STORED / kind / "run" for kind in SEARCHED + SOLVED]
    for folder in folders:
        [row] = analysis.runs(folder).to_dict("records")
        objectives = open_run(folder).result["objectives"]
        if row["objective"] == "hypervolume":  # of a front scaled to 1, up to 1.1
            assert 0 < row["value"] <= 1.1**2 + 1e-12
        else:
            assert row["value"] == objectives[row["objective"]]
    assert len(analysis.summary([*folders, STORED / "sweep/run"])) == len(folders) + 2


@pytest.mark.parametrize("kind", SEARCHED)
def test_a_stored_search_goes_on(kind, tmp_path):
    before = open_run(STORED / kind / "run")
    budget = before.result["evaluations"] + 20
    after = resumed(kind, tmp_path, {"search.evaluations": budget})
    # The seconds between the rows show that they were recalled, and not found again.
    rows = len(before.history)
    assert rows > 1 and after.result["evaluations"] > before.result["evaluations"]
    recalled = np.diff(after.history[:rows], axis=0)
    assert recalled == pytest.approx(np.diff(before.history, axis=0), abs=1e-9)


def stored_state(folder):
    with np.load(next(folder.glob("checkpoints/stage-1-*.npz"))) as file:
        return dict(file)


@pytest.mark.parametrize("kind", SEARCHED)
def test_a_stored_search_takes_up_all_of_its_state(kind, tmp_path):
    """With no budget left, the state that is saved again is the state that was read."""
    before, after = (
        stored_state(STORED / kind / "run"),
        stored_state(resumed(kind, tmp_path, {}).folder),
    )
    for key in before.keys() - CONSTANTS - {"format", "identity"}:
        np.testing.assert_array_equal(after[key], before[key], err_msg=key)


@pytest.mark.parametrize("kind", SEARCHED)
@pytest.mark.parametrize("lost", ["all", "one"])
def test_a_search_whose_state_is_lost_is_refused(kind, lost, tmp_path):
    folder = shutil.copytree(STORED / kind, tmp_path / "case")
    state = stored_state(folder / "run")
    keys = [key for key in state if key.startswith("method.") and key not in CONSTANTS]
    for key in keys if lost == "all" else keys[-1:]:
        del state[key]
    np.savez(next(folder.glob("run/checkpoints/stage-1-*.npz")), **state)
    command = experiments.calibrate if kind == "calibration" else experiments.optimize
    with pytest.raises(InputError, match=r"lacks part of the search's state \(method\."):
        command(folder / "case.toml", folder / "run", resume=True, workers=1)


@pytest.mark.parametrize("kind", SOLVED)
def test_a_stored_solve_resumes_to_the_same_result(kind, tmp_path):
    before = open_run(STORED / kind / "run").result["objectives"]
    if kind == "hardening":  # its stored losses were not shares of the weighted demand
        fresh = experiments.optimize(STORED / kind / "case.toml", tmp_path / "fresh", workers=1)
        assert fresh.result["objectives"]["cost"] < before["cost"]
        before = fresh.result["objectives"]
    assert resumed(kind, tmp_path, {}).result["objectives"] == pytest.approx(before, rel=1e-4)


def test_a_key_that_was_added_since_cannot_change_a_stored_run(tmp_path):
    with pytest.raises(InputError, match="wall_overlap differs"):
        resumed("flood", tmp_path, {"wall_overlap": "highest"})


def test_a_stored_sweep_makes_only_its_new_runs(tmp_path):
    for kind in "sweep", "pipe-sizing":
        shutil.copytree(STORED / kind, tmp_path / kind)
    folder = tmp_path / "sweep/run"
    before = {run: contents(run) for run in folder.glob("*-seed*")}
    case = folder.with_name("case.toml")
    sweep = experiments.sweep(case, folder, settings={"seeds": 3}, resume=True, workers=1)
    assert len(before) == 4 and {run: contents(run) for run in before} == before
    assert sweep.result["runs"]["finished"] == len(list(folder.glob("*-seed*"))) == 6


@pytest.mark.parametrize("method", ["de", "sa", "rbf", "borg", "random"])
def test_a_stored_checkpoint_goes_on(method, tmp_path):
    asked = []

    def distances(x):
        asked.append(x)
        both = [x[0] ** 2 + x[1] ** 2, (x[0] - 1) ** 2 + x[1] ** 2]
        return both if method == "borg" else both[0]

    result = minimize(
        distances,
        [(-2, 2)] * 2,
        method=method,
        objectives=1 + (method == "borg"),
        evaluations=(24 if method == "rbf" else 240) + 10,
        checkpoint=shutil.copy(STORED / f"checkpoints/{method}.npz", tmp_path),
    )
    assert 0 < len(asked) <= 10 < result.evaluations
