"""Layouts by loop-by-loop cutting and hanging gardens (Bakhshipour et al. 2021, section 2.2)."""

import numpy as np

from ...optim import Space
from ...sim import inline, kernel
from ._drainage_tree import grow_forest
from ._layouts import EITHER, OUTLET, Streets, across, turn


class HangingGardens:
    """Encodes a sewer layout by loop-by-loop cutting and the hanging gardens algorithm.

    Genes in [0, 1]: for each loop, the pipe to cut and its end; then for each candidate
    outlet, whether it is used, the pipe to cut on the way from it, and that pipe's end.

    Args:
        streets: The base graph, from `street_graph`.

    Attributes:
        space: The genes, two for each loop and three for each candidate outlet.
    """

    def __init__(self, streets: Streets) -> None:
        self.streets, self._outlets = streets, np.flatnonzero(streets.candidate)
        # With no choice made for any node, this is a breadth-first tree of each part.
        self._tree = grow_forest(streets, np.full(len(streets.ground), -1.0))
        self._chords = np.setdiff1d(np.arange(len(streets.length)), self._tree)
        self.space = Space([(0, 1)] * (2 * len(self._chords) + 3 * len(self._outlets)))

    def decode(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Turn genes into layouts, in the form that an `Assessor` takes.

        Args:
            x: A row of genes within `space` for each layout.

        Returns:
            For each layout, the pipe by which each node drains (-1 at an outlet), and the node at
            which each cut pipe starts (-1 where the genes do not say).
        """
        outgoing = np.tile(self._tree, (len(x), 1))
        heads = np.full((len(x), len(self.streets.length)), EITHER)
        split = 2 * len(self._chords)
        for genes, forest, cuts in zip(np.ascontiguousarray(x), outgoing, heads, strict=True):
            _cut_loops(self.streets.ends, self._chords, genes[:split], forest, cuts)
            _hang(self.streets, self._outlets, genes[split:], forest, cuts)
        return outgoing, heads


@inline
def _pick(gene: float, choices: int) -> int:
    return min(int(gene * choices), choices - 1)


@kernel
def _cut_loops(
    ends: np.ndarray, chords: np.ndarray, genes: np.ndarray, outgoing: np.ndarray, heads: np.ndarray
) -> None:
    """Each loop is the one that its chord closes in the tree as it then stands. That equals
    taking the symmetric difference of each opened loop with every later one that held its cut.
    """
    paths = np.empty((2, len(outgoing)), np.int64)
    seen_in, seen_at = np.full(len(outgoing), -1), np.zeros(len(outgoing), np.int64)
    steps = np.zeros(2, np.int64)
    for loop, chord in enumerate(chords):
        # Walk down from both ends in turn, so that the work is in proportion to the loop.
        for side in range(2):
            node = ends[chord, side]
            paths[side, 0], steps[side], seen_in[node], seen_at[node] = node, 0, loop, 0
        side = 0
        while True:
            side = 1 - side
            node = paths[side, steps[side]]
            if outgoing[node] == OUTLET:
                continue
            node = across(ends, outgoing[node], node)
            steps[side] += 1
            if seen_in[node] == loop:
                steps[1 - side] = seen_at[node]
                break
            paths[side, steps[side]], seen_in[node], seen_at[node] = node, loop, steps[side]

        # Counted round the loop, so that near genes cut near pipes.
        place, cut = _pick(genes[2 * loop], steps[0] + steps[1] + 1) - steps[0], chord
        if place:
            side = int(place > 0)
            top = paths[side, abs(place) - 1]
            cut = outgoing[top]
            turn(ends, outgoing, ends[chord, side], top, chord)
        heads[cut] = ends[cut, _pick(genes[2 * loop + 1], 2)]


@kernel
def _hang(
    streets: Streets,
    outlets: np.ndarray,
    genes: np.ndarray,
    outgoing: np.ndarray,
    heads: np.ndarray,
) -> None:
    """An outlet is used if its gene is over a half, or the highest in its part of the graph."""
    ends, part = streets.ends, streets.part
    highest, drained = np.zeros(len(part)), np.zeros(len(part), np.bool_)
    for index, outlet in enumerate(outlets):
        highest[part[outlet]] = max(highest[part[outlet]], genes[3 * index])
    path = np.empty(len(part), np.int64)
    for index, outlet in enumerate(outlets):
        if genes[3 * index] <= 0.5 and genes[3 * index] < highest[part[outlet]]:
            continue
        path[0], steps = outlet, 0
        while outgoing[path[steps]] != OUTLET:
            path[steps + 1] = across(ends, outgoing[path[steps]], path[steps])
            steps += 1
        top = path[steps]  # the first outlet takes its whole part
        if drained[part[outlet]]:
            top = path[_pick(genes[3 * index + 1], steps)]
            heads[outgoing[top]] = ends[outgoing[top], _pick(genes[3 * index + 2], 2)]
        turn(ends, outgoing, outlet, top, OUTLET)
        drained[part[outlet]] = True
