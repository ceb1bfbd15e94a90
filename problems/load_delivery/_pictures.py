"""The figures of chapters 7 and 8, a map, and the components whose loss costs most."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.ticker import PercentFormatter

from .._findings import Picture
from .._style import BLUE, ORANGE, RED, new_figure
from ._results import UNITS, Ranked, Results

_COLOURS = {"exact": BLUE, "relaxed": ORANGE}
_PLAIN, _LOST = "#b4bac1", RED
_MOST_RANKED = 15


def _share_label(results: Results, carrier: str) -> str:
    whole = "the undamaged network's" if len(results.carriers) == 1 else "demand"
    return f"{carrier.capitalize()} delivered, as a share of {whole}"


def draw_histograms(results: Results) -> Picture:
    figure = new_figure(3.4)
    panels = figure.subplots(1, len(results.carriers), squeeze=False)[0]
    for axes, carrier in zip(panels, results.carriers, strict=True):
        shares = {law: results.shares(law, carrier).round(4) for law in results.outcomes}
        bins = np.linspace(0, max(1, *(one.max(initial=0) for one in shares.values())), 21)
        colours = [_COLOURS[law] for law in shares]
        axes.hist(
            list(shares.values()), bins, color=colours, label=list(map(str.capitalize, shares))
        )
        axes.set(xlabel=_share_label(results, carrier), ylabel="Scenarios")
        axes.locator_params("y", integer=True)
        axes.xaxis.set_major_formatter(PercentFormatter(1))
    panels[0].legend(frameon=False)
    return Picture("Load delivered", figure)


def draw_boxes(results: Results) -> Picture:
    pairs = [(law, carrier) for carrier in results.carriers for law in results.outcomes]
    figure = new_figure(1 + 0.45 * len(pairs))
    axes = figure.subplots()
    axes.boxplot(
        [results.shares(*pair) for pair in pairs],
        tick_labels=[f"{carrier.capitalize()}, {law}" for law, carrier in pairs],
        orientation="horizontal",
        widths=0.6,
    )
    axes.invert_yaxis()
    axes.set_xlabel(_share_label(results, "load"))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    return Picture("Spread of the load delivered", figure, "Medians, quartiles and outliers.")


def draw_profile(results: Results) -> Picture:
    figure = new_figure(3.4)
    axes = figure.subplots()
    every = [one.seconds for found in results.outcomes.values() for one in found.values()]
    for law, found in results.outcomes.items():
        times = sorted(one.seconds for one in found.values() if one.solved)
        shares = np.append(np.arange(len(times) + 1), len(times)) / len(results.scenarios)
        at = [min(every), *times, 1.2 * max(every)]
        axes.step(at, shares, where="post", color=_COLOURS[law], label=law.capitalize())
    axes.set(xscale="log", xlabel="Seconds", ylabel="Scenarios solved", ylim=(0, 1.03))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    return Picture("Performance profile", figure)


def _loss_label(results: Results) -> str:
    if all(results.system.demands):
        return "Share of the demand lost"
    carrier = "power" if results.system.demands[1] else "gas"
    return f"{carrier.capitalize()} lost ({UNITS[carrier]})"


def draw_ranking(results: Results, ranking: list[Ranked]) -> list[Picture]:
    if not (shown := [one for one in ranking[:_MOST_RANKED] if one.value > 0]):
        return []
    figure = new_figure(1 + 0.25 * len(shown))
    axes = figure.subplots()
    axes.barh(range(len(shown)), [one.value for one in shown], color=_LOST)
    axes.set_yticks(range(len(shown)), [" ".join(one.name) for one in shown], parse_math=False)
    axes.invert_yaxis()
    axes.set_xlabel(_loss_label(results))
    caption = "components.csv has them all."
    if any(len(lost) > 1 for lost in results.scenarios.values()):
        caption += " These are differences of means, and noisy where a component is seldom out."
    return [Picture("The dearest losses", figure, caption)]


def draw_front(points: np.ndarray) -> Picture:
    figure = new_figure(4)
    axes = figure.subplots()
    axes.plot(*points[np.argsort(points[:, 1]), 1:].T, "o-", color=_COLOURS["exact"])
    axes.set(xlabel="Gas delivered (kg/s)", ylabel="Power delivered (MW)")
    axes.grid(alpha=0.3)
    return Picture("Gas against power", figure, "Each point is the mean over the scenarios.")


def draw_map(results: Results, ranking: list[Ranked]) -> list[Picture]:
    gas = results.system.gas
    places = {name: one.place for name, one in gas.junctions.items() if one.place}
    if len(places) < len(gas.junctions) or len(set(places.values())) < 2:
        return []
    figure = new_figure(6)
    axes = figure.subplots()
    lines = {name: [places[arc.start], places[arc.end]] for name, arc in gas.arcs.items()}
    axes.add_collection(LineCollection(list(lines.values()), colors=_PLAIN, linewidths=1.2))
    always = frozenset.intersection(*results.scenarios.values())
    if broken := [line for name, line in lines.items() if name in always]:
        axes.add_collection(LineCollection(broken, colors=_LOST, linestyles=":", label="Damaged"))
    if costs := {
        one.name: one.value for one in ranking[::-1] if one.name in lines and one.value > 0
    }:
        dear = LineCollection([lines[name] for name in costs], array=list(costs.values()))
        dear.set(cmap="YlOrRd", linewidth=2.5, clim=(-0.3 * max(costs.values()), None))
        figure.colorbar(
            axes.add_collection(dear), label=_loss_label(results), shrink=0.7
        ).ax.set_ylim(0)
    for kind, marker, size in ("receipt", "s", 6), ("delivery", "o", 3):
        at = [places[one.junction] for name, one in gas.terminals.items() if name[0] == kind]
        axes.plot(
            *np.reshape(at, (-1, 2)).T, marker, ms=size, color="#1c3144", label=kind.capitalize()
        )
    north = np.radians(np.mean([y for _, y in places.values()])) if gas.in_degrees else 0
    axes.set_aspect(1 / np.cos(north))
    axes.set_axis_off()
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return [Picture("The gas network", figure)]
