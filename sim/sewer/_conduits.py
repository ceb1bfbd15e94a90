"""The momentum equation of a conduit, on eight networks at once.

This is the link-and-node scheme of Rossman (2017), Storm Water Management Model Reference Manual,
volume II, chapter 3, with its cases as masks. Depths here are shares of the conduit's height.
"""

import numpy as np

from .._jit import inline
from .._lanes import Lanes, Mask, bits, load, maximum, minimum, sqrt, store, where
from .._powers import inverse_cube_root
from . import _state as s
from ._sections import (
    CRITICAL_DEPTH,
    GRAVITY,
    NORMAL_DEPTH,
    area_and_radius,
    depth_for,
    top_width,
)
from ._state import DRY_DEPTH, DRY_FLOW, REVERSAL_FLOW, System

_MAX_VELOCITY = 15.24  # m/s


@inline
def get(array: np.ndarray, item: int, field: int) -> Lanes:
    return load(array, (item, field, 0))


@inline
def put(array: np.ndarray, item: int, field: int, value: Lanes) -> None:
    store(array, (item, field, 0), value)


@inline
def put_where(array: np.ndarray, item: int, field: int, mask: Mask, value: Lanes) -> None:
    # Adding zero keeps LLVM from using a masked move, which AMD processors take slowly.
    put(array, item, field, where(mask, value, get(array, item, field)) + 0.0)


@inline
def free_depths(system: System, link: int, flow: Lanes) -> tuple[Lanes, Lanes]:
    """Critical and normal depth."""
    shape, links = system.link_info[link].shape, system.links
    return (
        depth_for(system.sections, shape, CRITICAL_DEPTH, flow * get(links, link, s.PER_CRITICAL)),
        depth_for(system.sections, shape, NORMAL_DEPTH, flow * get(links, link, s.PER_NORMAL)),
    )


@inline
def _froude(speed: Lanes, area: Lanes, width: Lanes) -> Lanes:
    return abs(speed) * sqrt(width / (GRAVITY * area))


@inline
def update_conduit(system: System, link: int, seconds: Lanes, first: bool, active: Mask) -> None:
    """One Picard iteration of a conduit's flow, in the `active` lanes."""
    nodes, links, table = system.nodes, system.links, system.sections
    info, settings = system.link_info[link], system.settings
    height, last = get(links, link, s.HEIGHT), get(links, link, s.FLOW)
    inlet, outlet = get(links, link, s.INLET), get(links, link, s.OUTLET)
    node_up, node_down = get(nodes, info.source, s.DEPTH), get(nodes, info.target, s.DEPTH)
    per_height = 1.0 / height
    dry_share = DRY_DEPTH * per_height
    # Water above each end's invert, and how far the one invert lies above the other.
    above_up, above_down = maximum(node_up - inlet, 0.0), maximum(node_down - outlet, 0.0)
    fall = get(links, link, s.DROP) + inlet - outlet
    up = minimum(maximum(above_up * per_height, dry_share), 1.0)
    down = minimum(maximum(above_down * per_height, dry_share), 1.0)

    wet_up, wet_down = above_up > DRY_DEPTH, above_down > DRY_DEPTH
    dry_up = ~wet_up & (~wet_down | (above_down < fall))
    dry_down = ~wet_down & (~wet_up | (above_up < -fall))
    dry = dry_up | dry_down
    # An end that stands above its node falls freely, at the lesser of critical and normal depth.
    raised_up = (inlet - node_up if info.from_outfall else inlet) > 0.0
    raised_down = (outlet - node_down if info.to_outfall else outlet) > 0.0
    falls_up = ~dry & raised_up & wet_down & ((last < 0.0) | ~wet_up)
    falls_down = ~dry & raised_down & wet_up & ((last >= 0.0) | ~wet_down)
    area_share_down = 1.0 + 0.0 * height
    if bits((falls_up & (up < 1.0)) | (falls_down & (down < 1.0))):
        critical, normal = free_depths(system, link, abs(last))
        lesser, greater = minimum(critical, normal), maximum(critical, normal)
        between = falls_down & wet_down & (down >= lesser) & (down < greater)
        area_share_down = where(
            between, (greater - down) / maximum(greater - lesser, dry_share), area_share_down
        )
        falls_up &= (up < lesser) | ~wet_up
        falls_down &= (down < lesser) | ~wet_down
        lesser = maximum(lesser, dry_share)
        up, above_up = where(falls_up, lesser, up), where(falls_up, lesser * height, above_up)
        down = where(falls_down, lesser, down)
        above_down = where(falls_down, lesser * height, above_down)
    else:
        falls_up = falls_down = dry & ~dry
    middle = 0.5 * (up + down)

    length = get(links, link, s.LENGTH)
    width_mid = top_width(table, info.shape, minimum(middle, info.crown))
    width_up = top_width(table, info.shape, minimum(up, info.crown))
    quarter = 0.25 * length * height
    half_up = quarter * (width_mid + width_up)
    half_down = quarter * (width_mid + top_width(table, info.shape, minimum(down, info.crown)))
    source_area = where(
        falls_up | (dry_up & (inlet > 0.0)), 0.0, where(falls_down, 2.0 * half_up, half_up)
    )
    target_area = where(falls_up, 2.0 * half_down, half_down * area_share_down)
    target_area = where(falls_down | (dry_down & (outlet > 0.0)), 0.0, target_area)

    square = height * height
    share_up, radius_up = area_and_radius(table, info.shape, up)
    share_mid, radius_mid = area_and_radius(table, info.shape, middle)
    area_up, area_mid = square * share_up, square * share_mid
    area_down = square * area_and_radius(table, info.shape, down)[0]
    dry |= area_mid <= DRY_DEPTH * 0.3048
    speed = maximum(minimum(last / area_mid, _MAX_VELOCITY), -_MAX_VELOCITY)
    froude = _froude(speed, area_mid, height * top_width(table, info.shape, middle))
    full = (up >= 1.0) & (down >= 1.0)
    if info.closed:
        froude = where(middle >= 1.0 - dry_share, 0.0, froude)

    # Toward critical flow, inertia fades and the upstream section takes over.
    inertia = minimum(maximum(2.0 - 2.0 * froude, 0.0), 1.0)
    head_loss = fall + above_up - above_down
    mid_weight = where(~full & (last > 0.0) & (head_loss >= 0.0), inertia, 1.0)
    area = area_up + mid_weight * (area_mid - area_up)
    root = inverse_cube_root(height * (radius_up + mid_weight * (radius_mid - radius_up)))
    inertia = minimum(maximum(inertia, settings.least_inertia), settings.most_inertia)
    if info.closed:
        inertia = where(full, 0.0, inertia)

    per_length = seconds / length
    friction = seconds * get(links, link, s.FRICTION) * abs(speed) * (root * root) * (root * root)
    if info.lossy:
        losses = (
            get(links, link, s.ENTRY_LOSS) / area_up + get(links, link, s.EXIT_LOSS) / area_down
        )
        losses += get(links, link, s.AVERAGE_LOSS) / area_mid
        friction += 0.5 * per_length * abs(last) * losses
    pressure_factor = GRAVITY * area * per_length
    # The inertial terms are 2 V dA/dt and V^2 dA/dx, each times the step.
    area_change = 2.0 * (area_mid - maximum(get(links, link, s.OLD_AREA), DRY_DEPTH * 0.3048))
    inertial_terms = inertia * speed * (area_change + speed * per_length * (area_down - area_up))
    damping = 1.0 / (1.0 + friction)
    flow = (get(links, link, s.OLD_FLOW) + pressure_factor * head_loss + inertial_terms) * damping

    # Flow is at most normal where the surface is flatter than the bed, or the inlet is in control.
    limited = (flow > 0.0) & (up < 1.0) & ~falls_up & ~falls_down & ~dry
    if bits(limited):
        at_outfall = info.from_outfall or info.to_outfall
        check = up < down if settings.limit_by_slope or at_outfall else up < 0.0
        if settings.limit_by_froude and not at_outfall:
            fast = flow * flow * width_up * height >= GRAVITY * area_up * area_up * area_up
            check |= fast & wet_up & wet_down
        normal = (
            get(links, link, s.CONVEYANCE) * share_up * radius_up * inverse_cube_root(radius_up)
        )
        flow = where(limited & check, minimum(flow, normal), flow)

    if not first:
        flow = 0.5 * (flow + last)
        flow = where(
            flow * last < 0.0, where(flow > 0.0, REVERSAL_FLOW + 0.0 * flow, -REVERSAL_FLOW), flow
        )
    limit = get(links, link, s.FLOW_LIMIT)
    most = where(node_up > DRY_DEPTH, limit, DRY_FLOW) * (0.0 if info.no_forward else 1.0)
    least = where(node_down > DRY_DEPTH, -limit, -DRY_FLOW) * (0.0 if info.no_backward else 1.0)
    flow = where(dry, 0.0, maximum(minimum(flow, most), least))

    for field, value in (
        (s.FLOW, flow),
        (s.MID_AREA, area_mid),
        (s.END_AREA, 0.5 * (area_up + area_down)),
        (s.FROUDE, where(dry, 0.0, froude)),
        (s.DQ_DH, pressure_factor * where(dry, 1.0, damping)),
        (s.SOURCE_AREA, source_area),
        (s.TARGET_AREA, target_area),
    ):
        put_where(links, link, field, active, value)
