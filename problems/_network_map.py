"""A map of a pressure network."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from numpy.typing import ArrayLike

from ..formats.epanet import Model
from ._network_layout import lay_out
from ._style import RED

_PLAIN, _MARK = "#9aa3ad", RED
_MOST_NAMED = 12  # reservoirs and tanks
_PERCENTILES = 2, 98


def draw_network(
    axes: Axes,
    model: Model,
    *,
    node_values: ArrayLike | None = None,
    link_values: ArrayLike | None = None,
    link_widths: ArrayLike | None = None,
    label: str = "",
) -> None:
    """Colour the nodes or the links by their values, on one scale that `label` names.

    NaN is grey. `node_values` may stop after the junctions. `link_widths` are in points.
    """
    points, lines = lay_out(model)
    junctions = len(model.network.junctions)
    given = [np.asarray(one, float) for one in (node_values, link_values) if one is not None]
    norm, extend = _scale(np.concatenate([[], *given]))
    colours = colormaps["viridis"].with_extremes(bad=_PLAIN)
    fineness = float(np.clip(14 / np.sqrt(len(points)), 0.25, 1))

    usual = (1.2 if link_values is None else 2.5) * fineness
    widths = usual if link_widths is None else np.asarray(link_widths, float).tolist()
    drawn = LineCollection(lines, linewidths=widths, capstyle="round", cmap=colours, norm=norm)
    drawn.set_array(np.full(len(lines), np.nan) if link_values is None else given[-1])
    axes.add_collection(drawn)
    if node_values is not None:
        (x, y), values = points[:junctions].T, given[0][:junctions]
        dots = axes.scatter(
            x, y, 40 * fineness**2, values, cmap=colours, norm=norm, plotnonfinite=True
        )
        dots.set(linewidth=0, zorder=2.5)
    if any(np.isfinite(values).any() for values in given):
        bar = axes.figure.colorbar(drawn, ax=axes, shrink=0.8, extend=extend)
        bar.set_label(label, parse_math=False)
        bar.ax.ticklabel_format(useOffset=False)
    _mark(axes, model, points[junctions:], lines)
    axes.autoscale_view()
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()


def _scale(values: np.ndarray) -> tuple[Normalize, str]:
    """The whole range, unless a few far values would leave all the rest one colour."""
    values = values[np.isfinite(values)]
    if not values.size:
        return Normalize(0, 1), "neither"
    low, high = np.percentile(values, _PERCENTILES, method="nearest")
    reach = 2 * (high - low) or np.inf
    below, above = bool(values.min() < low - reach), bool(values.max() > high + reach)
    norm = Normalize(low if below else values.min(), high if above else values.max())
    return norm, ("neither", "min", "max", "both")[below + 2 * above]


def _mark(axes: Axes, model: Model, sources: np.ndarray, lines: list[np.ndarray]) -> None:
    stores = np.array([tank.area > 0 for tank in model.network.tanks])
    pumps = [lines[pump.link] for pump in model.network.pumps]
    middles = np.array([(line[(len(line) - 1) // 2] + line[len(line) // 2]) / 2 for line in pumps])
    for name, places, marker, face in (
        ("Reservoir", sources[~stores], "s", "black"),
        ("Tank", sources[stores], "D", "white"),
        ("Pump", middles, "^", _MARK),
    ):
        if len(places):
            axes.plot(*places.T, marker, ms=6, mfc=face, mec="black", mew=0.8, label=name, zorder=3)
    if len(sources) <= _MOST_NAMED:
        for name, place in zip(model.nodes[-len(sources) :], sources, strict=True):
            axes.annotate(
                name, place, (6, 5), textcoords="offset points", fontsize=8, parse_math=False
            )
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, frameon=False, fontsize=9)
