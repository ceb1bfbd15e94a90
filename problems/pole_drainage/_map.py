"""A map of the streams, the poles and what is built."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LightSource

from ...formats.gis import metres_in
from .._findings import Picture
from .._style import BLACK, GREEN, PINK, RED, SKY, SLATE, new_figure
from ._delineation import Basin
from ._inputs import Inputs
from ._streams import OUTFALL, Streams
from .exact._milp import Plan

_STREAM, _PIPE, _FAILS, _STANDS, _TOO_LARGE = SKY, BLACK, RED, GREEN, PINK
_MOST_NAMED = 40


def draw_map(
    inputs: Inputs, fails: np.ndarray, plan: Plan | None = None, too_large: np.ndarray | None = None
) -> Picture:
    streams, poles = inputs.streams, inputs.poles
    lines = streams.lines or _diagram(streams)
    figure = new_figure(6.5)
    axes = figure.subplots()
    fineness = float(np.clip(12 / np.sqrt(len(lines)), 0.2, 1))
    if inputs.basin:
        _shade(axes, inputs.basin)
    widths = fineness * (1.5 + 7 * np.sqrt(inputs.flow / (inputs.flow.max() or 1)))
    axes.add_collection(
        LineCollection(lines, linewidths=widths, color=_STREAM, capstyle="round", label="Stream")
    )
    heads = np.array([line[0] for line in lines])
    if plan is not None and too_large is not None:
        for label, colour, shown in (
            ("Pipe", _PIPE, plan.pipes & ~too_large),
            ("Pipe too large to buy", _TOO_LARGE, too_large),
        ):
            if drawn := [lines[link] for link in np.flatnonzero(shown)]:
                style = {"linewidths": 2 * fineness, "color": colour, "label": label}
                axes.add_collection(LineCollection(drawn, zorder=2.2, **style))
        _mark(axes, heads[plan.drains], "o", "white", "Drain", 7 * fineness)

    places = poles.points
    if places is None or not streams.lines:
        places = np.array([lines[link].mean(axis=0) for link in poles.link])
    saved = inputs.fails & ~fails
    _mark(axes, places[fails], "X", _FAILS, "Pole that fails", 10 * fineness**0.5)
    _mark(axes, places[saved], "^", _FAILS, "Pole that is saved", 10 * fineness**0.5)
    _mark(axes, places[~inputs.fails], "^", _STANDS, "Pole that stands", 10 * fineness**0.5)
    for names, points, offset, colour in (
        ([upper for upper, _ in streams.ends], heads, (5, 5), SLATE),
        (poles.ids, places, (6, -12), _FAILS),
    ):
        for name, point in zip(names, points, strict=True) if len(names) <= _MOST_NAMED else ():
            text = axes.annotate(name, point, offset, textcoords="offset points", color=colour)
            text.set(fontsize=8, parse_math=False)
    axes.autoscale_view()
    if streams.lines:
        across, up = metres_in(heads, streams.crs)
        axes.set_aspect(up / across)
    axes.set_axis_off()
    figure.legend(loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    caption = "A wider stream has more flow, before any drains."
    caption += "" if streams.lines else " This is a diagram: name `nodes` for a map."
    return Picture(f"The {inputs.case.return_period:g}-year storm", figure, caption)


def _mark(axes: Axes, points: np.ndarray, marker: str, face: str, label: str, size: float) -> None:
    if len(points):
        axes.plot(*points.T, marker, ms=size, mfc=face, mec="black", mew=0.8, label=label, zorder=3)


def _shade(axes: Axes, basin: Basin) -> None:
    grid, inside = basin.grid, basin.links >= 0
    west, south, east, north = grid.bounds
    bed = np.where(np.isnan(basin.bed), np.nanmean(basin.bed), basin.bed)
    shade = LightSource().hillshade(bed, dx=grid.dx, dy=grid.dy)
    shown = np.where(inside, shade, np.nan)
    axes.imshow(shown, "gray", vmin=-1.2, vmax=1.1, extent=(west, east, south, north))
    x, y = grid.centre(*np.nonzero(inside))
    axes.set(
        xlim=(x.min() - grid.dx, x.max() + grid.dx), ylim=(y.min() - grid.dy, y.max() + grid.dy)
    )


def _diagram(streams: Streams) -> list[np.ndarray]:
    """Springs side by side at the top, and each link's head over the middle of its own."""
    below = streams.below
    springs = streams.gathered(1.0 * ~np.isin(np.arange(len(below)), below))
    left, taken, height = np.zeros((3, len(below) + 1))  # the last is for the outfalls
    for link in reversed(streams.order):
        left[link], height[link] = left[below[link]] + taken[below[link]], height[below[link]] + 1
        taken[below[link]] += springs[link]
    heads = np.column_stack([left[:-1] + springs / 2, height[:-1]])
    tails = np.where((below == OUTFALL)[:, None], heads - [0, 1], heads[below])
    return list(np.stack([heads, tails], axis=1))
