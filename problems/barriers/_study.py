"""`thalweg optimize` and `thalweg simulate` for a barriers case."""

from dataclasses import replace

import numpy as np

from ...formats.gis import write_raster
from ...formats.tables import write_table
from .._findings import Findings
from .._job import Job, Stage
from ..flood._record import ground_names, write_ground
from ._inputs import FULL, RULES, Inputs, Outcome, read_inputs
from ._problem import BarrierProblem
from ._report import describe_design, describe_models
from ._schema import BarrierCase
from .exact._method import Proof

_NONE = np.empty(0, int)
_PEAKS = {name: f"max_depth_{name}.tif" for name in (FULL, *RULES)}
_WORK, _EVALUATIONS = 5e9, (50, 20_000)  # cell-steps of a search that is given no budget


def simulate(case: BarrierCase, job: Job) -> Findings:
    """The flood with no barriers, in each model."""
    job.folder.check(*ground_names(job), *_PEAKS.values())
    inputs = read_inputs(case)
    outcomes = inputs.outcomes(_NONE, job)
    job.evaluations = 1
    job.seconds = sum(outcome.seconds for outcome in outcomes.values())
    write_ground(inputs.site, job)
    _write_peaks(inputs, job, outcomes)
    return describe_models(inputs, outcomes)


def optimize(case: BarrierCase, job: Job) -> Findings:
    job.folder.check("barriers.csv", "elevation.tif", *_PEAKS.values())
    if case.count is None or case.height is None:
        mend = "Give the count of barriers, and the height of each in metres."
        raise case.error("height" if case.count else "count", f"is missing. {mend}")
    inputs = replace(job.read_once(read_inputs), case=case)
    if not len(inputs.assets):
        raise inputs.site.case.error("assets", "is missing. Name a file of the areas to protect.")
    if not inputs.buildable.any():
        raise case.error("flood", "has no cell on which a barrier may stand. Widen its terrain.")
    proof = Proof(inputs, case.count, job) if case.search.method == "exact" else None
    before = inputs.outcomes(_NONE, job)
    design = _pruned(inputs, job, _search(inputs, case.count, job, before[case.model]))
    if proof:
        design = _pruned(inputs, job, proof.improve(design))
        proof.bounds.found(design, float(inputs.solved(design[None], job)[0]))

    counts, grid = inputs.counts(design), inputs.site.grid
    cells = np.flatnonzero(counts)
    x, y = grid.centre(*inputs.pipes.places[:, cells])
    rows = zip(x.tolist(), y.tolist(), counts[cells], counts[cells] * case.height, strict=True)
    write_table(job.output("barriers.csv"), ["x", "y", "count", "height_m"], rows)
    write_raster(job.output("elevation.tif"), inputs.raster(inputs.bed(design)), grid)
    after = inputs.outcomes(design, job)
    _write_peaks(inputs, job, after)
    findings = describe_design(inputs, design, before, after)
    if proof:
        proof.bounds.describe(findings)
    return findings


def _search(inputs: Inputs, count: int, job: Job, unprotected: Outcome) -> np.ndarray:
    problem = BarrierProblem(inputs, count, unprotected.peak > 0)
    search = inputs.case.search.warm_up(int(np.clip(_WORK / inputs.work, *_EVALUATIONS)))
    method = "sa" if search.method == "auto" else search.method
    search = search.model_copy(update={"method": method, "target": max(search.target or 0, 0)})
    job.record(float(inputs.solved(_NONE[None], job)[0]))
    stage = Stage("Placing barriers", to_beat=unprotected.on_assets)
    result = job.search(problem, search, stage, move=None if method == "random" else problem.move)
    helps = result.evaluations and result.value < unprotected.on_assets
    return problem.designs(result.x[None])[0] if helps else _NONE


def _pruned(inputs: Inputs, job: Job, design: np.ndarray) -> np.ndarray:
    """Without each barrier that the others do as well without."""
    design = design[design >= 0]
    value = inputs.solved(design[None], job)[0]
    for at in reversed(range(len(design))):
        fewer = np.delete(design, at)
        if (without := inputs.solved(fewer[None], job)[0]) <= value:
            design, value = fewer, without
    return design


def _write_peaks(inputs: Inputs, job: Job, outcomes: dict[str, Outcome]) -> None:
    for name, outcome in outcomes.items():
        write_raster(job.output(_PEAKS[name]), outcome.peak, inputs.site.grid)
