"""All that a case describes: the systems, how water depends on power, and what may fail."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...formats import InputError, Quantity, note, suggest
from ...formats.gis import parse_crs
from ...formats.tables import Table, named, numbers_of, read_table, refuse_repeats, require, within
from .._solver_limits import MOST_COST
from ._epanet import read_water
from ._hurricanes import failure_chances
from ._nexus import SOURCE, Draws, Nexus
from ._schema import HardeningCase
from ._systems import System, read_system

_KWH = 3.6e6  # J
_ENDLESS = 1e15  # W or m3/s
_PLANT, _PUMP, _POWER_NODE = named("plant"), named("pump"), named("power_node")
_ENERGY = Quantity(("energy",), {"kwhm3": _KWH, "jm3": 1.0, "kwhmg": _KWH / 3785.411784})
_SYSTEM, _TYPE, _ID, _HARDENING = map(named, ("system", "type", "id", "hardening"))


@dataclass(frozen=True, eq=False)
class Assets:
    """Of each system in turn, its plants and then its links."""

    system: np.ndarray
    type: np.ndarray
    ids: list[str]
    shapes: list[np.ndarray | None]

    def numbered(self, system: str, plants: bool) -> dict[str, int]:
        chosen = np.flatnonzero((self.system == system) & ((self.type == "plant") == plants))
        return {self.ids[asset]: asset for asset in chosen.tolist()}


@dataclass(frozen=True, eq=False)
class Inputs:
    systems: tuple[System, System]  # power and water
    assets: Assets
    nexus: Nexus
    chances: np.ndarray  # that each asset fails, by category
    rescaled: bool  # whether its losses differ from those of (2) as printed


def read_inputs(case: HardeningCase) -> Inputs:
    systems = power, water = _read_systems(case)
    parts = [_assets_of(case, power, 0), _assets_of(case, water, len(power.nodes))]
    joined = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    ids = [one.nodes[node] for one in systems for node in _plants(one)]
    first = len(_plants(power))
    ids = [*ids[:first], *power.links.ids, *ids[first:], *water.links.ids]
    assets = Assets(joined["system"], joined["type"], ids, [*_shapes(power), *_shapes(water)])

    demand = np.nan_to_num(np.concatenate([one.values["demand"] for one in systems]))
    priority = np.nan_to_num(np.concatenate([one.values["priority"] for one in systems]), nan=1)
    is_water = np.arange(len(demand)) >= len(power.nodes)
    rescaled = case.formulation != "printed" and bool((priority[demand > 0] != 1).any())
    if rescaled:  # to a mean of 1 in each system, so that losing all of it is a loss of 1
        means = np.bincount(is_water, priority * demand) / np.bincount(is_water, demand)
        priority = priority / np.where(means, means, 1)[is_water.astype(int)]
    draws = _read_draws(case.dependencies, assets, power)
    capacity, of_water = joined["capacity"], assets.system == "water"
    capacity[capacity >= _ENDLESS] = np.inf
    capacity[np.isinf(capacity) & of_water] = demand[is_water].sum()
    drawn = draws.factor @ np.minimum(capacity[draws.asset], demand[is_water].sum())
    capacity[np.isinf(capacity)] = demand[~is_water].sum() + drawn
    joined["one_way"][draws.asset] = True

    # The solver's tolerances suit flows in units of a mean customer's.
    watts, flow = (demand[(demand > 0) & side].mean() for side in (~is_water, is_water))
    nexus = Nexus(
        demand / np.where(is_water, flow, watts),
        is_water,
        priority * np.where(is_water, case.water_weight, 1 - case.water_weight),
        joined["start"],
        joined["end"],
        capacity / np.where(of_water, flow, watts),
        joined["one_way"],
        joined["hardening_cost"],
        joined["repair_cost"],
        draws._replace(factor=draws.factor * flow / watts),
        case.formulation == "printed",
    )
    chances = failure_chances(case, assets.type, joined["length"], assets.shapes, water.crs)
    chances = np.where(np.isnan(joined["failure"]), chances, joined["failure"])
    return Inputs(systems, assets, nexus, chances, rescaled)


def read_plan(path: Path, assets: Assets) -> np.ndarray:
    table = read_table(path, [_SYSTEM, _TYPE, _ID, _HARDENING])
    systems, types = (np.char.lower(table.texts(one)) for one in (_SYSTEM, _TYPE))
    require(table, _SYSTEM, np.isin(systems, ["power", "water"]), "must be power or water.")
    known = {
        (system, plants): assets.numbered(system, plants)
        for system in ("power", "water")
        for plants in (True, False)
    }
    choices = [known[system, kind == "plant"] for system, kind in zip(systems, types, strict=True)]
    nouns = np.where(types == "plant", "plant", "link").tolist()
    plan = np.zeros(len(assets.ids))
    chosen = _find(table, [_ID] * len(nouns), choices, nouns)
    refuse_repeats(table, [chosen], "asset")
    plan[chosen] = within(table, _HARDENING, (0, 1))
    return plan


def _read_systems(case: HardeningCase) -> tuple[System, System]:
    keys = case.water
    power_crs, water_crs = (parse_crs(one.crs) if one.crs else None for one in (case.power, keys))
    power = read_system("power", case.power.nodes, case.power.lines, power_crs)
    if keys.network:
        water = read_water(keys.network, keys.nodes, water_crs)
    else:
        assert keys.nodes is not None
        assert keys.pipes is not None
        water = read_system("water", keys.nodes, keys.pipes, water_crs)
    for system, unit in (power, "kw"), (water, "lps"):
        for key in "demand", "supply":
            if not (system.values[key] > 0).any():
                problem = f"no node has a {key}. Give it in a column such as '{key}_{unit}'."
                raise InputError(system.path, None, problem)
    return power, water


def _plants(system: System) -> np.ndarray:
    return np.flatnonzero(system.values["supply"] > 0)


def _shapes(system: System) -> list[np.ndarray | None]:
    plants, links = _plants(system), system.links
    places = [None if system.points is None else system.points[[node]] for node in plants]
    return [*places, *links.shapes] if links.shapes else [*places, *[None] * len(links.ids)]


def _assets_of(case: HardeningCase, system: System, first_node: int) -> dict[str, np.ndarray]:
    plants, links, costs = _plants(system), system.links, case.costs

    def both(of_plants: object, of_links: np.ndarray) -> np.ndarray:
        return np.concatenate([np.full(len(plants), of_plants), of_links])

    given = {
        key: both(system.values[key][plants], links.values[key])
        for key in ("hardening_cost", "repair_cost", "failure")
    }
    types, length = both("plant", links.types), both(0, np.nan_to_num(links.values["length"]))
    is_power = system.name == "power"
    usual = np.select(
        [types == "plant", types == "pump"],
        [costs.power_plant if is_power else costs.water_plant, costs.pump],
        length * (costs.line_per_m if is_power else costs.pipe_per_m),
    )
    hardening = _or(given["hardening_cost"], usual)
    repair = _or(given["repair_cost"], case.repair_factor * hardening)
    if repair.max() > MOST_COST or hardening.max() > MOST_COST:
        problem = (
            f"with its lengths, an asset of the {system.name} system costs over {MOST_COST:g}."
        )
        raise case.error("costs", f"{problem} Check those and repair_factor, or use a larger unit.")
    # The printed sums run over both directions of each link.
    counted = np.where((types != "plant") & (case.formulation == "printed"), 2, 1)
    bore = np.nan if is_power else np.pi / 4 * links.values["diameter"] ** 2 * case.water.max_speed
    capacity = _or(_or(links.values["capacity"], bore), np.inf)
    return {
        "system": np.full(len(types), system.name),
        "type": types,
        "length": length,
        "start": both(SOURCE, first_node + links.ends[:, 0]),
        "end": first_node + both(plants, links.ends[:, 1]),
        "capacity": both(system.values["supply"][plants], capacity),
        "one_way": both(True, links.one_way),
        "hardening_cost": counted * hardening,
        "repair_cost": counted * repair,
        "failure": given["failure"],
    }


def _or(values: np.ndarray, default: np.ndarray | float) -> np.ndarray:
    return np.where(np.isnan(values), default, values)


def _read_draws(path: Path | None, assets: Assets, power: System) -> Draws:
    if path is None:
        note("The case names no dependencies, so its water system needs no power.")
        return Draws(np.empty(0, int), np.empty(0, int), np.empty(0))
    table = read_table(path, [_POWER_NODE, _ENERGY])
    is_plant, is_pump = (
        np.array(table.texts(one)) != "" if table.has(one) else np.zeros(len(table.rows), bool)
        for one in (_PLANT, _PUMP)
    )
    problem = "name either a 'plant', by its node, or a 'pump', by its link."
    require(table, _PLANT, is_plant != is_pump, problem)
    plants, links = assets.numbered("water", True), assets.numbered("water", False)
    drawing = _find(
        table,
        [_PLANT if one else _PUMP for one in is_plant],
        [plants if one else links for one in is_plant],
        ["water node with a supply called" if one else "water link" for one in is_plant],
    )
    nodes = {node: at for at, node in enumerate(power.nodes)}
    feeding = numbers_of(table, _POWER_NODE, nodes, "power node")
    refuse_repeats(table, [drawing, feeding], "dependency")
    return Draws(drawing, feeding, within(table, _ENERGY, (0, 1000 * _KWH), "J/m3"))


def _find(
    table: Table, columns: list[Quantity], choices: list[dict[str, int]], nouns: list[str]
) -> np.ndarray:
    """The asset that each row names, in a column and from among choices of its own."""
    distinct = {column.names: column for column in columns}
    texts = {names: table.texts(column) for names, column in distinct.items()}
    found = []
    for row, (column, known, noun) in enumerate(zip(columns, choices, nouns, strict=True)):
        if (name := texts[column.names][row]) not in known:
            problem = f"there is no {noun} '{name}'. Correct it. {suggest(name, known)}"
            raise InputError(table.path, table.place(row, column), problem)
        found.append(known[name])
    return np.array(found)
