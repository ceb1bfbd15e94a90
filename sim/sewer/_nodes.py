"""Continuity at the nodes, on eight networks at once (Rossman 2017, chapter 3)."""

from .._jit import inline
from .._lanes import Lanes, Mask, bits, maximum, minimum, where
from . import _state as s
from ._conduits import free_depths, get, put, put_where
from ._state import DRY_DEPTH, System


@inline
def gather_flows(system: System, active: Mask) -> None:
    """Sum at each node its own inflow and surface, and what its conduits bring."""
    nodes, links = system.nodes, system.links
    for node in range(len(nodes)):
        pond = get(nodes, node, s.POND_AREA)
        ponded = (pond > 0.0) & (get(nodes, node, s.DEPTH) > get(nodes, node, s.RIM))
        put(nodes, node, s.SURFACE, where(ponded, pond, get(nodes, node, s.STORAGE_AREA)))
        # A lane that has converged keeps its sums, which hold its structures' flows too.
        put_where(nodes, node, s.NET, active, get(nodes, node, s.LATERAL))
        put(nodes, node, s.SUM_DQ_DH, 0.0)
    for link in range(len(links) - len(system.structures)):
        info, barrels = system.link_info[link], get(links, link, s.BARRELS)
        flow = where(active, barrels * get(links, link, s.FLOW), 0.0)
        slope = barrels * get(links, link, s.DQ_DH)
        for node, gain, field in (
            (info.source, -flow, s.SOURCE_AREA),
            (info.target, flow, s.TARGET_AREA),
        ):
            put(nodes, node, s.NET, get(nodes, node, s.NET) + gain)
            put(nodes, node, s.SUM_DQ_DH, get(nodes, node, s.SUM_DQ_DH) + slope)
            put(
                nodes,
                node,
                s.SURFACE,
                get(nodes, node, s.SURFACE) + barrels * get(links, link, field),
            )


@inline
def update_outfall(system: System, node: int, active: Mask) -> None:
    nodes, links, info = system.nodes, system.links, system.node_info[node]
    depth = maximum(get(nodes, node, s.LEVEL), 0.0)
    if 0 <= info.link < len(links) - len(system.structures):
        critical, normal = free_depths(system, info.link, abs(get(links, info.link, s.FLOW)))
        free = normal if info.kind == s.NORMAL else minimum(critical, normal)
        at_target = system.link_info[info.link].target == node
        offset = get(links, info.link, s.OUTLET if at_target else s.INLET)
        tailwater = maximum(depth, offset + free * get(links, info.link, s.HEIGHT))
        depth = where(depth >= offset, tailwater, depth)
    put_where(nodes, node, s.DEPTH, active, depth)


@inline
def update_node(system: System, node: int, seconds: Lanes, first: bool, active: Mask) -> Mask:
    """One Picard iteration of a node's depth. Returns the lanes that have yet to converge."""
    nodes, info, settings = system.nodes, system.node_info[node], system.settings
    last, net = get(nodes, node, s.DEPTH), get(nodes, node, s.NET)
    rim, crown = get(nodes, node, s.RIM), get(nodes, node, s.CROWN)
    top, old_surface = get(nodes, node, s.TOP), get(nodes, node, s.OLD_SURFACE)
    ponds = get(nodes, node, s.POND_AREA) > 0.0
    ponded = ponds & (last > rim)
    surface = maximum(get(nodes, node, s.SURFACE), settings.min_area)
    gained = 0.5 * seconds * (net + get(nodes, node, s.OLD_NET))

    depth = get(nodes, node, s.OLD_DEPTH) + gained / surface
    if not first:
        depth = 0.5 * (depth + last)
    depth = where(ponded & (depth < rim), rim - DRY_DEPTH, depth)

    # Under pressure nothing is stored, so the head is whatever balances the flows.
    sealed = (
        (top > rim) & (last > rim) if info.kind == s.STORAGE else (crown > 0.0) & (last > crown)
    )
    surcharged = sealed & ~ponded
    if bits(surcharged):
        excess = (last - crown) / maximum(crown, DRY_DEPTH)
        transition = maximum(
            1.0 - (15 / 32) * excess, 0.0
        )  # to the 32nd power, about exp(-15 excess)
        for _ in range(5):
            transition *= transition
        sum_dq_dh = get(nodes, node, s.SUM_DQ_DH)
        sum_dq_dh += (old_surface / seconds - sum_dq_dh) * where(
            excess < 0.25, minimum(transition, 1.0), 0.0
        )
        change = where(sum_dq_dh > 0.0, (0.6 if info.leaf else 1.0) * net / sum_dq_dh, 0.0)
        surcharge_depth = last + change
        surcharge_depth = where(surcharge_depth < crown, crown - DRY_DEPTH, surcharge_depth)
        depth = where(
            surcharged,
            where(ponds & (surcharge_depth > rim), rim + DRY_DEPTH, surcharge_depth),
            depth,
        )
    put_where(nodes, node, s.OLD_SURFACE, active & ~surcharged & ~ponded, surface)

    over, old_pond = depth > top, get(nodes, node, s.OLD_POND)
    pond = where(over & ponds, maximum(old_pond + gained, 0.0), 0.0)
    overflow = where(over, maximum(where(ponds, pond - old_pond, gained), 0.0), 0.0)
    depth = maximum(0.0, where(over & ~ponds, top, depth))
    unconverged = active & (abs(depth - last) > settings.tolerance)
    for field, value in (s.DEPTH, depth), (s.POND, pond), (s.OVERFLOW, overflow):
        put_where(nodes, node, field, active, value)
    put(nodes, node, s.UNCONVERGED, where(unconverged, 1.0 + 0.0 * depth, 0.0))
    return unconverged
