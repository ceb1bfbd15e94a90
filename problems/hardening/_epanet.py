"""The water system of an EPANET model: its links, its mean demands and its sources."""

from pathlib import Path

import numpy as np
from rasterio.crs import CRS

from ...formats import note
from ...formats.epanet import Model, read_model
from ...formats.gis import LONGITUDE_LATITUDE, look_like_degrees
from ...formats.tables import identifiers, named, numbers_of, read_table
from ...sim.pipes import NONE, Kind
from ._systems import LINK_VALUES, NODE, Links, System, node_values

_TYPES = {Kind.PIPE: "pipe", Kind.CHECK_VALVE: "pipe", Kind.PUMP: "pump"}
_ONE_WAY = Kind.CHECK_VALVE, Kind.PUMP, Kind.PRV, Kind.PSV


def read_water(path: Path, changes: Path | None, crs: CRS | None) -> System:
    """`changes` is a table of nodes, whose values replace the model's."""
    model = read_model(path)
    net = _mean_demands(model)
    blank = "priority", "hardening_cost", "repair_cost", "failure"
    values = {key: np.full(len(net), np.nan) for key in blank}
    values |= {"demand": np.maximum(net, 0), "supply": np.maximum(-net, 0)}
    tanks = model.network.tanks
    sources = np.array([not tank.area for tank in tanks], bool)
    if tanks and not (sources.any() or values["supply"].any()):
        note(f"{path.name} has no reservoir, so its tanks are taken to be its supplies.")
        sources[:] = True
    values["supply"][len(model.network.junctions) :][sources] = np.inf
    if changes:
        table = read_table(changes, [NODE])
        identifiers(table, named("node"))
        rows = numbers_of(table, NODE, {node: at for at, node in enumerate(model.nodes)})
        for key, given in node_values(table, "water").items():
            values[key][rows] = np.where(np.isnan(given), values[key][rows], given)

    points = None if np.isnan(model.coordinates).any() else model.coordinates
    if points is not None and not crs and look_like_degrees(points):
        crs = LONGITUDE_LATITUDE
    return System("water", path, model.nodes, values, points, crs, _links(model, points))


def _mean_demands(model: Model) -> np.ndarray:
    network, net = model.network, np.zeros(len(model.nodes))
    for junction, flow, pattern in network.demands:
        net[junction] += flow * (1 if pattern == NONE else np.mean(network.patterns[pattern]))
    return net


def _links(model: Model, points: np.ndarray | None) -> Links:
    links = model.network.links
    ends = np.array([(link.start, link.end) for link in links], int).reshape(-1, 2)
    types = np.array([_TYPES.get(Kind(link.kind), "valve") for link in links])
    values = {key: np.full(len(links), np.nan) for key in LINK_VALUES}
    values["length"] = np.array([link.length for link in links])
    values["diameter"] = np.where(types == "pump", np.nan, [link.diameter for link in links])
    shapes = None
    if points is not None:
        shapes = [
            np.vstack([points[start], *model.vertices.get(link, ()), points[end]])
            for link, (start, end) in enumerate(ends)
        ]
    one_way = np.isin([link.kind for link in links], _ONE_WAY)
    return Links(model.links, ends, types, one_way, values, shapes)
