"""What a sweep found: a row for each run, and the summary of them."""

from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

from ..formats.tables import write_frame, write_table
from ..problems import CHECKPOINTS, Findings, Runner, show_progress
from ._sweep_plan import Plan

FILES = "runs.csv", "summary.csv"
_FACTS = "feasible", "evaluations", "simulations", "seconds"
_REASONS_SHOWN = 3
_FEWER_MEASURES = "Infeasible: for some measures no place was found"


class Ending(NamedTuple):
    folder: Path
    result: dict[str, Any] | None  # if it finished
    reason: str  # if it failed
    new: bool  # whether it was left to this command

    @property
    def status(self) -> str:
        if self.result or self.reason:
            return "finished" if self.result else "failed"
        return "interrupted" if (self.folder / CHECKPOINTS).exists() else "pending"


def is_feasible(result: dict[str, Any]) -> bool:
    """The first release called a flood design infeasible if it had fewer measures than asked."""
    return bool(result.get("feasible")) or _FEWER_MEASURES in str(result.get("warnings"))


def tabulate(runner: Runner, planned: Plan, endings: list[Ending]) -> Findings:
    show_progress("Writing")
    _write_runs(runner, planned, endings)
    results = [ending.result for ending in endings if ending.result]
    for result in results:
        runner.add_run(result)
    counts = Counter(ending.status for ending in endings)
    findings = Findings(
        {},
        feasible=any(map(is_feasible, results)),
        extra={"varied": planned.varied, "runs": dict(counts)},
    )
    earlier = sum(not ending.new for ending in endings)
    spent = f"{runner.evaluations:,} evaluations and {runner.tally.simulations:,} simulations in "
    findings.summary += [
        f"{len(results):,} of {len(endings):,} runs finished"
        + (f", {earlier:,} of them earlier." if earlier else "."),
        f"{spent if runner.evaluations else ''}{runner.seconds:.1f} s of solving. "
        "See runs.csv and summary.csv.",
    ]
    if infeasible := sum(not is_feasible(result) for result in results):
        findings.warnings.append(f"{infeasible:,} of the runs ended with an infeasible design.")
    if cut := sum(map(_cut_short, results)):
        findings.warnings.append(
            f"search.time ended {cut:,} of the runs before their evaluations were spent, "
            "so their seeds will not repeat. Raise it."
        )
    reasons = Counter(ending.reason for ending in endings if ending.status == "failed")
    for reason, count in reasons.most_common(_REASONS_SHOWN):
        findings.warnings.append(f"{count:,} of the runs failed: {reason}")
    if len(reasons) > _REASONS_SHOWN:
        findings.warnings.append(f"{counts['failed']:,} failed in all. runs.csv has each reason.")
    _summarise(runner, findings)
    return findings


def _cut_short(result: dict[str, Any]) -> bool:
    return result["stopped_by"] == "time" and bool(result["case"]["search"]["evaluations"])


def _write_runs(runner: Runner, planned: Plan, endings: list[Ending]) -> None:
    results = [ending.result or {"objectives": {}} for ending in endings]
    objectives = list(dict.fromkeys(name for result in results for name in result["objectives"]))
    groups: dict[tuple[str | float, ...], list[list[Any]]] = {}
    for run, ending, result in zip(planned.runs, endings, results, strict=True):
        labels = tuple(run.labels.values())
        values = [result["objectives"].get(name) for name in objectives]
        feasible = is_feasible(result) if ending.result else None
        facts = [ending.status, feasible, *map(result.get, _FACTS[1:])]
        reason = "" if ending.result else " ".join(ending.reason.split())
        row = [*labels, run.seed, *values, *facts, ending.folder.name, reason]
        groups.setdefault(labels, []).append(row)
    header = [*planned.varied, "seed", *objectives, "status", *_FACTS, "folder", "reason"]
    write_table(
        runner.output("runs.csv"), header, [row for rows in groups.values() for row in rows]
    )


def _summarise(runner: Runner, findings: Findings) -> None:
    from .analysis import summary  # slow to import
    from .analysis._sections import sweep_sections

    write_frame(runner.output("summary.csv"), summary(runner.folder.path))
    if runner.status == "finished":  # after Ctrl-C nobody wants to wait for figures
        findings.sections += sweep_sections(runner.folder.path)
