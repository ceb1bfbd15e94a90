"""Panels, colours and labels that all figures share."""

import math
import textwrap
from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from ...problems import BLACK, BLUE, GREEN, ORANGE, PINK, RED, SKY
from ._blocks import Block, Group

MOST_PANELS = 12  # which fill a page
GREY = "#b0b0b0"
# Without yellow, which is lost on white.
_COLOURS = BLUE, RED, GREEN, BLACK, PINK, ORANGE, SKY
_DASHES = (), (4, 1.5), (1, 1.2), (5, 1.2, 1, 1.2), (2, 2.5), (8, 2), (4, 1, 1, 1, 1, 1)
_MARKERS = "os^Dv"
_MOST_NAMED = 10
_WIDTH = 7.0  # inches: the text of a two-column page
_SIZE = 8  # points


class Styles:
    """One look for each label, in every panel. Of many, only the best get a look of their own."""

    def __init__(self, blocks: list[Block]) -> None:
        places: dict[str, list[float]] = defaultdict(list)
        for block in blocks:
            medians = np.array([np.median(losses(block, group)) for group in block.groups])
            for group, median in zip(block.groups, medians, strict=True):
                places[group.label].append(np.mean(medians < median))
        best = sorted(places, key=lambda label: np.mean(places[label]))[:_MOST_NAMED]
        self._named = [label for label in places if label in best]

    def is_named(self, group: Group) -> bool:
        return group.label in self._named

    def __call__(self, group: Group) -> dict[str, Any]:
        if not self.is_named(group):
            return {"color": GREY, "linewidth": 0.6, "zorder": 1.5}
        turn, colour = divmod(number := self._named.index(group.label), len(_COLOURS))
        dashes = _DASHES[(number + 3 * turn) % len(_DASHES)]
        return {
            "color": _COLOURS[colour],
            "linestyle": (0, dashes) if dashes else "-",
            "linewidth": 1.4,
            "marker": _MARKERS[number % len(_MARKERS)],
            "markersize": 3.5,
        }

    def legend(self, figure: Figure, groups: list[Group]) -> None:
        shown = {group.label: group for group in groups}
        looks = {label: self(group) for label, group in shown.items() if self.is_named(group)}
        if others := [group for group in shown.values() if not self.is_named(group)]:
            looks[f"{len(others)} others"] = self(others[0])
        labels = [textwrap.fill(label, 100) for label in looks]
        columns = min(max(110 // (max(map(len, labels)) + 10), 1), len(labels))
        figure.set_figheight(figure.get_figheight() + 0.18 * math.ceil(len(labels) / columns))
        legend = figure.legend(
            [Line2D([], [], **look) for look in looks.values()],
            labels,
            loc="outside lower center",
            ncols=columns,
            fontsize=_SIZE,
            frameon=False,
            handlelength=3.5,
        )
        for text in legend.get_texts():
            text.set_parse_math(False)


def losses(block: Block, group: Group) -> np.ndarray:
    return np.nan_to_num(block.sign * block.values(group), nan=np.inf)


def panels(
    titles: list[str], height: float | None = None, most_columns: int = 3
) -> tuple[Figure, list[Axes]]:
    count = len(titles)
    columns = min(count, 2 if count == 4 else 3, most_columns)
    rows = math.ceil(count / columns)
    figure = Figure((_WIDTH, rows * (height or (3.4, 2.8, 2.3)[columns - 1])), layout="constrained")
    found = [figure.add_subplot(rows, columns, number + 1) for number in range(count)]
    for axes, title in zip(found, titles, strict=True):
        lines = [textwrap.fill(line, 76 // columns) for line in title.splitlines() if line]
        axes.set_title("\n".join(lines), y=1, fontsize=_SIZE + 1, parse_math=False)
        axes.tick_params(labelsize=_SIZE)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#e6e6e6", linewidth=0.6)
        axes.set_axisbelow(True)
    return figure, found


def name_axis(axis: Axis, label: str) -> None:
    """Label it, with few and plain numbers. Call this once its limits are final."""
    low, high = sorted(axis.get_view_interval())
    narrow, power = axis.axes.get_position().width < 0.5, 0
    if axis.get_scale() == "log":
        axis.set_major_locator(LogLocator(subs=(1, 3) if high < 100 * low else (1,), numticks=6))
        axis.set_minor_locator(NullLocator())
    else:
        axis.set_major_locator(MaxNLocator(4 if narrow else 7, steps=[1, 2, 5, 10], min_n_ticks=3))
        if (largest := max(-low, high)) >= (1e4 if isinstance(axis, XAxis) else 1e6):
            power = int(math.log10(largest)) // 3 * 3
    if power:
        scale = "10" + str(power).translate(str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹"))
        name, bracket, unit = label.rpartition(" (")
        label = (
            f"{name} ({scale} {unit}" if bracket and unit.endswith(")") else f"{label} ({scale})"
        )
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value / 10**power:z,.10g}"))
    if len(label) > (30 if narrow else 50):
        label = label.replace(" (", "\n(")
    axis.set_label_text(label, size=_SIZE, parse_math=False)
