"""Ask and tell for libraries that insist on calling the objective themselves."""

import random
import threading
from collections.abc import Mapping
from queue import SimpleQueue
from typing import Any

import numpy as np

from .._method import Method, Task
from .._outcome import Outcome
from .._state import SetupError

# The libraries draw from the global generators, which only one search at a time may borrow.
_GLOBAL_GENERATORS = threading.Lock()


class _Closed(BaseException):
    """Unwinds the library's stack, past any `except Exception` in it."""


class Inverted(Method):
    """Runs `drive` in a thread that sleeps whenever `evaluate` is waiting for an outcome.

    The library's state cannot be stored as arrays, so the outcomes are, and resuming replays them.
    Each search has its own state of the global generators, swapped in only while its thread runs.
    """

    takes_move = False

    def __init__(self, task: Task, rng: np.random.Generator) -> None:
        super().__init__(task, rng)
        if task.move is not None:
            raise SetupError("this method takes no move. Use de, sa, rbf or borg.")
        self._seed = int(rng.integers(1 << 32))
        self._thread: threading.Thread | None = None
        self._asks: SimpleQueue[np.ndarray | BaseException] = SimpleQueue()
        self._answers: SimpleQueue[Outcome | None] = SimpleQueue()
        self._generators: tuple[Any, Any] = (None, None)
        self._told: list[np.ndarray] = []
        self._asked = np.empty(0)
        self._samples: list[np.ndarray] = []
        self._replayed = np.empty((0, len(task.space)))

    def drive(self, first: bool) -> None:
        """Run the library. It is called again if it returns."""
        raise NotImplementedError

    def evaluate(self, x: np.ndarray) -> Outcome:
        self._asks.put(x)
        outcome = self._answers.get()
        if outcome is None:
            raise _Closed
        return outcome

    def sample(self, count: int, *, start: bool = True) -> np.ndarray:
        """Samples are kept too, since the restriction may have grown by the time of a replay."""
        rng, self.rng = self.rng, self.rng.spawn(1)[0]
        drawn = (
            self._replayed[:count] if len(self._replayed) else super().sample(count, start=start)
        )
        self.rng, self._replayed = rng, self._replayed[count:]
        self._samples.append(drawn)
        return drawn.copy()

    def ask(self) -> np.ndarray:
        with _GLOBAL_GENERATORS:
            borrowed = _swap_generators(*self._generators)
            try:
                if self._thread is None:
                    self._thread = threading.Thread(target=self._run, daemon=True)
                    self._thread.start()
                else:
                    self._answers.put(Outcome(self._told[-1][:, :-1], self._told[-1][:, -1]))
                asked = self._asks.get()
            finally:
                self._generators = _swap_generators(*borrowed)
        if isinstance(asked, BaseException):
            raise asked
        self._asked = asked
        return asked.copy()

    def tell(self, x: np.ndarray, outcome: Outcome) -> None:
        self._told.append(np.column_stack([outcome.objectives, outcome.violation]))

    def close(self) -> None:
        self._answers.put(None)

    def state(self) -> dict[str, np.ndarray]:
        told = np.concatenate([np.empty((0, self.task.objectives + 1)), *self._told])
        samples = np.concatenate([self._replayed[:0], *self._samples])
        return {
            "seed": np.array(self._seed),
            "told": told,
            "samples": samples,
            "asked": self._asked,
        }

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        self._seed, told = int(arrays["seed"]), arrays["told"]
        self._replayed = arrays["samples"]
        while len(told):
            count = len(self.ask())
            self._told.append(told[:count])
            told = told[count:]
        if not np.array_equal(self.ask(), arrays["asked"]):
            raise SetupError(
                "the search does not replay as it first ran: its library may have changed. "
                "Remove the checkpoint to start afresh."
            )

    def _run(self) -> None:
        self.rng = np.random.default_rng(self._seed)
        random.seed(self._seed)
        np.random.seed(self._seed)  # noqa: NPY002
        try:
            self.drive(first=True)
            while True:
                self.drive(first=False)
        except _Closed:
            pass
        except BaseException as error:
            self._asks.put(error)


def _swap_generators(python: Any, numpy: Any) -> tuple[Any, Any]:
    earlier = random.getstate(), np.random.get_state(legacy=False)  # noqa: NPY002
    if python is not None:
        random.setstate(python)
        np.random.set_state(numpy)  # noqa: NPY002
    return earlier
