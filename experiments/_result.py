"""The files that every run ends with."""

import json
import platform
from functools import cache
from importlib.metadata import version
from typing import Any

from ..formats import write_text
from ..formats.tables import write_table
from ..problems import RESULT, Findings, Folder, Job
from ._folders import name_of
from ._runs import FORMAT

COMMON_FILES = "report.html", "history.csv", "failures.csv", RESULT


@cache
def _versions() -> dict[str, str]:
    packages = {name: version(name) for name in ("thalweg", "numpy", "numba", "scipy")}
    return {"python": platform.python_version(), **packages}


def write_run(job: Job, findings: Findings, report: bool = True) -> None:
    if job.stopped_by and not job.evaluations:
        findings.summary.append(f"Solving took {job.seconds:.1f} s.")
    elif job.stopped_by:
        findings.summary.append(
            f"{job.evaluations:,} evaluations and {job.simulations:,} simulations "
            f"in {job.seconds:.1f} s."
        )
    if job.failures:
        write_table(job.output("failures.csv"), ["evaluation", "reason"], job.failures)
        findings.warnings.append(f"{job.failed:,} evaluations failed: see failures.csv.")
    if job.status == "interrupted":
        findings.warnings.append("Interrupted: this is the best so far. Go on with --resume.")
    if job.history:
        write_table(job.output("history.csv"), ["evaluations", "seconds", "best"], job.history)
    result = {
        "format": FORMAT,
        "kind": job.case.kind,
        "status": job.status,
        "stopped_by": job.stopped_by,
        "feasible": findings.feasible,
        "objectives": findings.objectives,
        "baseline": findings.baseline,
        "evaluations": job.evaluations,
        "simulations": job.simulations,
        "failed": job.failed,
        "seconds": job.seconds,
        "seed": getattr(getattr(job.case, "search", None), "seed", None),
        **findings.extra,
        "summary": findings.summary,
        "warnings": findings.warnings,
        "versions": _versions(),
        "case": job.case.model_dump(mode="json"),
    }
    if report:
        from ._report import write_report  # slow to import

        write_report(job, name_of(job.case.path), findings, result)
    write_result(job.folder, result)


def write_result(folder: Folder, result: dict[str, Any]) -> None:
    text = json.dumps(result, indent=1, ensure_ascii=False, allow_nan=False)
    write_text(folder.output(RESULT), text + "\n")
    folder.finish()
