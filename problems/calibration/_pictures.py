"""Observed, before and after; and what screening and a front show."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from .._findings import Picture
from .._style import BLUE, RED, YELLOW, new_figure
from ..flood._maps import _Map
from ._diagnosis import Screening
from ._flood import FloodModel
from ._gauges import Gauge
from ._outline import CLASSES, DRY, FALSE_ALARM
from ._problem import CalibrationProblem
from ._results import Calibration

_BEFORE, _AFTER = RED, BLUE
_UNITS = {"flow": "m³/s"}
_MOST_PANELS = 12
_GAP = 5  # usual intervals, across which no line is drawn


def pictures(found: Calibration) -> list[Picture]:
    problem = found.problem
    points = map(problem.by_gauge, (found.before, found.after))
    runs = [run for run in zip(problem.gauges, *points, strict=True) if not run[0].outline]
    drawn = [_fits(runs)] if runs else []
    if found.screening:
        drawn.append(_effects(found, found.screening))
    if found.case.front and found.result and len(found.result.front):
        drawn.append(_front(found.problem, found.result.front))
    return drawn


def agreement_maps(found: Calibration, max_depth: np.ndarray) -> list[Picture]:
    model, drawn = found.problem.model, []
    assert isinstance(model, FloodModel)
    for gauge in found.problem.gauges:
        if outline := gauge.outline:
            classes = outline.agreement(max_depth)
            unseen = ~outline.scored & ~np.isnan(max_depth)
            shown = np.where(unseen, FALSE_ALARM + 1, np.where(classes == DRY, np.nan, classes))
            colours = dict(zip(CLASSES, (BLUE, RED, YELLOW), strict=True))
            colours |= {"not observed": "0.25"} if unseen.any() else {}
            chart = _Map(model.site, classes > DRY)
            palette = ListedColormap(list(colours.values()))
            chart._image(shown[chart.window], cmap=palette, vmin=0.5, vmax=len(colours) + 0.5)
            chart.legend += [Patch(color=colours[one], label=one.capitalize()) for one in colours]
            caption = (
                f"The calibrated flood, where it gets over {outline.wet_depth:g} m deep. A miss is "
                "flooded only as observed, and a false alarm only as simulated."
            )
            drawn.append(chart.picture(f"Agreement with {gauge.name}", caption))
    return drawn


def _fits(runs: list[tuple[Gauge, np.ndarray, np.ndarray]]) -> Picture:
    figure = new_figure(3.2 * min(len(runs), _MOST_PANELS))
    panels = figure.subplots(min(len(runs), _MOST_PANELS), squeeze=False)[:, 0]
    for axes, (gauge, before, after) in zip(panels, runs, strict=False):
        (_draw_series if gauge.is_series else _draw_pairs)(axes, gauge, before, after)
        axes.set_title(gauge.name[:80], parse_math=False, fontsize=10)
        axes.grid(alpha=0.3)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    caption = "The rest are in fit.csv." * (len(runs) > _MOST_PANELS)
    return Picture("Observed, before and after", figure, caption)


def _axis(gauge: Gauge) -> str:
    return f"{gauge.quantity} ({_UNITS.get(gauge.quantity, 'm')})"


def _draw_series(axes: Axes, gauge: Gauge, before: np.ndarray, after: np.ndarray) -> None:
    unit, size = ("h", 3600) if gauge.points.times[-1] > 7200 else ("s", 1)
    times = gauge.points.times / size
    steps = np.diff(times)
    breaks = np.flatnonzero(steps > _GAP * np.median(steps if len(steps) else 0)) + 1
    axes.plot(times, gauge.points.values, ".", color="black", markersize=3.5, label="Observed")
    for label, values, style in (
        ("Before", before, (_BEFORE, "--")),
        ("After", after, (_AFTER, "-")),
    ):
        broken = (np.insert(one, breaks, np.nan) for one in (times, values))
        axes.plot(*broken, color=style[0], linestyle=style[1], linewidth=1.3, label=label)
    if gauge.held_out.any():
        axes.axvspan(*times[gauge.held_out][[0, -1]], color="0.9", zorder=0, label="Held out")
    axes.set(xlabel=f"Time from the start ({unit})", ylabel=_axis(gauge).capitalize())


def _draw_pairs(axes: Axes, gauge: Gauge, before: np.ndarray, after: np.ndarray) -> None:
    observed = gauge.points.values
    axes.plot(observed, before - observed, "x", color=_BEFORE, markersize=4, label="Before")
    axes.plot(observed, after - observed, "o", color=_AFTER, markersize=3.5, label="After")
    axes.axhline(0, color="black", linewidth=0.8)
    axes.set(xlabel=f"Observed {_axis(gauge)}", ylabel=f"Error in {_axis(gauge)}")


def _effects(found: Calibration, screening: Screening) -> Picture:
    order = np.argsort(screening.size)
    figure = new_figure(1.2 + 0.3 * min(len(order), 60))
    axes, rows = figure.subplots(), np.arange(len(order))
    axes.barh(rows, screening.size[order], color=_AFTER, label="Mean size, μ*")
    axes.plot(screening.spread[order], rows, "D", color="black", ms=4, label="Spread, σ")  # noqa: RUF001
    labels = [found.problem.model.parameters[number].label for number in order]
    axes.set_yticks(rows, labels, parse_math=False)
    axes.set(xlabel=f"Change in {found.problem.score.label} across the range")
    axes.legend(loc="lower right", frameon=False)
    caption = (
        "Morris's effects. A wide spread means that an effect bends, or depends on the others."
    )
    return Picture("Screening", figure, caption)


def _front(problem: CalibrationProblem, losses: np.ndarray) -> Picture:
    figure = new_figure(4)
    axes, scores = figure.subplots(), problem.reported(losses)
    chosen = scores[problem.mean_loss(losses).argmin()]
    pairs = zip(problem.gauge_scores, problem.gauges, strict=True)
    names = [f"{score.label}, {gauge.name}" for score, gauge in pairs]
    if len(names) == 2:
        axes.plot(*scores.T, ".", color=_AFTER)
        axes.plot(*chosen, "*", color=_BEFORE, markersize=14)
        axes.set_xlabel(names[0], parse_math=False)
        axes.set_ylabel(names[1], parse_math=False)
    else:
        axes.plot(scores.T, color=_AFTER, alpha=0.25)
        axes.plot(chosen, "*-", color=_BEFORE, markersize=12)
        axes.set_xticks(range(len(names)), names, parse_math=False)
        axes.set(ylabel="Score")
    axes.grid(alpha=0.3)
    return Picture("The front", figure, "The star, of best weighted mean, is the calibrated model.")
