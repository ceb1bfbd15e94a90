"""`thalweg report`: a folder of tables and figures."""

import json
import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from statistics import fmean
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from ...formats import InputError, whole, write_text
from ...formats.tables import write_frame
from ...problems import CHECKPOINTS, RESULT, Folder, Picture, Progress
from .._folders import default_folder, locked, record_of
from .._report import page
from .._result import write_result
from .._runs import FORMAT, Run, open_run
from ._comparison import Comparison, load
from ._curves import left_off
from ._sections import arrange, explain, plans
from ._sources import Runs
from ._statistics import Row, runs, summary_rows
from ._style import MOST_PANELS
from ._tables import as_latex, as_markdown, tabulate

_RECORD = {"command": "report"}
_IMAGES = "png", "svg", "pdf"
_TABLES = "runs.csv", "summary.csv", "summary.md", "summary.tex"
_MOST_LINES = 10
_LEVEL = 0.05


def report(
    folders: Runs,
    out: Path | str | None = None,
    *,
    compare: Sequence[str] = (),
    only: Mapping[str, Any] | None = None,
    against: Mapping[str, Any] | None = None,
    target: float | None = None,
    overwrite: bool = False,
    progress: Callable[[Progress], object] | None = None,
) -> Run:
    """Write the tables and figures that set runs side by side.

    Args:
        folders: run folders, sweeps or `Result`s, as for `analysis.load`.
        out: the report's folder. By default, a new one under `runs`.
        compare: the keys in which runs that share a panel and a test may differ. By default,
            those that say how to search.
        only: keeps the runs that have these values, by key.
        against: values by key, such as `{"search.method": "de"}`, of the groups to beat. By
            default, the first of each block.
        target: the value for time to target. By default, the median of the last values.
        overwrite: replace the report in the folder.
        progress: a function that is passed a `Progress` now and then.
    """
    comparison = load(folders, compare=compare, only=only)
    _check_finished(comparison)
    rows, planned = summary_rows(comparison, against), plans(comparison, target)
    out = Path(out or default_folder("report", lambda used: overwrite and _is_report(used)))
    images = [f"{plan.name}.{suffix}" for plan in planned for suffix in _IMAGES]
    files = ["report.html", *_TABLES, *images]
    with locked(out), _claim(out, files, overwrite) as folder:
        pictures, saved = [], {}
        for number, plan in enumerate(planned):
            if progress:
                progress(Progress("Drawing", number / len(planned)))
            pictures.append(Picture(plan.title, figure := plan.draw(), plan.caption))
            _save(figure, folder, plan.name)
            saved[figure] = folder.output(f"{plan.name}.png")
        _write_tables(folder, comparison, rows)
        result = {
            "format": FORMAT,
            "kind": "report",
            "status": "finished",
            "summary": _summary(comparison, rows),
            "warnings": _warnings(comparison, rows),
            "files": files,
            "versions": {name: version(name) for name in ("thalweg", "scipy", "matplotlib")},
        }
        html = page(comparison.source, result, arrange(pictures, rows), saved)
        write_text(folder.output("report.html"), html)
        write_result(folder, result)
    return open_run(out)


def _write_tables(folder: Folder, comparison: Comparison, rows: list[Row]) -> None:
    table = tabulate(rows)
    write_frame(folder.output("runs.csv"), runs(comparison))
    write_frame(folder.output("summary.csv"), comparison.frame(rows))
    write_text(folder.output("summary.md"), as_markdown(table, explain(rows)))
    write_text(folder.output("summary.tex"), as_latex(table))


def _check_finished(comparison: Comparison) -> None:
    if not comparison.blocks:
        problem = "holds no run that has ended. Name one, or finish one with --resume."
        raise InputError(comparison.source, None, problem)
    if not any(block.finished for block in comparison.blocks):
        reason = comparison.blocks[0].groups[0].trials[0].reason
        problem = f"every run failed. Mend that and run them again. The first: {reason}"
        raise InputError(comparison.source, None, problem)
    if not any(block.judged_by for block in comparison.blocks):
        raise InputError(comparison.source, None, "no run has an objective. Name searches.")


def _is_report(folder: Path) -> bool:
    return record_of(folder) == _RECORD


def _claim(out: Path, files: list[str], overwrite: bool) -> Folder:
    if not _is_report(out) and any((out / name).exists() for name in (RESULT, CHECKPOINTS)):
        raise InputError(out, None, "holds a run or a sweep. Use another --out.")
    if (out / RESULT).exists() and not overwrite:
        raise InputError(
            out, None, "its report would be replaced. Use another --out, or --overwrite."
        )
    folder = Folder(out, [], json.dumps(_RECORD), overwrite)
    folder.check(*files, RESULT)
    return folder


def _save(figure: Figure, folder: Folder, name: str) -> None:
    # Laying out takes longer than drawing, so it is done once for all formats.
    figure.set_layout_engine(None)
    ConstrainedLayoutEngine().execute(figure)
    with matplotlib.rc_context({"pdf.fonttype": 42}):  # journals refuse the default, Type 3
        for suffix in _IMAGES:
            with whole(folder.output(f"{name}.{suffix}")) as partial:
                figure.savefig(partial, dpi=min(300, 9000 / figure.get_figheight()))


def _summary(comparison: Comparison, rows: list[Row]) -> list[str]:
    count = sum(row["runs"] for _, _, row in rows)
    lines = [f"Runs: {count:,}. Groups: {len(rows):,}. Blocks: {len(comparison.blocks):,}."]
    pairs = defaultdict(list)
    for _, group, row in rows:
        if not math.isnan(row["improvement_pct"]):
            pairs[group.label, row["against"]].append(row)
    gains = {pair: fmean(row["improvement_pct"] for row in pairs[pair]) for pair in pairs}
    for pair in sorted(gains, key=lambda pair: -gains[pair])[:_MOST_LINES]:
        gain, found = gains[pair], pairs[pair]
        line = f"{pair[0]} is {abs(gain):.1f}% {'worse' if gain < 0 else 'better'} than {pair[1]}"
        clear = sum(row["p_holm"] < _LEVEL for row in found)
        if len(found) > 1:
            line += f", averaged over {len(found)} blocks (p < {_LEVEL} in {clear})"
        else:
            line += f" (p < {_LEVEL})" if clear else " (not significant)"
        lines.append(f"The mean of {line}.")
    return lines


def _warnings(comparison: Comparison, rows: list[Row]) -> list[str]:
    lines = list(filter(None, [*comparison.warnings, left_off(comparison)]))
    for key, what in ("failed", "failed"), ("infeasible", "found nothing feasible"):
        if count := sum(row[key] for _, _, row in rows):
            lines.append(f"Runs that {what}, and are in no mean: {count:,}.")
    if len(comparison.blocks) > MOST_PANELS:
        lines.append(f"A figure shows {MOST_PANELS} blocks at most. Choose them with --only.")
    return lines
