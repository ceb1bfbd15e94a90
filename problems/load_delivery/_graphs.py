"""Islands, and the edges that alone hold them together."""

from collections.abc import Hashable, Iterable, Sequence
from typing import TypeVar

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

Node = TypeVar("Node", bound=Hashable)


def islands(nodes: Iterable[Node], edges: Iterable[Sequence[Node]]) -> list[list[Node]]:
    """Their order, and that within each, is the nodes' own, so that runs repeat."""
    sets = DisjointSet(nodes)
    for start, end in edges:
        sets.merge(start, end)
    found: dict[Node, list[Node]] = {}
    for node in sets:
        found.setdefault(sets[node], []).append(node)
    return list(found.values())


def loops(nodes: Iterable[Node], arrows: Sequence[Sequence[Node]]) -> dict[Node, int]:
    """A label for each node, which it shares with those that it can reach and come back from."""
    number = {node: at for at, node in enumerate(nodes)}
    ends = np.array([(number[start], number[end]) for start, end in arrows], int).reshape(-1, 2)
    graph = coo_array((np.ones(len(ends)), ends.T), (len(number),) * 2)
    return dict(zip(number, connected_components(graph, connection="strong")[1], strict=True))


def bridges(nodes: Iterable[Node], edges: Sequence[Sequence[Node]]) -> dict[int, list[Node]]:
    """For each edge on no cycle, by its number, the nodes on one side of it."""
    around: dict[Node, list[tuple[int, Node]]] = {node: [] for node in nodes}
    for edge, (start, end) in enumerate(edges):
        around[start].append((edge, end))
        around[end].append((edge, start))
    order: list[Node] = []
    rank: dict[Node, int] = {}
    found: dict[int, list[Node]] = {}
    for root in (node for node in around if node not in rank):
        rank[root] = len(order)
        order.append(root)
        path, reach = [(root, -1, iter(around[root]))], [rank[root]]  # the earliest that each sees
        while path:
            node, way_in, onward = path[-1]
            edge, other = next(onward, (-1, node))
            if edge < 0:
                path.pop()
                if (earliest := reach.pop()) < rank[node]:
                    reach[-1] = min(reach[-1], earliest)
                elif path:
                    found[way_in] = order[rank[node] :]
            elif other not in rank:
                rank[other] = len(order)
                order.append(other)
                path.append((other, edge, iter(around[other])))
                reach.append(rank[other])
            elif edge != way_in:
                reach[-1] = min(reach[-1], rank[other])
    return found
