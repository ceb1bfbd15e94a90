"""What a kind hands back for the summary, `result.json` and the report."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Picture(NamedTuple):
    title: str
    figure: "Figure"
    caption: str = ""


class Listing(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str | float | None]]
    caption: str = ""


# A function draws only if a report is written, which the runs of a sweep mostly do without.
Section = Picture | Listing | Callable[[], Picture | list[Picture]]


@dataclass
class Findings:
    """What a study says of a design, for the summary, `result.json` and the report.

    Args:
        objectives: their values by name. Runs are compared on the first.
        baseline: the same without the design, if that has a meaning.
        feasible: whether the design keeps every rule.
        extra: further keys of `result.json`.
        summary: sentences that the command prints.
        warnings: likewise, of what the user should check.
        sections: the figures and tables of our own kinds' reports.
        value_label: for the axis of the convergence curve.
    """

    objectives: dict[str, float]
    baseline: dict[str, float] = field(default_factory=dict)
    feasible: bool = True
    extra: dict[str, Any] = field(default_factory=dict)
    summary: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    value_label: str = ""

    def drawn(self) -> list[Picture | Listing]:
        made = [section() if callable(section) else section for section in self.sections]
        return [one for part in made for one in (part if isinstance(part, list) else [part])]


class SimulationError(RuntimeError):
    """A simulation that the result depends on has failed."""


def readable(value: float) -> str:
    """Three or more significant figures, without an exponent for large numbers."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def gap_percent(share: float) -> str:
    """Rounded up, so that an open gap never reads as none."""
    return f"{math.ceil(1e4 * share) / 100:.2f}%"
