"""Calling functions on the workers of a Dask cluster. Imported on use, as Dask is an extra."""

import asyncio
import multiprocessing
import pickle
import threading
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from .._named import own_code_by_value
from .._state import SetupError

try:
    import cloudpickle
    import distributed
except ImportError:
    raise SetupError("a scheduler needs Dask: pip install '.[cluster]'.") from None

_CONNECT_SECONDS = 10


@contextmanager
def connect(scheduler: Any) -> Iterator[distributed.Client]:
    """A client for an address. A client that is passed in is the caller's to close."""
    if isinstance(scheduler, distributed.Client):
        yield scheduler
        return
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        mend = "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
        raise SetupError(f"no scheduler answers ({error}). {mend}") from None
    with client:
        yield client


def _packed(thing: object) -> bytes:
    with own_code_by_value():
        return cloudpickle.dumps(thing)


class Cluster:
    """Each worker, whenever it joins, is sent `setup` once, and calls it to make its own state.

    Functions are passed that state first, and run in the worker's threads. The state's `close`
    is called when the work ends, even if the client is killed. Dask repeats the calls of a worker
    that dies.
    """

    def __init__(self, scheduler: Any, setup: Callable[[], Any]) -> None:
        try:
            payload = _packed(setup)
        except (TypeError, pickle.PicklingError) as error:
            mend = "Open files and connections inside the function."
            raise SetupError(f"the problem cannot be sent to a worker ({error}). {mend}") from None
        self.name = name = f"thalweg-{uuid.uuid4().hex}"
        with ExitStack() as stack:
            self._client = client = stack.enter_context(connect(scheduler))
            client.register_plugin(_CleanUp(name, client.id), name)
            stack.callback(self._leave)
            client.register_plugin(_WorkerState(payload), name)
            self._executor = client.get_executor(pure=False)
            stack.callback(self._quietly, self._executor.shutdown, wait=False)
            self.close = stack.pop_all().close

    @property
    def threads(self) -> int:
        """How many calls the workers can make at once, as of now."""
        return sum(self._client.nthreads().values())

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future:
        # As bytes, which the scheduler passes on without importing what they name.
        return self._executor.submit(_call, self.name, _packed((function, arguments)))

    def result(self, future: Future) -> Any:
        try:
            return future.result()
        except distributed.KilledWorker:
            raise ChildProcessError("each worker that took the work died.") from None
        except distributed.CancelledError:
            raise ConnectionError("the scheduler has gone, or has cancelled the work.") from None

    def notices(self) -> dict[str, Any]:
        """What calls have left with `post`."""
        return self._client.get_metadata([self.name], {})

    def _leave(self) -> None:
        self._quietly(self._client.unregister_worker_plugin, self.name)
        self._quietly(self._client.unregister_scheduler_plugin, self.name)
        self._quietly(self._client.set_metadata, [self.name], {})

    def _quietly(self, function: Callable[..., Any], *arguments: Any, **options: Any) -> None:
        if self._client.status == "running":
            with suppress(OSError, ValueError):
                function(*arguments, **options)


_current = threading.local()


def post(key: str, value: Any) -> None:
    """Within a call: leave plain data with the scheduler, where it outlives this worker."""
    distributed.get_client().set_metadata([_current.name, key], value)


def posted(key: str) -> Any:
    return distributed.get_client().get_metadata([_current.name, key], None)


def _call(name: str, payload: bytes) -> Any:
    _current.name = name
    function, arguments = pickle.loads(payload)
    return function(state_of(name), *arguments)


def state_of(name: str) -> Any:
    """Within a call: this worker's state for the `Cluster` of that name."""
    plugin: Any = distributed.get_worker().plugins[name]
    return plugin.state()


class _WorkerState(distributed.WorkerPlugin):
    def __init__(self, payload: bytes) -> None:
        self._payload = payload
        self._state: Any = None

    def setup(self, worker: Any) -> None:
        self._lock = threading.Lock()
        # A daemon may have no children, lest they be orphaned. Ours end with their parent.
        multiprocessing.current_process().daemon = False

    def state(self) -> Any:
        with self._lock:
            if self._state is None:
                self._state = pickle.loads(self._payload)()
        return self._state

    async def teardown(self, worker: Any) -> None:
        if self._state is not None:
            await asyncio.to_thread(self._state.close)
            self._state = None


class _CleanUp(distributed.SchedulerPlugin):
    """Clears up after a client that was killed."""

    def __init__(self, name: str, client: str) -> None:
        self.name, self._client = name, client

    def remove_client(self, scheduler: Any, client: str) -> None:
        if client == self._client:
            scheduler.remove_plugin(self.name)
            scheduler.set_metadata([self.name], {})
            if self.name in scheduler.worker_plugins:
                self._task = asyncio.create_task(
                    scheduler.unregister_worker_plugin(None, self.name)
                )
