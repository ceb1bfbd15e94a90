"""A pipe-sizing case: from its problem to a design that EPANET has checked."""

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from ...formats import InputError
from ...optim import Problem, Result, counting
from .._findings import Findings
from .._reuse import read_once
from .._runner import Runner
from .._study import COST, Objective, Output, Study
from ._designs import Design, Replay, replay, write_front, write_model, write_pipes
from ._inputs import PLACEHOLDER, read_inputs
from ._problem import SizingProblem
from ._report import describe, describe_front, describe_stored, explain_infeasible
from ._schema import SizingCase
from .exact import ExactSizing

_EVALUATIONS_A_PIPE = 500


class SizingStudy(Study):
    schema, commands = SizingCase, ("optimize", "simulate")
    objectives: ClassVar = {
        "cost": COST,
        "resilience": Objective("Resilience index (-)", "max", anchored=True),
    }

    def __init__(self, case: SizingCase) -> None:
        super().__init__(case)
        self.inputs = read_once(read_inputs, case)
        self._problem = SizingProblem(self.inputs)

    def outputs(self, command: str) -> Sequence[str]:
        has_front = self.case.wants_front and command == "optimize"
        return ["design.inp", "design.csv", *["front.csv", "front_diameters.csv"] * has_front]

    def problem(self) -> SizingProblem:
        if self.case.search.method == "auto" and self.case.search.timeout is not None:
            raise self.case.error("search.timeout", 'is not for the method "auto". Remove it.')
        _ = self._problem.largest  # which compiles the solver
        return self._problem

    def usual_evaluations(self, problem: Problem) -> int:
        return _EVALUATIONS_A_PIPE * len(problem.space)

    def exact(self) -> ExactSizing:
        return ExactSizing(self._problem)

    def design(self, x: np.ndarray) -> Design:
        return self._problem.design(x.astype(int))

    def conclude(self, result: Result, runner: Runner) -> Design:
        design, largest = self.design(result.x), self._problem.largest
        front, sizes = self._problem.reported(result.front), result.front_x
        if largest.violation < design.violation:
            design = largest
            if largest.feasible:
                front = np.array([[largest.cost, largest.hydraulics.resilience]])
                sizes = largest.sizes[None]
        return replace(design, front=(front, sizes)) if self.case.wants_front else design

    def write(self, design: Design, output: Output) -> None:
        write_model(self.inputs, design, output("design.inp"))
        write_pipes(self.inputs, design, output("design.csv"))
        if design.front:
            write_front(self.inputs, output, *design.front)

    def check(self, design: Design, output: Output) -> Replay | str:
        """The replay, or else why there is none."""
        if not self.inputs.is_epanets:
            return (
                "It was not replayed in EPANET, whose Hazen-Williams constants are not this case's."
            )
        try:
            return replay(self.inputs, design, output("design.inp"))
        except InputError as error:  # no reason to lose the search
            return f"EPANET could not replay it: {error.problem}"

    def report(self, design: Design, checked: Replay | str) -> Findings:
        inputs, largest = self.inputs, self._problem.largest
        title = (
            "The cheapest design found" if design.feasible else "The design nearest to the limits"
        )
        findings = describe(inputs, design, checked, title)
        if not design.feasible:
            findings.warnings.insert(0, explain_infeasible(inputs, largest))
        elif design.sizes is largest.sizes:
            findings.warnings.append(
                "The search found nothing feasible: these are the largest pipes."
            )
        if ((stored := inputs.stored_design()) >= 0).all():
            describe_stored(findings, inputs, self.design(stored))
        if design.front:
            describe_front(findings, design.front[0])
        return findings

    def simulate(self, runner: Runner) -> Findings:
        """Evaluate the diameters that the file holds."""
        inputs, sizes = self.inputs, self.inputs.stored_design()
        for link in inputs.instance.sized[sizes < 0]:
            if inputs.model.network.links[link].diameter < PLACEHOLDER:
                blank = (
                    f"pipe '{inputs.model.links[link]}' has only a placeholder for its diameter."
                )
                mend = "Size it with `thalweg optimize`."
                raise InputError(self.case.network, "[PIPES]", f"{blank} {mend}")
        with counting(None):
            self.design(sizes)  # compiles, off the clock
        with runner.solving(evaluations=1):
            design = self.design(sizes)
        self.write(design, runner.output)
        return describe(inputs, design, self.check(design, runner.output), "The stored design")
