"""Where to draw the nodes of a pressure network that its file does not place."""

import numpy as np
from scipy.sparse import coo_array, csr_array, eye_array
from scipy.sparse.csgraph import laplacian, shortest_path
from scipy.sparse.linalg import spsolve

from ..formats.epanet import Model, link_ends

_PIVOTS = 50
_MOST_RELAXED = 400  # nodes; the work grows with their square
_RELAXATIONS = 100


def lay_out(model: Model) -> tuple[np.ndarray, list[np.ndarray]]:
    """A point for each node, and a line for each link.

    They are the file's, with gaps filled; or a layout of the graph if most are missing.
    """
    points, size = model.coordinates.copy(), len(model.nodes)
    known = np.isfinite(points[:, 0])
    ends, bends = link_ends(model.network), model.vertices
    one_way = coo_array((np.ones(len(ends)), (ends[:, 0], ends[:, 1])), (size, size))
    graph = csr_array(one_way + one_way.T)
    if known.mean() < 0.5 or not np.ptp(points[known], axis=0).any():
        points, bends = _layout(graph), {}
    elif not known.all():
        # Each lies at the mean of its neighbours; a faint pull to the centre holds loose ones.
        centre, rows = points[known].mean(axis=0), csr_array(laplacian(graph))[~known]
        system = rows[:, ~known] + 1e-6 * eye_array((~known).sum())
        points[~known] = centre + spsolve(system.tocsc(), rows[:, known] @ (centre - points[known]))
    return points, [np.vstack([a, *bends.get(k, ()), b]) for k, (a, b) in enumerate(points[ends])]


def _hops(graph: csr_array, nodes: np.ndarray) -> np.ndarray:
    hops = shortest_path(graph, unweighted=True, indices=nodes)
    return np.minimum(hops, hops[np.isfinite(hops)].max() + 1)  # parts that no link joins


def _layout(graph: csr_array) -> np.ndarray:
    """Pivot MDS (Brandes and Pich), and for a small graph then stress majorization."""
    size = graph.shape[0]
    squares = _hops(graph, np.linspace(0, size - 1, min(size, _PIVOTS)).astype(int)) ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    _, spreads, directions = np.linalg.svd(squares, full_matrices=False)
    points = directions[:2].T * np.sqrt(spreads[:2])
    if size > _MOST_RELAXED:
        return points
    hops = _hops(graph, np.arange(size)) + np.eye(size)
    weights = hops**-2 - np.eye(size)
    # A nudge parts the nodes that are equally far from every pivot.
    places = points @ [1, 1j] + 0.1 * np.exp(2.4j * np.arange(size))
    for _ in range(_RELAXATIONS):
        wanted = places + hops * np.exp(1j * np.angle(places[:, None] - places))
        places = (places + (weights * wanted).sum(axis=1) / weights.sum(axis=1)) / 2
    return np.column_stack([places.real, places.imag])
