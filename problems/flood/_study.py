"""`thalweg simulate` and `thalweg optimize` for a flood case."""

import numpy as np

from ...formats.gis import write_raster
from ...heuristics import reverse_pathlines
from ...sim.flood import Flood, Model
from .._findings import Findings, SimulationError
from .._job import Job, Progress
from ._frames import Frames
from ._inputs import Inputs, read_inputs
from ._record import (
    ground_names,
    record_floods,
    record_names,
    volume_later,
    write_ground,
    write_records,
)
from ._report import describe_flood, describe_plan
from ._schema import FloodCase
from ._scoring import Scorer
from ._search import Plan, check_search, place_measures, write_front, write_measures
from ._site import Site
from ._warnings import note_delay


def simulate(case: FloodCase, job: Job) -> Findings:
    inputs, frames = _prepare(case, job, ground_names(job), designs_held=1)
    with job.solving():
        records = record_floods(inputs, [], job, "Simulating", frames.looks())
    job.evaluations = 1
    job.report(Progress("Writing"))
    write_ground(inputs.site, job)
    write_records(inputs, job, records)
    frames.animate(records[inputs.shown], [])
    return describe_flood(inputs, records)


def optimize(case: FloodCase, job: Job) -> Findings:
    check_search(case)
    starts_wet = case.terrain.initial_depth or any(one.initial_depth for one in case.flood)
    outputs = ["elevation.tif", "measures.geojson"]
    outputs += ["front.csv", "front.geojson"] if case.wants_front else []
    outputs += ["manning.tif"] if any(one.type != "wall" for one in case.measure) else []
    outputs += ["initial_depth.tif"] if starts_wet else []
    inputs, frames = _prepare(case, job, outputs, designs_held=2)  # before and after
    site, shown = inputs.site, inputs.shown
    if case.search.restriction == "pathline" or case.search.method == "auto":
        reverse_pathlines(_puddle(site), 1.0, np.zeros((1, 2)))  # compiled off the clock
    with job.solving():
        before = record_floods(inputs, [], job, "Simulating the unprotected flood")
    searched = [one for one, event in zip(before, inputs.events, strict=True) if not event.held_out]
    scorer = Scorer(inputs, [one.max_depth for one in searched])
    plan = place_measures(scorer, job, inputs.overall([one.loss for one in before]))

    _write_plan(site, job, plan)
    after = before
    if plan.placements or frames.looks():
        after = record_floods(inputs, plan.placements, job, "Simulating the design", frames.looks())
    job.report(Progress("Writing"))
    write_records(inputs, job, after)
    frames.animate(after[shown], plan.placements)
    findings = describe_plan(inputs, plan, before, after, job.status == "interrupted")
    if plan.placements and job.status != "interrupted":
        job.report(Progress("Checking for water that is only delayed"))
        try:
            now = [float(records[shown].volumes.sum()) for records in (before, after)]
            later = [volume_later(site, records[shown]) for records in (before, after)]
            note_delay(findings, now, later)
        except (KeyboardInterrupt, SimulationError):
            findings.warnings.append("The check for water that is only delayed did not finish.")
    return findings


def _prepare(
    case: FloodCase, job: Job, outputs: list[str], designs_held: int
) -> tuple[Inputs, Frames]:
    inputs = read_inputs(case, designs_held)
    frames = Frames(inputs.site, job)
    job.folder.check(*outputs, *record_names(inputs), *frames.names())  # now, not after the work
    job.report(Progress("Compiling the solver (slow only once)"))
    _puddle(inputs.site).run(1.0)
    return inputs, frames


def _write_plan(site: Site, job: Job, plan: Plan) -> None:
    write_measures(site, job, plan.placements)
    if site.case.wants_front:
        write_front(site, job, plan)
    model = site.model_with(plan.placements)
    write_raster(job.output("elevation.tif"), model.bed, site.grid)
    for name, old, new in (
        ("manning", site.model.manning, model.manning),
        ("initial_depth", site.model.depth, model.depth),
    ):
        if new is not old:
            write_raster(job.output(f"{name}.tif"), np.asarray(new), site.grid)


def _puddle(site: Site) -> Flood:
    return site.flood(Model(np.zeros((1, 1)), 1.0, 1.0, depth=1.0))
