"""`thalweg calibrate`."""

from contextlib import nullcontext
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from ...formats import InputError, note
from ...optim import NONE, Checked, Outcome, Problem, Result, count_simulations
from .._findings import Findings, SimulationError
from .._progress import show_progress
from .._runner import Runner, Stage
from .._search_keys import SearchKeys
from .._study import Objective, Output, Study
from ._diagnosis import Screening, confidence_intervals, screen
from ._flood import FloodModel
from ._inputs import read_calibrated_model, read_scored_gauges, uses_our_solver
from ._problem import CalibrationProblem, predictions_of
from ._report import Check, describe
from ._results import Calibration, write_tables
from ._schema import CalibrationCase

_ITERATIONS = 20  # when no budget is given


class CalibrationStudy(Study):
    schema, commands = CalibrationCase, ("calibrate",)
    objectives: ClassVar = {
        "nse": Objective("NSE (-)", "max"),
        "kge": Objective("KGE (-)", "max"),
        "rmse": Objective("RMSE (unit of the series)"),
        "bias": Objective("Bias (-)"),
        "peak_error": Objective("Peak error (-)"),
        "csi": Objective("CSI (-)", "max"),
        "misfit": Objective("Misfit (mean loss)"),
    }

    def __init__(self, case: CalibrationCase) -> None:
        super().__init__(case)
        # The model goes to workers with its case. They have no use for a user's method.
        self._model = read_calibrated_model(case.model_copy(update={"search": SearchKeys()}))
        self._as_it_is: Outcome | None = None

    def outputs(self, command: str) -> list[str]:
        fronts = ["front.csv", "front_parameters.csv"] * self.case.front
        return [
            self._model.output,
            *self._model.further_outputs,
            "parameters.csv",
            "fit.csv",
            *fronts,
        ]

    @cached_property
    def _problem(self) -> CalibrationProblem:
        ours = uses_our_solver(self.case, self._model)
        gauges = read_scored_gauges(self.case, self._model)
        return CalibrationProblem(self.case, self._model, gauges, ours)

    def problem(self) -> CalibrationProblem:
        if self._problem.ours:
            self._unfitted()  # which compiles the kernels
        return self._problem

    def usual_evaluations(self, problem: Problem) -> int:
        return _ITERATIONS * (len(problem.space) + 4) * (10 if self.case.front else 1)

    def solve(self, runner: Runner) -> Calibration:
        problem, search = self.problem(), self.case.search
        self._check_it_runs(runner)
        screening = self._screen(runner) if self.case.screening else None
        if screening and screening.inert.any():
            if any(one != NONE for one in search.operators.values()):
                note("Screening left no parameter out, since the case's operators expect them all.")
            else:
                problem = problem.varying(~screening.inert)
        if search.evaluations:
            search = search.changed(evaluations=search.evaluations - runner.evaluations)
        stage, resumed = _stage(runner, problem)
        search = runner.share(search.or_evaluations(self.usual_evaluations(problem)), stage)
        found = self._fitted(problem, runner.search(problem, search, stage), runner, resumed)
        return replace(found, screening=screening)

    def conclude(self, result: Result, runner: Runner) -> Calibration:
        self._check_it_runs(runner)
        return self._fitted(self._problem, result, runner)

    def design(self, x: np.ndarray) -> Calibration:
        after = Checked(self._problem.with_outputs("predictions")).evaluate(x)
        return self._calibration(self._problem, x, after)

    def write(self, design: Calibration, output: Output) -> None:
        self._model.write(design.problem.values(design.best), output)
        write_tables(design, output)

    def check(self, design: Calibration, output: Output) -> Check:
        if isinstance(self._model, FloodModel) and self._model.outlines:
            count_simulations(1)
            return self._model.max_depth(design.problem.values(design.best))
        if run := self._model.read_run(output(self._model.output), design.problem.probes):
            count_simulations(not design.problem.ours)
        return run

    def report(self, design: Calibration, checked: Check) -> Findings:
        return describe(design, checked)

    def _unfitted(self, runner: Runner | None = None) -> Outcome:
        """The model as it is, solved once: on the run's workers, if there is a run."""
        if self._as_it_is is None:
            show_progress("Simulating the model as it is (slow only once)")
            problem = self._problem.unchanged().with_outputs("predictions")
            with runner.evaluating(problem) if runner else nullcontext(Checked(problem)) as solver:
                self._as_it_is = solver.evaluate(problem.start)
        return self._as_it_is

    def _check_it_runs(self, runner: Runner) -> None:
        for reason in self._unfitted(runner).failures.values():
            if reason.raised == InputError.__name__:
                raise self.case.error("model", reason.partition(": ")[2])
            raise SimulationError(f"{self.case.model} does not run as it is: {reason}")

    def _screen(self, runner: Runner) -> Screening:
        case, problem = self.case, self._problem
        runs = case.screening * (len(problem.space) + 1)
        if runs >= (case.search.evaluations or np.inf):
            raise case.error(
                "screening", f"takes {runs} evaluations, which leaves none. Give more."
            )
        show_progress("Screening")
        rng = np.random.default_rng([case.search.seed, 1])
        with runner.evaluating(problem) as solver, runner.solving(runs):
            return screen(problem, solver, case.screening, rng)

    def _fitted(
        self, problem: CalibrationProblem, result: Result, runner: Runner, resumed: bool = False
    ) -> Calibration:
        best = result.x
        if self.case.front and len(result.front):
            best = result.front_x[problem.mean_loss(result.front).argmin()]
        show_progress("Checking the fit")
        with runner.evaluating(problem.with_outputs("predictions")) as solver:
            after = solver.evaluate(best)
            found = replace(self._calibration(problem, best, after), result=result)
            if resumed and result.feasible:
                _note_stale(result, after)
            if runner.interrupted:
                return found
            return replace(
                found, intervals=confidence_intervals(problem, solver, best, found.after)
            )

    def _calibration(
        self, problem: CalibrationProblem, x: np.ndarray, after: Outcome
    ) -> Calibration:
        points = (predictions_of(one, problem)[0] for one in (self._unfitted(), after))
        return Calibration(self.case, problem, x, *points)


def _stage(runner: Runner, problem: CalibrationProblem) -> tuple[Stage, bool]:
    """And whether it goes on from a checkpoint. Those of 0.1.0 pooled an observation's series, and
    had all roughness in [CONDUITS], so where that matters they are not taken up."""
    changes = ["by series"] * problem.averages_series
    changes += ["by section"] * problem.model.beyond_own_rows
    stage = Stage("Calibrating", builds_on=", ".join(changes))
    resumed = runner.folder.checkpoint(1, stage.builds_on).exists()
    if not resumed and runner.folder.checkpoint(1, "").exists():
        note("An earlier release scored the stored search otherwise, so it was begun again.")
    return stage, resumed


def _note_stale(result: Result, after: Outcome) -> None:
    stored = result.front if after.objectives.size > 1 else np.array([[result.value]])
    if not np.isclose(stored, after.objectives, rtol=0.01, atol=1e-4).all(axis=1).any():
        note(
            "The stored search's best fit scores otherwise in this release, so it may not be the "
            "best. Begin again, with --overwrite."
        )
