"""A sized layout as a network, and what a storm does to it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...heuristics import Layout, Profile
from ...heuristics.sewer import OUTLET, is_cut
from ...sim.sewer import Conduits, Inflows, Network, Nodes, Options, Outfall, Pump, route
from ._inputs import Town


class Wiring(NamedTuple):
    """The nodes of a design: those of the base graph, and then any that stand beside them.

    Those are the head manhole of each cut pipe, the delivery side of each lift station, and an
    outfall for each further pipe into an outlet, since an outfall takes only one.
    """

    site: np.ndarray  # for each node, the one of the base graph where it stands
    pipe: np.ndarray  # for each node, the pipe that leaves it or, at an outfall, enters it
    source: np.ndarray  # by pipe
    target: np.ndarray
    outfalls: np.ndarray


class Response(NamedTuple):
    """By pipe. `overflow` is from the manhole at its start."""

    overflow: np.ndarray
    flow: np.ndarray
    velocity: np.ndarray
    head: np.ndarray  # the highest water level at its start
    inflow: float
    volume_error: float


def wire(layout: Layout, lifted: np.ndarray) -> Wiring:
    nodes = len(layout.outgoing)
    last = np.flatnonzero(layout.outgoing[layout.target] == OUTLET)
    first_in = last[np.unique(layout.target[last], return_index=True)[1]]
    apart, further = np.flatnonzero(is_cut(layout) | lifted), np.setdiff1d(last, first_in)
    source, target, own = layout.source.copy(), layout.target.copy(), layout.outgoing.copy()
    source[apart] = nodes + np.arange(len(apart))
    target[further] = nodes + len(apart) + np.arange(len(further))
    own[layout.target[first_in]] = first_in
    site = np.concatenate([np.arange(nodes), layout.source[apart], layout.target[further]])
    return Wiring(site, np.concatenate([own, apart, further]), source, target, target[last])


def node_inverts(wiring: Wiring, profile: Profile) -> np.ndarray:
    invert = np.full(len(wiring.site), np.inf)
    np.minimum.at(invert, wiring.source, profile.upper)
    np.minimum.at(invert, wiring.target, profile.lower)
    return invert


def network(town: Town, layout: Layout, wiring: Wiring, profile: Profile) -> Network:
    invert = node_inverts(wiring, profile)
    outfalls = dict.fromkeys(wiring.outfalls.tolist(), Outfall())
    conduits = Conduits(
        wiring.source,
        wiring.target,
        town.streets.length,
        town.standards.catalogue.diameter[profile.size],
        town.case.rules.manning,
        profile.upper - invert[wiring.source],
        profile.lower - invert[wiring.target],
    )
    pumps = [
        Pump(int(layout.source[pipe]), int(wiring.source[pipe]))
        for pipe in np.flatnonzero(profile.lifted)
    ]
    return Network(
        Nodes(invert, town.streets.ground[wiring.site] - invert, outfalls), conduits, pumps
    )


def respond(
    town: Town, layout: Layout, profiles: Sequence[Profile], inflows: Inflows, duration: float
) -> list[Response]:
    """Designs with the same lift stations share a topology, and so are routed side by side."""
    groups: dict[bytes, list[int]] = {}
    for row, profile in enumerate(profiles):
        groups.setdefault(profile.lifted.tobytes(), []).append(row)
    responses, pipes = {}, len(layout.order)
    for rows in groups.values():
        wiring = wire(layout, profiles[rows[0]].lifted)
        networks = [network(town, layout, wiring, profiles[row]) for row in rows]
        routings = route(networks, inflows, duration, Options(step=town.case.step))
        for row, model, routing in zip(rows, networks, routings, strict=True):
            responses[row] = Response(
                np.bincount(wiring.pipe, routing.node_overflow, pipes),
                np.abs(routing.max_flow[:pipes]),
                np.abs(routing.max_velocity[:pipes]),
                (model.nodes.invert + routing.max_depth)[wiring.source],
                float(routing.volumes.inflow),
                float(routing.volumes.error),
            )
    return [responses[row] for row in range(len(profiles))]
