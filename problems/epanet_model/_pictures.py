"""Maps, and plots against time."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ...formats.epanet import Model
from .._findings import Picture
from .._network_map import draw_network
from .._style import BLUE, RED, SLATE, new_figure
from ._engines import Results

_STYLES = (BLUE, "-"), (RED, "--")
_ACROSS = 3  # panels
_MOST_TANKS = 12


def node_map(model: Model, values: np.ndarray, title: str, label: str) -> Picture:
    figure = new_figure(6)
    draw_network(figure.subplots(), model, node_values=values, label=label)
    caption = "Closed links cut off the grey nodes, for some or all of the run."
    return Picture(title, figure, caption if np.isnan(values).any() else "")


def tank_levels(model: Model, runs: Sequence[Results]) -> Picture:
    network = model.network
    tanks = {at: tank for at, tank in enumerate(network.tanks, len(network.junctions)) if tank.area}
    swings = np.ptp(runs[0].heads, axis=0)
    shown = sorted(sorted(tanks, key=lambda node: -swings[node])[:_MOST_TANKS])
    figure = _panels(model, runs, shown, network.elevations, "Level (m)")
    for axes, node in zip(figure.axes, shown, strict=True):
        for limit in tanks[node].min_level, tanks[node].max_level:
            axes.axhline(limit, color=SLATE, linestyle=":", linewidth=1)
    some = f" These {len(shown)} of {len(tanks)} tanks move the most." * (len(shown) < len(tanks))
    return Picture("Tank levels", figure, f"The dotted lines are each tank's limits.{some}")


def worst_heads(model: Model, runs: Sequence[Results], differences: np.ndarray) -> Picture:
    nodes = np.argsort(-differences, kind="stable")[:_ACROSS].tolist()
    figure = _panels(model, runs, nodes, np.zeros(len(model.nodes)), "Head (m)")
    return Picture("The heads that differ most", figure)


def _panels(
    model: Model, runs: Sequence[Results], nodes: list[int], datums: np.ndarray, label: str
) -> Figure:
    columns, rows = min(len(nodes), _ACROSS), -(-len(nodes) // _ACROSS)
    figure = new_figure(0.8 + 1.9 * rows)
    for number, node in enumerate(nodes, 1):
        axes = figure.add_subplot(rows, columns, number)
        for run, (colour, line) in zip(runs, _STYLES, strict=False):
            values = run.heads[:, node] - datums[node]
            axes.plot(run.times / 3600, values, line, color=colour, label=run.label, linewidth=1.2)
        axes.set_title(model.nodes[node], parse_math=False, fontsize=10)
        axes.ticklabel_format(useOffset=False)
        axes.grid(alpha=0.3)
    figure.supxlabel("Time (h)", fontsize=10)
    figure.supylabel(label, fontsize=10)
    if len(runs) > 1:
        figure.legend(handles=axes.lines[:], loc="outside upper right", ncols=2, frameon=False)
    return figure
