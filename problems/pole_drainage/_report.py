"""The files and sentences that tell of the poles and of a plan."""

from functools import partial

import numpy as np
import shapely

from ...formats.gis import Feature, write_features, write_raster
from .._findings import Findings, Listing, readable
from .._study import Output
from ._inputs import Inputs
from ._map import draw_map
from ._sizes import size_plan
from ._tables import plan_sheet, pole_sheet, stream_sheet, unit_of
from .exact._milp import Plan, Works

LOAD_FILES = _POLES, _STREAMS, _SUBWATERSHEDS = (
    "pole_loads.csv",
    "stream_flows.csv",
    "subwatersheds.tif",
)
PLAN_FILES = _PLAN, _PLAN_MAP = "plan.csv", "plan.geojson"
_MOST_NAMED = 5


def write_loads(inputs: Inputs, output: Output) -> None:
    pole_sheet(inputs).write(output(_POLES))
    stream_sheet(inputs).write(output(_STREAMS))
    if inputs.basin:
        links = np.where(inputs.basin.links < 0, np.nan, inputs.basin.links + 1)
        write_raster(output(_SUBWATERSHEDS), links.astype(np.float32), inputs.basin.grid)


def write_plan(inputs: Inputs, works: Works, plan: Plan, output: Output) -> None:
    sheet = plan_sheet(inputs, works, plan, *size_plan(inputs, plan))
    sheet.write(output(_PLAN))
    if lines := inputs.streams.lines:
        features = [
            Feature(shapely.LineString(lines[link]), dict(zip(sheet.header, row, strict=True)))
            for link, row in zip(np.flatnonzero(plan.pipes), sheet.rows, strict=True)
        ]
        write_features(output(_PLAN_MAP), features, inputs.streams.crs)


def describe_loads(inputs: Inputs) -> Findings:
    findings = Findings({"failing_poles": int(inputs.fails.sum())}, summary=[_verdict(inputs)])
    findings.sections += [partial(draw_map, inputs, inputs.fails), _pole_listing(inputs)]
    return findings


def describe_plan(inputs: Inputs, works: Works, plan: Plan, attainable: np.ndarray) -> Findings:
    """`attainable` is as much of what each pipe needs to carry as any plan could give it."""
    link, (drains, pipes) = inputs.poles.link, size_plan(inputs, plan)
    fails, too_large = inputs.excess(plan.piped[link]) > 0, drains.too_large | pipes.too_large
    impossible = bool(inputs.excess(attainable[link]).any())
    findings = Findings({"cost": plan.cost(works)}, feasible=not fails.any(), value_label="Cost")
    findings.summary += [_outcome(inputs, works, plan, fails, impossible), _verdict(inputs)]
    findings.extra = {
        "drains": int(plan.drains.sum()),
        "pipes": int(plan.pipes.sum()),
        "too_large": int(too_large.sum()),
        "failing_poles": {"before": int(inputs.fails.sum()), "after": int(fails.sum())},
    }
    findings.warnings += _shortfalls(inputs, fails, (inputs.flow - plan.piped)[link], impossible)
    findings.warnings += _oversize(inputs, too_large)
    findings.sections.append(partial(draw_map, inputs, fails, plan, too_large))
    if (sheet := plan_sheet(inputs, works, plan, drains, pipes)).rows:
        findings.sections.append(sheet.listing("Drains and pipes", _PLAN))
    findings.sections.append(_pole_listing(inputs))
    return findings


def _pole_listing(inputs: Inputs) -> Listing:
    caption = "A dry pole has no overturn flow."
    return pole_sheet(inputs).listing("Poles, with no drains", _POLES, caption)


def _verdict(inputs: Inputs) -> str:
    return (
        f"With no drains, the {inputs.case.return_period:g}-year storm overturns "
        f"{inputs.fails.sum():,} of {_some(len(inputs.fails), 'pole')}."
    )


def _outcome(inputs: Inputs, works: Works, plan: Plan, fails: np.ndarray, impossible: bool) -> str:
    if not plan.pipes.any() and (impossible or not fails.any()):
        return "No drain can help." if fails.any() else "No drains are needed."
    unit, size = unit_of(inputs, "length")
    built = (
        f"{_some(int(plan.drains.sum()), 'drain')} and "
        f"{readable(works.length @ plan.pipes / size)} {unit} of pipe"
    )
    cost = readable(plan.cost(works))
    if fails.any():
        found = "" if impossible else " that was found"
        return f"No plan{found} saves every pole. The nearest has {built}, and costs {cost}."
    return f"{built} keep every pole standing, at a cost of {cost}."


def _shortfalls(inputs: Inputs, fails: np.ndarray, left: np.ndarray, impossible: bool) -> list[str]:
    mend = "Raise the capacities above it." if impossible else 'Search longer, or use "exact".'
    unit, size = unit_of(inputs, "flow")
    said = [
        f"Pole '{inputs.poles.ids[pole]}' stands up to {readable(inputs.limits[pole] / size)} "
        f"{unit}, and {readable(left[pole] / size)} is left in its stream. {mend}"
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
