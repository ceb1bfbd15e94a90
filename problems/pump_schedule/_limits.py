"""A case's limits on pressures, levels and flows."""

import numpy as np

from ...formats import note
from ...formats.epanet import Model
from ...sim.pipes import Limits
from ._modifications import Modifications
from ._schema import ScheduleCase

_ROUNDING = 1e-9  # m: a level goes through a volume and back
_SEEPAGE = 1e-6  # m3/s: closed links seep, so a flow of nothing may be this far below it


def limits_of(case: ScheduleCase, model: Model, given: Modifications) -> Limits:
    network = model.network
    junctions, ground = model.nodes[: len(network.junctions)], network.elevations
    served = [demand.junction for demand in network.demands if demand.flow > 0]
    least, most = np.full((2, len(model.nodes)), np.nan)
    least[served] = 0
    for node, heads in given.node.items():
        least[node] = least[node] if heads.head_min is None else heads.head_min - ground[node]
        most[node] = np.nan if heads.head_max is None else heads.head_max - ground[node]
    case.put("min_pressure", least, junctions, "junction", served)
    case.put("max_pressure", most, junctions, "junction", served)
    for node, tank in enumerate(network.tanks if case.fixed_step else (), len(junctions)):
        if tank.area:  # nothing else keeps it in its range
            least[node], most[node] = tank.min_level - _ROUNDING, tank.max_level + _ROUNDING
    _levels(case, "min_level", model, least[len(junctions) :])
    _levels(case, "max_level", model, most[len(junctions) :])
    for node, tank in enumerate(network.tanks, len(junctions)):
        if tank.level < least[node] or tank.level > most[node]:
            key = f"{'min' if tank.level < least[node] else 'max'}_level.{model.nodes[node]}"
            raise case.error(
                key, f"is broken from the start, at a level of {tank.level:g} m. Ease it."
            )
    for node in np.flatnonzero(most < least).tolist():
        what = "pressure" if node < len(junctions) else "level"
        raise case.error(f"max_{what}", f"is below min_{what} at '{model.nodes[node]}'.")

    flows = np.full((len(model.links), 2), np.nan)
    bounded = {**given.pipe, **{network.pumps[n].link: pump for n, pump in given.pump.items()}}
    for link, bounds in bounded.items():
        flows[link] = np.array([bounds.flow_min, bounds.flow_max], float)
    return Limits(
        least + ground, most + ground, min_flow=flows[:, 0] - _SEEPAGE, max_flow=flows[:, 1]
    )


def _levels(case: ScheduleCase, key: str, model: Model, levels: np.ndarray) -> np.ndarray:
    tanks = model.network.tanks
    names = dict(zip(model.nodes[-len(tanks) :], enumerate(tanks), strict=True))
    known = [name for name, (_, tank) in names.items() if tank.area]
    for name, level in getattr(case, key).items():
        case.find(f"{key}.{name}", name, known, "tank")
        number, tank = names[name]
        if not tank.min_level - _ROUNDING <= level <= tank.max_level + _ROUNDING:
            problem = f"must be from {tank.min_level:g} to {tank.max_level:g}, in metres of level."
            raise case.error(f"{key}.{name}", problem)
        levels[number] = level
    return levels


def final_levels(case: ScheduleCase, model: Model) -> np.ndarray:
    tanks, names = model.network.tanks, model.nodes[len(model.network.junctions) :]
    usual = np.array([tank.level if case.recovery else tank.min_level for tank in tanks], float)
    levels = _levels(case, "final_level", model, usual)
    for name, tank, level in zip(names, tanks, levels, strict=True):
        if tank.area and tank.min_level < tank.max_level <= level:
            note(f"Tank '{name}' must end brim-full. If that is too strict, set its final_level.")
    return levels - _ROUNDING
