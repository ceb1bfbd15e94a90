"""What is calibrated: a model, its parameters, and the places where it is observed."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...formats import suggest
from .._study import Output
from ._schema import CalibrationCase, Observation, ParameterKeys


class Probe(NamedTuple):
    """A series that a run yields, in SI."""

    quantity: str
    place: str | tuple[int, int]  # an id, a cell, or the numbers of an outline and its point
    peak: bool = False  # its highest value, at every time


class Recording(NamedTuple):
    times: np.ndarray
    series: np.ndarray  # by time and probe


@dataclass(frozen=True, eq=False)
class Parameter:
    """One number for a group of the model's, in the units of its file."""

    keys: ParameterKeys
    stored: np.ndarray
    most: float = np.inf
    ratios: np.ndarray | float = 1.0  # of each number to the value

    @property
    def is_held(self) -> bool:
        return self.keys.range[0] == self.keys.range[1]

    @property
    def label(self) -> str:
        ids = self.keys.ids
        listed = " ".join(ids[:3]) + " ..." * (len(ids) > 3)
        return self.keys.name if ids == ["*"] else f"{self.keys.name} ({listed})"

    @property
    def start(self) -> float:
        return 1.0 if self.keys.mode == "factor" else float(np.mean(self.stored / self.ratios))

    def numbers(self, values: np.ndarray) -> np.ndarray:
        """A row of the group's numbers for each value. NaN leaves them as they are."""
        changed = np.outer(
            values, self.stored if self.keys.mode == "factor" else self.stored * 0 + self.ratios
        )
        return np.where(np.isnan(changed), self.stored, np.minimum(changed, self.most))

    def value(self, unit: np.ndarray) -> np.ndarray:
        """A range of more than tenfold is searched in its logarithm."""
        low, high = self.keys.range
        return low * (high / low) ** unit if high > 10 * low > 0 else low + (high - low) * unit

    def unit(self, value: float) -> float:
        low, high = self.keys.range
        value = min(max(value, low), high)
        if high > 10 * low > 0:
            return float(np.log(value / low) / np.log(high / low))
        return (value - low) / (high - low)


class CalibratedModel:
    """Each sort of model is a subclass. It must pickle, to reach worker processes."""

    reference = ""  # the engine that the model was made for, if not ours
    output = "calibrated.inp"
    further_outputs: Sequence[str] = ()
    batch_multiple = 8  # designs that are worth handing to a thread of our solver
    fold = False  # whether ids are the same in any letter case
    nodes: Sequence[str] = ()
    links: Sequence[str] = ()
    missing: Sequence[str] = ()  # features that our solver lacks
    start: datetime | None = None
    beyond_own_rows = False  # whether a parameter is elsewhere than in its elements' usual column
    times: np.ndarray
    parameters: list[Parameter]

    def probes(self, key: str, observation: Observation) -> list[Probe]:
        raise NotImplementedError

    def on_our_solver(self, values: np.ndarray, probes: list[Probe]) -> np.ndarray:
        """By row of parameter values, time and probe. NaN where a run fails."""
        raise NotImplementedError

    def in_reference(self, values: np.ndarray, probes: list[Probe]) -> np.ndarray:
        raise NotImplementedError

    def read_run(self, path: Path, probes: list[Probe]) -> tuple[str, Recording] | None:
        """The engine and results of a model or its binary output; None for any other file."""
        return None

    def write(self, values: np.ndarray, output: Output) -> Path:
        raise NotImplementedError


def matching(
    case: CalibrationCase, key: str, ids: Sequence[str], known: Sequence[str], what: str, fold: bool
) -> list[str]:
    """The known ids that these ids or patterns name. With `fold`, whatever their letter case."""
    spelt = {name.upper() if fold else name: name for name in known}
    found: list[str] = []
    for one in ids:
        wanted = one.upper() if fold else one
        names = (
            [wanted] if wanted in spelt else [name for name in spelt if fnmatchcase(name, wanted)]
        )
        if not names:
            offer = suggest(one, known) if known else "The model has none."
            raise case.error(key, f"there is no {what} '{one}'. {offer}")
        found += [spelt[name] for name in names]
    return list(dict.fromkeys(found))


def check_name(case: CalibrationCase, number: int, known: Sequence[str]) -> str:
    name = case.parameter[number - 1].name
    if name not in known:
        problem = f"'{name}' is not a parameter of this sort of model. {suggest(name, known)}"
        raise case.error(f"parameter.{number}.name", problem)
    return name


def check_range(case: CalibrationCase, number: int, parameter: Parameter, positive: bool) -> None:
    keys, key = parameter.keys, f"parameter.{number}"
    if keys.mode == "factor" and not parameter.stored.any():
        problem = f'the model has 0 for each {keys.name}, so a factor does nothing. Use "value".'
        raise case.error(f"{key}.mode", problem)
    if positive and keys.range[0] == 0:
        raise case.error(f"{key}.range", f"must start above 0 for {keys.name}.")
    if keys.mode == "value" and keys.range[1] > parameter.most:
        raise case.error(f"{key}.range", f"must end at {parameter.most:g} or less for {keys.name}.")
