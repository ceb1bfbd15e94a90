"""A run's report: one HTML file that opens offline."""

import base64
import io
import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from matplotlib.figure import Figure

from ..formats import write_text
from ..problems import BLUE, Findings, Listing, Picture, Runner, progress_axes, readable


def write_report(runner: Runner, title: str, findings: Findings, result: dict[str, Any]) -> None:
    sections = findings.drawn()
    if runner.history and runner.evaluations:
        sections.append(Picture("Convergence", _convergence(runner, findings.value_label)))
    write_text(runner.output("report.html"), page(title, result, sections))


def page(
    title: str,
    result: dict[str, Any],
    sections: Sequence[Picture | Listing],
    saved: Mapping[Figure, Path] | None = None,
) -> str:
    """Figures that were `saved` as PNG are not drawn again."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters.update(png=lambda figure: _png(figure, saved or {}), cell=_cell)
    return environment.get_template("report.html").render(
        title=title,
        result=result,
        sections=sections,
        case=json.dumps(result["case"], indent=2, ensure_ascii=False) if "case" in result else "",
    )


def _convergence(runner: Runner, label: str) -> Figure:
    evaluations, _, best, _ = np.array([*runner.history, (runner.evaluations, 0, runner.best, 0)]).T
    figure, axes = progress_axes("Evaluations", label)
    axes.step(evaluations, best, where="post", color=BLUE)
    return figure


def _png(figure: Figure, saved: Mapping[Figure, Path]) -> str:
    image = io.BytesIO()
    if figure in saved:
        image.write(saved[figure].read_bytes())
    else:
        figure.savefig(image, format="png", dpi=120, bbox_inches="tight")
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()


def _cell(value: str | float | None) -> str:
    if isinstance(value, str):
        return value
    return "\N{EN DASH}" if value is None or math.isnan(value) else readable(value)
