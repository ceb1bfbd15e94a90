"""Layouts that have no solution."""

import itertools

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ...sim.pipes import Kind, Network
from .._errors import InputError, some_of
from ._context import Context

# Ends of valves that may not meet, since both would set the head or the flow there.
_CLASHES = (
    ((Kind.PRV, "end"), (Kind.PRV, "end")),
    ((Kind.PRV, "end"), (Kind.PRV, "start")),
    ((Kind.PRV, "end"), (Kind.PSV, "start")),
    ((Kind.PSV, "start"), (Kind.PSV, "start")),
    ((Kind.PSV, "end"), (Kind.PSV, "start")),
    ((Kind.FCV, "end"), (Kind.PSV, "start")),
    ((Kind.PRV, "end"), (Kind.FCV, "start")),
)


def cut_off(network: Network, ends: np.ndarray) -> np.ndarray:
    """Whether each junction lacks a path to a reservoir or tank, over links with these ends."""
    junctions = len(network.junctions)
    size = junctions + len(network.tanks)
    graph = coo_array((np.ones(len(ends)), (ends[:, 0], ends[:, 1])), (size, size))
    _, parts = connected_components(graph, directed=False)
    return ~np.isin(parts[:junctions], parts[junctions:])


def link_ends(network: Network) -> np.ndarray:
    return np.array([(link.start, link.end) for link in network.links], int).reshape(-1, 2)


def check_layout(context: Context, network: Network) -> None:
    for parts, what in (network.tanks, "reservoir or tank"), (network.junctions, "junction"):
        if not parts:
            raise InputError(context.document.path, None, f"has no {what}. Add one.")
    rows = list(itertools.compress(context.junction_rows, cut_off(network, link_ends(network))))
    if rows:
        raise rows[0].error(
            f"no links lead from any reservoir or tank to {some_of([row.key for row in rows])}. "
            "Connect or remove them."
        )
    _check_valves(context, network)


def _check_valves(context: Context, network: Network) -> None:
    met: dict[int, list[tuple[tuple[int, str], str]]] = {}
    for row, link in zip(context.link_rows, network.links, strict=True):
        if link.kind not in (Kind.PRV, Kind.PSV, Kind.FCV):
            continue
        for column, side, node in (1, "start", link.start), (2, "end", link.end):
            here = link.kind, side
            others = [
                f"valve '{name}'"
                for there, name in met.setdefault(node, [])
                if (here, there) in _CLASHES or (there, here) in _CLASHES
            ]
            if others or node >= len(network.junctions):
                raise row.error(
                    f"{Kind(link.kind).name} '{row.key}' may not meet "
                    f"{others[0] if others else 'a reservoir or tank'} at '{row.text(column)}'. "
                    "Put a short pipe between them."
                )
            met[node].append((here, row.key))
