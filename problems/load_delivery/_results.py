"""The outcomes of a case's scenarios, and what they say of its components."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ...formats.energy import Name
from ._inputs import Scenarios
from ._solve import Outcome
from ._system import System

UNITS = {"gas": "kg/s", "power": "MW"}


class Ranked(NamedTuple):
    name: Name
    scenarios: int  # in which it is out
    value: float  # each of these is what its loss costs
    gas: float
    power: float


class Results(NamedTuple):
    system: System
    scenarios: Scenarios
    outcomes: dict[str, dict[str, Outcome]]  # by formulation and scenario
    intact: dict[str, Outcome]  # by formulation
    front: dict[float, dict[str, Outcome]]  # by the weight of gas

    @property
    def law(self) -> str:
        """The formulation whose values are the result."""
        return next(iter(self.outcomes))

    @property
    def first(self) -> dict[str, Outcome]:
        return self.outcomes[self.law]

    @property
    def carriers(self) -> list[str]:
        present = self.system.gas.junctions, self.system.power.buses
        return [name for name, nodes in zip(UNITS, present, strict=True) if nodes]

    def shares(self, law: str, carrier: str) -> np.ndarray:
        """Of what the whole network delivers, or of its demand if that is not known."""
        whole = getattr(self.intact.get(law), carrier, 0) if len(self.carriers) == 1 else 0
        whole = whole or self.system.demands[carrier == "power"] or 1
        return np.array([getattr(one, carrier) for one in self.outcomes[law].values()]) / whole

    def ranking(self) -> list[Ranked]:
        """If no scenario loses two components, each is set against the whole network. Otherwise
        the scenarios in which it works are set against those in which it is out."""
        served = np.array([(one.value, one.gas, one.power) for one in self.first.values()])
        lost = [self.scenarios[name] for name in self.first]
        out: dict[Name, list[int]] = defaultdict(list)
        for row, names in enumerate(lost):
            for name in sorted(names):
                out[name].append(row)
        whole, total, found = self.intact.get(self.law), served.sum(axis=0), []
        singly = whole is not None and all(len(names) <= 1 for names in lost)
        for name, rows in out.items():
            if len(rows) < len(lost):
                working = (total - served[rows].sum(axis=0)) / (len(lost) - len(rows))
                if whole and singly:
                    working = np.array([whole.value, whole.gas, whole.power])
                found.append(
                    Ranked(name, len(rows), *(working - served[rows].mean(axis=0)).tolist())
                )
        return sorted(found, key=lambda one: -one.value)


def mean(outcomes: dict[str, Outcome], field: str) -> float:
    return float(np.mean([getattr(one, field) for one in outcomes.values()]))
