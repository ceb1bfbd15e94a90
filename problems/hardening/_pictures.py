"""A map of a plan, and the losses of plans by category."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.ticker import PercentFormatter

from ...formats.gis import metres_in
from .._findings import Picture
from .._style import BLUE, ORANGE, RED, SLATE, new_figure
from ._inputs import Inputs
from ._losses import Estimate
from ._systems import System

_PLAIN = "#c4c9cf"
_SHADES = {"power": "Reds", "water": "Blues"}
_PLANS = BLUE, ORANGE, SLATE


def draw_map(inputs: Inputs, plan: np.ndarray, chances: np.ndarray) -> list[Picture]:
    """With nothing hardened, it shows what is likely to fail."""
    systems = [one for one in inputs.systems if one.links.shapes]
    if not systems:
        return []
    title, values = ("Hardening", plan) if plan.any() else ("Chance of failing", chances)
    figure = new_figure(5, width=10)
    for system, axes in zip(
        systems, figure.subplots(1, len(systems), squeeze=False)[0], strict=True
    ):
        shades = _draw_system(axes, inputs, system, values)
        bar = figure.colorbar(shades, ax=axes, label=title, location="bottom", shrink=0.6)
        bar.ax.xaxis.set_major_formatter(PercentFormatter(1))
    caption = "Grey is none. Squares are plants. Rings mark what draws power, and where from."
    return [Picture(title, figure, caption)]


def _draw_system(axes: Axes, inputs: Inputs, system: System, values: np.ndarray) -> ScalarMappable:
    colours = ListedColormap(colormaps[_SHADES[system.name]](np.linspace(0.4, 1, 64)))
    shapes = {
        asset: shape
        for asset, shape in enumerate(inputs.assets.shapes)
        if shape is not None and inputs.assets.system[asset] == system.name
    }
    fineness = float(np.clip(15 / np.sqrt(len(shapes)), 0.3, 1))
    links = sorted((one for one in shapes if len(shapes[one]) > 1), key=lambda one: values[one])
    axes.add_collection(
        LineCollection(
            [shapes[link] for link in links],
            colors=[colours(values[link]) if values[link] else _PLAIN for link in links],
            linewidths=fineness * np.where(values[links] > 0, 2 + 1.5 * values[links], 1.2),
            capstyle="round",
        )
    )
    for plant in (one for one in shapes if len(shapes[one]) == 1):
        face = colours(values[plant]) if values[plant] else _PLAIN
        axes.plot(*shapes[plant].T, "s", ms=8, mfc=face, mec="black", mew=0.8)
    rings = [shapes[asset].mean(axis=0) for asset in inputs.nexus.draws.asset if asset in shapes]
    if system.name == "power" and system.points is not None:
        rings = list(system.points[inputs.nexus.draws.node])
    axes.plot(*np.reshape(rings, (-1, 2)).T, "o", ms=13 * fineness**0.5, mfc="none", mec="black")
    across, up = metres_in(shapes[links[0]], system.crs)
    axes.set_aspect(up / across)
    axes.autoscale_view()
    axes.set_title(system.name.capitalize())
    axes.set_axis_off()
    shades = ScalarMappable(cmap=colours)
    shades.set_clim(0, 1)
    return shades


def draw_losses(plans: dict[str, dict[str, Estimate]], max_loss: float) -> Picture:
    """As Figure 8."""
    figure = new_figure(4)
    axes, width = figure.subplots(), 0.8 / len(plans)
    colours = [*_PLANS[: len(plans) - 1], _PLANS[-1]]
    for number, (name, by_category) in enumerate(plans.items()):
        _, mean, low, high, worst, *_ = np.array(list(by_category.values())).T
        places = np.arange(len(mean)) + width * (number - (len(plans) - 1) / 2)
        spread, label = [mean - low, high - mean], name.capitalize()
        axes.bar(places, mean, width, yerr=spread, color=colours[number], label=label, capsize=3)
        axes.plot(places, worst, "v", color=colours[number], mec="black", mew=0.5)
    axes.axhline(max_loss, color=RED, linestyle="--", label="Limit")
    axes.set_xticks(range(len(mean)), [name.capitalize() for name in by_category])
    axes.set(xlabel="Category", ylabel="Loss of service")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    caption = "Bars are means, with their 95% intervals. Triangles are the worst storms."
    caption += " Priorities can take a loss past 100%." if worst.max() > 1.001 else ""
    return Picture("Loss of service by category", figure, caption)
