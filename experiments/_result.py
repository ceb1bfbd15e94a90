"""The files that every run ends with."""

import json
import platform
from functools import cache
from importlib.metadata import version
from typing import Any

from ..formats import write_text
from ..formats.tables import write_table
from ..problems import RESULT, Findings, Folder, Runner
from ._folders import name_of
from ._runs import FORMAT

COMMON_FILES = "report.html", "history.csv", "failures.csv", RESULT


@cache
def _versions() -> dict[str, str]:
    packages = {name: version(name) for name in ("thalweg", "numpy", "numba", "scipy")}
    return {"python": platform.python_version(), **packages}


def write_run(runner: Runner, findings: Findings, report: bool = True) -> None:
    if runner.stopped_by and not runner.evaluations:
        findings.summary.append(f"Solving took {runner.seconds:.1f} s.")
    elif runner.stopped_by:
        findings.summary.append(
            f"{runner.evaluations:,} evaluations and {runner.tally.simulations:,} simulations "
            f"in {runner.seconds:.1f} s."
        )
    if runner.failures:
        rows = [(at, reason, reason.kind, reason.traceback) for at, reason in runner.failures]
        write_table(
            runner.output("failures.csv"), ["evaluation", "reason", "kind", "traceback"], rows
        )
        findings.warnings.append(f"{runner.failed:,} evaluations failed: see failures.csv.")
    if runner.status == "interrupted":
        findings.warnings.append("Interrupted: this is the best so far. Go on with --resume.")
    if runner.history:
        write_table(runner.output("history.csv"), runner.history[0]._fields, runner.history)
    result = {
        "format": FORMAT,
        "kind": runner.case.kind,
        "status": runner.status,
        "stopped_by": runner.stopped_by,
        "feasible": findings.feasible,
        "objectives": findings.objectives,
        "baseline": findings.baseline,
        "evaluations": runner.evaluations,
        "simulations": runner.tally.simulations,
        "failed": runner.failed,
        "seconds": runner.seconds,
        "weighted_simulations": runner.tally.weighted,
        "seed": getattr(getattr(runner.case, "search", None), "seed", None),
        **findings.extra,
        "summary": findings.summary,
        "warnings": findings.warnings,
        "versions": _versions(),
        "case": runner.case.model_dump(mode="json"),
    }
    if report:
        from ._report import write_report  # slow to import

        write_report(runner, name_of(runner.case.path), findings, result)
    write_result(runner.folder, result)


def write_result(folder: Folder, result: dict[str, Any]) -> None:
    text = json.dumps(result, indent=1, ensure_ascii=False, allow_nan=False)
    write_text(folder.output(RESULT), text + "\n")
    folder.finish()
