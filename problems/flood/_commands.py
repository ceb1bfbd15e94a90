"""`thalweg simulate` and `thalweg optimize` for a flood case."""

import numpy as np

from ...formats._rasters import write_raster
from ...heuristics import reverse_pathlines
from ...sim.flood import Flood, Model
from .._findings import Findings, SimulationError
from .._job import Job, Progress
from ._measures import build
from ._record import MAPS, record_flood, volume_later, write_record
from ._report import describe_flood, describe_plan, note_delay
from ._schema import FloodCase
from ._search import place_measures, write_front, write_measures
from ._site import Site, load_site


def simulate(case: FloodCase, job: Job) -> Findings:
    site = _prepare(case, job, [])
    with job.solving():
        record = record_flood(site, site.model, job, "Simulating")
    job.evaluations = job.simulations = 1
    job.report(Progress("Writing"))
    write_record(site, job, record)
    return describe_flood(site, record)


def optimize(case: FloodCase, job: Job) -> Findings:
    if case.assets is None:
        raise case.error("assets", "is missing. Name a GeoJSON file of the areas to protect.")
    if not case.measure:
        raise case.error("measure", "is missing. Add a [[measure]] table: a wall or revegetation.")
    outputs = ["elevation.tif", "measures.geojson"]
    outputs += ["front.csv", "front.geojson"] if case.wants_front else []
    outputs += ["manning.tif"] if any(one.type != "wall" for one in case.measure) else []
    outputs += ["initial_depth.tif"] if case.terrain.initial_depth else []
    site = _prepare(case, job, outputs)
    _compile_pathlines(site)
    with job.solving():
        before = record_flood(site, site.model, job, "Simulating the unprotected flood")
    plan = place_measures(site, job, float(before.volumes.sum()))

    write_measures(site, job, plan.placements)
    if case.wants_front:
        write_front(site, job, plan)
    model = build(site.model, site.grid, plan.placements)
    write_raster(job.output("elevation.tif"), model.bed, site.grid)
    for name, old, new in (
        ("manning", site.model.manning, model.manning),
        ("initial_depth", site.model.depth, model.depth),
    ):
        if new is not old:
            write_raster(job.output(f"{name}.tif"), np.asarray(new), site.grid)
    after = record_flood(site, model, job, "Simulating the design") if plan.placements else before
    job.report(Progress("Writing"))
    write_record(site, job, after)
    findings = describe_plan(site, plan, before, after)
    if plan.placements and job.status != "interrupted":
        job.report(Progress("Checking for water that is only delayed"))
        try:
            note_delay(findings, volume_later(site, before), volume_later(site, after))
        except (KeyboardInterrupt, SimulationError):
            findings.warnings.append("The check for water that is only delayed did not finish.")
    return findings


def _prepare(case: FloodCase, job: Job, outputs: list[str]) -> Site:
    gauges = ["gauges.csv"] if case.gauge else []
    job.folder.check(
        *outputs, *gauges, *(f"{name}.tif" for name in MAPS)
    )  # now, not after the work
    site = load_site(case)
    job.report(Progress("Compiling the solver (slow only once)"))
    _puddle(site).run(1.0)
    return site


def _compile_pathlines(site: Site) -> None:
    if site.case.search.restriction == "pathline":
        reverse_pathlines(_puddle(site), 1.0, np.zeros((1, 2)))


def _puddle(site: Site) -> Flood:
    return site.flood(Model(np.zeros((1, 1)), 1.0, 1.0, depth=1.0))
