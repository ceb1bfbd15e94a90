"""`thalweg simulate` and `thalweg optimize` for a pole-drainage case."""

from dataclasses import replace
from functools import partial

import numpy as np
import shapely

from ...formats.gis import Feature, write_features, write_raster
from .._bounds import BOUNDS
from .._findings import Findings, readable
from .._job import Job
from .._solver_limits import MOST_COST
from ._inputs import Inputs, read_inputs
from ._map import draw_map
from ._schema import PoleCase
from ._sizes import size_plan
from ._tables import Sheet, plan_sheet, pole_sheet, stream_sheet, unit_of
from .exact._milp import Drainage, Plan, Works

_POLES, _STREAMS, _PLAN = "pole_loads.csv", "stream_flows.csv", "plan.csv"
_PLAN_MAP, _SUBWATERSHEDS = "plan.geojson", "subwatersheds.tif"
_TIME = 60.0  # s, unless the case gives one
_MOST_NAMED = 5
_SLACK = 1e-6  # of a stream's flow


def simulate(case: PoleCase, job: Job) -> Findings:
    """Which poles stand, with no drains."""
    inputs = _prepare(case, job)
    findings = Findings({"failing_poles": int(inputs.fails.sum())}, summary=[_verdict(inputs)])
    findings.sections.append(partial(draw_map, inputs, inputs.fails))
    _add_loads(inputs, job, findings)
    return findings


def optimize(case: PoleCase, job: Job) -> Findings:
    inputs = _prepare(case, job, _PLAN, _PLAN_MAP, BOUNDS)
    works, link = _works(inputs), inputs.poles.link
    size_plan(inputs, Plan(0 * inputs.flow, 0 * inputs.flow))  # to refuse before the work
    need = np.zeros(len(inputs.flow))
    np.maximum.at(need, link, inputs.flow[link] - inputs.limits)
    bounds = job.open_bounds(case.search.or_time(_TIME))
    drainage = Drainage(inputs.streams, works, need)
    drainage.start(bounds)
    job.close_bounds(drainage.solve)
    plan = drainage.plan(bounds.design)
    job.simulations += drainage.simulations

    left = (inputs.flow - plan.piped)[link]
    fails = left > inputs.limits + _SLACK * inputs.flow[link]
    drains, pipes = size_plan(inputs, plan)
    too_large = drains.too_large | pipes.too_large
    sheet = plan_sheet(inputs, works, plan, drains, pipes)
    sheet.write(job.output(_PLAN))
    _write_map(inputs, job, plan, sheet)

    findings = Findings({"cost": bounds.best}, feasible=not fails.any(), value_label="Cost")
    findings.summary += [_outcome(inputs, works, plan, fails), _verdict(inputs)]
    findings.extra = {
        "drains": int(np.count_nonzero(plan.drained)),
        "pipes": int(np.count_nonzero(plan.piped)),
        "too_large": int(too_large.sum()),
        "failing_poles": {"before": int(inputs.fails.sum()), "after": int(fails.sum())},
    }
    findings.warnings += _shortfalls(inputs, fails, left) + _oversize(inputs, too_large)
    findings.sections.append(partial(draw_map, inputs, fails, plan, too_large))
    findings.sections += [sheet.listing("Drains and pipes", _PLAN)] if sheet.rows else []
    _add_loads(inputs, job, findings)
    bounds.describe(findings)
    return findings


def _prepare(case: PoleCase, job: Job, *outputs: str) -> Inputs:
    job.folder.check(_POLES, _STREAMS, _SUBWATERSHEDS, *outputs)
    job.simulations += 1  # with no drains
    return replace(job.read_once(read_inputs), case=case)


def _works(inputs: Inputs) -> Works:
    case, streams = inputs.case, inputs.streams
    length, price = streams.needed(case, "length", None, ""), case.pipes.price
    if price is None:
        pipe_cost = streams.needed(case, "pipe_cost", None, "pipes.cost_per_m")
    else:
        own = streams.values["pipe_cost"]
        pipe_cost = np.where(np.isnan(own), price * length, own)
    if case.drains.cost and case.drains.cost > MOST_COST:
        raise case.error("drains.cost", f"must be at most {MOST_COST:g}. Use a larger unit.")
    if pipe_cost.max() > MOST_COST:
        key = "pipes.cost_per_m" if case.pipes.cost_per_ft is None else "pipes.cost_per_ft"
        raise case.error(key, f"makes a pipe cost over {MOST_COST:g}. Use a larger unit.")
    widest = np.inf if case.pipes.capacity is None else case.pipes.capacity
    return Works(
        inputs.flow,
        streams.needed(case, "drain_capacity", case.drains.capacity, "drains.capacity"),
        streams.needed(case, "pipe_capacity", widest, ""),
        streams.needed(case, "drain_cost", case.drains.cost, "drains.cost"),
        pipe_cost,
        length,
    )


def _add_loads(inputs: Inputs, job: Job, findings: Findings) -> None:
    poles = pole_sheet(inputs)
    poles.write(job.output(_POLES))
    stream_sheet(inputs).write(job.output(_STREAMS))
    if inputs.basin:
        links = np.where(inputs.basin.links < 0, np.nan, inputs.basin.links + 1)
        write_raster(job.output(_SUBWATERSHEDS), links.astype(np.float32), inputs.basin.grid)
    caption = "A dry pole has no overturn flow."
    findings.sections.append(poles.listing("Poles, with no drains", _POLES, caption))


def _write_map(inputs: Inputs, job: Job, plan: Plan, sheet: Sheet) -> None:
    if lines := inputs.streams.lines:
        features = [
            Feature(shapely.LineString(lines[link]), dict(zip(sheet.header, row, strict=True)))
            for link, row in zip(np.flatnonzero(plan.piped), sheet.rows, strict=True)
        ]
        write_features(job.output(_PLAN_MAP), features, inputs.streams.crs)


def _verdict(inputs: Inputs) -> str:
    return (
        f"With no drains, the {inputs.case.return_period:g}-year storm overturns "
        f"{inputs.fails.sum():,} of {_some(len(inputs.fails), 'pole')}."
    )


def _outcome(inputs: Inputs, works: Works, plan: Plan, fails: np.ndarray) -> str:
    if not plan.piped.any():
        return "No drain can help." if fails.any() else "No drains are needed."
    unit, size = unit_of(inputs, "length")
    built = (
        f"{_some(int(np.count_nonzero(plan.drained)), 'drain')} and "
        f"{readable(works.length @ (plan.piped > 0) / size)} {unit} of pipe"
    )
    cost = readable(plan.cost(works))
    if fails.any():
        return f"No plan saves every pole. The nearest has {built}, and costs {cost}."
    return f"{built} keep every pole standing, at a cost of {cost}."


def _shortfalls(inputs: Inputs, fails: np.ndarray, left: np.ndarray) -> list[str]:
    unit, size = unit_of(inputs, "flow")
    said = [
        f"Pole '{inputs.poles.ids[pole]}' stands up to {readable(inputs.limits[pole] / size)} "
        f"{unit}, and {readable(left[pole] / size)} is left in its stream. Raise the capacities "
        "above it."
        for pole in np.flatnonzero(fails)[:_MOST_NAMED]
    ]
    return said + [f"{fails.sum():,} poles fail in all."] * int(fails.sum() > _MOST_NAMED)


def _oversize(inputs: Inputs, too_large: np.ndarray) -> list[str]:
    unit, size = unit_of(inputs, "diameter")
    said = (
        f"The largest pipe that is sold, of {inputs.case.diameters[-1] / size:g} {unit}, is too "
        f"small on {_some(int(too_large.sum()), 'link')}. {_PLAN} says how many each would take."
    )
    return [said] if too_large.any() else []


def _some(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
