"""Checking what anybody's encoding decodes, since the kernels look nothing up safely."""

from typing import Any, Protocol

import numpy as np

from ...optim import ShapeError, Space
from ._layouts import EITHER, OUTLET, Layout, Streets, arrange


class LayoutEncoding(Protocol):
    space: Space

    def decode(self, x: np.ndarray) -> Any:
        """For each row of genes, the `outgoing` that `arrange` takes; or that and the `heads`."""


def layout_of(streets: Streets, encoding: LayoutEncoding, genes: np.ndarray) -> Layout:
    """The layout that one row of genes stands for.

    Args:
        streets: The base graph, from `street_graph`.
        encoding: What reads the genes, such as `DrainageTree(streets)`.
        genes: One design within the encoding's `space`.

    Example:
        >>> from thalweg.heuristics import HangingGardens, street_graph
        >>> area, outlets = [1e4, 1e4, 0], [False, False, True]
        >>> streets = street_graph([[1, 0], [1, 2]], [100, 80], [11, 10, 9], outlets, area, area)
        >>> gardens = HangingGardens(streets)
        >>> layout = layout_of(streets, gardens, gardens.space.lower)
        >>> layout.source.tolist(), layout.target.tolist()
        ([0, 1], [1, 2])
    """
    outgoing, heads = decoded(streets, encoding, genes[None])
    return arrange(streets, outgoing[0], heads[0])


def decoded(
    streets: Streets, encoding: LayoutEncoding, x: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The `outgoing` and `heads` of each row, which are sure to be a forest with outlets."""
    found, shape = encoding.decode(x.copy()), (len(x), len(streets.length))
    is_pair = isinstance(found, tuple | list) and len(found) == 2 and np.ndim(found[0]) == 2
    outgoing, heads = map(np.asarray, found if is_pair else (found, np.full(shape, EITHER)))
    fault = _fault_in_form(streets, outgoing, heads, len(x))
    if not fault:
        outgoing, heads = (np.ascontiguousarray(one, np.int64) for one in (outgoing, heads))
        fault = _fault_in_forests(streets, outgoing, heads)
    if fault:
        raise ShapeError(
            f"the layout encoding {type(encoding).__name__} {fault}. Mend its `decode`. Nodes "
            "and pipes are numbered from 0, in the order of their files."
        )
    return outgoing, heads


def _fault_in_form(streets: Streets, outgoing: np.ndarray, heads: np.ndarray, rows: int) -> str:
    nodes, pipes = len(streets.ground), len(streets.length)
    for values, what, columns, end in (
        (outgoing, "outgoing pipes", nodes, pipes),
        (heads, "heads", pipes, nodes),
    ):
        if values.shape != (rows, columns):
            return f"gave {what} of shape {values.shape}, where {(rows, columns)} is needed"
        if not np.isin(values, np.arange(-1, end)).all():
            return f"gave {what} that are not all whole numbers from -1 to {end - 1}"
    return ""


def _fault_in_forests(streets: Streets, outgoing: np.ndarray, heads: np.ndarray) -> str:
    node, ends, outlet = np.arange(outgoing.shape[1]), streets.ends[outgoing], outgoing == OUTLET
    for _, at in np.argwhere(outlet & ~streets.candidate):
        return f"made an outlet of node {at}, which is not a candidate"
    for row, at in np.argwhere(~outlet & (ends[..., 0] != node) & (ends[..., 1] != node)):
        return f"drained node {at} by pipe {outgoing[row, at]}, which does not touch it"
    at_an_end = (heads == streets.ends[:, 0]) | (heads == streets.ends[:, 1])
    for row, pipe in np.argwhere((heads != EITHER) & ~at_an_end):
        return f"started pipe {pipe} at node {heads[row, pipe]}, which is not one of its ends"
    below = np.where(outlet, node, ends.sum(axis=2) - node)
    for _ in range(len(node).bit_length()):  # each round doubles the distance followed
        below = np.take_along_axis(below, below, axis=1)
    for row, at in np.argwhere(~np.take_along_axis(outlet, below, axis=1)):
        return f"sent water round a loop through node {below[row, at]}, and not to an outlet"
    return ""
