"""Work in threads, in processes and on a Dask cluster."""

from typing import TYPE_CHECKING, Any

from ._process_map import process_map
from ._processes import Lost, Processes
from ._threads import thread_count, thread_map, usable_cores, using_threads
from ._workers import Remote, Workers, keeping_processes, open_workers

if TYPE_CHECKING:
    from ._cluster import Cluster, connect, post, posted


def __getattr__(name: str) -> Any:
    if name not in ("Cluster", "connect", "post", "posted"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from . import _cluster  # Dask is an extra, and slow to import

    return getattr(_cluster, name)
