"""Everything that a case's files say, checked and in SI."""

from dataclasses import dataclass

import numpy as np

from ...formats import AREA_UNITS, FRACTION_UNITS, LENGTH_UNITS, InputError, Quantity, note, some_of
from ...formats.tables import named, positive, read_table, require
from ...heuristics import Catalogue, Standards, Streets, street_graph
from ...heuristics.sewer import drainable_areas, full_flow, steepest_slopes, stranded
from ._base_graph import BaseGraph, read_base_graph
from ._rain import WET_STEP, Land, Storm, read_events, read_land, read_storm
from ._schema import SewerCase

_DIAMETER = Quantity(("diameter",), LENGTH_UNITS)
_MIN_SLOPE = Quantity(("min_slope",), FRACTION_UNITS)
_MAX_SLOPE = Quantity(("max_slope",), FRACTION_UNITS)
_MAX_IMPERVIOUS = Quantity(("max_impervious",), AREA_UNITS)
_PRICE = named("cost_per_m")
_DEPTH_PRICE = named("cost_per_m_per_m_depth")
_LISTED = 8  # nodes in a message


@dataclass(frozen=True, eq=False)
class Town:
    case: SewerCase
    graph: BaseGraph
    streets: Streets
    land: Land
    storm: Storm
    record: list[Storm]
    standards: Standards
    table_computed: bool  # whether the ADI table is ours


def load_town(case: SewerCase) -> Town:
    rules, cost = case.rules, case.cost
    if rules.lift_stations and cost.lift_station is None:
        problem = "is missing. Give the price of a station, or set rules.lift_stations = false."
        raise case.error("cost.lift_station", problem)
    graph = read_base_graph(case)
    land = read_land(case.catchments, graph.node_ids, case.runoff)
    areas = (
        np.bincount(land.node, land.area * share, len(graph.ground))
        for share in (1, land.impervious)
    )
    streets = street_graph(graph.ends, graph.length, graph.ground, graph.candidate, *areas)
    if len(lost := stranded(streets)):
        names = some_of([graph.node_ids[node] for node in lost], _LISTED)
        problem = (
            f"no pipe leads to a candidate outlet from node {names}. "
            "Add a pipe that joins them to the rest, mark an outlet among them, or remove them."
        )
        raise InputError(case.pipes, None, problem)
    storm = read_storm(case.storm, case.duration)
    record = read_events(case.rain_record) if case.rain_record else []
    catalogue, computed = _read_catalogue(case, land, storm)
    if (least := rules.min_cover + catalogue.diameter[0]) > rules.max_depth:
        problem = (
            f"no design can meet it: min_cover and the smallest pipe already need {least:g} m. "
            "Raise max_depth, or lower min_cover."
        )
        raise case.error("rules.max_depth", problem)
    standards = Standards(
        catalogue,
        min_cover=float(rules.min_cover),
        max_depth=float(rules.max_depth),
        manhole=float(cost.manhole),
        manhole_depth_price=float(cost.manhole_per_m_depth),
        lifts=rules.lift_stations,
        lift=float(cost.lift_station or 0),
        lift_height_price=float(cost.lift_station_per_m_lift),
        life_factor=cost.life_factor,
    )
    return Town(case, graph, streets, land, storm, record, standards, computed)


def _read_catalogue(case: SewerCase, land: Land, storm: Storm) -> tuple[Catalogue, bool]:
    table, rules = read_table(case.catalogue, [_DIAMETER, _MIN_SLOPE, _PRICE]), case.rules
    diameter, min_slope, price = (positive(table, one) for one in (_DIAMETER, _MIN_SLOPE, _PRICE))
    problem = "is over 20 m. If these are millimetres, end the column's name in _mm."
    require(table, _DIAMETER, diameter <= 20, problem)
    problem = "is steeper than 1 in 10. If these are percentages, end the column's name in _pct."
    require(table, _MIN_SLOPE, min_slope <= 0.1, problem)
    first = np.isin(np.arange(len(diameter)), np.unique(diameter, return_index=True)[1])
    require(table, _DIAMETER, first, "this size is listed twice. Keep one row.")
    depth_price = table.numbers(_DEPTH_PRICE, 0.0)
    require(table, _DEPTH_PRICE, depth_price >= 0, "must not be negative. Correct it.")
    max_slope = positive(table, _MAX_SLOPE, np.inf)
    require(table, _MAX_SLOPE, max_slope >= min_slope, "is below the least slope. Raise it.")
    max_slope = np.clip(
        steepest_slopes(diameter, rules.manning, rules.max_velocity), min_slope, max_slope
    )
    known = _DIAMETER, _MIN_SLOPE, _MAX_SLOPE, _MAX_IMPERVIOUS, _PRICE, _DEPTH_PRICE
    if unread := table.others(known):
        note(f"These columns of {case.catalogue.name} were not read: {', '.join(unread)}.")

    order, computed = np.argsort(diameter), not table.has(_MAX_IMPERVIOUS)
    if computed:
        capacity = full_flow(diameter, min_slope, rules.manning)
        areas = drainable_areas(
            diameter[order], capacity[order], _unit_runoff(land, storm), WET_STEP
        )
    else:
        areas = positive(table, _MAX_IMPERVIOUS)[order]
        rising = np.append(True, np.diff(areas) >= 0)[np.argsort(order)]
        require(table, _MAX_IMPERVIOUS, rising, "is less than a smaller pipe's. Correct it.")
    columns = diameter[order], min_slope[order], max_slope[order], areas
    return Catalogue(*columns, price[order], depth_price[order]), computed


def _unit_runoff(land: Land, storm: Storm) -> np.ndarray:
    times = np.arange(0, storm.duration + 1, WET_STEP)
    flows = [np.interp(times, one.times, one.values) for one in land.hydrographs(storm)]
    # A storm that only wets the ground must still give a table.
    return np.maximum(np.sum(flows, axis=0) / (land.area @ land.impervious), 1e-12)
