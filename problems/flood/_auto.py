"""The default search, which tries most of its designs on coarser grids."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial
from typing import Annotated

import numpy as np
from pydantic import Field

from ...heuristics.flood import Crossings
from ...optim import Method, Outcome, Task
from ._ladder import Rung, coarsest_factor, cutoff_of, ladder
from ._moves import Moves
from ._problem import PlacementProblem
from ._scoring import Score

Move = Callable[[np.ndarray], np.ndarray]

_SEEDS, _GROUP_SEEDS = 20, 16  # places tried for one measure, and for each larger group
_MOST_IN_GROUP = 5
_GROUP_HANDICAP = 0.7  # a group's gain is divided by its size to this power
_FINALISTS, _FINALIST_STEPS = 4, 6
_COARSEST_STEPS, _FINER_STEPS = 8, 3  # for each measure, once all are placed
_RESITING = 0.3  # the share of steps on the coarsest grid that move a measure somewhere new
_CYCLE = 3  # rounds from one rebuilding to the next
_SIFT = 3  # changes tried on the last coarse grid for each that is put forward
_ATTEMPTS = 20  # at a move that keeps off the assets


@dataclass
class Tally:
    """The designs that a search tried without asking about them."""

    tried: Counter[int] = field(default_factory=Counter)  # by how many times coarser their grid was
    simulations: int = 0  # on the case's own grid


class CoarseToFine(Method):
    """Places the measures group by group, then by turns polishes the best design and rebuilds a
    part of it. `tally` is filled in when it closes.
    """

    checkpoint_name = "CoarseToFine"
    state_keys = "best draft value placed rounds asked tried solved traced"

    def __init__(
        self,
        problem: PlacementProblem,
        workers: int,
        tally: Tally,
        task: Task,
        rng: np.random.Generator,
        *,
        batch: Annotated[int, Field(ge=1, le=1000)] = 2,
    ) -> None:
        super().__init__(task, rng)
        self._problem, self._pool, self._tally = problem, ThreadPoolExecutor(workers), tally
        self._moves, self._count = Moves(problem, rng), len(problem.measures)
        self._trespass = lru_cache(1024)(problem.inputs.land.trespass)
        self._crossings: Crossings | None = None
        self.traced = np.full(len(problem.space), np.nan)  # the design that those are of
        self.best, self.draft = problem.space.lower.copy(), problem.space.lower.copy()
        self.value, self.batch = np.inf, batch
        self.placed = self.rounds = self.asked = self.solved = 0
        self.tried = np.zeros(coarsest_factor(problem) + 1, int)  # by factor

    @cached_property
    def _rungs(self) -> list[Rung]:
        return ladder(self._problem, self._pool)

    def ask(self) -> np.ndarray:
        if self.placed < self._count:
            self.draft, used = self._extended(self.draft, range(self.placed, self._count))
            self.placed += used
            designs = [self._refined(self.draft) if self.placed == self._count else self.draft]
        else:
            self.rounds += 1
            designs = self._polished() if self.rounds % _CYCLE else [self._rebuilt()]
        self.asked = len(designs)
        return np.array(designs)

    def cutoff(self) -> np.ndarray:
        return np.full(self.asked, self.value)

    def tell(self, x: np.ndarray, outcome: Outcome) -> None:
        values = np.where(outcome.violation > 0, np.inf, outcome.objectives[:, 0])
        if values.min() < self.value:
            self.best, self.value = x[values.argmin()].copy(), float(values.min())

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        # The first release kept neither, and solved nearly all that it tried.
        solved = np.sum(arrays.get("tried", self.tried)[1:2])
        super().restore({"solved": np.asarray(solved), "traced": self.traced, **arrays})

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
        self._tally.simulations += self.solved
        self._tally.tried.update(
            {int(at): int(self.tried[at]) for at in np.flatnonzero(self.tried)[::-1]}
        )

    def _rebuilt(self) -> np.ndarray:
        count = self.rng.integers(min(self._count, _MOST_IN_GROUP)) + 1
        free = self.rng.permutation(self._count)[:count].tolist()
        design = self._moves.without(self.best, free)
        while free:
            design, used = self._extended(design, free)
            free = free[used:]
        return self._refined(design)

    def _extended(self, design: np.ndarray, free: Sequence[int]) -> tuple[np.ndarray, int]:
        """With the first few free measures placed together, and how many they are.

        A dam of three walls may hold a flood that no one of them would slow.
        """
        crossings = self._traced(design)
        larger = range(2, min(len(free), _MOST_IN_GROUP) + 1)
        sizes = np.array([1] * _SEEDS + [*larger] * _GROUP_SEEDS)
        place = partial(self._moves.placed, crossings=crossings)
        seeds = [self._legal(partial(place, group=free[:size]), design) for size in sizes]
        chosen = self._by_gain(0, design, seeds, sizes)[:_FINALISTS]
        finalists = [
            self._climbed(0, seeds[at], _FINALIST_STEPS, partial(self._nudged, free[: sizes[at]]))
            for at in chosen
        ]
        winner = self._by_gain(min(1, len(self._rungs) - 1), design, finalists, sizes[chosen])[0]
        return finalists[winner], int(sizes[chosen[winner]])

    def _refined(self, design: np.ndarray) -> np.ndarray:
        for level, rung in enumerate(self._rungs):
            steps, resiting = (
                (_FINER_STEPS, _RESITING / 3) if level else (_COARSEST_STEPS, _RESITING)
            )
            move = partial(self._changed, rung.cell, self._traced(design), resiting)
            design = self._climbed(level, design, steps * self._count, move)
        return design

    def _polished(self) -> list[np.ndarray]:
        grid, crossings = self._problem.inputs.site.grid, self._traced(self.best)
        move = partial(self._changed, max(grid.dx, grid.dy), crossings, _RESITING / 2)
        trials = [self._legal(move, self.best) for _ in range(_SIFT * self.batch)]
        scores = self._scores(-1, trials)
        order = sorted(range(len(trials)), key=lambda at: scores[at].rank)
        return [trials[at] for at in order[: self.batch]]

    def _nudged(self, group: Sequence[int], design: np.ndarray) -> np.ndarray:
        moved = self.rng.permutation(group)[: self.rng.choice([1, len(group)])]
        return self._moves.nudged(design, moved.tolist(), self._rungs[0].cell)

    def _changed(
        self, cell: float, crossings: Crossings, resiting: float, design: np.ndarray
    ) -> np.ndarray:
        measure = int(self.rng.integers(self._count))
        if self.rng.random() < resiting or measure not in self._moves.built(design):
            return self._moves.placed(design, [measure], crossings)
        return self._moves.nudged(design, [measure], cell)

    def _climbed(self, level: int, design: np.ndarray, steps: int, move: Move) -> np.ndarray:
        [score] = self._scores(level, [design])
        for _ in range(0, steps, self.batch):
            if score.rank == (0, 0):
                break
            trials = [self._legal(move, design) for _ in range(self.batch)]
            scores = self._scores(level, trials, cutoff_of(score))
            for trial, result in zip(trials, scores, strict=True):
                if result.rank < score.rank:
                    design, score = trial, result
        return design

    def _by_gain(
        self, level: int, design: np.ndarray, designs: list[np.ndarray], sizes: np.ndarray
    ) -> np.ndarray:
        """The order of designs that add groups of these sizes to `design`, best first."""
        before, *scores = self._scores(level, [design, *designs])
        excess, values = np.array([score.rank for score in scores]).T
        start = before.value if before.value < np.inf else 0.0
        return np.lexsort(((values - start) / sizes**_GROUP_HANDICAP, excess))

    def _scores(self, level: int, designs: list[np.ndarray], cutoff: float = np.inf) -> list[Score]:
        rung = self._rungs[level]
        scores = rung.scores(designs, cutoff)
        self.tried[rung.factor] += len(designs)
        self.solved += sum(score.simulated for score in scores) if rung.factor == 1 else 0
        return scores

    def _traced(self, design: np.ndarray) -> Crossings:
        """On the coarsest grid on which water still reaches an asset."""
        new = not np.array_equal(design, self.traced)
        if new or self._crossings is None:
            for rung in self._rungs:
                self._crossings = rung.crossings(design)
                if self._crossings:
                    break
            self.traced = design.copy()
            self.solved += new and rung.factor == 1  # a resumed search does not count it again
        assert self._crossings is not None
        return self._crossings

    def _legal(self, move: Move, design: np.ndarray) -> np.ndarray:
        for _ in range(_ATTEMPTS):
            trial = move(design)
            if not any(map(self._trespass, self._problem.placements(trial))):
                return trial
        return design
