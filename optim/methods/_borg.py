"""A Borg-style MOEA, written from Hadka and Reed (2013). It is not their software."""

from typing import Annotated

import numpy as np
from pydantic import Field

from ...sim import kernel_sums
from .._fronts import Epsilons, checked_epsilons, fitting_epsilons
from .._method import MOST_DESIGNS, Method, Task, absorb, moved
from .._outcome import Outcome
from ._borg_selection import Pool, add_to_archive, replace_members, tournament
from ._borg_variation import DE, PARENTS, SBX, UM, mutate, recombine

_MOVE, _NOBODY = 6, 7  # makers of a design, after the six operators
_WINDOW = 200  # evaluations between checks for a restart, at least


class Borg(Method):
    """Steady-state evolution with an epsilon-box archive, restarts when that stops progressing,
    and operators chosen by how much of the archive each has made.

    A batch of children is bred at once, and then taken in one by one.
    """

    finds_fronts = True

    state_keys = (
        "epsilons genes children scores archive_genes archive_scores boxes makers operators "
        "archived progress since_check spent vacancies"
    )

    def __init__(
        self,
        task: Task,
        rng: np.random.Generator,
        *,
        epsilons: Epsilons = None,
        population: Annotated[int, Field(ge=2, le=MOST_DESIGNS)] = 100,
        max_population: Annotated[int, Field(ge=2, le=MOST_DESIGNS)] = 10_000,
        injection: Annotated[float, Field(gt=0, le=1)] = 0.25,
        selection: Annotated[float, Field(gt=0, le=1)] = 0.02,
        batch: Annotated[int, Field(ge=1, le=MOST_DESIGNS)] | None = None,
    ) -> None:
        super().__init__(task, rng)
        space = task.space
        self._sizes = population, max(population, max_population)
        self._injection, self._selection = injection, selection
        self._batch = batch or (16 if task.costly else 64)
        self._least = space.discrete / (space.upper - space.lower + 1)
        self._fits_epsilons = epsilons is None
        self.epsilons = checked_epsilons(epsilons or 1.0, task.objectives)
        self.genes = self.children = np.empty((0, len(space)))
        self.scores = np.empty((0, task.objectives + 1))
        self.archive_genes, self.archive_scores = self.genes.copy(), self.scores.copy()
        self.boxes, self.makers = self.scores.copy(), np.empty(0, np.int64)
        self.operators = np.empty(0, np.int64)
        self.archived = self.progress = self.since_check = self.spent = 0
        self.vacancies = population  # to be filled before evolution goes on
        self._compile()

    def ask(self) -> np.ndarray:
        space = self.task.space
        if not len(self.genes):
            x = self.sample(max(self.vacancies, len(self.task.start)))
            self.children, self.operators = space.to_unit(x), np.full(len(x), _NOBODY)
            return x
        if self.vacancies:
            self.operators = np.full(min(self.vacancies, 1024), UM)
        else:
            made = np.bincount(self.makers[: self.archived], minlength=_NOBODY) + 1
            odds = made[: _MOVE + (self.task.move is not None)].cumsum()
            self.operators = odds.searchsorted(odds[-1] * self.rng.random(self._batch), "right")
        self.children = self._breed(self.operators)
        if self.task.move is not None:
            rows = self.operators == _MOVE
            self.children[rows] = moved(self.task, self.children[rows], self.rng)
        return space.from_unit(self.children)

    def tell(self, x: np.ndarray, outcome: Outcome) -> None:
        self.spent += len(x)
        scores = np.column_stack([outcome.objectives, outcome.violation])
        children = Pool(absorb(self.task.space, self.children, x), scores, len(x))
        if self._fits_epsilons and not len(self.genes):
            self.epsilons = fitting_epsilons(outcome.objectives)
        if self.vacancies:
            self.genes = np.concatenate([self.genes, children.genes])
            self.scores = np.concatenate([self.scores, scores])
            self.vacancies = max(self.vacancies - len(x), 0)
            self._archive(children, np.full(len(x), _NOBODY))
            return
        replace_members(self._population(), children, self.rng.random(len(x)))
        self.progress += self._archive(children, self.operators)
        self.since_check += len(x)
        if self.since_check >= max(_WINDOW, len(self.genes)):
            self._check()

    def _population(self) -> Pool:
        return Pool(self.genes, self.scores, len(self.genes))

    def _breed(self, operators: np.ndarray) -> np.ndarray:
        archive = Pool(self.archive_genes, self.archive_scores, self.archived)
        entrants = max(2, int(self._selection * len(self.genes)))
        kinds = self._least, self.task.space.categorical
        return _breed(operators, self._population(), archive, entrants, *kinds, self.rng)

    def _archive(self, children: Pool, operators: np.ndarray) -> int:
        if self.archived + children.size > len(self.makers):
            room = 2 * (self.archived + children.size)
            for name in "archive_genes", "archive_scores", "boxes", "makers":
                rows = getattr(self, name)
                setattr(self, name, np.resize(rows, (room, *rows.shape[1:])))
        archive = Pool(self.archive_genes, self.archive_scores, self.archived)
        self.archived, progress = add_to_archive(
            archive, self.boxes, self.makers, children, operators, self.epsilons
        )
        return progress

    def _check(self) -> None:
        if self._fits_epsilons:
            self._refit_epsilons()
        wanted = int(np.clip(self.archived / self._injection, *self._sizes))
        if not self.progress or abs(len(self.genes) - wanted) > 0.25 * wanted:
            kept = self.rng.permutation(self.archived)[:wanted]
            self.genes, self.scores = self.archive_genes[kept], self.archive_scores[kept]
            self.vacancies = wanted - len(kept)
        self.progress = self.since_check = 0

    def _refit_epsilons(self) -> None:
        """Follow the front's extent, which is not known beforehand."""
        rows = slice(self.archived)
        epsilons = fitting_epsilons(self.archive_scores[rows, :-1], self.spent)
        if (np.abs(np.log(epsilons / self.epsilons)) > np.log(1.3)).any():
            kept = Pool(
                self.archive_genes[rows].copy(), self.archive_scores[rows].copy(), rows.stop
            )
            self.epsilons, self.archived = epsilons, 0
            self._archive(kept, self.makers[rows].copy())

    def _compile(self) -> None:
        """Now, so that it is not on the search's clock."""
        self._breed(self.operators)
        self._archive(self._population(), self.operators)
        replace_members(self._population(), self._population(), np.empty(0))


@kernel_sums
def _breed(
    operators: np.ndarray,
    population: Pool,
    archive: Pool,
    entrants: int,
    least: np.ndarray,
    categorical: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """A child by each operator, from one parent of the archive and the rest by tournament."""
    genes = len(least)
    children, parents = np.empty((len(operators), genes)), np.empty((10, genes))
    for row, operator in enumerate(operators):
        child, count = children[row], 1 if operator == _MOVE else PARENTS[operator]
        elite = mate = archive.genes[int(rng.random() * archive.size)]
        for gene in range(genes):
            child[gene] = parents[0, gene] = elite[gene]
        if operator == _MOVE:
            continue
        for parent in range(1, count):
            mate = population.genes[tournament(population.scores, population.size, entrants, rng)]
            for gene in range(genes):
                parents[parent, gene] = mate[gene]
        recombine(operator, parents[:count], child, rng)
        for gene in range(genes):
            if categorical[gene]:  # nothing lies between two categories
                child[gene] = elite[gene] if rng.random() < 0.5 else mate[gene]
                if rng.random() < 0.5 / genes:
                    child[gene] = rng.random()
        if operator in (SBX, DE, UM):  # the others spread in all directions by themselves
            mutate(child, operator == UM, least, rng)
        for gene in range(genes):
            child[gene] = min(max(child[gene], 0.0), 1.0)
    return children
