"""A model's run in words, tables and plots."""

from functools import partial
from typing import Any

import numpy as np

from ...formats.epanet import Model
from .._findings import Findings, Listing, readable
from ._engines import Results
from ._pictures import node_map, tank_levels
from ._supply import Supply, clock, shortfalls, supply_of

_MOST_PASSED_ON = 8  # of EPANET's own warnings
_SAID_ALREADY = "System unbalanced", "Negative pressures", " disconnected at"


def describe(model: Model, *runs: Results) -> Findings:
    """The first run is the result; any other is shown beside it."""
    run, network = runs[0], model.network
    supply = supply_of(network, run)
    findings = Findings({}, extra=facts(model, run))
    span = f"over {network.times.duration / 3600:g} h" if network.times.duration else "steady"
    findings.summary += [
        *_pressure_range(model, run, supply),
        *_delivery(model, run, supply),
        *_pumping(model, run),
        f"{len(model.nodes):,} nodes and {len(model.links):,} links, {span}, "
        f"by {run.label} in {run.seconds:.3f} s.",
    ]
    findings.warnings += shortfalls(model, run, supply)
    for one in runs:
        if one.unbalanced:
            findings.warnings.append(
                f"{one.label} did not balance the flows to {network.options.accuracy:g} "
                f"at {one.unbalanced:,} of its steps, so its results may be off."
            )
        others = [text for text in one.warnings if not any(s in text for s in _SAID_ALREADY)]
        findings.warnings += [f"{one.label}: {text}" for text in others[:_MOST_PASSED_ON]]
        if len(others) > _MOST_PASSED_ON:
            findings.warnings.append(f"{one.label} gave {len(others):,} such warnings in all.")
    title = "Lowest pressure" if len(run.times) > 1 else "Pressure"
    lowest = supply.pressures.min(axis=0)
    findings.sections.append(partial(node_map, model, lowest, title, "Pressure (m)"))
    if len(run.times) > 1 and any(tank.area for tank in network.tanks):
        findings.sections.append(partial(tank_levels, model, runs))
    if network.pumps:
        findings.sections.append(_pump_table(model, runs))
    return findings


def facts(model: Model, run: Results) -> dict[str, Any]:
    pumping = {
        "energy_kwh": float(run.energy.sum()),
        "cost": float(run.costs.sum()),
        "peak_power_kw": run.peak_power,
        "demand_charge": run.peak_power * model.network.options.demand_charge,
    }
    known = {"engine": run.engine, "unbalanced_steps": run.unbalanced, "pumping": pumping}
    return known | ({"engine_version": run.label.split()[1]} if run.engine == "epanet" else {})


def place(names: list[str], times: np.ndarray, flat_index: int, columns: int) -> str:
    row, column = divmod(flat_index, columns)
    return f"'{names[column]}'" + f" at {clock(times[row])}" * (len(times) > 1)


def _pressure_range(model: Model, run: Results, supply: Supply) -> list[str]:
    served = np.where(supply.wanted.any(axis=0), supply.pressures, np.nan)
    if np.isnan(served).all():
        return []
    low, high = (
        f"{served.flat[at]:,.2f} m ({place(model.nodes, run.times, int(at), served.shape[1])})"
        for at in (np.nanargmin(served), np.nanargmax(served))
    )
    return [f"Nodes with demand have pressures from {low} to {high}."]


def _delivery(model: Model, run: Results, supply: Supply) -> list[str]:
    asked = supply.wanted > 0
    if not (model.network.options.pressure_driven and asked.any()):
        return []
    # An outflow may include an emitter's.
    given = np.clip(run.outflows[:, : asked.shape[1]][asked], 0, supply.wanted[asked])
    return [f"Their outflows meet {given.sum() / supply.wanted[asked].sum():.1%} of the demand."]


def _pumping(model: Model, run: Results) -> list[str]:
    if not model.network.pumps:
        return []
    charge = run.peak_power * model.network.options.demand_charge
    return [
        f"Pumps use {readable(run.energy.sum())} kWh"
        + ("" if model.network.times.duration else " in an hour")
        + (f", which cost {run.costs.sum():,.2f}" if run.costs.any() else "")
        + f"; the peak is {readable(run.peak_power)} kW"
        + (f", which is charged {charge:,.2f}." if charge else ".")
    ]


def _pump_table(model: Model, runs: tuple[Results, ...]) -> Listing:
    header, columns = ["Pump"], []
    for run in runs:
        whose = f", {run.label}" * (len(runs) > 1)
        header += [f"Energy (kWh){whose}", f"Cost{whose}"]
        columns += [run.energy, run.costs]
    names = [*(model.links[pump.link] for pump in model.network.pumps), "All"]
    table = np.array([[*column, column.sum()] for column in columns]).T
    rows = [[name, *(f"{x:,.2f}" for x in row)] for name, row in zip(names, table, strict=True)]
    span = "the whole run" if model.network.times.duration else "one hour"
    return Listing("Pumps", header, rows, f"For {span}, at the model's prices.")
