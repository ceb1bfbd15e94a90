"""From networks to the solver's arrays."""

from collections.abc import Sequence

import numpy as np

from .._lanes import WIDTH
from .._series import Series, pack
from . import _state as s
from ._network import Network, Options, Orifice, Pump, Shape, Weir
from ._sections import AREA, CROWNS, GRAVITY, RADIUS, tabulate
from ._sections import WIDTH as TOP_WIDTH
from ._state import Settings, System
from ._structures import STRUCTURE, describe

_LEAST_FALL = 3.048e-4  # m; a flat conduit is given this, so that it has a normal depth
_OUTFALLS = {"free": s.FREE, "normal": s.NORMAL, "fixed": s.FIXED}


def ends(network: Network) -> np.ndarray:
    """The source and the target of every link, as two rows."""
    others = np.array([one[:2] for one in network.structures], int).reshape(-1, 2).T
    return np.hstack([np.array([network.conduits.source, network.conduits.target], int), others])


def uphill(network: Network) -> np.ndarray:
    """The links that the solver turns round, so that every conduit falls."""
    conduits, invert = network.conduits, np.asarray(network.nodes.invert)
    source, target = ends(network)[:, : len(conduits.source)]
    rise = invert[target] + conduits.outlet_offset - invert[source] - conduits.inlet_offset
    return np.append(rise > 1e-9, np.zeros(len(network.structures), bool))


def rims(network: Network) -> np.ndarray:
    """Each node's depth, raised to the tops of its links unless it is open storage."""
    nodes, conduits = network.nodes, network.conduits
    given = np.broadcast_to(nodes.max_depth, len(nodes.invert))
    rim, (source, target) = np.array(given, float), ends(network)[:, : len(conduits.source)]
    np.maximum.at(rim, source, np.add(conduits.inlet_offset, conduits.height))
    np.maximum.at(rim, target, np.add(conduits.outlet_offset, conduits.height))
    for one in network.structures:
        if isinstance(one, Weir) or (isinstance(one, Orifice) and not one.bottom):
            rim[one.source] = max(rim[one.source], _crest(network, one) + one.height)
    sealed = np.broadcast_to(nodes.surcharge_depth, len(rim)) > 0
    open_storage = [node for node in nodes.storage if not sealed[node]]
    rim[open_storage] = given[open_storage]
    return rim


def _crest(network: Network, structure: Orifice | Weir) -> float:
    """One that lies below the next node's invert is raised to it, as in SWMM."""
    invert = network.nodes.invert
    return max(structure.offset, invert[structure.target] - invert[structure.source])


def build_system(networks: Sequence[Network], options: Options, dtype: np.dtype) -> System:
    """Up to eight networks of one layout. Spare lanes repeat the first."""
    first = networks[0]
    turned, links = uphill(first), ends(first)
    links = np.where(turned, links[::-1], links)
    numbers = {Shape(): 0}
    shapes = [numbers.setdefault(shape, len(numbers)) for shape in first.conduits.shapes]
    link_info = _link_info(first, links, turned, shapes or [0] * len(first.conduits.source))
    tables = [tabulate(shape) for shape in numbers]
    # By shape: the area, radius and width when full, and the factors at which the tables end.
    facts = np.array([[*rows[[AREA, RADIUS, TOP_WIDTH], -1], *more] for rows, *more in tables])

    curves = [Series(*curve) for curve in first.nodes.storage.values()]
    structures = [np.zeros(0, STRUCTURE)]
    for structure in first.structures:
        structures.append(describe(structure, len(curves), options.step))
        if isinstance(structure, Pump) and structure.curve is not None:
            x, flow = structure.curve
            if structure.kind.endswith("steps"):  # each flow holds up to its own point
                x, flow = np.repeat(x, 2)[:-1], np.repeat(flow, 2)[1:]
            curves.append(Series(x, flow))

    node_values = np.zeros((len(first.nodes.invert), s.NODE_FIELDS, WIDTH), dtype)
    link_values = np.zeros((len(link_info), s.LINK_FIELDS, WIDTH), dtype)
    for lane, network in enumerate(networks):
        _fill_links(link_values[..., lane].T, network, link_info, turned, facts, options)
        _fill_nodes(node_values[..., lane].T, link_values[..., lane].T, network, link_info)
    for values in node_values, link_values:
        values[..., len(networks) :] = values[..., :1]
    link_info["lossy"] = link_values[:, s.ENTRY_LOSS : s.AVERAGE_LOSS + 1].any(axis=(1, 2))
    return System(
        node_values,
        link_values,
        _node_info(first, links),
        link_info,
        np.concatenate(structures, dtype=STRUCTURE),
        np.vstack([rows for rows, *_ in tables]).astype(dtype),
        *pack(curves),
        _settings(options),
    )


def _settings(options: Options) -> Settings:
    numbers = options.step, options.courant, min(options.min_step, options.step), options.min_area
    step, courant, min_step, min_area = map(float, numbers)
    return Settings(
        step,
        courant,
        min_step,
        min_area,
        float(options.tolerance),
        int(options.trials),
        least_inertia=float(options.damping == "none"),
        most_inertia=float(options.damping != "full"),
        limit_by_slope=options.normal_flow in ("slope", "both"),
        limit_by_froude=options.normal_flow in ("froude", "both"),
    )


def _node_info(network: Network, links: np.ndarray) -> np.ndarray:
    info = np.zeros(len(network.nodes.invert), s.NODE)
    info["link"], info["leaf"] = -1, True
    info["link"][links] = np.arange(links.shape[1])
    info["leaf"][links[1]] = False
    for curve, node in enumerate(network.nodes.storage):
        info["kind"][node], info["curve"][node] = s.STORAGE, curve
    for node, outfall in network.nodes.outfalls.items():
        info["kind"][node] = _OUTFALLS[outfall.kind]
    return info


def _link_info(
    network: Network, links: np.ndarray, turned: np.ndarray, shapes: list[int]
) -> np.ndarray:
    info, count = np.zeros(links.shape[1], s.LINK), len(shapes)
    info["source"], info["target"], info["shape"][:count] = *links, shapes
    kinds = [shape.kind for shape in network.conduits.shapes] or ["circle"]
    info["closed"][:count] = [kind != "trapezoid" for kind in kinds]
    info["crown"][:count] = [CROWNS[kind] for kind in kinds]
    outfalls = network.nodes.outfalls
    info["from_outfall"], info["to_outfall"] = np.isin(links, list(outfalls))
    gated_ends = np.isin(links, [node for node, outfall in outfalls.items() if outfall.gated])
    gated = np.zeros(len(info), bool)
    gated[:count] = network.conduits.gated
    gated[count:] = [getattr(one, "gated", False) for one in network.structures]
    info["no_forward"] = (gated & turned) | gated_ends[0]
    info["no_backward"] = (gated & ~turned) | gated_ends[1]
    return info


def _fill_links(
    fields: np.ndarray,
    network: Network,
    info: np.ndarray,
    turned: np.ndarray,
    facts: np.ndarray,
    options: Options,
) -> None:
    conduits, invert = network.conduits, np.asarray(network.nodes.invert, float)
    drop = invert[info["source"]] - invert[info["target"]]
    fields[s.DROP], fields[s.BARRELS] = drop, 1
    count = len(conduits.source)
    for link, structure in enumerate(network.structures, count):
        if isinstance(structure, Orifice | Weir):
            fields[s.HEIGHT, link], fields[s.OUTLET, link] = structure.height, structure.offset
            fields[s.INLET, link] = _crest(network, structure)
    fields, info, turned, drop = fields[:, :count], info[:count], turned[:count], drop[:count]

    pairs = {
        (s.INLET, s.OUTLET): (conduits.inlet_offset, conduits.outlet_offset),
        (s.ENTRY_LOSS, s.EXIT_LOSS): (conduits.entry_loss, conduits.exit_loss),
    }
    for (ahead, behind), (one, other) in pairs.items():
        fields[ahead], fields[behind] = np.where(turned, other, one), np.where(turned, one, other)
    length, height, manning = conduits.length, np.asarray(conduits.height), conduits.manning
    fall = np.maximum(np.abs(drop + fields[s.INLET] - fields[s.OUTLET]), _LEAST_FALL)
    run = np.sqrt(np.where(fall < length, np.square(length) - fall**2, np.square(length)))
    conveyance = np.sqrt(np.maximum(fall / run, options.min_slope)) / manning
    area, radius, width, critical, normal = facts[info["shape"]].T
    # A short conduit is stretched, and smoothed to match, until a wave takes a step to cross it.
    wave = np.sqrt(GRAVITY * height * np.where(info["closed"], 1, area / np.maximum(width, 1e-9)))
    reach = (wave + conveyance * (radius * height) ** (2 / 3)) * min(
        options.lengthening_step, options.step
    )
    stretch = np.maximum(reach / length, 1)

    fields[s.HEIGHT], fields[s.TRUE_LENGTH], fields[s.LENGTH] = height, length, length * stretch
    fields[s.FRICTION] = GRAVITY * np.square(manning) / stretch
    fields[s.CONVEYANCE] = conveyance * height ** (8 / 3)
    fields[s.PER_NORMAL] = 1 / (fields[s.CONVEYANCE] * normal)
    fields[s.PER_CRITICAL] = 1 / (np.sqrt(GRAVITY * height**5) * critical)
    fields[s.AVERAGE_LOSS], fields[s.BARRELS] = conduits.average_loss, conduits.barrels
    fields[s.FLOW_LIMIT] = np.minimum(conduits.max_flow, 1e9)
    fields[s.FLOW] = np.where(turned, -1, 1) * conduits.initial_flow / conduits.barrels
    fields[s.OLD_FLOW] = fields[s.FLOW]


def _fill_nodes(fields: np.ndarray, links: np.ndarray, network: Network, info: np.ndarray) -> None:
    nodes = network.nodes
    for end, offset in ("source", s.INLET), ("target", s.OUTLET):
        np.maximum.at(fields[s.CROWN], info[end], links[offset] + links[s.HEIGHT])
    rim = rims(network)
    fields[s.RIM], fields[s.POND_AREA] = rim, nodes.ponded_area
    fields[s.TOP] = rim + np.where(fields[s.POND_AREA] > 0, 0, nodes.surcharge_depth)
    fields[s.DEPTH], fields[s.LEVEL] = nodes.initial_depth, -1
    for node, outfall in nodes.outfalls.items():
        if outfall.kind == "fixed":
            fields[s.LEVEL, node] = outfall.level - nodes.invert[node]
            fields[s.DEPTH, node] = max(fields[s.LEVEL, node], 0)
