"""Many calls of one function: here, in local processes, or on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack
from functools import partial
from typing import Any

from ._processes import Lost, Processes


def process_map(
    function: Callable[[Any, Any], Any],
    held: object,
    tasks: Sequence[Any],
    workers: int,
    scheduler: Any = None,
    limit: float | None = None,
) -> Iterator[tuple[int, Any]]:
    """Each task's number and `function(held, task)`, as they end. Close it to end the work.

    A task that crashes its process or passes the limit gives a `Lost`.
    """
    if scheduler is None and min(workers, len(tasks)) <= 1:
        yield from ((number, function(held, task)) for number, task in enumerate(tasks))
        return
    with ExitStack() as stack:
        setup = partial(Processes, held, one_thread=True)
        if scheduler is None:
            processes, threads = setup(), ThreadPoolExecutor(workers)
            stack.callback(processes.close)
            stack.callback(threads.shutdown, wait=False, cancel_futures=True)
            futures = [threads.submit(_call, processes, function, task, limit) for task in tasks]
        else:
            from ._cluster import Cluster

            cluster = Cluster(scheduler, setup)
            stack.callback(cluster.close)
            futures = [cluster.submit(_call, function, task, limit) for task in tasks]
        numbers = {future: number for number, future in enumerate(futures)}
        for future in as_completed(futures):
            yield numbers[future], future.result() if scheduler is None else cluster.result(future)


def _call(
    processes: Processes, function: Callable[..., Any], task: Any, limit: float | None
) -> Any:
    try:
        return processes.call(function, task, limit=limit)
    except Lost as lost:
        return lost
