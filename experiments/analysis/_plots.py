"""Figures, each with a panel for every block."""

import textwrap
from typing import TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...formats import InputError
from ._blocks import Block
from ._comparison import Comparison, Source, loaded
from ._curves import AXES, Axis, Curve, arrivals, curve, goals, loaded_for, tracks
from ._objectives import sign_of
from ._style import MOST_PANELS, Styles, losses, name_axis, panels

_Panel = TypeVar("_Panel")
_AXIS_LABELS = {"evaluations": "Evaluations", "seconds": "Time (s)", "simulations": "Simulations"}
_MOST_BANDS = 6
_OPENING = 0.02  # the share of a search whose poor first values may fall outside the panel
_WIDE = 20  # a ratio of largest to smallest that calls for a logarithmic axis


def plot_convergence(source: Source, axis: Axis = "evaluations") -> Figure:
    """The median best value of each group, in a band between its quartiles.

    Fronts show their hypervolume. A marker stands where the first run of a group stopped.

    Args:
        source: what `load` takes or returns.
        axis: "evaluations", "seconds" or "simulations", in which coarse ones count by their cost.
    """
    return draw_convergence(loaded_for(source, axis), axis)


def draw_convergence(comparison: Comparison, axis: str) -> Figure:
    placed = [track for track in tracks(comparison) if track.groups(axis)]
    shown = _shown(comparison, placed, f"a history{_of(axis)}")
    figure, all_axes = panels([track.block.title for track in shown])
    styles = Styles(comparison.blocks)
    for axes, track in zip(all_axes, shown, strict=True):
        curves = {one: curve(track, one, axis) for one in track.groups(axis) if one.finished}
        for group, found in curves.items():
            look = styles(group)
            stop = np.count_nonzero(found.running == found.running[0]) - 1
            axes.step(found.at, found.median, where="post", markevery=[stop], **look)
            if len(curves) <= _MOST_BANDS:
                band = {"color": look["color"], "alpha": 0.15, "linewidth": 0}
                axes.fill_between(found.at, found.lower, found.upper, step="post", **band)
        _frame_curves(axes, list(curves.values()))
        name_axis(axes.xaxis, _AXIS_LABELS[axis])
        name_axis(axes.yaxis, track.label)
    styles.legend(figure, [group for track in shown for group in track.groups(axis)])
    return figure


def plot_time_to_target(
    source: Source, target: float | None = None, axis: Axis = "seconds"
) -> Figure:
    """The share of each group's runs that have reached the target, out of all of them.

    Args:
        source: what `load` takes or returns.
        target: the value to reach. By default, the median of the last values in each block.
        axis: "evaluations", "seconds" or "simulations", in which coarse ones count by their cost.
    """
    return draw_time_to_target(loaded_for(source, axis), target, axis)


def draw_time_to_target(comparison: Comparison, target: float | None, axis: str) -> Figure:
    placed = [(track, goal) for track, goal in goals(comparison, target) if track.groups(axis)]
    shown = _shown(comparison, placed, f"a history{_of(axis)} on a common scale")
    figure, all_axes = panels([f"{one.block.title}\ntarget {goal:,.7g}" for one, goal in shown])
    styles = Styles(comparison.blocks)
    for axes, (track, goal) in zip(all_axes, shown, strict=True):
        moments = []
        for group in track.groups(axis):
            spent = np.sort(arrivals(track, group, goal)[:, AXES.index(axis)])
            reached = spent[np.isfinite(spent)]
            end = max([*reached, *(trial.spent(axis) for trial in group.finished)], default=0)
            shares = 100 * np.append(np.arange(len(reached) + 1), len(reached)) / len(spent)
            axes.step([0, *reached, end], shares, where="post", markevery=[-1], **styles(group))
            moments += [*reached, end]
        positive = [moment for moment in moments if moment > 0]
        if positive and max(positive) > _WIDE * min(positive):
            axes.set(xscale="log", xlim=(min(positive) / 1.5, max(positive) * 1.2))
        axes.set_ylim(-3, 103)
        name_axis(axes.xaxis, _AXIS_LABELS[axis])
        name_axis(axes.yaxis, "Runs at the target (%)")
    styles.legend(figure, [group for track, _ in shown for group in track.groups(axis)])
    return figure


def plot_boxes(source: Source) -> Figure:
    """The final values of each group, with a dot for each feasible run.

    Args:
        source: what `load` takes or returns.
    """
    comparison = loaded(source)
    shown = _shown(comparison, with_values(comparison), "a feasible design")
    rows = max(len(block.groups) for block in shown)
    longest = max(len(group.label) for block in shown for group in block.groups)
    figure, all_axes = panels(
        [block.title for block in shown],
        height=1 + rows * (0.22 + 0.12 * (longest // 56)),
        most_columns=3 if longest <= 8 else 2 if longest <= 22 else 1,
    )
    styles = Styles(comparison.blocks)
    for axes, block in zip(all_axes, shown, strict=True):
        labels, samples = [], []
        for row, group in enumerate(block.groups):
            values = block.values(group)
            samples.append(found := values[~np.isnan(values)])
            count = f" ({len(found)} of {len(values)})" * (len(found) < len(values))
            labels.append(textwrap.fill(group.label, 55) + count)
            offsets = np.linspace(-0.2, 0.2, len(found) + 2)[1:-1]
            axes.plot(found, row + offsets, "o", color=styles(group)["color"], markersize=2.5)
        lines = {f"{part}props": {"linewidth": 0.7} for part in ("box", "whisker", "cap")}
        axes.boxplot(
            samples,
            positions=range(len(samples)),
            orientation="horizontal",
            widths=0.6,
            whis=(0, 100),
            showfliers=False,
            medianprops={"color": "black", "linewidth": 1.5},
            **lines,  # type: ignore[arg-type]
        )
        axes.set_yticks(range(len(labels)), labels, parse_math=False)
        axes.set_ylim(len(labels) - 0.5, -0.5)
        axes.grid(False, axis="y")
        name_axis(axes.xaxis, block.criterion.label)
    return figure


def plot_fronts(source: Source) -> Figure:
    """For each group, the front of its run of median hypervolume, in the first two objectives.

    Args:
        source: what `load` takes or returns.
    """
    comparison = loaded(source)
    shown = _shown(comparison, with_fronts(comparison), "a front")
    figure, all_axes = panels([block.title for block in shown])
    styles = Styles(comparison.blocks)
    for axes, block in zip(all_axes, shown, strict=True):
        names = block.traded
        across, up = map(block.objective, names[:2])
        for group in block.groups:
            ranked = losses(block, group)
            if not (count := np.isfinite(ranked).sum()):
                continue
            front = group.trials[np.argsort(ranked)[count // 2]].front
            x, y = (front[np.argsort(front[:, 0]), :2] * (sign_of(across), sign_of(up))).T
            look = {"marker": ".", **styles(group)}
            if len(names) > 2:  # a projection has no staircase
                look["linestyle"] = "none"
            else:
                look["markevery"] = max(len(x) // 15, 1)
            axes.step(x, y, where="post", **look)
        name_axis(axes.xaxis, across.label)
        name_axis(axes.yaxis, up.label)
    styles.legend(figure, [group for block in shown for group in block.groups])
    return figure


def with_values(comparison: Comparison) -> list[Block]:
    return [
        block
        for block in comparison.blocks
        if any(np.isfinite(block.values(group)).any() for group in block.groups)
    ]


def with_fronts(comparison: Comparison) -> list[Block]:
    return [block for block in with_values(comparison) if block.traded]


def _of(axis: str) -> str:
    return " of simulations" if axis == "simulations" else ""


def _shown(comparison: Comparison, found: list[_Panel], needs: str) -> list[_Panel]:
    if not found:
        raise InputError(comparison.source, None, f"no run has {needs} to plot. Name other runs.")
    return found[:MOST_PANELS]


def _frame_curves(axes: Axes, curves: list[Curve]) -> None:
    ends = [found.at[-1] for found in curves if found.at[-1] > 0]
    if ends and max(ends) > _WIDE / 4 * min(ends):
        axes.set(xscale="log", xlim=(_OPENING * min(ends), 1.2 * max(ends)))
    seen = []
    for found in curves:
        first = max(np.searchsorted(found.at, _OPENING * found.at[-1], side="right") - 1, 0)
        bands = [found.lower, found.upper] * (len(curves) <= _MOST_BANDS)
        seen += [one[first:] for one in (found.median, *bands)]
    values = np.concatenate(seen)
    if np.isnan(values).all():
        note = "Most runs found nothing feasible"
        axes.text(0.5, 0.5, note, size=8, ha="center", transform=axes.transAxes)
        return
    low, high = np.nanmin(values), np.nanmax(values)
    if low > 0 and high > _WIDE * low:
        axes.set(yscale="log", ylim=(low / 1.2, high * 1.2))
    elif not np.isclose(low, high, rtol=1e-9, atol=0):
        axes.set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low))
