"""The flows and heads of one moment."""

from .._jit import inline
from .._lanes import WIDTH, bits, load, store, where
from ._controls import apply_pressure_controls
from ._friction import pipe_loss
from ._outlets import deliveries_unsettled
from ._state import (
    CLOSED,
    CONDUCTANCE,
    DELIVERY,
    DEMAND,
    ERROR,
    FLOW,
    HEAD,
    LOAD,
    NEXT_CHECK,
    RELAXATION,
    RUNNING,
    SOLVING,
    STATUS,
    TRIAL,
    UNBALANCED,
    Elimination,
    Logic,
    System,
    Work,
)
from ._status import check_links, check_pressure_valves
from ._trial import trial

_EXTRA_TRIALS = 10  # with statuses left as they are
_DAMPED = 0.6


@inline
def set_demands(system: System, work: Work, new_period: bool) -> None:
    nodes, settings = work.nodes, system.settings[0]
    if not (new_period or settings.pressure_driven):
        return
    for node in range(settings.junctions):
        store(nodes, (DEMAND, node, 0), 0.0)
    for number, demand in enumerate(system.demands):
        flow = load(work.demands, (number, 0)) * load(work.factors, (demand.pattern, 0))
        at = DEMAND, demand.junction, 0
        store(nodes, at, load(nodes, at) + flow)
    field = DELIVERY if settings.pressure_driven else LOAD
    for node in range(settings.junctions):
        store(nodes, (field, node, 0), load(nodes, (DEMAND, node, 0)))
    for branch in system.branches:
        flow = load(nodes, (LOAD, branch.tip, 0))
        store(nodes, (LOAD, branch.root, 0), load(nodes, (LOAD, branch.root, 0)) + flow)


@inline
def _finish(system: System, work: Work) -> None:
    """The flows and heads of the branches, and the net inflow of each tank."""
    nodes, links, settings = work.nodes, work.links, system.settings[0]
    for number in range(len(system.branches) - 1, -1, -1):
        branch = system.branches[number]
        flow = load(nodes, (LOAD, branch.tip, 0))
        if branch.through:
            carried = load(links, (FLOW, branch.carrier, 0))
            flow += branch.through * carried
            loss = load(links, (CONDUCTANCE, branch.link, 0)) * carried
            loss = branch.through * (loss + load(links, (TRIAL, branch.link, 0)))
        else:
            loss = pipe_loss(settings, links, branch.link, flow)[0] * flow
        store(links, (FLOW, branch.link, 0), branch.outward * flow)
        store(nodes, (HEAD, branch.tip, 0), load(nodes, (HEAD, branch.root, 0)) - loss)
    for node in range(settings.junctions, nodes.shape[1]):
        store(nodes, (DEMAND, node, 0), 0.0)
    for link in system.watched:
        passes = load(links, (STATUS, link.index, 0)) > CLOSED
        flow = where(passes, load(links, (FLOW, link.index, 0)), 0.0)
        for node, inflow in (link.start, -flow), (link.end, flow):
            if node >= settings.junctions:
                store(nodes, (DEMAND, node, 0), load(nodes, (DEMAND, node, 0)) + inflow)


@inline
def balance(system: System, elimination: Elimination, logic: Logic, work: Work, cold: bool) -> None:
    """A converged lane is left alone, so that its neighbours cannot change its result."""
    lanes, settings = work.lanes, system.settings[0]
    store(lanes, (SOLVING, 0), load(lanes, (RUNNING, 0)))
    store(lanes, (RELAXATION, 0), 1.0)
    store(lanes, (NEXT_CHECK, 0), settings.check_every)
    for number in range(1, settings.trials + _EXTRA_TRIALS + 1):
        error = trial(system, elimination, work, cold and number == 1)
        store(lanes, (ERROR, 0), error)
        settled = bits(error <= settings.accuracy)
        if settled and settings.pressure_driven:
            settled &= ~bits(deliveries_unsettled(settings, system.elevations, work.nodes))
        for lane in range(WIDTH):
            if not lanes[SOLVING, lane]:
                continue
            damped = 0 < settings.damping_limit >= lanes[ERROR, lane]
            lanes[RELAXATION, lane] = _DAMPED if damped else 1.0
            changed = False
            if settings.has_pressure_valves and (damped or settings.damping_limit <= 0):
                changed = check_pressure_valves(system, work, lane)
            converged = (settled >> lane) & 1 == 1
            if converged and number > settings.trials:
                lanes[SOLVING, lane] = 0
                lanes[UNBALANCED, lane] += 1
            elif converged or lanes[NEXT_CHECK, lane] == number <= settings.check_until:
                changed |= check_links(system, work, lane)
                lanes[NEXT_CHECK, lane] = number + settings.check_every
                if converged:
                    changed |= apply_pressure_controls(system, logic.controls, work, lane)
                    lanes[SOLVING, lane] = changed
        if not bits(load(lanes, (SOLVING, 0)) > 0):
            break
    store(lanes, (UNBALANCED, 0), load(lanes, (UNBALANCED, 0)) + load(lanes, (SOLVING, 0)))
    _finish(system, work)
