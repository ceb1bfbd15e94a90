"""Finished designs: written out, run in SWMM, and put through larger storms."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import shapely

from ...formats import write_text
from ...formats.gis import Feature, write_features
from ...formats.swmm import run_swmm
from ...formats.tables import write_table
from ...heuristics import Layout, Profile
from ...heuristics.sewer import CRITICAL_SHARE, accumulate, is_cut, last_pipes
from .._job import Job
from ._front import Front
from ._hydraulics import Response, respond
from ._inp import drawn_line, model_text, safe_names
from ._rain import Storm
from ._sizing import enlarge
from ._town import Town

_CAUTIONS = 0.02, 0.05, 0.1  # the further margins tried, if SWMM finds a rule broken
_ENLARGING = 17  # simulations for each
MOST_ENLARGING = len(_CAUTIONS) * _ENLARGING


class Verdict(NamedTuple):
    """What SWMM makes of a design under the design storm."""

    flooding_pct: float
    max_velocity: float
    volume_error: float
    version: str


@dataclass(eq=False)
class Design:
    name: str
    row: int  # of the front
    layout: Layout
    profile: Profile
    response: Response  # in our solver
    swmm: Verdict
    broken: dict[str, str]  # by rule, how
    enlarged: int  # times, after SWMM found a rule broken
    hpi: list[float] = field(default_factory=list)  # for each check storm
    record_hpi: float | None = None

    @property
    def cost(self) -> float:
        return float(self.profile.cost.sum())


def reserve(town: Town, simulations: int) -> int:
    """How many of a design's simulations are kept back for checking it."""
    checks = 2 + len(town.case.check_storms_mm) + bool(town.record)
    return checks + len(_CAUTIONS) * (_ENLARGING + 1) * (simulations >= 400)


def confirm(town: Town, job: Job, name: str, row: int, layout: Layout, profile: Profile) -> Design:
    """Write the model and run SWMM on it, enlarging pipes while that mends what it finds."""
    swmm = _run_in_swmm(town, job, name, layout, profile)
    broken = _broken_rules(town, layout, profile, swmm)
    enlarged = 0
    for caution in _CAUTIONS:
        if not broken or "max_depth" in broken or job.status == "interrupted":
            break
        larger = enlarge(town, layout, job, profile, caution, _ENLARGING)
        if not np.array_equal(larger.size, profile.size):
            profile, swmm = larger, _run_in_swmm(town, job, name, layout, larger)
            broken, enlarged = _broken_rules(town, layout, profile, swmm), enlarged + 1
    (response,) = _under(town, job, town.storm, [(layout, profile)])
    return Design(name, row, layout, profile, response, swmm, broken, enlarged)


def rate(town: Town, job: Job, designs: list[Design]) -> None:
    """HPI = 100 (1 - flooding / runoff), under each check storm and over the whole record."""
    sized = [(design.layout, design.profile) for design in designs]
    for depth in town.case.check_storms_mm:
        storm = town.storm.scaled(depth / 1000 / town.storm.depth)
        for design, response in zip(designs, _under(town, job, storm, sized), strict=True):
            design.hpi.append(_hpi(response.overflow.sum(), response.inflow))
    if town.record:
        counted = job.simulations + len(designs)  # a record is one simulation, done in pieces
        volumes = sum(
            np.array([(one.overflow.sum(), one.inflow) for one in _under(town, job, event, sized)])
            for event in town.record
        )
        job.simulations = counted
        for design, (flooding, inflow) in zip(designs, np.asarray(volumes), strict=True):
            design.record_hpi = _hpi(flooding, inflow)


def depths(town: Town, layout: Layout, profile: Profile) -> np.ndarray:
    """From the ground to the invert, at the start and the end of each pipe."""
    ground = town.streets.ground
    return np.array([ground[layout.source] - profile.upper, ground[layout.target] - profile.lower])


def critical(town: Town, layout: Layout) -> np.ndarray:
    area = town.streets.area
    return accumulate(layout, area) > CRITICAL_SHARE * area.sum() * (1 + 1e-12)


def write_map(town: Town, job: Job, design: Design) -> None:
    graph, layout, profile = town.graph, design.layout, design.profile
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
    write_features(job.output(f"designs/{design.name}.geojson"), features, graph.crs)


def write_front(job: Job, front: Front) -> None:
    found = front.indices
    rows = [
        (*values, " ".join(name for name, at in front.chosen.items() if at == row))
        for row, values in enumerate(np.transpose(found[:5]).tolist())
        if front.feasible
    ]
    write_table(job.output("front.csv"), ["cost", "sri", "lai", "log_eri", "dc", "design"], rows)


def _under(
    town: Town, job: Job, storm: Storm, sized: list[tuple[Layout, Profile]]
) -> list[Response]:
    job.simulations += len(sized)
    with job.solving():
        inflows = town.land.inflows(storm)
        return [
            respond(town, layout, [profile], inflows, storm.duration)[0]
            for layout, profile in sized
        ]


def _hpi(flooding: float, inflow: float) -> float:
    return float(100 * (1 - flooding / inflow)) if inflow > 0 else 100.0


def _run_in_swmm(town: Town, job: Job, name: str, layout: Layout, profile: Profile) -> Verdict:
    path = job.output(f"designs/{name}.inp")
    write_text(path, model_text(town, layout, profile, f"Storm sewer by thalweg: {name} design"))
    run = run_swmm(path)
    job.simulations += 1
    job.seconds += run.seconds
    fastest = max(abs(run.max_velocity[link]) for link in safe_names(town.graph.pipe_ids))
    flooding = 100 - _hpi(run.volumes.flooding, run.volumes.inflow)
    return Verdict(flooding, float(fastest), float(run.volumes.error), str(run.version))


def _broken_rules(town: Town, layout: Layout, profile: Profile, swmm: Verdict) -> dict[str, str]:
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
