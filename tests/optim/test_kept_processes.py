"""The searches of a run share its processes, which end with it."""

import os
from contextlib import ExitStack

import psutil
import pytest

from thalweg.optim import minimize
from thalweg.optim.parallel import keeping_processes


@pytest.mark.parametrize("on_dask", [False, True])
def test_a_second_problem_is_solved_in_the_processes_of_the_first(on_dask):
    with ExitStack() as stack:
        how = {"evaluations": 4, "method": "random", "processes": True}
        if on_dask:
            distributed = pytest.importorskip("distributed")
            local = {"host": "127.0.0.1", "dashboard_address": None}
            local["worker_dashboard_address"] = "127.0.0.1:0"
            local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
            cluster = distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local)
            how["scheduler"] = stack.enter_context(distributed.Client(stack.enter_context(cluster)))
        with keeping_processes():
            first = minimize(lambda x: os.getpid(), [(0, 1)], **how).value
            second = minimize(lambda x: -os.getpid(), [(0, 1)], **how).value
        assert first == -second != os.getpid()
        assert not psutil.pid_exists(int(first))
