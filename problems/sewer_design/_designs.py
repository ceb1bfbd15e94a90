"""Finished designs: written out, run in SWMM, and put through larger storms."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from ...formats import write_text
from ...formats.gis import Feature, write_features
from ...formats.swmm import run_swmm
from ...heuristics import Layout, Profile
from ...heuristics.sewer import CRITICAL_SHARE, accumulate, is_cut, last_pipes
from ...optim import count_simulations
from .._study import Output
from ._hydraulics import Response, respond
from ._inp import drawn_line, model_text, safe_names
from ._inputs import Town
from ._rain import Storm


class Verdict(NamedTuple):
    """What SWMM makes of a design under the design storm."""

    flooding_pct: float
    max_velocity: float
    volume_error: float
    version: str


@dataclass(eq=False)
class Sized:
    layout: Layout
    profile: Profile
    response: Response  # to the design storm, in our solver


@dataclass(eq=False)
class Design(Sized):
    name: str
    row: int  # of the front
    swmm: Verdict
    broken: dict[str, str]  # by rule, how
    enlarged: int  # times, after SWMM found a rule broken
    hpi: list[float] = field(default_factory=list)  # for each check storm
    record_hpi: float | None = None

    @property
    def cost(self) -> float:
        return float(self.profile.cost.sum())


def simulated(town: Town, layout: Layout, profile: Profile) -> Sized:
    count_simulations()
    return Sized(layout, profile, *_under(town, town.storm, [(layout, profile)]))


def rate(town: Town, designs: list[Design]) -> None:
    """HPI = 100 (1 - flooding / runoff), under each check storm and over the whole record."""
    sized = [(design.layout, design.profile) for design in designs]
    # A record is one simulation, done in pieces.
    count_simulations(len(designs) * (len(town.case.check_storms_mm) + bool(town.record)))
    for depth in town.case.check_storms_mm:
        storm = town.storm.scaled(depth / 1000 / town.storm.depth)
        for design, response in zip(designs, _under(town, storm, sized), strict=True):
            design.hpi.append(_hpi(response.overflow.sum(), response.inflow))
    if town.record:
        volumes = sum(
            np.array([(one.overflow.sum(), one.inflow) for one in _under(town, event, sized)])
            for event in town.record
        )
        for design, (flooding, inflow) in zip(designs, np.asarray(volumes), strict=True):
            design.record_hpi = _hpi(flooding, inflow)


def depths(town: Town, layout: Layout, profile: Profile) -> np.ndarray:
    """From the ground to the invert, at the start and the end of each pipe."""
    ground = town.streets.ground
    return np.array([ground[layout.source] - profile.upper, ground[layout.target] - profile.lower])


def critical(town: Town, layout: Layout) -> np.ndarray:
    area = town.streets.area
    return accumulate(layout, area) > CRITICAL_SHARE * area.sum() * (1 + 1e-12)


def write_design(town: Town, output: Output, design: Sized, name: str | None = None) -> None:
    """Its SWMM model and its map."""
    graph, layout, profile = town.graph, design.layout, design.profile
    _write_model(town, output, name, layout, profile)
    nodes, area = np.array(graph.node_ids), town.streets.area
    columns = {
        "pipe": np.array(graph.pipe_ids),
        "swmm_name": np.array(safe_names(graph.pipe_ids)),
        "from": nodes[layout.source],
        "to": nodes[layout.target],
        "outlet": nodes[layout.target[last_pipes(layout)]],
        "cut": is_cut(layout),
        "lift_station": profile.lifted,
        "length_m": graph.length,
        "diameter_m": town.standards.catalogue.diameter[profile.size],
        "slope": (profile.upper - profile.lower) / graph.length,
        "upper_invert_m": profile.upper,
        "lower_invert_m": profile.lower,
        "resilience_pct": 100 * (1 - accumulate(layout, area) / area.sum()),
        "critical": critical(town, layout),
        "peak_flow_m3s": design.response.flow,
        "cost": profile.cost,
    }
    features = (
        Feature(
            shapely.LineString(drawn_line(town, layout, pipe)),
            {key: column[pipe].item() for key, column in columns.items()},
        )
        for pipe in range(len(graph.length))
    )
    write_features(output(f"{_stem(name)}.geojson"), features, graph.crs)


def _write_model(
    town: Town, output: Output, name: str | None, layout: Layout, profile: Profile
) -> Path:
    path = output(f"{_stem(name)}.inp")
    title = "Storm sewer by thalweg" + (f": {name} design" if name else "")
    write_text(path, model_text(town, layout, profile, title))
    return path


def _stem(name: str | None) -> str:
    return f"designs/{name}" if name else "design"


def _under(town: Town, storm: Storm, sized: list[tuple[Layout, Profile]]) -> list[Response]:
    inflows, duration = town.land.inflows(storm), storm.duration
    return [respond(town, layout, [profile], inflows, duration)[0] for layout, profile in sized]


def _hpi(flooding: float, inflow: float) -> float:
    return float(100 * (1 - flooding / inflow)) if inflow > 0 else 100.0


def run_in_swmm(town: Town, output: Output, name: str, layout: Layout, profile: Profile) -> Verdict:
    run = run_swmm(_write_model(town, output, name, layout, profile))
    count_simulations()
    fastest = max(abs(run.max_velocity[link]) for link in safe_names(town.graph.pipe_ids))
    flooding = 100 - _hpi(run.volumes.flooding, run.volumes.inflow)
    return Verdict(flooding, float(fastest), float(run.volumes.error), str(run.version))


def broken_rules(town: Town, layout: Layout, profile: Profile, swmm: Verdict) -> dict[str, str]:
    """Cover, slope and telescoping cannot be broken."""
    rules, broken = town.case.rules, {}
    if profile.too_deep.any():
        worst = int(profile.too_deep.argmax())
        mend = "add outlets" if rules.lift_stations else "add outlets or allow lift stations"
        broken["max_depth"] = (
            f"pipe '{town.graph.pipe_ids[worst]}' lies {depths(town, layout, profile).max():.2f} m "
            f"deep, against {rules.max_depth:g} m. Raise the limit, or {mend}."
        )
    if swmm.flooding_pct >= rules.max_flooding_pct:
        broken["max_flooding_pct"] = (
            f"{swmm.flooding_pct:.3g}% of the runoff floods in SWMM, against "
            f"{rules.max_flooding_pct:g}%. Add larger pipes or outlets, or allow more depth."
        )
    if swmm.max_velocity > rules.max_velocity:
        broken["max_velocity"] = (
            f"water reaches {swmm.max_velocity:.2f} m/s in SWMM, against {rules.max_velocity:g} "
            "m/s. Raise the limit, or add larger pipes or flatter slopes to the catalogue."
        )
    return broken
