"""A schedule in words and plots."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...formats.epanet import EpanetRun
from .._findings import Findings, Listing, Picture, readable
from .._network_map import draw_network
from .._style import BLACK, BLUE, GREEN, ORANGE, PINK, RED, SKY, new_figure
from ._inputs import Inputs
from ._schedules import Operation, replay_violations, starts_of, tank_levels

_COLOURS = BLUE, RED, GREEN, PINK, ORANGE, SKY, BLACK
_STYLES = "-", "--", ":", "-."


def _money(cost: float) -> str:
    return f"{cost:,.0f}" if abs(cost) >= 10_000 else f"{cost:,.2f}"


def describe(
    inputs: Inputs, title: str, operation: Operation, replay: EpanetRun | None
) -> Findings:
    runs, feasible = operation.runs, not operation.violations
    findings = Findings({"cost": operation.cost}, feasible=feasible, value_label="Cost")
    findings.extra |= {
        "hydraulics": "fixed-step" if inputs.case.fixed_step else "epanet",
        "energy_kwh": float(runs.energy.sum()),
        "peak_power_kw": float(runs.peak_power[0]),
    }
    findings.summary.append(
        f"{title} costs {_money(operation.cost)} for {readable(runs.energy.sum())} kWh, "
        + ("within every limit." if feasible else "and is infeasible.")
    )
    findings.warnings += operation.violations
    for name, free in zip(inputs.valves, operation.running.T[len(inputs.pumps) :], strict=True):
        if not free.all():
            findings.summary.append(f"Check valve '{name}' is held shut for {(~free).sum()} steps.")
    if replay:
        _add_replay(findings, inputs, replay)
    elif not inputs.is_epanets:
        findings.summary.append("The model is not EPANET's, so EPANET has not checked it.")

    rows = zip(
        inputs.pumps,
        operation.running[:, : len(inputs.pumps)].sum(axis=0) * inputs.day.step / 3600,
        map(str, starts_of(inputs, operation.running)),
        runs.energy[0, inputs.day.pumps],
        runs.costs[0, inputs.day.pumps],
        strict=True,
    )
    header = ["Pump", "Hours", "Starts", "Energy (kWh)", "Cost"]
    findings.sections += [
        lambda: Picture("Prices, pumps and tanks", _timeline(inputs, operation, replay)),
        Listing("Pumps", header, list(rows)),
        partial(_pressure_map, inputs, operation),
    ]
    return findings


def add_baseline(findings: Findings, stored: Operation) -> None:
    if stored.violations:
        findings.summary.append(f"The file's own operation is infeasible. {stored.violations[0]}")
    else:
        findings.baseline["cost"] = stored.cost
    if stored.cost > 0:
        share = 1 - findings.objectives["cost"] / stored.cost
        saving = f", a saving of {share:.1%}" if share >= 0 else ", which is less"
        findings.summary.append(
            f"The file's own operation costs {_money(stored.cost)}"
            f"{saving * (findings.feasible and not stored.violations)}."
        )


def _add_replay(findings: Findings, inputs: Inputs, run: EpanetRun) -> None:
    cost = float(run.costs.sum() + inputs.stored.options.demand_charge * run.peak_power)
    violations = replay_violations(inputs, run)
    findings.extra["epanet"] = {"version": run.version, "cost": cost, "feasible": not violations}
    verdict = "breaks a limit" if violations else "keeps the limits on pressures and levels"
    findings.summary.append(f"In EPANET {run.version} it costs {_money(cost)}, and {verdict}.")
    if findings.feasible:
        findings.warnings += [f"In EPANET: {said}" for said in (*violations, *run.warnings)]


def _pressure_map(inputs: Inputs, operation: Operation) -> Picture:
    figure = new_figure(5.5)
    lowest = operation.runs.heads[0].min(axis=0) - inputs.stored.elevations
    draw_network(figure.subplots(), inputs.model, node_values=lowest, label="Pressure (m)")
    return Picture("Lowest pressures", figure, "At the report times.")


def _timeline(inputs: Inputs, operation: Operation, replay: EpanetRun | None) -> Figure:
    day, heights = inputs.day, [1.3, 0.4 + 0.25 * min(len(inputs.pumps), 60), 3]
    heights = heights[: 2 + bool(len(day.tanks))]
    figure = new_figure(sum(heights) + 0.5)
    panels = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    _draw_prices(panels[0], inputs)
    for row, series in enumerate(operation.running.T[: len(inputs.pumps)]):
        edges = np.flatnonzero(np.diff(series, prepend=False, append=False)) * day.step / 3600
        spans = list(zip(edges[::2], edges[1::2] - edges[::2], strict=True))
        panels[1].broken_barh(spans, (row - 0.35, 0.7), color=_COLOURS[0])
    panels[1].set_yticks(range(len(inputs.pumps)), inputs.pumps, parse_math=False)
    panels[1].set(ylim=(len(inputs.pumps) - 0.4, -0.6), ylabel="Pump")
    if len(day.tanks):
        _draw_tanks(panels[2], inputs, operation, replay)
    panels[-1].set(xlabel="Time from the start (h)", xlim=(0, day.network.times.duration / 3600))
    for panel in panels:
        panel.grid(alpha=0.3)
        panel.set_axisbelow(True)
    return figure


def _draw_prices(axes: Axes, inputs: Inputs) -> None:
    network, times = inputs.day.network, inputs.day.network.times
    first = times.pattern_start // times.pattern_step
    periods = np.arange(first, (times.pattern_start + times.duration) // times.pattern_step + 1)
    hours = (periods * times.pattern_step - times.pattern_start) / 3600
    for price, pattern in sorted({(pump.price, pump.price_pattern) for pump in network.pumps}):
        factors = network.patterns[pattern] if pattern >= 0 else np.ones(1)
        axes.step(hours, price * factors.take(periods, mode="wrap"), where="post", color="0.25")
    axes.set(ylabel="Price of a kWh", ylim=(min(axes.get_ylim()[0], 0), 1.1 * axes.get_ylim()[1]))


def _draw_tanks(axes: Axes, inputs: Inputs, operation: Operation, replay: EpanetRun | None) -> None:
    day, (times, levels) = inputs.day, tank_levels(inputs, operation.runs)
    lines, names = [], [inputs.tanks[tank] for tank in day.tanks]
    for number, fills in enumerate(day.fills(levels).T):
        style = {"color": _COLOURS[number % 7], "linestyle": _STYLES[number // 7 % 4]}
        lines += axes.plot(times / 3600, 100 * fills, **style)  # type: ignore[arg-type]
    if replay:
        theirs = (replay.heads - inputs.stored.elevations)[:, len(inputs.stored.junctions) :]
        lines += axes.plot(replay.times / 3600, 100 * day.fills(theirs), "k.", markersize=3)[:1]
        names.append("EPANET")
    axes.set(ylabel="Tank level (% of its range)")
    axes.axhline(0, color="0.5", linewidth=0.8)
    axes.axhline(100, color="0.5", linewidth=0.8)
    if len(lines) <= 15:
        legend = axes.legend(lines, names, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        for text in legend.get_texts():
            text.set_parse_math(False)
