"""The default search for pump schedules."""

import itertools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from time import perf_counter
from typing import Annotated

import numpy as np
from pydantic import Field

from ...optim import Method, Outcome, Task, ranking
from ._beam import Beam
from ._cost_to_go import OutOfTimeError
from ._day import PumpDay
from ._switching import PumpOperators

_MOST_CHOICES = 100  # combinations of pumps in a step; with more, a pass frees only some groups
_MOST_VALVES = 4
_STEP_WORK = 3e7  # children times links: what a step of the widest beam may solve, in about 2 s
_NEIGHBOURS = 8  # the fewest asked about at each step of a beam
_FINISHERS = 8
_RATIO = 10
_GRACE = 0.03  # of the time, for a step that starts late: the search's clock skips its file work


class PumpSearch(Method):
    """Beams of growing width, each guided by the best schedule so far.

    After each step of a beam it asks about neighbours of that schedule, one for every ten
    days' worth of steps that the beam has solved; after the last, about the beam's best.
    `on_close` is told how many steps the beams solved. A step that would outlast the `seconds`
    left is undone, so that a resumed search takes it as an unbroken one would.
    """

    checkpoint_name = "PumpSearch"
    state_keys = "beam width best standing passes"

    def __init__(
        self,
        day: PumpDay,
        workers: int,
        on_close: Callable[[int], object],
        seconds: float,
        task: Task,
        rng: np.random.Generator,
        *,
        width: Annotated[int, Field(ge=1, le=10**6)] = 32,
        growth: Annotated[float, Field(ge=1, le=1000)] = 2.0,
    ) -> None:
        super().__init__(task, rng)
        self._day, self._on_close, self._growth = day, on_close, growth
        self._pool = ThreadPoolExecutor(workers)
        self._operators = PumpOperators(day.rules, day.valves)
        self.beam = Beam(day, rng.spawn(1)[0], self._pool.map if workers > 1 else map)
        self.width, self.best, self.standing = float(width), np.empty(0), np.full(2, np.inf)
        self.passes = 0
        self._time = perf_counter(), seconds  # a tuple, and so no part of the state

    def ask(self) -> np.ndarray:
        if not len(self.best):
            return np.vstack([self.task.start, self.task.space.upper])
        (started, seconds), before = self._time, self.state()
        self.beam.deadline.moment = max(started + seconds, perf_counter() + _GRACE * seconds)
        try:
            return self._step()
        except OutOfTimeError:
            self.restore(before | {"beam.solved": np.asarray(self.beam.solved)})
            return self.best[None].copy()

    def _step(self) -> np.ndarray:
        day, beam = self._day, self.beam
        before = beam.solved
        if beam.step == day.steps:
            self._begin()
        beam.advance()
        if beam.step == day.steps:
            return beam.paths[:_FINISHERS].reshape(-1, len(self.best)).astype(float)
        count = _NEIGHBOURS * (1 + (beam.solved - before) // (day.steps * _NEIGHBOURS * _RATIO))
        return self._operators.move(np.tile(self.best, (count, 1)), self.rng)

    def tell(self, x: np.ndarray, outcome: Outcome) -> None:
        top = ranking(outcome.objectives[:, 0], outcome.violation)[0]
        standing = outcome.violation[top], outcome.objectives[top, 0]
        if standing <= tuple(self.standing):
            self.best, self.standing = x[top].copy(), np.array(standing)

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)
        self._on_close(self.beam.solved)

    def _begin(self) -> None:
        day, sizes = (
            self._day,
            self._day.rules.sizes[: len(self._day.rules.sizes) - self._day.valves],
        )
        order = self.rng.permutation(len(sizes))
        free = order[: max(np.count_nonzero(np.cumprod(sizes[order] + 1.0) <= _MOST_CHOICES), 1)]
        combinations = list(itertools.product(*(range(size + 1) for size in sizes[free])))
        around = self.best.reshape(day.steps, -1).astype(np.int16)
        choices = np.repeat(around[:, None], len(combinations), axis=1)
        choices[:, :, free], choices[:, :, len(sizes) :] = combinations, 1
        self.passes += 1
        if day.valves and self.passes % (2 if self.standing[0] else 6) == 0:
            # Few schedules gain by a valve held shut, so only some passes try that, one at a time.
            held = len(sizes) + self.rng.permutation(day.valves)[:_MOST_VALVES]
            opens = [np.arange(choices.shape[2]) != group for group in held]
            choices = np.concatenate([choices, *(choices * one for one in opens)], axis=1)
        widest = _STEP_WORK / (max(choices.shape[1], 16) * max(len(day.network.links), 50))
        width = min(self.width * len(combinations) / choices.shape[1], widest)
        self.beam.begin(around, choices, max(int(width), 1))
        self.width = min(self.width * self._growth ** (len(free) / len(sizes)) ** 2, _STEP_WORK)
