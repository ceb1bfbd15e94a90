"""The front, and each design's maps and long sections."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from ...heuristics.sewer import OUTLET, is_cut, last_pipes
from .._findings import Picture
from .._style import BLUE, RED, SLATE, new_figure
from ._designs import Design, critical
from ._front import Front
from ._inp import drawn_line
from ._inputs import Town

_PIPE, _WATER, _GROUND, _CRITICAL = SLATE, BLUE, "#8c6d31", RED
_GAP = 0.2  # of a cut pipe, left undrawn at its head
_SECTIONS = 2


def front_picture(front: Front, designs: list[Design]) -> Picture:
    figure = new_figure(4.2)
    axes, found = figure.subplots(), front.indices
    axes.plot(found.sri, found.adi, ".", color=_WATER, label="Layouts, with the ADI table's sizes")
    sri, cost = found.sri[[design.row for design in designs]], [design.cost for design in designs]
    axes.plot(sri, cost, "s", color=_CRITICAL, label="Sized under simulation")
    for row in {design.row for design in designs}:
        same = [design for design in designs if design.row == row]
        place = found.sri[row], same[0].cost
        axes.plot([place[0]] * 2, [found.adi[row], place[1]], ":", color=_PIPE)
        names = ", ".join(design.name for design in same)
        axes.annotate(names, place, (6, -3), textcoords="offset points")
    axes.set(xlabel="Structural resilience, SRI (%)", ylabel="Life-cycle cost")
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.margins(x=0.12)
    figure.legend(loc="outside upper right", ncols=2, frameon=False)
    return Picture("Cost against resilience", figure)


def layout_maps(town: Town, design: Design) -> Picture:
    graph, layout, size = town.graph, design.layout, design.profile.size
    lines = [drawn_line(town, layout, pipe).copy() for pipe in range(len(size))]
    for pipe in np.flatnonzero(is_cut(layout)):
        lines[pipe][0] += _GAP * (lines[pipe][1] - lines[pipe][0])
    width, height = np.ptp(graph.points, axis=0) * graph.scale + 1
    figure = new_figure(np.clip(5 * height / width, 2, 7) + 1, width=10)
    by_outlet, by_size = figure.subplots(1, 2)

    outlets, tree = np.unique(layout.target[last_pipes(layout)], return_inverse=True)
    weak = [lines[pipe] for pipe in np.flatnonzero(critical(town, layout))]
    by_outlet.add_collection(LineCollection(weak, colors="black", linewidths=5))
    by_outlet.add_collection(LineCollection(lines, colors=colormaps["tab10"](tree % 10)))
    for outlet in outlets:
        name = graph.node_ids[outlet].replace("$", r"\$")
        by_outlet.annotate(name, graph.points[outlet], (5, 5), textcoords="offset points")
    by_outlet.set_title("By outlet")

    diameter = town.standards.catalogue.diameter
    colours = colormaps["viridis_r"](np.linspace(0.08, 1, len(diameter)))
    widths = np.linspace(0.8, 4, len(diameter))
    by_size.add_collection(LineCollection(lines, colors=colours[size], linewidths=widths[size]))
    by_size.set_title("By diameter")
    for axes in by_outlet, by_size:
        axes.plot(*graph.points[outlets].T, "v", color="black")
        axes.plot(*graph.points[layout.source[design.profile.lifted]].T, "^", color=_CRITICAL)
        axes.set_aspect(graph.scale[1] / graph.scale[0])
        axes.set_axis_off()
    keys = [
        Line2D([], [], color=colours[kind], linewidth=widths[kind], label=f"{diameter[kind]:g} m")
        for kind in np.unique(size).tolist()
    ]
    figure.legend(
        handles=keys,
        loc="outside lower center",
        ncols=min(len(keys), 10),
        frameon=False,
        fontsize=9,
    )
    caption = (
        "Black triangles are outlets, and a black edge marks a critical pipe. "
        "A gap is the head of a pipe that was cut from its loop."
    )
    caption += " Orange triangles are lift stations." * bool(design.profile.lifted.any())
    return Picture(f"The {design.name} layout", figure, caption)


def long_sections(town: Town, design: Design) -> Picture:
    layout = design.layout
    below, distance = layout.outgoing[layout.target], town.streets.length.copy()
    for pipe in layout.order[::-1]:
        distance[pipe] += distance[below[pipe]] if below[pipe] != OUTLET else 0
    farthest = np.argsort(-distance, kind="stable")
    firsts = np.sort(np.unique(last_pipes(layout)[farthest], return_index=True)[1])[:_SECTIONS]
    figure = new_figure(0.5 + 2.2 * len(firsts), width=10)
    panels = figure.subplots(len(firsts), squeeze=False)[:, 0]
    for axes, head in zip(panels, farthest[firsts], strict=True):
        path = [head]
        while below[path[-1]] != OUTLET:
            path.append(below[path[-1]])
        _section(axes, town, design, np.array(path))
    panels[-1].set_xlabel("Distance along the sewer (m)")
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=3, frameon=False
    )
    caption = "The longest runs, with the highest water level at each manhole in the design storm."
    return Picture(f"Long sections of the {design.name} design", figure, caption)


def _section(axes: Axes, town: Town, design: Design, path: np.ndarray) -> None:
    layout, profile = design.layout, design.profile
    station = np.append(0, np.cumsum(town.streets.length[path]))
    nodes = np.append(layout.source[path], layout.target[path[-1]])
    invert = np.column_stack([profile.upper[path], profile.lower[path]]).ravel()
    crown = invert + np.repeat(town.standards.catalogue.diameter[profile.size[path]], 2)
    axes.plot(station, town.streets.ground[nodes], color=_GROUND, label="Ground")
    axes.fill_between(
        np.repeat(station, 2)[1:-1], invert, crown, color=_PIPE, alpha=0.5, label="Pipe"
    )
    floor = np.append(profile.upper[path], invert[-1])
    axes.vlines(station, floor, town.streets.ground[nodes], color=_PIPE, linewidth=0.5)
    axes.plot(station[:-1], design.response.head[path], ".-", color=_WATER, label="Highest water")
    first, last = (town.graph.node_ids[node].replace("$", r"\$") for node in nodes[[0, -1]])
    axes.set_title(f"From node {first} to outlet {last}", loc="left", fontsize=10)
    axes.set_ylabel("Level (m)")
