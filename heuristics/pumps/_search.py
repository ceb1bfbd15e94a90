"""The default search for pump schedules."""

import itertools
from collections.abc import Mapping
from time import perf_counter
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from ...optim import Method, Outcome, Task, count_simulations, offered, ranking, time_limit
from ._beam import Beam
from ._cost_to_go import OutOfTimeError
from ._day import PumpDay

_MOST_CHOICES = 100  # combinations of pumps in a step; with more, a pass frees only some groups
_MOST_VALVES = 4
_STEP_WORK = 3e7  # children times links: what a step of the widest beam may solve, in about 2 s
_NEIGHBOURS = 8  # the fewest asked about at each step of a beam
_COMPLETE = 8  # schedules asked about at the end of a pass
_RATIO = 10  # whole schedules' steps solved in beams, for each neighbour asked about
_GRACE = 0.03  # of the time, for a step that starts late: the search's clock skips its file work


class PumpBeam(Method):
    """Beams of growing width, each guided by the best schedule so far.

    After each step of a beam it asks about moves from that schedule, about one for every ten
    simulations that the step took; after the last, about the beam's best. A step that would
    outlast the time is undone, so that a resumed search takes it as an unbroken one would.
    """

    checkpoint_name = "PumpSearch"
    state_keys: ClassVar = {key: key for key in ("beam", "width", "best", "passes")} | {
        "standing": "best_score"
    }

    def __init__(
        self,
        task: Task,
        rng: np.random.Generator,
        *,
        width: Annotated[int, Field(ge=1, le=10**6)] = 32,
        growth: Annotated[float, Field(ge=1, le=1000)] = 2.0,
    ) -> None:
        super().__init__(task, rng)
        self._day: PumpDay = offered(task.problem, "day", "scheduling pumps, with no encoding")
        self.beam, self._growth = Beam(self._day, rng.spawn(1)[0]), growth
        self.width, self.best, self.best_score = float(width), np.empty(0), np.full(2, np.inf)
        self.passes = 0

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        super().restore(arrays)
        if "format 1" in arrays:  # whose count leaves out the beams
            count_simulations(self.beam.solved / self._day.steps)

    def ask(self) -> np.ndarray:
        task, beam = self.task, self.beam
        if not len(self.best):
            drawn = [] if task.restriction is None else [self.sample(_NEIGHBOURS, start=False)]
            return np.vstack([task.start, task.space.upper, *drawn])
        (end, seconds), before, solved = time_limit(), self.state(), beam.solved
        beam.deadline.moment = max(end, perf_counter() + _GRACE * seconds)
        try:
            return self._step()
        except OutOfTimeError:
            self.restore(before | {"beam.solved": np.asarray(beam.solved)})
            return self.best[None].copy()
        finally:
            count_simulations((beam.solved - solved) / self._day.steps)

    def _step(self) -> np.ndarray:
        day, beam, task = self._day, self.beam, self.task
        before = beam.solved
        if beam.step == day.steps:
            self._begin()
        beam.advance()
        if beam.step == day.steps:
            return beam.paths[:_COMPLETE].reshape(-1, len(self.best)).astype(float)
        count = _NEIGHBOURS * (1 + (beam.solved - before) // (day.steps * _NEIGHBOURS * _RATIO))
        if task.move is None:  # as many all the same, so that the evaluations bound the work
            return self.sample(count, start=False)
        return task.space.snap(task.move(np.tile(self.best, (count, 1)), self.rng))

    def tell(self, x: np.ndarray, outcome: Outcome) -> None:
        top = ranking(outcome.objectives[:, 0], outcome.violation)[0]
        score = outcome.violation[top], outcome.objectives[top, 0]
        if score <= tuple(self.best_score):
            self.best, self.best_score = x[top].copy(), np.array(score)

    def _begin(self) -> None:
        day = self._day
        sizes = day.rules.sizes[: len(day.rules.sizes) - day.valves]
        order = self.rng.permutation(len(sizes))
        free = order[: max(np.count_nonzero(np.cumprod(sizes[order] + 1.0) <= _MOST_CHOICES), 1)]
        combinations = list(itertools.product(*(range(size + 1) for size in sizes[free])))
        around = self.best.reshape(day.steps, -1).astype(np.int16)
        choices = np.repeat(around[:, None], len(combinations), axis=1)
        choices[:, :, free], choices[:, :, len(sizes) :] = combinations, 1
        self.passes += 1
        if day.valves and self.passes % (2 if self.best_score[0] else 6) == 0:
            # Few schedules gain by a valve held shut, so only some passes try that, one at a time.
            held = len(sizes) + self.rng.permutation(day.valves)[:_MOST_VALVES]
            opens = [np.arange(choices.shape[2]) != group for group in held]
            choices = np.concatenate([choices, *(choices * one for one in opens)], axis=1)
        widest = _STEP_WORK / (max(choices.shape[1], 16) * max(len(day.network.links), 50))
        width = min(self.width * len(combinations) / choices.shape[1], widest)
        self.beam.begin(around, choices, max(int(width), 1))
        self.width = min(self.width * self._growth ** (len(free) / len(sizes)) ** 2, _STEP_WORK)
