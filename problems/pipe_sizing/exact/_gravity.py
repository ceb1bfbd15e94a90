"""A sizing case as the gravity-fed network of Tasseff's section 5.2, or why it is not one."""

from dataclasses import dataclass

import numpy as np

from ....formats import InputError
from ....sim.pipes import Friction, Kind, Status, friction_law
from ..._bounds import cannot_model
from .._inputs import Inputs
from .._problem import SizingProblem

# Limits are eased by this much, in metres and as a share of a speed, so that rounding in the
# simulation never passes a design that the bound has ruled out.
_EASED = 1e-4


@dataclass(frozen=True, eq=False)
class Gravity:
    """Flows are in `unit`s. Tables are by pipe and size, and a fixed pipe has only its first."""

    ends: np.ndarray
    sized: np.ndarray  # the pipes that a design has a size for, in its order
    offered: np.ndarray
    resistance: np.ndarray  # the loss is this times flow to the exponent; infinite if not built
    capacity: np.ndarray
    cost: np.ndarray
    fixed_cost: float
    exponent: float
    demand: np.ndarray  # of each junction. The nodes after them are sources
    heads: np.ndarray  # the least and greatest of each node, from the highest source's
    unit: float  # m3/s
    datum: float  # m

    def sizes(self, design: np.ndarray) -> np.ndarray:
        sizes = np.zeros(len(self.ends), int)
        sizes[self.sized] = design
        return sizes


def gravity_of(problem: SizingProblem) -> Gravity:
    _refuse_unmodelled(inputs := problem.inputs)
    instance, network = inputs.instance, inputs.instance.network
    junctions, count = len(network.junctions), len(instance.diameter)
    largest = instance.space.upper[None]
    runs = problem.solve(largest, instance.build(largest)[1], outflows=True)  # applies patterns
    demand, sources = runs.outflows[0, 0, :junctions], runs.heads[0, 0, junctions:]
    for node in np.flatnonzero(demand < 0):
        raise _refusal(inputs, f"the inflow at junction '{inputs.model.nodes[node]}'")
    for node in np.flatnonzero((demand > 0) & np.isinf(instance.min_head)):
        raise _refusal(inputs, f"junction '{inputs.model.nodes[node]}', which has no minimum head")

    # No head is above every source's, or below all of those at which water leaves.
    datum, floor = sources.max(), min([sources.min(), *instance.min_head[demand > 0]])
    least = np.append(np.maximum(instance.min_head, floor) - _EASED, sources)
    most = np.append(np.minimum(instance.max_head, datum) + _EASED, sources)

    shape, sized = (len(network.links), count), instance.sized
    diameter, roughness, cost = (
        np.array(np.broadcast_to(values[:, None], shape), float)
        for values in (*map(instance.of_links, ("diameter", "roughness")), np.zeros(shape[0]))
    )
    offered = np.tile(np.arange(count) == 0, (shape[0], 1))
    diameter[sized], cost[sized], offered[sized] = instance.diameter, instance.cost, True
    if instance.roughness is not None:
        roughness[sized] = instance.roughness
    diameter[instance.of_links("status") == Status.CLOSED] = 0

    unit, law, built = float(demand.sum()) or 1.0, friction_law(network.options), diameter > 0
    per_metre = np.full(shape, np.inf)
    per_metre[built] = roughness[built] ** law.of_roughness / diameter[built] ** law.of_diameter
    resistance = law.coefficient * unit**law.of_flow * instance.of_links("length")[:, None]
    speed = np.where(built, instance.max_speed[:, None] * (1 + _EASED), 0)
    return Gravity(
        ends=instance.ends,
        sized=sized,
        offered=offered,
        resistance=resistance * per_metre,
        capacity=speed * np.pi / 4 * diameter**2 / unit,
        cost=cost,
        fixed_cost=instance.fixed_cost,
        exponent=law.of_flow,
        demand=demand / unit,
        heads=np.array([least, most]) - datum,
        unit=unit,
        datum=float(datum),
    )


def _refuse_unmodelled(inputs: Inputs) -> None:
    network, model = inputs.instance.network, inputs.model
    options, junctions = network.options, len(network.junctions)
    found = {
        "an extended period ([TIMES] Duration)": network.times.duration,
        "Darcy-Weisbach losses": options.friction == Friction.DARCY_WEISBACH,
        "pressure-driven demands": options.pressure_driven,
        "controls": network.controls,
        "rules": network.rules,
    }
    for name, link in zip(model.links, network.links, strict=True):
        kind = {Kind.CHECK_VALVE: "check valve", Kind.PUMP: "pump"}.get(Kind(link.kind), "valve")
        found[f"{kind} '{name}'"] = link.kind != Kind.PIPE
        found[f"the minor loss in pipe '{name}'"] = link.kind == Kind.PIPE and link.minor_loss
    for name, junction in zip(model.nodes, network.junctions, strict=False):
        found[f"the emitter at junction '{name}'"] = junction.emitter
    for name, tank in zip(model.nodes[junctions:], network.tanks, strict=True):
        spare = min(tank.level - tank.min_level, tank.max_level - tank.level)
        found[f"tank '{name}', which is full or empty"] = tank.area > 0 and spare < 0.01
    if named := [what for what, present in found.items() if present]:
        raise _refusal(inputs, *named)


def _refusal(inputs: Inputs, *named: str) -> InputError:
    return cannot_model(inputs.case.network, named)
