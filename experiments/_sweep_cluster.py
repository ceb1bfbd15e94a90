"""A sweep's runs on a Dask cluster that shares no disk with it."""

import shutil
from collections.abc import Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import partial
from pathlib import Path
from time import monotonic
from typing import Any

from ..formats import whole, without_waiting
from ..optim.parallel import Cluster, Processes, post, posted
from ..problems import CHECKPOINTS, RESULT, InputBundle, under, unpacked
from ._sweep_workers import Order, carry_out

_BACKUP_SECONDS = 10.0  # between copies of a run's checkpoints: to the scheduler, and on to here

Files = dict[str, bytes]  # by path within a run's folder


class ClusterWorkers:
    """Inputs go to each worker once. A run takes its checkpoints along and brings its folder."""

    def __init__(self, client: Any, orders: Sequence[Order]) -> None:
        self._bundle = InputBundle(path for order in orders for path in order.run.case.files())
        self._cluster = Cluster(client, partial(_Bench, self._bundle, _BACKUP_SECONDS))
        self._away: dict[str, Order] = {}
        self._fetched = monotonic()

    def submit(self, order: Order) -> Future:
        self._away[order.run.identity] = order
        case = self._bundle.pack(order.run.case)
        return self._cluster.submit(_Bench.run, order, case, _checkpoints(order.folder))

    def receive(self, order: Order, done: Future) -> str:
        del self._away[order.run.identity]
        try:
            reason, files = self._cluster.result(done)
        except ChildProcessError:
            return "Each worker that took the run died."
        _write(order.folder, files)
        return reason

    def attend(self) -> str:
        if monotonic() - self._fetched > _BACKUP_SECONDS:
            self._fetch()
        return "" if self._cluster.threads else "waiting for workers to join"

    def close(self) -> None:
        try:
            if self._away:
                self._fetch()
        finally:
            self._cluster.close()

    def _fetch(self) -> None:
        for identity, files in self._cluster.notices().items():
            if files and identity in self._away:
                _write(self._away[identity].folder, files)
        self._fetched = monotonic()


class _Bench:
    """What a worker keeps for a sweep: copies of the inputs, and processes to run in."""

    def __init__(self, bundle: InputBundle, backup_seconds: float) -> None:
        self._root, self._backup_seconds = bundle.unpack(), backup_seconds
        self._processes = Processes(one_thread=True)

    def run(self, order: Order, packed_case: bytes, checkpoints: Files) -> tuple[str, Files]:
        # The folder keeps its place beside the inputs, as a model written there may name them.
        identity, folder = order.run.identity, under(self._root, order.folder)
        backup = posted(identity)  # by a worker that died
        _write(folder, backup or checkpoints)
        here = order._replace(folder=folder, stamps={}), unpacked(packed_case, self._root)
        with ThreadPoolExecutor(1) as thread:
            running = thread.submit(carry_out, self._processes, *here)
            while not wait([running], self._backup_seconds).done:
                post(identity, backup := _checkpoints(folder))
        reason, files = running.result().replace(str(self._root), ""), _read(folder, "**/*")
        shutil.rmtree(folder, ignore_errors=True)
        if backup:
            post(identity, None)
        return reason, files

    def close(self) -> None:
        self._processes.close()
        shutil.rmtree(self._root, ignore_errors=True)


def _checkpoints(folder: Path) -> Files:
    return _read(folder, f"{CHECKPOINTS}/*")


def _read(folder: Path, pattern: str) -> Files:
    paths = (path for path in folder.glob(pattern) if not path.name.startswith("."))
    return {p.relative_to(folder).as_posix(): p.read_bytes() for p in paths if p.is_file()}


def _write(folder: Path, files: Mapping[str, bytes]) -> None:
    """The list of outputs first and the result last, as a run itself writes them."""
    for name in sorted(files, key=lambda name: (name == RESULT, not name.startswith(CHECKPOINTS))):
        path = folder / name
        if path.resolve().is_relative_to(folder.resolve()):
            path.parent.mkdir(parents=True, exist_ok=True)
            with without_waiting(), whole(path) as partial_file:
                partial_file.write_bytes(files[name])
