"""A flood in the virtual-pipe model, and what each model makes of a design."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from time import perf_counter
from typing import NamedTuple

import numpy as np

from ...optim import count_simulations
from ...sim.flood import BlowUpError
from ...sim.flood import virtual_pipes as virtual
from .._findings import SimulationError
from .._progress import show_progress
from ..flood._inputs import read_inputs as load_floods
from ..flood._record import puddle
from ..flood._schema import FloodCase
from ..flood._site import Site
from ._schema import BarrierCase

RULES = {"pipes": virtual.SCALED, "lower": virtual.LOWER, "upper": virtual.UPPER}
FULL = "full"  # the shallow-water solver
_LACKED = "boundary", "structure", "rain", "design"
_LACKED_ON_TERRAIN = "subgrid", "eddy_viscosity", "curve_number"
_USUAL_FACTOR = 0.1
_PIPES_AS_FLOODS = 5  # the memory that the four models take
_MOST_STEPS = 10_000_000
_WORK = 20_000_000  # cell-steps between two looks at progress


class Outcome(NamedTuple):
    peak: np.ndarray  # a raster of depths
    on_assets: float
    volume_error: float  # a share of all the water that came
    seconds: float


@dataclass(frozen=True, eq=False)
class Inputs:
    """A design is a cell for each barrier, or -1 for one that is not built."""

    case: BarrierCase
    site: Site
    pipes: virtual.Pipes
    assets: np.ndarray  # cells
    buildable: np.ndarray  # by cell
    time_step: float
    pipe_area: float
    warnings: list[str]

    @property
    def steps(self) -> int:
        return len(self.pipes.levels)

    @property
    def work(self) -> int:
        return self.steps * len(self.pipes.bed)

    def values(self, designs: np.ndarray) -> np.ndarray:
        """The objective (3.12a), in the case's model."""
        pipes, rule, designs = (
            self.pipes,
            RULES[self.case.model],
            np.array(designs, np.int64, order="C"),
        )
        height, state = self.case.height or 0.0, virtual.State.of(pipes)
        count_simulations(len(designs))
        return virtual.peak_sums(pipes, rule, designs, height, self.assets, state)

    def value(self, design: np.ndarray) -> float:
        return float(self.values(design[None])[0])

    def pruned(self, design: np.ndarray) -> "Design":
        """Without each barrier that the others do as well without."""
        cells = design[design >= 0]
        value = self.value(cells)
        for at in reversed(range(len(cells))):
            if (without := self.value(fewer := np.delete(cells, at))) <= value:
                cells, value = fewer, without
        return Design(self, cells)

    def compile(self) -> None:
        """Now, so that it is off the clock."""
        pipes = self.pipes
        virtual.advance(pipes, virtual.LOWER, pipes.bed.copy(), 0, 0, virtual.State.of(pipes))
        puddle(self.site).run(1.0)

    def counts(self, design: np.ndarray) -> np.ndarray:
        return np.bincount(design[design >= 0], minlength=len(self.pipes.bed))

    def bed(self, design: np.ndarray) -> np.ndarray:
        bed = self.pipes.bed.copy()
        np.add.at(bed, design[design >= 0], self.case.height or 0.0)  # as the kernel adds them
        return bed

    def raster(self, values: np.ndarray) -> np.ndarray:
        return self.pipes.raster(values, self.site.grid.shape)

    def outcomes(self, design: np.ndarray) -> dict[str, Outcome]:
        """In every model."""
        bed = self.bed(design)
        found = {FULL: self._in_full(bed)}
        count_simulations()  # only the case's own model counts
        return found | {name: self._in_pipes(name, bed) for name in RULES}

    def _in_pipes(self, name: str, bed: np.ndarray) -> Outcome:
        pipes, state = self.pipes, virtual.State.of(self.pipes)
        start, stride = perf_counter(), 1 + _WORK // len(bed)
        for first in range(0, self.steps, stride):
            show_progress(f'Simulating the model "{name}"', first / self.steps)
            virtual.advance(pipes, RULES[name], bed, first, min(first + stride, self.steps), state)
        came = pipes.depth.sum() + pipes.shares @ pipes.supplies.sum(axis=0)[pipes.fed[1]]
        error = (state.depth.sum() + state.lost[0] - came) / (came - min(state.lost[0], 0) or 1)
        on_assets = float(state.peak[self.assets].sum())
        return Outcome(self.raster(state.peak), on_assets, float(error), perf_counter() - start)

    def _in_full(self, bed: np.ndarray) -> Outcome:
        site, duration = self.site, self.site.case.duration
        show_progress("Simulating the shallow-water equations")
        model = replace(site.model, bed=self.raster(bed))
        try:
            start, flood = perf_counter(), site.flood(model).run(duration)
        except BlowUpError as error:
            raise SimulationError(f"{site.case.path}: {error}") from None
        on_assets = float(flood.max_depth[site.assets.covered].sum(dtype=float))
        return Outcome(flood.max_depth, on_assets, flood.balance.error, perf_counter() - start)


@dataclass(frozen=True, eq=False)
class Design:
    inputs: Inputs
    cells: np.ndarray  # one for each barrier that is built

    @cached_property
    def outcomes(self) -> dict[str, Outcome]:
        return self.inputs.outcomes(self.cells)


def _refuse_what_pipes_lack(flood: FloodCase) -> None:
    keys = {f"terrain.{key}": getattr(flood.terrain, key) for key in _LACKED_ON_TERRAIN}
    keys |= {key: getattr(flood, key, None) for key in _LACKED}
    keys |= {
        f"flood.{n}.{key}": getattr(one, key, None)
        for n, one in enumerate(flood.flood, 1)
        for key in _LACKED
    }
    for key in (key for key, value in keys.items() if value):
        problem = "is not in the virtual-pipe models of barriers. Remove it, or search the flood"
        raise flood.error(key, f"{problem} case itself.")


def read_inputs(case: BarrierCase) -> Inputs:
    _refuse_what_pipes_lack(flood := case.flood_case())
    floods = load_floods(flood, _PIPES_AS_FLOODS)
    site, warnings = floods.site, list(floods.site.warnings)
    model, duration = site.model, site.case.duration
    area = case.pipe_area or math.sqrt(model.dx * model.dy)
    unit_factor = virtual.flow_factors(model, 1, area).max()
    longest = math.sqrt(virtual.STABLE / unit_factor)
    steps = duration / (case.time_step or math.sqrt(_USUAL_FACTOR / unit_factor))
    if steps > _MOST_STEPS:
        problem = f"makes over {_MOST_STEPS:,} steps. Lengthen it, up to {longest:.3g} s."
        raise case.error("time_step", problem)
    steps = max(math.ceil(steps - 1e-9), 1)
    if duration / steps > longest:
        problem = f"is unstable with this pipe_area. Keep it under {longest:.3g} s."
        raise case.error("time_step", problem)
    pipes = virtual.pipes_of(model, duration / steps, steps, area)

    cells = tuple(pipes.places)
    assets = np.flatnonzero(site.assets.covered[cells])
    if (pipes.held[assets] >= 0).any():
        warnings.append("An asset lies on an edge that is not a wall, which sets its depth.")
    if np.any(model.infiltration):
        warnings.append("The virtual-pipe models leave out infiltration.")
    if len(floods.events) > 1:
        warnings.append(f"Only the flood '{floods.events[floods.shown].name}' is used.")
    flood, limits = site.case, site.case.limits
    if flood.damage or limits.budget or limits.added_depth:
        warnings.append("The flood case's damage, budget and added_depth do not apply to barriers.")
    buildable = floods.land.buildable[cells] & (pipes.held < 0)
    return Inputs(case, site, pipes, assets, buildable, duration / steps, area, warnings)
