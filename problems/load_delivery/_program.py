"""One solve of a system in SCIP."""

import math
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

from pyscipopt import Model, quicksum

from ._check import TOLERANCE, residual
from ._gas_model import GasModel, Law
from ._power_model import PowerModel
from ._system import State, System

Weights = tuple[float, float]  # of a kg/s and of a MW
_SCALE = 100  # the objective with all load served
_ROUNDING = 1e-7  # the share of it that a bound allows for the solver's tolerance
_SETTINGS: dict[str, Any] = {
    "timing/clocktype": 2,
    "numerics/feastol": 1e-7,
    "constraints/components/maxprerounds": 0,
    "propagating/obbt/freq": -1,
    "nlpi/ipopt/optfile": str(Path(__file__).with_name("ipopt.opt")),
}
_BY_LAW = {
    # With aggregation, SCIP has called wrong points of f|f| optimal.
    "exact": {"presolving/donotaggr": True, "presolving/donotmultaggr": True},
    "relaxed": {"constraints/nonlinear/assumeconvex": True},
}


class Found(NamedTuple):
    state: State | None  # an exact one has passed the check
    value: float
    bound: float  # minus infinity if there is no solution
    finished: bool
    switches: list[float]
    values: list[float]


class Program:
    """Maximises `weights`, with each of the `floors` kept to."""

    def __init__(
        self,
        system: System,
        law: Law,
        weights: Weights,
        floors: Sequence[tuple[Weights, float]] = (),
    ) -> None:
        self._system, self._law, self._weights = system, law, weights
        self.model = model = Model()
        model.hideOutput()
        model.setParams(_SETTINGS | _BY_LAW.get(law, {}))
        costly = {link.generator for link in system.links.values() if link.heat_rate[2]}
        self._gas = GasModel(model, system.gas, law)
        self._power = PowerModel(model, system.power, law != "relaxed", costly)
        self._switches = [*self._gas.switches, *self._power.switches]
        self._link()
        for floor, least in floors:
            model.addCons(self._served(floor) >= least / self._unit(floor))
        model.setObjective(self._served(weights), "maximize")
        self._variables = model.getVars()

    def fix(self, switches: list[float]) -> None:
        for switch, value in zip(self._switches, switches, strict=True):
            self.model.fixVar(switch, round(value))

    def suggest(self, values: list[float]) -> None:
        solution = self.model.createSol()
        for variable, value in zip(self._variables, values, strict=True):
            solution[variable] = value
        self.model.addSol(solution)

    def solve(self, deadline: float, gap: float, **limits: float) -> Found:
        model, unit = self.model, self._unit(self._weights)
        time = min(max(deadline - perf_counter(), 0), 1e9)
        limits |= {"time": time, "gap": gap, "absgap": _SCALE * TOLERANCE}
        model.setParams({f"limits/{name}": value for name, value in limits.items()})
        model.optimizeNogil()
        if (status := model.getStatus()) == "userinterrupt":
            raise KeyboardInterrupt
        most = weighted_sum(self._weights, self._system.demands)
        bound = min(unit * (model.getDualbound() + _SCALE * _ROUNDING), most)
        bound = -math.inf if status == "infeasible" else bound
        finished = status in ("optimal", "gaplimit", "infeasible")
        for rank, solution in enumerate(model.getSols()):
            state = State()
            self._gas.read(solution.__getitem__, state)
            self._power.read(solution.__getitem__, state)
            if self._law == "relaxed" or residual(self._system, state) <= TOLERANCE:
                value = weighted_sum(self._weights, self._system.delivered(state))
                switches, values = (
                    [solution[one] for one in part] for part in (self._switches, self._variables)
                )
                return Found(
                    state, value, max(bound, value), finished and not rank, switches, values
                )
        return Found(None, 0, bound, status == "infeasible", [], [])

    def _unit(self, weights: Weights) -> float:
        return (weighted_sum(weights, self._system.demands) or 1) / _SCALE

    def _served(self, weights: Weights) -> Any:
        flows, loads, system = self._gas.flows, self._power.loads, self._system
        gas = quicksum(
            one * self._gas.unit * flows[name] for name, one in system.gas_priorities.items()
        )
        power = quicksum(one * loads[name] for name, one in system.power_priorities.items())
        outputs = self._power.outputs
        power += quicksum(one * outputs[name][0] for name, one in system.output_priorities.items())
        return (weights[0] * gas + weights[1] * power) / self._unit(weights)

    def _link(self) -> None:
        """(8.3), or (8.8) with its linear generators kept."""
        burnt: dict[str, list[Any]] = defaultdict(list)
        for link in self._system.links.values():
            active, _, running = self._power.outputs[link.generator]
            square, linear, constant = (one / self._gas.unit for one in link.heat_rate)
            megawatts = active * self._system.power.base
            burnt[link.delivery].append(linear * megawatts + constant * running)
            burnt[link.delivery] += [square * megawatts**2] if square else []
        for delivery, terms in burnt.items():
            fuel, flow = quicksum(terms), self._gas.flows["delivery", delivery]
            convex = self._law == "relaxed" and fuel.degree() > 1
            self.model.addCons(fuel <= flow if convex else fuel == flow)


def weighted_sum(weights: Weights, delivered: tuple[float, float]) -> float:
    return weights[0] * delivered[0] + weights[1] * delivered[1]
