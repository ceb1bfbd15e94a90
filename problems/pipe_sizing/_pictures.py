"""Maps of a pipe design, and the front."""

import numpy as np

from .._findings import Picture
from .._network_map import draw_network
from .._style import BLUE, RED, new_figure
from ._designs import Design
from ._inputs import Inputs

_FRONT, _MARK = BLUE, RED


def diameter_map(inputs: Inputs, design: Design) -> Picture:
    diameters, figure = design.diameters, new_figure(6)
    shown = np.full(len(diameters), np.nan)
    shown[inputs.instance.sized] = 1000 * diameters[inputs.instance.sized]
    shown[diameters == 0] = np.nan
    is_pipe = inputs.instance.supply.is_pipe
    widths = np.where(diameters > 0, 0.8 + 4 * diameters / (diameters[is_pipe].max() or 1), 0)
    widths[~is_pipe] = 1
    draw_network(
        figure.subplots(),
        inputs.model,
        link_values=shown,
        link_widths=widths,
        label="Diameter (mm)",
    )
    caption = "Links that were not sized are grey. " * (len(inputs.instance.sized) < len(diameters))
    caption += "Pipes that are not built are left out." * bool((diameters[is_pipe] == 0).any())
    return Picture("Diameters", figure, caption)


def pressure_map(inputs: Inputs, design: Design) -> Picture:
    lowest, figure = design.hydraulics.lowest, new_figure(6)
    pressure = lowest - inputs.instance.network.elevations[: len(lowest)]
    widths = np.where(inputs.instance.supply.is_pipe & (design.diameters == 0), 0, 0.9)
    draw_network(
        figure.subplots(),
        inputs.model,
        node_values=pressure,
        link_widths=widths,
        label="Pressure (m)",
    )
    caption = "Above the elevations in the network's file."
    caption += " Each junction is at its lowest." * bool(inputs.instance.network.times.duration)
    return Picture("Pressures", figure, caption)


def front_picture(front: np.ndarray, stored: dict[str, float]) -> Picture:
    figure = new_figure(4.2)
    axes = figure.subplots()
    axes.plot(*front.T, ".", markersize=4, color=_FRONT, label="Front")
    axes.plot(*front[0], "s", color=_MARK, label="The cheapest, mapped below")
    if stored:
        axes.plot(stored["cost"], stored["resilience"], "kx", label="The design in the file")
    axes.set(xlabel="Cost", ylabel="Network resilience")
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.locator_params("x", nbins=6)
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right", frameon=False)
    caption = "front.csv lists the designs, and the same rows of front_diameters.csv their sizes."
    return Picture("Cost against resilience", figure, caption)
