"""The population and epsilon-box archive of the Borg-style method.

A score is a row of objectives followed by the violation.
"""

from typing import NamedTuple

import numpy as np

from ...sim import kernel_sums


class Pool(NamedTuple):
    """The first `size` rows are in use; the rest is room to grow."""

    genes: np.ndarray
    scores: np.ndarray
    size: int


@kernel_sums
def dominance(first: np.ndarray, row: int, second: np.ndarray, other: int) -> int:
    """1 if the first score dominates, -1 if the second does, else 0. Less violation wins."""
    last = first.shape[1] - 1
    if first[row, last] != second[other, last]:
        return 1 if first[row, last] < second[other, last] else -1
    lower = higher = False
    for column in range(last):
        lower |= first[row, column] < second[other, column]
        higher |= first[row, column] > second[other, column]
    return int(lower) - int(higher)


@kernel_sums
def tournament(scores: np.ndarray, size: int, entrants: int, rng: np.random.Generator) -> int:
    winner = int(rng.random() * size)
    for _ in range(entrants - 1):
        rival = int(rng.random() * size)
        if dominance(scores, rival, scores, winner) > 0:
            winner = rival
    return winner


@kernel_sums
def _copy(source: np.ndarray, row: int, target: np.ndarray, place: int) -> None:
    for column in range(source.shape[1]):
        target[place, column] = source[row, column]


@kernel_sums
def replace_members(population: Pool, children: Pool, draws: np.ndarray) -> None:
    """Each child replaces a member that it dominates; or, unless one dominates it, any member."""
    beaten = np.empty(population.size, np.int64)
    for child in range(children.size):
        count, dominated = 0, False
        for member in range(population.size):
            verdict = dominance(children.scores, child, population.scores, member)
            beaten[count] = member
            count += verdict > 0
            dominated |= verdict < 0
        if count or not dominated:
            place = (
                beaten[int(draws[child] * count)] if count else int(draws[child] * population.size)
            )
            _copy(children.genes, child, population.genes, place)
            _copy(children.scores, child, population.scores, place)


@kernel_sums
def add_to_archive(
    archive: Pool,
    boxes: np.ndarray,
    makers: np.ndarray,
    children: Pool,
    operators: np.ndarray,
    epsilons: np.ndarray,
) -> tuple[int, int]:
    """Keep one design in each non-dominated box, the one nearest its corner.

    Returns the archive's new size, and how many children opened a box: its epsilon-progress.
    """
    size, progress, last = archive.size, 0, len(epsilons)
    box = np.empty((1, last + 1))
    for child in range(children.size):
        box[0, last] = children.scores[child, last]
        for column in range(last):
            box[0, column] = np.floor(children.scores[child, column] / epsilons[column])
        place, member = -1, 0
        while member < size and place < 0:
            verdict = dominance(box, 0, boxes, member)
            if verdict > 0:
                size -= 1
                for rows in archive.genes, archive.scores, boxes:
                    _copy(rows, size, rows, member)
                makers[member] = makers[size]
            elif verdict < 0 or _same(box, boxes, member):
                place = member
            else:
                member += 1
        if place < 0:
            place, size, progress = size, size + 1, progress + 1
        elif verdict < 0 or not _nearer(
            children.scores, child, archive.scores, place, box, epsilons
        ):
            continue
        _copy(children.genes, child, archive.genes, place)
        _copy(children.scores, child, archive.scores, place)
        _copy(box, 0, boxes, place)
        makers[place] = operators[child]
    return size, progress


@kernel_sums
def _same(box: np.ndarray, boxes: np.ndarray, member: int) -> bool:
    column = 0
    while column < box.shape[1] and box[0, column] == boxes[member, column]:
        column += 1
    return column == box.shape[1]


@kernel_sums
def _nearer(
    first: np.ndarray,
    row: int,
    second: np.ndarray,
    other: int,
    box: np.ndarray,
    epsilons: np.ndarray,
) -> bool:
    difference = 0.0
    for column in range(len(epsilons)):
        difference += (first[row, column] / epsilons[column] - box[0, column]) ** 2
        difference -= (second[other, column] / epsilons[column] - box[0, column]) ** 2
    return difference < 0
