"""Layouts written as the tree itself, so that a small move is a small change of genes."""

import numpy as np

from ...optim import Categorical, ShapeError, Space
from ...sim import inline, kernel
from ._layouts import EITHER, OUTLET, Streets, across, turn

_UNREACHED = -2
_ANOTHER_MOVE = 0.4  # the odds of each further re-hanging in a move
_LONGER_TURN = 0.4  # the odds of reversing each further pipe below the node
_TRIES = 50
_STARTS = 100


class DrainageTree:
    """Encodes a sewer layout as its drainage tree.

    There is a gene for each node: which of its pipes it drains by or, after those, that it is an
    outlet. Choices that lead to no outlet are overruled, so any genes give a layout.

    Args:
        streets: The base graph, from `street_graph`.

    Attributes:
        space: The genes, a `Categorical` for each node.
    """

    def __init__(self, streets: Streets) -> None:
        self.streets = streets
        choices = np.diff(streets.first) + streets.candidate
        self.space = Space(Categorical(count) for count in choices.tolist())

    def decode(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Turn genes into layouts, in the form that an `Assessor` takes.

        Args:
            x: A row of genes within `space` for each layout.

        Returns:
            For each layout, the pipe by which each node drains (-1 at an outlet), and the node at
            which each cut pipe starts (always -1: it drains to the end likely to lie deeper).
        """
        if np.shape(x)[1:] != (len(self.space),):  # as when it moves another encoding's genes
            raise ShapeError(f"a drainage tree has {len(self.space)} genes, not {np.shape(x)[-1]}.")
        heads = np.full((len(x), len(self.streets.length)), EITHER)
        return _grow_forests(self.streets, np.ascontiguousarray(x)), heads

    def move(self, x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Hang a few branches of each layout from other neighbours or outlets.

        Args:
            x: A row of genes for each layout. It is not changed.
            rng: The source of random numbers.

        Returns:
            The genes of a neighbour of each layout.
        """
        return _rehang(self.streets, self.decode(x)[0], rng)

    def start(self, rng: np.random.Generator) -> np.ndarray:
        """The designs that a search tries first: a hundred of `shortest_paths`.

        Args:
            rng: The source of random numbers.
        """
        return self.shortest_paths(_STARTS, rng)

    def shortest_paths(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Layouts that drain each node to a near outlet. Random genes give winding trees, which
        run too deep to be a good start.

        Args:
            count: How many rows of genes to return. The first is the shortest-path tree, and the
                rest are ever more perturbed.
            rng: The source of random numbers.
        """
        streets = self.streets
        node = np.repeat(np.arange(len(streets.ground)), np.diff(streets.first))
        neighbour = streets.ends[streets.incident].sum(axis=1) - node
        climb = np.maximum(streets.ground[neighbour] - streets.ground[node], 0)
        # A metre of climb costs as much depth as 500 m of pipe at a usual slope.
        effort = streets.length[streets.incident] + 500 * climb
        x = np.empty((count, len(self.space)))
        for row, disorder in enumerate(np.linspace(0, 1, count)):
            weights = effort * rng.lognormal(0, disorder / 2, len(effort))
            handicap = disorder * rng.exponential(5 * effort.mean(), len(streets.ground))
            x[row] = _nearest(streets, neighbour, weights, handicap)
        return x


@kernel
def _nearest(
    streets: Streets, neighbour: np.ndarray, weights: np.ndarray, handicap: np.ndarray
) -> np.ndarray:
    """Bellman-Ford, from outlets that each start at their handicap."""
    first, nodes = streets.first, len(handicap)
    distance, genes = np.full(nodes, np.inf), np.zeros(nodes)
    for node in range(nodes):
        if streets.candidate[node]:
            distance[node], genes[node] = handicap[node], first[node + 1] - first[node]
    changed = True
    while changed:
        changed = False
        for node in range(nodes):
            for slot in range(first[node], first[node + 1]):
                if distance[neighbour[slot]] + weights[slot] < distance[node]:
                    distance[node] = distance[neighbour[slot]] + weights[slot]
                    genes[node], changed = slot - first[node], True
    return genes


@inline
def _chosen(first: np.ndarray, incident: np.ndarray, node: int, choice: int) -> int:
    slot = first[node] + choice
    return _UNREACHED if choice < 0 else incident[slot] if slot < first[node + 1] else OUTLET


@kernel
def grow_forest(streets: Streets, genes: np.ndarray) -> np.ndarray:
    """The pipe by which each node drains, found from the outlets upwards in linear time."""
    ends, first, incident, nodes = streets.ends, streets.first, streets.incident, len(genes)
    outgoing, wanted = np.full(nodes, _UNREACHED), np.empty(nodes, np.int64)
    queue = np.empty(nodes, np.int64)
    reached = followed = forced = spare = 0
    for node in range(nodes):
        wanted[node] = _chosen(first, incident, node, int(genes[node]))
        if wanted[node] == OUTLET:
            outgoing[node], queue[reached] = OUTLET, node
            reached += 1
    while reached < nodes:
        if forced == reached:  # a part of the graph has no outlet open
            while spare < nodes and (outgoing[spare] != _UNREACHED or not streets.candidate[spare]):
                spare += 1
            if spare == nodes:
                raise ValueError("a part of the graph has no candidate outlet")
            outgoing[spare], queue[reached] = OUTLET, spare
            reached += 1
        # Only once no node's own choice leads to an outlet is one overruled.
        willing = followed < reached
        node = queue[followed if willing else forced]
        followed += willing
        forced += not willing
        for slot in range(first[node], first[node + 1]):
            pipe = incident[slot]
            above = across(ends, pipe, node)
            if outgoing[above] == _UNREACHED and (wanted[above] == pipe or not willing):
                outgoing[above], queue[reached] = pipe, above
                reached += 1
                if not willing:
                    forced -= 1
                    break
    return outgoing


@kernel
def _grow_forests(streets: Streets, x: np.ndarray) -> np.ndarray:
    outgoing = np.empty(x.shape, np.int64)
    for row in range(len(x)):
        forest = grow_forest(streets, x[row])
        for node in range(len(forest)):
            outgoing[row, node] = forest[node]
    return outgoing


@kernel
def _rehang(streets: Streets, forests: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    ends, first, incident = streets.ends, streets.first, streets.incident
    x, nodes = np.empty(forests.shape), forests.shape[1]
    for row in range(len(x)):
        outgoing = forests[row]
        for _ in range(_TRIES):
            node = top = int(rng.random() * nodes)
            choices = first[node + 1] - first[node] + streets.candidate[node]
            pipe = _chosen(first, incident, node, int(rng.random() * choices))
            if pipe == outgoing[node]:
                continue
            while outgoing[top] != OUTLET and rng.random() < _LONGER_TURN:
                top = across(ends, outgoing[top], top)
            if pipe != OUTLET:
                below = across(ends, pipe, node)
                while below != top and outgoing[below] != OUTLET:
                    below = across(ends, outgoing[below], below)
                if below == top:  # the branch would hang from itself
                    continue
            turn(ends, outgoing, node, top, pipe)
            if rng.random() > _ANOTHER_MOVE:
                break
        for node in range(nodes):
            slot = first[node]
            while slot < first[node + 1] and incident[slot] != outgoing[node]:
                slot += 1
            x[row, node] = slot - first[node]
    return x
