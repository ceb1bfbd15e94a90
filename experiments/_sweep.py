"""Many runs, as one command."""

import json
import re
import shutil
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from contextlib import closing, suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from time import monotonic
from typing import Any

from ..formats import InputError, collect_notes, note, write_text
from ..optim import SearchError
from ..problems import (
    CHECKPOINTS,
    RESULT,
    Folder,
    Plugins,
    Progress,
    Runner,
    plugged,
    show_progress,
    showing_progress,
)
from ._commands import client_for, ended, worker_count
from ._folders import SWEEP_RECORD, chosen_folder, claim
from ._result import write_run
from ._runs import Run, open_run
from ._sweep_file import Sweep, load_sweep
from ._sweep_plan import Plan, plan
from ._sweep_tables import FILES, Ending, tabulate
from ._sweep_workers import LocalWorkers, Order

_ASIDE = ".replaced"
_RUN_FOLDER = re.compile(r"(?:[A-Za-z0-9-]*-)?([0-9a-f]{12})")


def sweep(
    case: Path | str | Mapping[str, Any],
    out: Path | str | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    workers: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Callable[[Progress], object] | None = None,
    scheduler: Any = None,
    plugins: Plugins = (),
) -> Run:
    """Run every combination that a sweep lists, each into a folder within `out`.

    Args:
        case: the sweep's file; or its keys, as in `{"case": "hanoi.toml", "seeds": 5, "vary":
            {"search.method": ["de", MyMethod]}}`. There a `Problem` may stand for a case file.
        out: the sweep's folder. By default, a new one under `runs`.
        settings: values that replace the sweep's own keys. Any others are for every case.
        workers: how many processes share the runs; by default, one for each core.
        resume: make only the runs that have not finished.
        overwrite: replace the sweep in the folder.
        progress: a function that is passed a `Progress` now and then.
        scheduler: the address of a Dask cluster, or a `Client`, to use in place of `workers`.
        plugins: Python files, or classes, functions and objects, that the cases may then name.
    """
    count = worker_count(workers)
    with collect_notes() as notes, plugged(plugins):
        spec = load_sweep(case, settings or {})
        planned = plan(spec)
        out = chosen_folder(out, spec, "sweep", resume or overwrite)
        with (
            client_for(scheduler) as client,
            claim(out, spec, {"command": "sweep"}, resume, overwrite) as folder,
            showing_progress(progress),
        ):
            folder.check(*FILES, "report.html", RESULT)
            runner = Runner(spec, folder, count, progress, client)
            if overwrite:
                _set_aside(folder, planned)
            try:
                places = _prepare(runner, planned)
                endings = _run_all(runner, spec, planned, places)
                if overwrite and (out / _ASIDE).exists():
                    _check_any_finished(runner, endings)
            finally:
                _settle(out, put_back=overwrite)
            findings = tabulate(runner, planned, endings)
            findings.warnings += notes
            write_run(runner, findings)
    return ended(out)


def _run_folders(out: Path) -> dict[str, Path]:
    return {
        match[1]: path
        for path in out.iterdir()
        if (match := _RUN_FOLDER.fullmatch(path.name)) and (path / CHECKPOINTS).is_dir()
    }


def _set_aside(folder: Folder, planned: Plan) -> None:
    """Keep an earlier sweep until a run of this one has finished."""
    out = folder.path.resolve()
    _settle(out, put_back=True)  # after a kill
    runs = _run_folders(out).values()
    for path in map(Path, planned.digests):
        if any(parent in runs for parent in path.parents):
            raise InputError(path, None, "this input would be deleted. Use another --out.")
    # The result first, as in any folder whose files change.
    outputs = sorted(folder.earlier_outputs, key=lambda path: path.name != RESULT)
    if any((run / RESULT).exists() for run in runs):
        shutil.copytree(out / CHECKPOINTS, out / _ASIDE / CHECKPOINTS)
    for path in [*outputs, *runs]:
        if (out / _ASIDE).exists():
            path.replace(out / _ASIDE / path.name)
        elif path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()


def _settle(out: Path, put_back: bool) -> None:
    """Delete the sweep that was set aside if a run has finished since, or else `put_back`."""
    aside = out / _ASIDE
    if not aside.exists():
        return
    runs = _run_folders(out).values()
    if any(map(_result, runs)):
        shutil.rmtree(aside)
    elif put_back:
        for path in *runs, out / CHECKPOINTS:
            shutil.rmtree(path)
        for path in sorted(aside.iterdir(), key=lambda path: path.name == RESULT):
            path.replace(out / path.name)
        aside.rmdir()


def _check_any_finished(runner: Runner, endings: list[Ending]) -> None:
    if any(ending.result for ending in endings):
        return
    if runner.status == "interrupted":
        raise KeyboardInterrupt
    problem = "every run failed, so the earlier sweep was kept"
    raise SearchError(f"{problem}. The first: {endings[0].reason}")


def _prepare(runner: Runner, planned: Plan) -> list[Path]:
    """Each run's folder: the one that it had, whatever the sweep has come to vary since."""
    out = runner.folder.path.resolve()
    record, found = out / CHECKPOINTS / SWEEP_RECORD, _run_folders(out)
    for run in planned.runs:
        if run.identity in found and _is_damaged(found[run.identity]):
            shutil.rmtree(found.pop(run.identity))
    with suppress(OSError, ValueError):
        for name, digest in json.loads(record.read_bytes()).items():
            if found and planned.digests.get(name, digest) != digest:
                note(f"{name} has changed, so results from its old contents were not used.")
    for name in FILES:
        runner.folder.output(name, at_once=True)  # they list the runs, which change as they end
    write_text(record, json.dumps(planned.digests, indent=1))
    places = [found.pop(run.identity, out / run.folder_name) for run in planned.runs]
    if found:
        note(f"{len(found):,} folders hold runs that are no longer in the sweep, and do not count.")
    return places


def _is_damaged(folder: Path) -> bool:
    """Runs do not wait for the disk, so after a power cut some of their files may be empty."""
    paths = [*folder.glob("[!.]*"), *folder.glob("*/[!.]*")]
    return any(path.is_file() and not path.stat().st_size for path in paths)


def _run_all(runner: Runner, spec: Sweep, planned: Plan, places: list[Path]) -> list[Ending]:
    reasons: dict[Path, str] = {}
    left = [
        (run, place)
        for run, place in zip(planned.runs, places, strict=True)
        if not _result(place) or (spec.reports and not (place / "report.html").exists())
    ]
    # Spare cores go to the runs themselves.
    threads = max(runner.workers // len(left), 1) if left and runner.scheduler is None else 1
    orders = []
    for run, place in left:
        stamps = dict(item for path in run.case.files() for item in planned.stamps[path].items())
        orders.append(Order(run, place, threads, spec.reports, spec.timeout, stamps))
    with runner.interruptible():
        if orders:
            _carry_out(runner, orders, len(places), reasons)
    new = {place for _, place in left}
    return [Ending(place, _result(place), reasons.get(place, ""), place in new) for place in places]


def _carry_out(runner: Runner, orders: list[Order], total: int, reasons: dict[Path, str]) -> None:
    if runner.scheduler is None:
        workers: Any = LocalWorkers(runner.workers)
    else:
        from ._sweep_cluster import ClusterWorkers

        workers = ClusterWorkers(runner.scheduler, orders)
    done: SimpleQueue[Future] = SimpleQueue()
    with closing(workers):
        away = {workers.submit(order): order for order in orders}
        for future in away:
            future.add_done_callback(done.put)
        failures, attended, hindrance = 0, monotonic(), ""
        while away:
            if monotonic() - attended > 1:
                attended, hindrance = monotonic(), workers.attend()
            activity = f"{total - len(away):,} of {total:,} runs"
            activity += f", {failures:,} failed" * bool(failures) + f", {hindrance}" * bool(
                hindrance
            )
            show_progress(activity, 1 - len(away) / len(orders))
            with suppress(Empty):
                future = done.get(timeout=1)
                order = away.pop(future)
                reasons[order.folder] = reason = workers.receive(order, future)
                failures += bool(reason)


def _result(folder: Path) -> dict[str, Any] | None:
    """That of a finished run."""
    with suppress(InputError):
        if (result := open_run(folder).result).get("status") == "finished":
            return result
    return None
