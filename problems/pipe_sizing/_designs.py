"""A design as solved, by our solver and by EPANET, and its files."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...formats import quoted
from ...formats.epanet import Editor, read_model, run_epanet, write_diameters
from ...formats.tables import write_table
from ...heuristics.pipes import SizingInstance
from ...sim.pipes import Friction
from .._study import Output
from ._inputs import Inputs


@dataclass(frozen=True, eq=False)
class Hydraulics:
    """The extremes over time, of each junction and link."""

    lowest: np.ndarray
    highest: np.ndarray
    speed: np.ndarray
    resilience: float
    balanced: bool

    def margins(self, instance: SizingInstance) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """What is to spare above the least heads, below the greatest, and below speed limits."""
        above, below = self.lowest - instance.min_head, instance.max_head - self.highest
        return above, below, instance.max_speed - self.speed


@dataclass(frozen=True, eq=False)
class Design:
    sizes: np.ndarray  # -1 for a pipe that keeps a stored diameter from outside the catalogue
    diameters: np.ndarray  # of every link
    cost: float | None  # None if any size is -1
    violation: float
    heads: np.ndarray  # by report time
    flows: np.ndarray
    hydraulics: Hydraulics
    front: tuple[np.ndarray, np.ndarray] | None = None  # that it is on: objectives, and sizes

    @property
    def feasible(self) -> bool:
        return self.violation == 0


@dataclass(frozen=True, eq=False)
class Replay:
    version: str
    hydraulics: Hydraulics
    head_gaps: np.ndarray  # each node's largest difference from ours
    warnings: list[str]


def replay(inputs: Inputs, design: Design, path: Path) -> Replay:
    """Run the file that was written, so that the writing is checked too."""
    model, instance = read_model(path), inputs.instance
    run = run_epanet(replace(model, network=replace(model.network, times=instance.network.times)))
    every_step = run.lowest_heads, run.highest_heads
    found = hydraulics_of(
        instance, design.diameters, run.heads, run.flows, not run.unbalanced, every_step
    )
    gaps = np.nan_to_num(np.abs(run.heads - design.heads)).max(axis=0)
    return Replay(run.version, found, gaps, run.warnings)


def hydraulics_of(
    instance: SizingInstance,
    diameters: np.ndarray,
    heads: np.ndarray,
    flows: np.ndarray,
    balanced: bool,
    range_: tuple[np.ndarray, np.ndarray] | None = None,
) -> Hydraulics:
    junctions = len(instance.min_head)
    lowest, highest = range_ or (heads.min(axis=0), heads.max(axis=0))
    area = np.where(diameters > 0, np.pi / 4 * diameters**2, np.inf)
    resilience = float(instance.resilience(diameters[None], heads[None], flows[None])[0])
    speed = np.abs(flows).max(axis=0) / area
    return Hydraulics(lowest[:junctions], highest[:junctions], speed, resilience, balanced)


def write_model(inputs: Inputs, design: Design, path: Path) -> None:
    model, instance = inputs.model, inputs.instance
    pipes = np.flatnonzero(instance.supply.is_pipe).tolist()
    write_diameters(model, path, {link: float(design.diameters[link]) for link in pipes})
    opened = [link for link in inputs.unbuilt if design.diameters[link]]
    if instance.roughness is None and not opened:
        return
    written = read_model(path)
    editor, rows = Editor(written), written.document.by_name("PIPES")
    if opened:
        editor.append("STATUS", [f"{quoted(model.links[link])} Open" for link in opened])
    is_height = instance.network.options.friction == Friction.DARCY_WEISBACH
    unit = model.units.length / 1000 if is_height else 1.0
    for link, size in zip(instance.sized, design.sizes, strict=True):
        if instance.roughness is not None and size >= 0 and design.diameters[link]:
            editor.set(rows[model.links[link]], 5, instance.roughness[size] / unit)
    editor.write(path)


def write_pipes(inputs: Inputs, design: Design, path: Path) -> None:
    instance, cost = inputs.instance, inputs.link_cost.copy()
    priced = instance.cost[np.arange(len(design.sizes)), design.sizes]
    cost[instance.sized] = np.where(design.sizes < 0, np.nan, priced)
    sized, speed = set(instance.sized.tolist()), design.hydraulics.speed
    rows = [
        (
            inputs.model.links[link],
            int(link in sized),
            *map(_tidy, (1000 * design.diameters[link], instance.network.links[link].length)),
            *map(_tidy, (cost[link], round(speed[link], 4))),
        )
        for link in np.flatnonzero(instance.supply.is_pipe).tolist()
    ]
    write_table(path, ["pipe", "sized", "diameter_mm", "length_m", "cost", "velocity_m_s"], rows)


def write_front(inputs: Inputs, output: Output, front: np.ndarray, designs: np.ndarray) -> None:
    """The rows of the two files match."""
    write_table(output("front.csv"), ["cost", "resilience"], front.tolist())
    names = [f"{inputs.model.links[link]}_mm" for link in inputs.instance.sized]
    sizes = np.array([_tidy(1000 * diameter) for diameter in inputs.instance.diameter])
    write_table(output("front_diameters.csv"), names, sizes[designs.astype(int)].tolist())


def _tidy(value: float) -> str:
    return "" if np.isnan(value) else f"{value:.12g}"
