"""Hillshaded maps of a flood."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib import colormaps, patheffects
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.colors import Colormap, LightSource, ListedColormap
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from shapely.plotting import patch_from_polygon

from .._findings import Picture, readable
from .._style import BLACK, BLUE, GREEN, ORANGE, PINK, RED, YELLOW, new_figure
from ._flows import Flows
from ._inputs import Inputs
from ._lines import Line
from ._measures import Placement
from ._plan import Plan
from ._record import SHOWN_DEPTH, Record
from ._schema import Wall
from ._site import Site

_PIXELS = 1200  # larger grids are thinned to about this many a side
_LABELS = 12  # beyond so many names, they only hide the map
_WATER = ListedColormap(colormaps["Blues"](np.linspace(0.3, 1, 256)))
_ASSET, _WALL, _PLANTS, _REGION, _PATH = RED, BLACK, GREEN, YELLOW, BLUE
_ZONE = "#882255"
_LINES = {  # a colour, and a style of line
    "boundary": (PINK, "-"),
    "levee": ("#663300", "-"),
    "weir": ("#663300", ":"),
    "culvert": (ORANGE, "o-"),
    "pump": (GREEN, "^-"),
    "section": (BLACK, "--"),
}
_HALO = [patheffects.withStroke(linewidth=2.5, foreground="white")]


class _Map:
    """The terrain and assets, framed on where the water goes."""

    def __init__(self, site: Site, shown: np.ndarray) -> None:
        self.site, grid = site, site.grid
        self.window = _frame(shown | site.assets.covered)
        rows, columns = self.window
        west, _, _, north = grid.bounds
        self.extent = (
            west + columns.start * grid.dx,
            west + columns.stop * grid.dx,
            north - rows.stop * grid.dy,
            north - rows.start * grid.dy,
        )
        aspect = (self.extent[3] - self.extent[2]) / (self.extent[1] - self.extent[0])
        self.figure = Figure((9, np.clip(7.2 * aspect + 1, 2.5, 8)), layout="compressed")
        self.axes = self.figure.subplots()
        self.axes.set(xlabel="x (m)", ylabel="y (m)", xlim=self.extent[:2], ylim=self.extent[2:])
        self.axes.ticklabel_format(useOffset=False, style="plain")
        self.legend: list[Patch | Line2D] = []
        self._shade(site.model.bed[self.window], rows.step)
        for asset in site.assets.each:
            self._outline(asset.outline, edgecolor=_ASSET, facecolor="none", linewidth=1.6)
            if len(site.assets.each) <= _LABELS:
                self._label(asset.name, asset.outline.centroid.x, asset.outline.bounds[3], _ASSET)
        if site.assets.each:
            self.legend.append(Patch(edgecolor=_ASSET, facecolor="none", label="Asset"))
        self._lines(site.lines)

    def layer(self, values: np.ndarray, colours: Colormap | str, label: str, *span: float) -> None:
        image = self._image(values[self.window], cmap=colours, vmin=span[0], vmax=span[1])
        self.shown = image
        ends = "both" if span[0] < 0 else "max"
        self.figure.colorbar(image, label=label, extend=ends, aspect=30, pad=0.02)

    def measures(self, placements: Sequence[Placement]) -> None:
        styles: dict[str, dict[str, Any]] = {
            "Wall": {"facecolor": _WALL, "edgecolor": _WALL, "linewidth": 1.0},
            "Revegetation": {"facecolor": "none", "edgecolor": _PLANTS, "hatch": "////"},
        }
        used = ["Wall" if isinstance(one.measure, Wall) else "Revegetation" for one in placements]
        for order, (placement, name) in enumerate(zip(placements, used, strict=True), 1):
            self._outline(placement.outline(), **styles[name])
            if len(placements) <= _LABELS:
                self._label(str(order), placement.x, placement.y, _WALL)
        self.legend += [Patch(label=name, **styles[name]) for name in sorted(set(used))]

    def zones(self, outlines: Sequence[shapely.Geometry], label: str, **style: Any) -> None:
        for outline in outlines:
            self._outline(outline, facecolor="none", **style)
        self.legend += [Patch(label=label, facecolor="none", **style)] if outlines else []

    def restriction(self, region: np.ndarray, pathlines: Sequence[np.ndarray]) -> None:
        cells = np.where(region[self.window], 1.0, np.nan)
        self._image(cells, cmap=ListedColormap([_REGION]), alpha=0.75)
        lines = [np.column_stack(self.site.grid.centre(*(line.T - 0.5))) for line in pathlines]
        few = lines[:: 1 + len(lines) // 300]
        self.axes.add_collection(LineCollection(few, colors=_PATH, linewidths=0.4), autolim=False)
        self.legend.append(Patch(color=_REGION, label="Restricted region"))
        self.legend.append(Line2D([], [], color=_PATH, label="Pathline"))

    def picture(self, title: str, caption: str = "") -> Picture:
        if self.legend:
            self.axes.legend(
                handles=self.legend, loc="lower left", bbox_to_anchor=(0, 1), ncols=5, frameon=False
            )
        return Picture(title, self.figure, caption)

    def _lines(self, lines: Sequence[Line]) -> None:
        west, east, south, north = self.extent
        kinds, frame = {}, shapely.box(west, south, east, north)
        for line in lines:
            colour, style = _LINES[line.kind]
            width = 4 if line.kind == "boundary" else 1.8  # half of one may be beyond the edge
            [kinds[line.kind]] = self.axes.plot(
                *line.points.T,
                style,
                label=line.kind.capitalize(),
                color=colour,
                lw=width,
                ms=3.5,
                zorder=4,
            )
            seen = shapely.get_coordinates(line.shape.intersection(frame))
            if len(lines) <= _LABELS and len(seen):
                x, y = seen[seen[:, 1].argmax()]
                share = (x - west) / (east - west)
                side = "left" if share < 0.1 else "right" if share > 0.9 else "center"
                self._label(line.name, x, min(y, north - (north - south) / 12), colour, side)
        self.legend += kinds.values()

    def _image(self, values: np.ndarray, **style: Any) -> AxesImage:
        return self.axes.imshow(values, extent=self.extent, interpolation="nearest", **style)

    def _shade(self, bed: np.ndarray, step: int) -> None:
        shade = np.full(bed.shape, 0.7)
        if min(bed.shape) > 1 and not np.isnan(bed).all():
            filled = np.where(np.isnan(bed), np.nanmean(bed), bed)
            dx, dy = self.site.grid.dx * step, self.site.grid.dy * step
            south, east = np.gradient(bed, dy, dx)
            steep = np.nanpercentile(np.nan_to_num(np.hypot(south, east))[~np.isnan(bed)], 90)
            stretch = np.clip(0.5 / (steep or 1), 1, 50)  # or a plain would show no relief
            shade = LightSource().hillshade(filled, vert_exag=stretch, dx=dx, dy=dy)
        self._image(np.where(np.isnan(bed), np.nan, shade), cmap="gray", vmin=-0.7, vmax=1.1)

    def _outline(self, shape: shapely.Geometry, **style: Any) -> None:
        self.axes.add_artist(patch_from_polygon(shape, zorder=3, **style))

    def _label(self, text: str, x: float, y: float, colour: str, side: str = "center") -> None:
        self.axes.annotate(
            text[:30],
            (x, y),
            (0, 4),
            textcoords="offset points",
            ha=side,
            color=colour,
            fontsize=9,
            parse_math=False,
            path_effects=_HALO,
            zorder=5,
        )


def _frame(shown: np.ndarray) -> tuple[slice, slice]:
    spans = [np.flatnonzero(shown.any(axis)) if shown.any() else [0, 1 << 30] for axis in (1, 0)]
    margin = 3 + max(span[-1] - span[0] for span in spans) // 12
    ends = [
        (max(span[0] - margin, 0), min(span[-1] + 1 + margin, size))
        for span, size in zip(spans, shown.shape, strict=True)
    ]
    step = 1 + max(high - low for low, high in ends) // _PIXELS
    return slice(*ends[0], step), slice(*ends[1], step)


def _top(values: np.ndarray) -> float:
    """The top of a colour scale, low enough that a reservoir does not wash out the rest."""
    shown = values[np.isfinite(values)]
    return (float(np.percentile(shown, 90)) if shown.size else 0.0) or 1.0


def _wet(depth: np.ndarray) -> np.ndarray:
    return np.where(depth > SHOWN_DEPTH, depth, np.nan)


def flood_pictures(site: Site, record: Record) -> list[Picture]:
    wet = record.max_depth > SHOWN_DEPTH
    pictures = []
    for title, unit, colours, attribute in (
        ("Peak depth", "m", _WATER, "max_depth"),
        ("Peak speed", "m/s", "magma_r", "max_speed"),
        ("Arrival time", "s", "viridis", "arrival_time"),
    ):
        chart = _Map(site, wet)
        values = np.where(wet, getattr(record.flood, attribute), np.nan)
        chart.layer(values, colours, f"{title} ({unit})", 0, _top(values[chart.window]))
        pictures.append(chart.picture(title))
    return pictures


def plan_pictures(inputs: Inputs, plan: Plan, before: Record, after: Record) -> list[Picture]:
    site = inputs.site
    wet = np.fmax(before.max_depth, after.max_depth) > SHOWN_DEPTH
    for placement in plan.placements:
        wet[placement.cells(site.grid)] = True
    old, new, change, searched = (_Map(site, wet) for _ in range(4))
    deepest = _top(_wet(before.max_depth))
    old.layer(_wet(before.max_depth), _WATER, "Peak depth (m)", 0, deepest)
    new.layer(_wet(after.max_depth), _WATER, "Peak depth (m)", 0, deepest)
    added = after.max_depth - before.max_depth
    added[~(np.abs(added) > SHOWN_DEPTH)] = np.nan
    reach = _top(np.abs(added))
    change.layer(added, "RdBu_r", "Change in peak depth (m)", -reach, reach)
    for chart in new, change, searched:
        chart.measures(plan.placements)
        chart.zones(inputs.land.no_build, "No building", edgecolor=_ZONE, hatch="xxx")
        chart.zones(inputs.land.other_land, "Other land", edgecolor=_ZONE, linestyle="--")
    pictures = [
        old.picture("Before"),
        new.picture("After"),
        change.picture("Difference", "Red is where the measures make the flood deeper."),
    ]
    if plan.region is not None:
        searched.restriction(plan.region, plan.pathlines)
        caption = (
            "Pathlines trace the unprotected flood back from the assets. The centres of the "
            "measures were kept in the region, which follows the flood as measures change it."
        )
        pictures.append(searched.picture("Where the search looked", caption))
    return pictures


def depth_pictures(
    site: Site, peaks: dict[str, np.ndarray], barriers: Sequence[shapely.Geometry]
) -> list[Picture]:
    """Peak depths by title, on one scale."""
    deepest = np.fmax.reduce(list(peaks.values()))
    pictures, top = [], _top(_wet(next(iter(peaks.values()))))
    for title, depth in peaks.items():
        chart = _Map(site, deepest > SHOWN_DEPTH)
        chart.layer(_wet(depth), _WATER, "Peak depth (m)", 0, top)
        chart.zones(barriers, "Barrier", edgecolor=_WALL, hatch="///")
        pictures.append(chart.picture(title))
    return pictures


def animation_frames(
    site: Site,
    record: Record,
    placements: Sequence[Placement],
    depths: Iterable[tuple[float, np.ndarray]],
) -> Iterator[np.ndarray]:
    """An RGB picture of each depth, at its time."""
    chart = _Map(site, record.max_depth > SHOWN_DEPTH)
    chart.layer(_wet(record.max_depth), _WATER, "Depth (m)", 0, _top(_wet(record.max_depth)))
    chart.measures(placements)
    canvas = FigureCanvasAgg(chart.picture("").figure)
    clock = chart.axes.set_title(f"{site.case.duration:,.0f} s", loc="right")
    canvas.draw()
    chart.figure.set_layout_engine("none")  # or the map would shift with the clock's digits
    for time, depth in depths:
        chart.shown.set_data(_wet(depth[chart.window]))
        clock.set_text(f"{readable(time)} s")
        canvas.draw()
        yield np.array(canvas.buffer_rgba())[..., :3]


def gauge_picture(site: Site, record: Record) -> Picture:
    figure = new_figure(3.5)
    _plot(figure.subplots(), site.gauge_times, record.flood.gauge_depths, site.gauges, "Depth (m)")
    return Picture("Gauges", figure)


def flow_picture(flows: Flows) -> Picture:
    """Structures have axes of their own, as they may carry far less than the river."""
    largest = np.sort(np.argsort(-np.abs(flows.peaks), kind="stable")[:_LABELS])
    across = np.array([flows.lines[at].kind in ("boundary", "section") for at in largest])
    groups = [group for group in (largest[across], largest[~across]) if len(group)]
    figure, rates = new_figure(0.7 + 2.8 * len(groups)), flows.rates
    for axes, group in zip(figure.subplots(len(groups), squeeze=False)[:, 0], groups, strict=True):
        names = [flows.lines[at].name for at in group]
        _plot(axes, flows.times, rates[:, group], names, "Flow (m³/s)")
        axes.grid(alpha=0.3)
    some = f" These are the {_LABELS} largest." * (len(flows.lines) > _LABELS)
    return Picture("Hydrographs", figure, f"Forward flow is positive.{some}")


def _plot(
    axes: Axes, times: np.ndarray, values: np.ndarray, names: Iterable[str], label: str
) -> None:
    lines = axes.plot(times, values)
    axes.set(xlabel="Time (s)", ylabel=label)
    if len(lines) <= _LABELS:
        labels = [f" {name[:30]}" for name in names]
        for text in axes.legend(lines, labels, loc="upper left", bbox_to_anchor=(1, 1)).get_texts():
            text.set_parse_math(False)
