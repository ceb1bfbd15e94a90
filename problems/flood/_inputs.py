"""The floods of a case, and how what they do is added up."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...formats import InputError
from ._damage import Losses
from ._limits import Land
from ._schema import FloodCase, Scenario
from ._site import Site, load_site


class Event(NamedTuple):
    """One flood that may happen."""

    name: str
    site: Site
    weight: float
    held_out: bool


@dataclass(frozen=True)
class Inputs:
    case: FloodCase
    events: list[Event]
    losses: Losses
    land: Land

    @classmethod
    def of(cls, case: FloodCase, events: list[Event]) -> "Inputs":
        site = events[0].site
        return cls(case, events, Losses(case, site.assets), Land(site))

    @property
    def shown(self) -> int:
        """The flood that the maps show: the first that is not held out."""
        return [event.held_out for event in self.events].index(False)

    @property
    def site(self) -> Site:
        """That flood's. All have the same grid, bed and assets."""
        return self.events[self.shown].site

    @property
    def searched(self) -> list[Event]:
        return [event for event in self.events if not event.held_out]

    def overall(self, values: Sequence[float], held_out: bool = False) -> float:
        """`risk`, given a value for every flood, over those searched or those held out."""
        chosen = [at for at, event in enumerate(self.events) if event.held_out == held_out]
        return self.risk([values[at] for at in chosen], [self.events[at] for at in chosen])

    def risk(self, losses: Sequence[float] | np.ndarray, events: Sequence[Event]) -> float:
        """One figure for the losses in these floods. It does not fall when one of them grows."""
        values, weights = np.array(losses), np.array([event.weight for event in events])
        if self.case.risk == "worst" or len(values) == 1:
            return float(values.max())
        weights /= weights.sum()
        if self.case.risk == "cvar":
            order, tail = np.argsort(-values, kind="stable"), 1 - self.case.cvar_level
            reached = np.minimum(np.cumsum(weights[order]), tail)
            values, weights = values[order], np.diff(reached, prepend=0.0) / tail
        return float(values @ weights)


def read_inputs(case: FloodCase, designs_held: int = 1) -> Inputs:
    """There must be memory for the floods of `designs_held` designs at once."""
    events: list[Event] = []
    for number, scenario in enumerate(case.flood or [Scenario()], 1):
        name = scenario.name or str(number)
        if name in (event.name for event in events):
            raise case.error(f"flood.{number}", f"another flood is named '{name}'. Rename one.")
        first, held = events[0].site if events else None, designs_held * (len(case.flood) or 1)
        site = _load(case, scenario, number, first, held)
        events.append(Event(name, site, scenario.weight, scenario.held_out))
    if all(event.held_out for event in events):
        raise case.error("flood", "every flood is held out. Leave at least one to design for.")
    return Inputs.of(case, events)


def _load(case: FloodCase, scenario: Scenario, number: int, first: Site | None, held: int) -> Site:
    given = {key: value for key, value in scenario if value is not None}
    on_terrain = {key: given[key] for key in given if key in type(case.terrain).model_fields}
    own = {key: given[key] for key in given if key in FloodCase.model_fields}
    own["terrain"] = case.terrain.model_copy(update=on_terrain)
    try:
        site = load_site(case.model_copy(update=own | ({"assets": None} if first else {})), held)
    except InputError as error:
        place = (error.place or "").removeprefix("terrain.")
        if error.file == case.path and place.partition(".")[0] in given:
            raise case.error(f"flood.{number}.{place}", error.problem) from None
        raise
    if first is None:
        return site
    warnings = [*first.assets.warnings, *site.warnings]
    return replace(site, assets=first.assets, warnings=warnings)
