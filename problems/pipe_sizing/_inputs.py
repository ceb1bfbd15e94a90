"""A case's files, read into an instance."""

from dataclasses import dataclass, replace

import numpy as np

from ...formats import InputError, note
from ...formats.epanet import Model, read_model
from ...heuristics.pipes import SizingInstance
from ...sim.pipes import Friction, Kind, Network, Status, Times
from ._schema import SizingCase
from ._tables import Catalogue, PipeRows, read_catalogue, read_heads, read_pipes

_SAME = 1e-3  # diameters within this share of each other differ only by rounding
PLACEHOLDER = 1e-3  # m: files give a pipe that is yet to be sized some tiny diameter


@dataclass(frozen=True, eq=False)
class Inputs:
    case: SizingCase
    model: Model  # as in the file
    catalogue: Catalogue
    instance: SizingInstance
    link_cost: np.ndarray  # of each fixed pipe that is charged for
    unbuilt: list[int]  # the sized pipes that the file has closed, and that open if built

    @property
    def is_epanets(self) -> bool:
        """Whether EPANET can solve the same equations."""
        ours, theirs = self.instance.network.options, self.model.network.options
        return ours._replace(accuracy=theirs.accuracy, flow_rounding=theirs.flow_rounding) == theirs

    def stored_design(self) -> np.ndarray:
        """The size of each sized pipe in the file, or -1 where the catalogue has none such."""
        stored = np.array([self.model.network.links[k].diameter for k in self.instance.sized])
        stored[(stored < PLACEHOLDER) | np.isin(self.instance.sized, self.unbuilt)] = 0
        return _sizes_of(stored, self.catalogue)


def read_inputs(case: SizingCase) -> Inputs:
    model = read_model(case.network)
    if model.unsupported:
        problem = f"our solver lacks {', '.join(model.unsupported)}, so it cannot size these pipes."
        raise InputError(case.network, None, f"{problem} Take that out of a copy of the file.")
    network = _with_options(case, model.network)
    catalogue = read_catalogue(case.catalogue, network.options.friction)
    is_pipe = np.array([link.kind <= Kind.CHECK_VALVE for link in network.links])
    rows = PipeRows(is_pipe, *np.full((2, len(is_pipe)), np.nan))
    if case.pipes:
        rows = read_pipes(case.pipes, model.links, is_pipe)
    if not rows.sized.any():
        raise InputError(case.pipes or case.network, None, "has no pipe to size. Mark one 'sized'.")

    stored = np.array([link.diameter for link in network.links])
    diameter = np.where(np.isnan(rows.diameter), stored, rows.diameter)
    diameter[rows.sized] = catalogue.diameter[-1]  # the file's own never reach a search
    links = [one._replace(diameter=d) for one, d in zip(network.links, diameter, strict=True)]
    unbuilt = _unbuilt(network, rows.sized) if catalogue.diameter[0] == 0 else []
    for link in unbuilt:
        links[link] = links[link]._replace(status=Status.OPEN)
    length = np.array([link.length for link in links])
    link_cost = length * _fixed_prices(case, catalogue, diameter, is_pipe & ~rows.sized)
    speed = np.where(is_pipe, case.max_velocity or np.inf, np.inf)
    min_head, max_head = _head_limits(case, model)
    instance = SizingInstance(
        network=replace(network, links=links, times=_every_period(network.times)),
        sized=np.flatnonzero(rows.sized),
        diameter=catalogue.diameter,
        cost=np.outer(length[rows.sized], catalogue.price),
        min_head=min_head,
        max_head=max_head,
        max_speed=np.where(np.isnan(rows.max_speed), speed, rows.max_speed),
        roughness=catalogue.roughness,
        fixed_cost=float(link_cost.sum()),
    )
    return Inputs(case, model, catalogue, instance, link_cost, unbuilt)


def _with_options(case: SizingCase, network: Network) -> Network:
    if not network.times.duration and all(link.kind == Kind.PIPE for link in network.links):
        # Nothing can switch, and the error after a step of Newton's is near the step's square.
        network = replace(network, options=network.options._replace(accuracy=1e-4))
    if case.hazen_williams is None:
        return network
    if network.options.friction != Friction.HAZEN_WILLIAMS:
        problem = f"{case.network.name} uses another law of head loss. Remove this key."
        raise case.error("hazen_williams", problem)
    given = case.hazen_williams.model_dump(exclude_none=True)
    return replace(network, options=network.options._replace(**given, flow_rounding=1.0))


def _every_period(times: Times) -> Times:
    """Report each period of the patterns, lest a peak go unseen. Steps end there in any case."""
    aligned = not (
        times.report_step % times.pattern_step or times.pattern_start % times.pattern_step
    )
    return times._replace(
        report_start=0, report_step=times.pattern_step if aligned else times.report_step
    )


def _unbuilt(network: Network, sized: np.ndarray) -> list[int]:
    """The sized pipes that are closed, and that no control or rule ever opens."""
    actions = [action for rule in network.rules for action in (*rule.then, *rule.otherwise)]
    worked = {control.link for control in network.controls} | {action.link for action in actions}
    closed = (k for k, link in enumerate(network.links) if link.status == Status.CLOSED)
    return [link for link in closed if sized[link] and link not in worked]


def _head_limits(case: SizingCase, model: Model) -> np.ndarray:
    junctions = len(model.network.junctions)
    elevation = model.network.elevations[:junctions]
    least = -np.inf if case.min_pressure is None else case.min_pressure
    most = np.inf if case.max_pressure is None else case.max_pressure
    heads = elevation + np.array([[least], [most]])
    if case.limits:
        given = read_heads(case.limits, model.nodes[:junctions], elevation)
        heads = np.where(np.isnan(given), heads, given)
        if free := int(np.isinf(heads[0]).sum()):
            note(f"{free} of the junctions have no minimum. Set min_pressure to give them one.")
    for node in np.flatnonzero(heads[0] > heads[1]).tolist():
        problem = f"with the case's own pressures, junction '{model.nodes[node]}' has its minimum"
        raise case.error("limits", f"{problem} above its maximum. Give it both in the table.")
    return heads


def _fixed_prices(
    case: SizingCase, catalogue: Catalogue, diameter: np.ndarray, fixed: np.ndarray
) -> np.ndarray:
    """A catalogue that offers to build nothing is one for adding to pipes that exist already."""
    priced = catalogue.diameter[0] > 0 if case.price_fixed_pipes is None else case.price_fixed_pipes
    sizes = _sizes_of(diameter, catalogue)
    if priced and (unknown := int((fixed & (sizes < 0)).sum())):
        note(f"{unknown} of the fixed pipes cost nothing, as the catalogue lacks their diameters.")
    return np.where(priced & fixed & (sizes >= 0), catalogue.price[sizes], 0.0)


def _sizes_of(diameters: np.ndarray, catalogue: Catalogue) -> np.ndarray:
    gaps = np.abs(diameters[:, None] - catalogue.diameter)
    return np.where(gaps.min(axis=1) <= _SAME * diameters, gaps.argmin(axis=1), -1)
