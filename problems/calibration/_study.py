"""`thalweg calibrate`."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np

from ...formats import InputError, note
from ...optim import Result
from ...optim.methods import LeastSquares
from ...optim.parallel import ClusterWorkers, Remote, Workers
from .._bundle import RemoteProblem
from .._cases import load_case
from .._findings import Findings, SimulationError
from .._job import Job, Progress, Stage
from ..flood._schema import FloodCase
from ._diagnosis import Screening, certainty, screen
from ._epanet import EpanetModel
from ._flood import FloodModel
from ._gauges import read_gauges
from ._metrics import METRICS
from ._problem import Fit, Prediction
from ._report import describe
from ._results import Calibration, write_tables
from ._schema import CalibrationCase
from ._subject import Subject
from ._swmm import SwmmModel

_INP_MODELS = {"swmm": SwmmModel, "epanet": EpanetModel}
_TIME_LIMIT = 600.0  # s for a run in SWMM or EPANET, unless the case gives one
_ITERATIONS = 20  # when no budget is given


def calibrate(case: CalibrationCase, job: Job) -> Findings:
    subject = _subject(case)
    job.folder.check(subject.output, "parameters.csv", "fit.csv", *["front.csv"] * case.front)
    ours = _is_ours(case, subject)
    job.report(Progress("Reading the observations"))
    gauges, metric = read_gauges(case, subject), METRICS[case.metric]
    for number, gauge in enumerate(gauges, 1):
        if gauge.is_fitted and not metric.defined(gauge.series(~gauge.held_out)):
            problem = f"has no {metric.label}, for its values are all one or average 0."
            mend = 'List several places in one observation, or use the metric "rmse".'
            raise case.error(f"observation.{number}", f"{problem} {mend}")

    prediction = Prediction(subject, gauges, ours)
    as_stored = np.full((1, len(subject.parameters)), np.nan)
    job.report(Progress("Simulating the model as it is (slow only once)"))
    with closing(_workers(case, job, prediction, as_stored)) as workers:
        workers.start()
        fit = Fit(subject, gauges, metric, workers, subject.lanes if ours else 1)
        before = fit.predict(as_stored)
        if before.failures:
            raised, _, reason = before.failures[0].partition(": ")
            if raised == InputError.__name__:  # in a worker, which sends back only its text
                raise case.error("model", reason)
            raise SimulationError(f"{case.model} does not run as it is: {before.failures[0]}")
        screening = _screen(case, job, fit)
        stage, resumed = _stage(job, fit)
        result = _search(case, job, fit, stage)
        best = result.front_x[(result.front @ fit.weights).argmin()] if case.front else result.x
        values = fit.values(best[None])
        job.report(Progress("Checking the fit"))
        after = fit.predict(values).objectives[0]
        if resumed:
            _note_stale(fit, result, after)
        sureness = None if job.status == "interrupted" else certainty(fit, best, after)
        job.simulations += 2 + fit.repeated + 2 * len(best) * (sureness is not None)

    path = subject.write(values[0], job)
    found = Calibration(case, fit, best, before.objectives[0], after, screening, sureness, result)
    if run := subject.read_run(path, prediction.probes):
        found = replace(found, reference=run[0], confirmed=prediction.at_points(run[1]))
        job.simulations += not ours
    write_tables(found, job)
    return describe(found, ours)


def _subject(case: CalibrationCase) -> Subject:
    model = load_case(case.model)
    if isinstance(model, FloodCase):
        return FloodModel(case, model)
    if model.kind not in _INP_MODELS or case.model.suffix.lower() != ".inp":
        raise InputError(case.model, None, "is not a SWMM or EPANET model, or a flood case.")
    if case.zones:
        raise case.error("zones", "are for a flood. Name a group by its ids.")
    if case.start and model.kind == "swmm":
        raise case.error("start", "is not for a SWMM model, which has its own. Remove it.")
    return _INP_MODELS[model.kind](case)


def _is_ours(case: CalibrationCase, subject: Subject) -> bool:
    if case.engine not in ("auto", "thalweg", subject.reference):
        raise case.error("engine", f'{case.engine} cannot run this model. Use "auto".')
    if case.engine == "thalweg" and subject.missing:
        raise case.error("engine", f'our solver lacks: {", ".join(subject.missing)}. Use "auto".')
    return case.engine != subject.reference and not subject.missing


def _workers(case: CalibrationCase, job: Job, prediction: Prediction, trial: np.ndarray) -> Workers:
    limit = case.search.timeout or (None if prediction.ours else _TIME_LIMIT)
    if job.scheduler is not None:
        return ClusterWorkers(
            prediction, Remote(job.scheduler, partial(RemoteProblem, list(case.files()))), limit
        )
    if prediction.ours:
        prediction.evaluate(trial, np.empty(0))  # compiles, off the clock
        job.simulations += 1
    quick = prediction.ours and prediction.subject.is_quick
    return Workers(prediction, 1 if quick else job.workers, limit is not None, limit)


def _screen(case: CalibrationCase, job: Job, fit: Fit) -> Screening | None:
    if not case.screening:
        return None
    runs = case.screening * (len(fit.space) + 1)
    if runs >= (case.search.evaluations or np.inf):
        raise case.error("screening", f"takes {runs} evaluations, which leaves none. Give more.")
    job.report(Progress("Screening"))
    with job.solving():
        screening = screen(fit, case.screening, np.random.default_rng([case.search.seed, 1]))
    job.evaluations += runs
    job.simulations += runs
    fit.free_up(~screening.inert)
    return screening


def _stage(job: Job, fit: Fit) -> tuple[Stage, bool]:
    """And whether it goes on from a checkpoint. Those of 0.1.0 pooled an observation's series, and
    had all roughness in [CONDUITS], so where that matters they are not taken up."""
    changes = ["by series"] * fit.averages_series + ["by section"] * fit.subject.beyond_own_rows
    stage = Stage("Calibrating", builds_on=", ".join(changes))
    resumed = job.folder.checkpoint(1, stage.builds_on).exists()
    if not resumed and job.folder.checkpoint(1, "").exists():
        note("An earlier release scored the stored search otherwise, so it was begun again.")
    return stage, resumed


def _note_stale(fit: Fit, result: Result, after: np.ndarray) -> None:
    losses = fit.losses(fit.errors_of(after[None]))
    stored = result.front if fit.objectives > 1 else np.array([[result.value]])
    if not np.isclose(stored, losses, rtol=0.01, atol=1e-4).all(axis=1).any():
        note(
            "The stored search's best fit scores otherwise in this release, so it may not be the "
            "best. Begin again, with --overwrite."
        )


def _search(case: CalibrationCase, job: Job, fit: Fit, stage: Stage) -> Result:
    search, metric = case.search, fit.metric
    changes: dict = {"timeout": None}
    if search.evaluations is not None:
        changes["evaluations"] = search.evaluations - job.evaluations
    search = search.or_evaluations(_ITERATIONS * (len(fit.space) + 4) * (10 if case.front else 1))
    if case.front:
        fit.objectives = len(fit.gauges)
        changes["method"] = "borg" if search.method == "auto" else search.method
    elif search.target is not None:
        changes["target"] = metric.value(search.target)

    # The fit has its own workers, so the search needs none.
    own, job.scheduler = job.scheduler, None
    start = [parameter.unit(parameter.start) for parameter in fit.free]
    try:
        auto, search = partial(LeastSquares, fit), search.model_copy(update=changes)
        result = job.search(fit, search, stage, auto=auto, workers=1, start=start)
    finally:
        job.scheduler = own
    if not case.front:
        job.history = [row._replace(best=metric.value(row.best)) for row in job.history]
    if not result.evaluations:
        raise KeyboardInterrupt
    return result


def _in_metric(report: Callable[[Progress], object], fit: Fit, progress: Progress) -> None:
    best = None if fit.objectives > 1 or progress.best is None else fit.metric.value(progress.best)
    report(progress._replace(best=best))
