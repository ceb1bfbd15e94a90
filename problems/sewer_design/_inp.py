"""A design as a SWMM model, in CMS and without ponding."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta

import numpy as np

from ...formats import hours_text
from ...heuristics import Layout, Profile
from ...sim.sewer import Options
from ._hydraulics import network, wire
from ._inputs import Town
from ._rain import MM_PER_H, WET_STEP, gauge_readings

_START = datetime(2000, 1, 1)
_LONGEST_NAME = 60

Rows = Iterable[Sequence[object]]


def safe_names(names: Iterable[str]) -> list[str]:
    """SWMM splits names at spaces and semicolons, and takes no notice of their case."""
    taken: dict[str, str] = {}
    for name in names:
        letters = "".join(
            c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c)
        )
        stem = safe = re.sub(r"[^\w.,()-]", "_", letters, flags=re.ASCII)[:_LONGEST_NAME]
        number = len(taken)
        while safe.upper() in taken:
            number += 1
            safe = f"{stem}_{number}"
        taken[safe.upper()] = safe
    return list(taken.values())


def model_text(town: Town, layout: Layout, profile: Profile, title: str) -> str:
    graph, wiring = town.graph, wire(layout, profile.lifted)
    model = network(town, layout, wiring, profile)
    outfall = np.isin(np.arange(len(wiring.site)), wiring.outfalls)
    role = np.where(outfall, "out", np.where(profile.lifted[wiring.pipe], "lift", "head"))
    beside = [
        f"{role[node]}_{graph.pipe_ids[wiring.pipe[node]]}"
        for node in range(len(graph.node_ids), len(role))
    ]
    # A subcatchment's outlet may be a node or another subcatchment, so no two may share a name.
    names = safe_names([*graph.node_ids, *beside, *town.land.ids])
    nodes, lands = np.array(names[: len(outfall)]), names[len(outfall) :]
    lifted = np.flatnonzero(profile.lifted)
    links = safe_names([*graph.pipe_ids, *(f"pump_{graph.pipe_ids[pipe]}" for pipe in lifted)])
    pipes, pumps = links[: len(graph.pipe_ids)], links[len(graph.pipe_ids) :]

    invert, conduits = model.nodes.invert, model.conduits
    depth = town.streets.ground[wiring.site] - invert
    sections: dict[str, Rows] = {
        "TITLE": [[title]],
        "OPTIONS": _options(town),
        **_runoff(town, lands, nodes),
        "JUNCTIONS": _rows(nodes[~outfall], invert[~outfall], depth[~outfall], 0, 0, 0),
        "OUTFALLS": _rows(nodes[outfall], invert[outfall], "FREE", "NO"),
        "CONDUITS": _rows(
            pipes,
            nodes[wiring.source],
            nodes[wiring.target],
            conduits.length,
            conduits.manning,
            conduits.inlet_offset,
            conduits.outlet_offset,
            0,
            0,
        ),
        "PUMPS": _rows(
            pumps, nodes[layout.source[lifted]], nodes[wiring.source[lifted]], "*", "ON", 0, 0
        ),
        "XSECTIONS": _rows(pipes, "CIRCULAR", conduits.height, 0, 0, 0, 1),
        "REPORT": [["NODES", "ALL"], ["LINKS", "ALL"]],
        "COORDINATES": _rows(nodes, *graph.points[wiring.site].T),
        "VERTICES": [
            (name, *point)
            for pipe, name in enumerate(pipes)
            for point in drawn_line(town, layout, pipe)[1:-1]
        ],
    }
    return "\n".join(
        f"[{name}]\n" + "".join(" ".join(map(_cell, row)) + "\n" for row in rows)
        for name, rows in sections.items()
        if rows
    )


def drawn_line(town: Town, layout: Layout, pipe: int) -> np.ndarray:
    """In the direction of flow."""
    line = town.graph.lines[pipe]
    return line if town.graph.ends[pipe, 0] == layout.source[pipe] else line[::-1]


def _options(town: Town) -> Rows:
    end, options = _START + timedelta(seconds=town.storm.duration), Options(step=town.case.step)
    return {
        "FLOW_UNITS": "CMS",
        "INFILTRATION": "HORTON",
        "FLOW_ROUTING": "DYNWAVE",
        "LINK_OFFSETS": "DEPTH",
        "ALLOW_PONDING": "NO",
        "START_DATE": f"{_START:%m/%d/%Y}",
        "START_TIME": f"{_START:%H:%M:%S}",
        "END_DATE": f"{end:%m/%d/%Y}",
        "END_TIME": f"{end:%H:%M:%S}",
        "REPORT_STEP": hours_text(min(300, int(town.storm.duration))),
        "WET_STEP": hours_text(WET_STEP),
        "DRY_STEP": hours_text(WET_STEP),
        "ROUTING_STEP": options.step,
        "VARIABLE_STEP": options.courant,
        "MINIMUM_STEP": options.min_step,
        "INERTIAL_DAMPING": options.damping.upper(),
        "NORMAL_FLOW_LIMITED": options.normal_flow.upper(),
        "MIN_SURFAREA": options.min_area,
        "MAX_TRIALS": options.trials,
        "HEAD_TOLERANCE": options.tolerance,
    }.items()


def _runoff(town: Town, names: list[str], nodes: np.ndarray) -> dict[str, Rows]:
    land, keys = town.land, town.case.runoff
    manning, storage, soil = keys.manning, keys.storage_mm, keys.horton
    interval, readings = gauge_readings(town.storm)
    surfaces = manning.impervious, manning.pervious, storage.impervious, storage.pervious
    shape = land.area / 1e4, 100 * land.impervious, land.width, 100 * land.slope
    return {
        "RAINGAGES": [["gauge", "INTENSITY", hours_text(interval), 1, "TIMESERIES", "storm"]],
        "TIMESERIES": [
            ("storm", hours_text(row * interval), value / MM_PER_H)
            for row, value in enumerate(readings)
        ],
        "SUBCATCHMENTS": _rows(names, "gauge", nodes[land.node], *shape, 0),
        "SUBAREAS": _rows(names, *surfaces, keys.no_storage_pct, "OUTLET"),
        "INFILTRATION": _rows(names, soil.max_mm_per_h, soil.min_mm_per_h, soil.decay_per_h, 7, 0),
    }


def _rows(names: Sequence[str] | np.ndarray, *columns: object) -> Rows:
    """A column may be one value for all."""
    filled = (np.broadcast_to(np.asarray(column), len(names)) for column in columns)
    return list(zip(names, *filled, strict=True))


def _cell(value: object) -> str:
    return f"{round(value, 10):.12g}" if isinstance(value, float) else str(value)
