"""A real scheduler and two workers, each a process in a folder of its own."""

import json
import os
import subprocess
import sys
from contextlib import suppress

import psutil
import pytest
from sweep_samples import until

LOCAL = "--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"


class Dask:
    def __init__(self, folders):
        self._folders, self._started = folders, []
        self.file = folders.mktemp("dask") / "scheduler.json"

    def start(self, *arguments):
        folder = self._folders.mktemp("dask")
        command = [sys.executable, "-m", "dask", *arguments, *LOCAL, "--scheduler-file", self.file]
        environment = os.environ | {"TMPDIR": str(folder)}
        process = psutil.Popen(command, cwd=folder, env=environment, stderr=subprocess.DEVNULL)
        self._started.append(process)
        return process, folder

    def add_worker(self, nanny="--no-nanny"):
        return self.start("worker", "--nthreads=1", nanny)

    def kill(self, process):
        with suppress(psutil.NoSuchProcess):
            for one in [process, *process.children(recursive=True)]:
                with suppress(psutil.NoSuchProcess):
                    one.kill()
        process.wait()

    def close(self):
        for process in self._started:
            self.kill(process)


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    distributed = pytest.importorskip("distributed")
    dask = Dask(tmp_path_factory)
    try:
        dask.start("scheduler", "--port=0")
        dask.workers = [dask.add_worker(), dask.add_worker("--nanny")]
        until(lambda: dask.file.exists() and dask.file.read_text().strip().endswith("}"))
        dask.address = json.loads(dask.file.read_text())["address"]
        with distributed.Client(dask.address, set_as_default=False) as dask.client:
            dask.client.wait_for_workers(2, timeout=100)
            yield dask
    finally:
        dask.close()
