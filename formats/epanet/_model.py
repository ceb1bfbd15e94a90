"""An EPANET model, as our solver takes it."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ...sim.pipes import Network
from .._files import read_bytes
from .._limits import check_results
from .._numbers import is_number
from .._wntr_text import Source, is_wntr_model, wntr_bytes
from ._checks import check_layout
from ._context import Context
from ._controls import read_controls, read_rules
from ._document import Document, Row
from ._links import read_links
from ._nodes import read_demands, read_junctions, read_tanks
from ._options import Units, read_times
from ._pumps import read_pumps


@dataclass(frozen=True, eq=False)
class Model:
    """`nodes` and `links` are ids, in the order of `network`, which is also EPANET's."""

    path: Path
    network: Network = field(repr=False)
    nodes: list[str] = field(repr=False)
    links: list[str] = field(repr=False)
    coordinates: np.ndarray = field(repr=False)  # (nodes, 2), NaN where the file has none
    vertices: dict[int, np.ndarray] = field(repr=False)  # the bends of each link that has some
    unsupported: list[str]  # what our solver lacks; with any, `network` is not the whole model
    units: Units
    document: Document = field(repr=False)


def read_model(source: "Source | Model") -> Model:
    """Read and check an EPANET model.

    Args:
        source: The path of an .inp file, or a wntr `WaterNetworkModel`. A `Model` is returned as it
            is.

    Raises:
        InputError: Names the line that is at fault.

    Example:
        >>> _ = Path("main.inp").write_text('''
        ... [JUNCTIONS]
        ... town 5 100
        ... [RESERVOIRS]
        ... lake 50
        ... [PIPES]
        ... main lake town 1000 300 130
        ... ''')
        >>> model = read_model("main.inp")
        >>> model.nodes, model.links
        (['town', 'lake'], ['main'])
    """
    if isinstance(source, Model):
        return source
    if is_wntr_model(source):
        return model_of(Document(Path("WaterNetworkModel"), wntr_bytes(source)))
    return model_of(Document(Path(source), read_bytes(Path(source))))


def model_of(document: Document) -> Model:
    context = Context(document)
    network = _network(context)
    coordinates = np.full((len(context.nodes), 2), np.nan)
    for node, point in _points(document["COORDINATES"], context.nodes):
        coordinates[node] = point
    bends: dict[int, list[list[float]]] = {}
    for link, point in _points(document["VERTICES"], context.links):
        bends.setdefault(link, []).append(point)
    return Model(
        document.path,
        network,
        list(context.nodes),
        list(context.links),
        coordinates,
        {link: np.array(points) for link, points in bends.items()},
        context.unsupported,
        context.units,
        document,
    )


def _network(context: Context) -> Network:
    path, times = context.document.path, read_times(context.document)
    elements = len(context.nodes) + len(context.links)
    reports = (times.duration - times.report_start) // times.report_step + 1
    check_results(path, "[TIMES] REPORT TIMESTEP", reports, elements)
    junctions, tanks, links = read_junctions(context), read_tanks(context), read_links(context)
    pumps, charge = read_pumps(context)
    network = Network(
        junctions,
        tanks,
        links,
        read_demands(context),
        pumps,
        context.patterns,
        context.curves,
        times=times,
        options=context.settings.options._replace(demand_charge=charge),
    )
    check_layout(context, network)
    controls, rules = read_controls(context, network), read_rules(context, network)
    return replace(network, controls=controls, rules=rules)


def _points(rows: list[Row], known: dict[str, int]) -> Iterator[tuple[int, list[float]]]:
    """Like EPANET, pass over what cannot be drawn."""
    for row in rows:
        point = [float(word) for word in row.words[1:3] if is_number(word)]
        if row.key in known and len(point) == 2 and max(map(abs, point)) < 1e15:
            yield known[row.key], point
