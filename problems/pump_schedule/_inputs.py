"""From a case to the problem that is searched."""

from dataclasses import dataclass, replace

import numpy as np

from ...formats import InputError
from ...formats.epanet import Model, read_model
from ...heuristics.pumps import PumpDay
from ...sim.pipes import Kind, Network
from ._fixed_step import with_fixed_steps, with_linear_power
from ._groups import switching
from ._inp import edited, release
from ._limits import final_levels, limits_of
from ._modifications import Modifications, read_modifications
from ._schema import ScheduleCase

_MOST_VARIABLES = 100_000


@dataclass(frozen=True, eq=False)
class Inputs:
    case: ScheduleCase
    model: Model  # as the user has it
    stored: Network  # that, with the case's tariff, times and hydraulics
    day: PumpDay
    pumps: list[str]  # the scheduled ones, in the order of `day`
    valves: list[str]  # the check valves that may be held shut

    @property
    def tanks(self) -> list[str]:
        return self.model.nodes[len(self.stored.junctions) :]

    @property
    def is_epanets(self) -> bool:
        return not (self.case.fixed_step or self.case.modifications)


def read_inputs(case: ScheduleCase) -> Inputs:
    model = read_model(case.network)
    times = model.network.times
    step, duration = case.step or times.pattern_step, case.duration or times.duration
    names = [model.links[pump.link] for pump in model.network.pumps]
    if not names:
        raise InputError(case.network, "[PUMPS]", "there is no pump to schedule.")
    if not duration:
        raise case.error("duration", "is missing, and the model's is 0. Give one, such as 86400.")
    chosen = sorted({case.find("pumps", one, names, "pump") for one in case.pumps or names})
    if duration / step * len(chosen) > _MOST_VARIABLES:
        problem = f"{step} s makes over {_MOST_VARIABLES:,} choices. It is in seconds: try 3600."
        raise case.error("step", problem)
    if case.fixed_step and (times.pattern_step % step or times.pattern_start % step):
        problem = (
            f"with fixed steps it must divide the model's pattern step, {times.pattern_step} s."
        )
        raise case.error("step", problem)
    given = read_modifications(case.modifications, model) if case.modifications else Modifications()

    def network_of(version: Model) -> Network:
        network = with_linear_power(version.network, given)
        network = replace(network, times=network.times._replace(report_start=0))
        return with_fixed_steps(network, step) if case.fixed_step else network

    editor = edited(case, model, step)
    stored = network_of(editor.model())
    release(editor, model, [names[pump] for pump in chosen])
    released = editor.model()
    if released.unsupported:
        problem = (
            f"our solver lacks: {', '.join(released.unsupported)}. Take that out of the model."
        )
        raise case.error("network", problem)
    network = network_of(released)
    if not any(pump.price for pump in network.pumps):
        problem = (
            "is missing, and the model has no price of energy. Give a table, or a Global Price."
        )
        raise case.error("tariff", problem)
    checks = zip(model.links, network.links, strict=True)
    valves = [name for name, link in checks if case.modifications and link.kind == Kind.CHECK_VALVE]
    pumps, rules = switching(case, network, given, names, chosen, step, len(valves))
    speeds = np.array([network.links[network.pumps[pump].link].setting or 1.0 for pump in pumps])
    limits, final = limits_of(case, model, given), final_levels(case, model)
    day = PumpDay(network, limits, step, np.array(pumps), speeds, len(valves), rules, final)
    return Inputs(case, model, stored, day, [names[pump] for pump in pumps], valves)
