"""The default search, which tries most of its designs on coarser grids."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from functools import cached_property, partial
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from ...optim import Method, Outcome, SetupError, Task, count_simulations, counting, offered
from ._crossings import Crossings
from ._moves import Moves

COARSE_TO_FINE = "coarse-to-fine"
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
_FAITHFUL = 0.2  # the misfit within which a grid ranks designs much as the case's own does


class _Score(NamedTuple):
    violation: float
    value: float


class CoarseToFine(Method):
    """Places the measures group by group, then by turns polishes the best design and rebuilds a
    part of it. `batch` designs are simulated at once.
    """

    checkpoint_name = "CoarseToFine"
    state_keys = "best draft value placed rounds asked tried traced"

    def __init__(
        self,
        task: Task,
        rng: np.random.Generator,
        *,
        batch: Annotated[int, Field(ge=1, le=1000)] = 2,
    ) -> None:
        super().__init__(task, rng)
        self._problem = problem = task.problem
        self._count = len(offered(problem, "measures", "flood cases with no encoding"))
        if problem.auto_method != COARSE_TO_FINE:
            raise SetupError(f'"{COARSE_TO_FINE}" needs the problem of a case that names it.')
        self._moves, self.batch = Moves(problem, rng), batch
        self._crossings: Crossings | None = None
        self.traced = np.full(len(task.space), np.nan)  # the design that those are of
        # A restriction may bind the measures that are not built, too.
        first = task.space.lower if task.restriction is None else self.sample(1, start=False)[0]
        self.draft = self._moves.without(problem.legal(first)[0], range(self._count))
        self.best, self.value = self.draft.copy(), np.inf
        self.placed = self.rounds = self.asked = 0
        self.tried = np.zeros(problem.coarsest_factor + 1, int)  # by factor

    @cached_property
    def _levels(self) -> list[Any]:
        """The problem at each fidelity level, the coarsest first."""
        with counting(None) if self.placed else nullcontext():  # a resumed search has counted it
            levels = list(self._problem.coarser())
        return levels if levels and levels[-1].misfit <= _FAITHFUL else [*levels, self._problem]

    def ask(self) -> np.ndarray:
        if not self.asked and len(self.task.start):
            designs = list(self.task.start)
        elif self.placed < self._count:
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
        super().restore({"traced": self.traced, **arrays})  # format 1 lacks it
        if "format 1" in arrays:  # nor did that count the designs tried on the case's own grid
            count_simulations(int(self.tried[1]))

    def _handover(self) -> dict[int, int]:
        """The designs tried besides those asked about, by how many times coarser their grid was."""
        return {int(at): int(self.tried[at]) for at in np.flatnonzero(self.tried)[::-1]}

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
        winner = self._by_gain(min(1, len(self._levels) - 1), design, finalists, sizes[chosen])[0]
        return finalists[winner], int(sizes[chosen[winner]])

    def _refined(self, design: np.ndarray) -> np.ndarray:
        for level, problem in enumerate(self._levels):
            steps, resiting = (
                (_FINER_STEPS, _RESITING / 3) if level else (_COARSEST_STEPS, _RESITING)
            )
            move = partial(self._changed, problem.cell, self._traced(design), resiting)
            design = self._climbed(level, design, steps * self._count, move)
        return design

    def _polished(self) -> list[np.ndarray]:
        move = partial(self._changed, self._problem.cell, self._traced(self.best), _RESITING / 2)
        trials = [self._legal(move, self.best) for _ in range(_SIFT * self.batch)]
        scores = self._scores(-1, trials)
        order = sorted(range(len(trials)), key=scores.__getitem__)
        return [trials[at] for at in order[: self.batch]]

    def _nudged(self, group: Sequence[int], design: np.ndarray) -> np.ndarray:
        moved = self.rng.permutation(group)[: self.rng.choice([1, len(group)])]
        return self._moves.nudged(design, moved.tolist(), self._levels[0].cell)

    def _changed(
        self, cell: float, crossings: Crossings, resiting: float, design: np.ndarray
    ) -> np.ndarray:
        measure = int(self.rng.integers(self._count))
        if self.rng.random() < resiting or measure not in self._moves.built(design):
            return self._moves.placed(design, [measure], crossings)
        if self.task.move is not None:
            return self.task.space.snap(self.task.move(design[None].copy(), self.rng))[0]
        return self._moves.nudged(design, [measure], cell)

    def _climbed(self, level: int, design: np.ndarray, steps: int, move: Move) -> np.ndarray:
        [score] = self._scores(level, [design])
        for _ in range(0, steps, self.batch):
            if score == (0, 0):
                break
            trials = [self._legal(move, design) for _ in range(self.batch)]
            scores = self._scores(level, trials, np.inf if score.violation else score.value)
            for trial, result in zip(trials, scores, strict=True):
                if result < score:
                    design, score = trial, result
        return design

    def _by_gain(
        self, level: int, design: np.ndarray, designs: list[np.ndarray], sizes: np.ndarray
    ) -> np.ndarray:
        """The order of designs that add groups of these sizes to `design`, best first."""
        before, *scores = self._scores(level, [design, *designs])
        violations, values = np.array(scores).T
        start = before.value if before.value < np.inf else 0.0
        return np.lexsort(((values - start) / sizes**_GROUP_HANDICAP, violations))

    def _scores(
        self, level: int, designs: list[np.ndarray], cutoff: float = np.inf
    ) -> list[_Score]:
        outcome = self._levels[level].evaluate(designs, cutoff)
        self.tried[self._levels[level].factor] += len(designs)
        return list(map(_Score, outcome.violation.tolist(), outcome.objectives[:, 0].tolist()))

    def _traced(self, design: np.ndarray) -> Crossings:
        """On the coarsest grid on which water still reaches an asset."""
        new = not np.array_equal(design, self.traced)
        if new or self._crossings is None:
            for problem in self._levels:
                with nullcontext() if new else counting(None):  # a resumed search has counted it
                    self._crossings = problem.crossings(design)
                if self._crossings:
                    break
            self.traced = design.copy()
        assert self._crossings is not None
        return self._crossings

    def _legal(self, move: Move, design: np.ndarray) -> np.ndarray:
        within = self.task.restriction
        for _ in range(_ATTEMPTS):
            trial = move(design)[None]
            outside = within is not None and within.distance(trial)[0]
            if not outside and not self._problem.screen(trial)[0]:
                return trial[0]
        return design if within is None else self.sample(1, start=False)[0]
