"""GasLib's networks and nominations. One ideal gas, the mean of the sources', fills the network."""

import math
from pathlib import Path
from statistics import fmean

from .._errors import note, suggest
from ._networks import (
    Arc,
    Gas,
    Junction,
    Name,
    Terminal,
    are_degrees,
    drag_as_pipe,
    drag_resistance,
    pipe_resistance,
)
from ._xml import Element, read_xml

_Units = dict[str, tuple[float, float]]  # the size of each in SI, and where it starts
_DROP: _Units = {"bar": (1e5, 0), "Pa": (1, 0)}
_PRESSURE: _Units = _DROP | {"barg": (1e5, 101325)}
_LENGTH: _Units = {"m": (1, 0), "meter": (1, 0), "km": (1e3, 0), "cm": (0.01, 0), "mm": (1e-3, 0)}
_FLOW: _Units = {
    "1000m_cube_per_hour": (1 / 3.6, 0),
    "m_cube_per_hour": (1 / 3600, 0),
    "m_cube_per_s": (1, 0),
}
_OF_THE_GAS: dict[str, tuple[_Units, tuple[float, float]]] = {
    "normDensity": ({"kg_per_m_cube": (1, 0)}, (0.05, 5)),
    "gasTemperature": ({"K": (1, 0), "Celsius": (1, 273.15)}, (150, 500)),
    "molarMass": ({"kg_per_kmol": (1e-3, 0)}, (1e-3, 0.1)),
    "calorificValue": ({"MJ_per_m_cube": (1e6, 0)}, (1e6, 2e8)),
}
_TYPES = {
    "pipe": "pipe",
    "shortPipe": "short_pipe",
    "resistor": "resistor",
    "valve": "valve",
    "controlValve": "regulator",
    "compressorStation": "compressor",
}
_TERMINALS = {"source": "receipt", "sink": "delivery"}
_ANY, _PRESSURES = (-1e30, 1e30), (0, 1e9)


def read_gaslib(path: Path, nomination: Path, printed: bool = False) -> Gas:
    """`printed` takes the density in a resistor to be that at normal conditions."""
    network = read_xml(path)
    nodes = _by_id(network.child("nodes").children)
    if not (sources := [node for node in nodes.values() if node.tag == "source"]):
        raise network.error("the network has no <source>. Add one.")
    density, temperature, mass, heat = (
        fmean(_value(source.child(tag), *how) for source in sources)
        for tag, how in _OF_THE_GAS.items()
    )
    junctions = {name: _junction(node) for name, node in nodes.items()}
    on_earth = {
        name: _junction(node, "geoWGS84Long", "geoWGS84Lat") for name, node in nodes.items()
    }
    in_degrees, speed = are_degrees(on_earth), math.sqrt(8.314 * temperature / mass)
    arcs: dict[Name, Arc] = {}
    for name, element in _by_id(network.child("connections").children).items():
        kind, arc = _arc(element, junctions, density, speed, printed)
        arcs[kind, name] = arc
    terminals = _terminals(read_xml(nomination).child("scenario"), nodes, junctions, density)
    return Gas(on_earth if in_degrees else junctions, arcs, terminals, density / heat, in_degrees)


def _by_id(elements: list[Element]) -> dict[str, Element]:
    found: dict[str, Element] = {}
    for element in elements:
        if (first := found.setdefault(element.text("id"), element)) is not element:
            raise element.error(f"the id '{element.text('id')}' is also on line {first.line}.")
    return found


def _number(element: Element, attribute: str) -> float:
    text = element.text(attribute)
    try:
        return float(text)
    except ValueError:
        raise element.error(f"{attribute} must be a number, not '{text}'. Correct it.") from None


def _value(element: Element, units: _Units | None, span: tuple[float, float] = _ANY) -> float:
    size, start = 1.0, 0.0
    if units:
        if (unit := element.text("unit")) not in units:
            raise element.error(f"<{element.tag}> cannot be in '{unit}'. {suggest(unit, units)}")
        size, start = units[unit]
    if not span[0] <= (value := _number(element, "value") * size + start) <= span[1]:
        low, high = ((end - start) / size for end in span)
        raise element.error(
            f"<{element.tag}> is outside {low:g} to {high:g}. Check it and its unit."
        )
    return value


def _junction(node: Element, x: str = "x", y: str = "y") -> Junction:
    high = _value(node.child("pressureMax"), _PRESSURE, (1e4, 1e9))
    place = (_number(node, x), _number(node, y)) if {x, y} <= set(node.attributes) else None
    return Junction(_value(node.child("pressureMin"), _PRESSURE, (0, high)), high, place)


def _arc(
    element: Element,
    junctions: dict[str, Junction],
    density: float,
    sound_speed: float,
    printed: bool,
) -> tuple[str, Arc]:
    if element.tag not in _TYPES:
        raise element.error(f"<{element.tag}> cannot be modelled. {suggest(element.tag, _TYPES)}")
    kind, start, end = _TYPES[element.tag], element.text("from"), element.text("to")
    for name in (one for one in (start, end) if one not in junctions):
        raise element.error(f"there is no node '{name}'. {suggest(name, junctions)}")
    if start == end:
        raise element.error("both ends are at one node. Correct one.")
    most = _value(element.child("flowMax"), _FLOW)
    least = _value(element.child("flowMin"), _FLOW, (-1e30, most))
    arc = Arc(start, end, density * least, density * most)
    if kind == "resistor" and element.named("pressureLoss"):
        drop = _value(element.child("pressureLoss"), _DROP, _PRESSURES)
        return "loss_resistor", arc._replace(resistance=drop)
    if kind in ("pipe", "resistor"):
        diameter = _value(element.child("diameter"), _LENGTH, (1e-3, 20))
    if kind == "resistor":
        drag = _value(element.child("dragFactor"), None, (0, 1e30))
        arc = arc._replace(resistance=drag_as_pipe(drag, diameter, sound_speed), as_pipe=True)
        if printed:
            arc = arc._replace(resistance=drag_resistance(drag, diameter, density), as_pipe=False)
    elif kind == "pipe":
        length = _value(element.child("length"), _LENGTH, (0, 2e7))
        roughness = _value(element.child("roughness"), _LENGTH, (1e-12, diameter))
        friction = (2 * math.log10(3.7 * diameter / roughness)) ** -2  # Nikuradse's law
        arc = arc._replace(resistance=pipe_resistance(friction, length, diameter, sound_speed))
    elif kind == "compressor":
        inlet, outlet = (
            _value(element.child(tag), _PRESSURE, _PRESSURES)
            for tag in ("pressureInMin", "pressureOutMax")
        )
        arc = arc._replace(ratios=(0, outlet / max(inlet, 1e5)))
    elif kind == "regulator":
        arc = arc._replace(ratios=(0, 1))
    return kind, arc


def _terminals(
    scenario: Element, nodes: dict[str, Element], junctions: dict[str, Junction], density: float
) -> dict[Name, Terminal]:
    terminals, known = {}, [name for name, node in nodes.items() if node.tag in _TERMINALS]
    for name, node in _by_id(scenario.named("node")).items():
        if name not in known:
            raise node.error(f"the network has no source or sink '{name}'. {suggest(name, known)}")
        least, most = _range(node, "flow", _FLOW)
        if not least <= most < math.inf:
            raise node.error("needs a <flow> with bound 'both', or 'upper' above any 'lower'.")
        flows = density * least, density * most
        terminals[_TERMINALS[nodes[name].tag], name] = Terminal(
            name, *flows, least < most, flows[1]
        )
        low, high = _range(node, "pressure", _PRESSURE)
        if low > junctions[name].low + 1 or high < junctions[name].high - 1:
            note(f"{node.path.name} narrows some pressure limits. Only the network's own count.")
    for name in (one for one in known if (_TERMINALS[nodes[one].tag], one) not in terminals):
        raise scenario.error(
            f"has no <node> for '{name}'. Add it, with a flow of 0 if it has none."
        )
    return terminals


def _range(node: Element, tag: str, units: _Units) -> tuple[float, float]:
    found = {}
    for one in node.named(tag):
        if one.text("bound") not in ("lower", "upper", "both"):
            raise one.error("bound must be one of: lower, upper, both.")
        found[one.text("bound")] = _value(one, units, (0, 1e30))
    return found.get("both", found.get("lower", 0)), found.get("both", found.get("upper", math.inf))
