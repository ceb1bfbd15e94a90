"""Gas networks in Pa and kg/s, and power networks in per unit. Only what is in service is kept."""

import math
from typing import NamedTuple

Name = tuple[str, str]  # a component's type and its id
ARC_TYPES = "pipe", "short_pipe", "resistor", "loss_resistor", "valve", "regulator", "compressor"


class Junction(NamedTuple):
    low: float
    high: float
    place: tuple[float, float] | None = None


class Arc(NamedTuple):
    start: str
    end: str
    least: float = -math.inf
    most: float = math.inf
    resistance: float = 0.0  # w of a pipe, tau of a resistor, or a loss resistor's drop
    ratios: tuple[float, float] = 1.0, 1.0  # of the pressure at its end to that at its start
    compresses_back: bool = False


class Terminal(NamedTuple):
    """A receipt, a delivery or a transfer, which withdraws and is never counted as served."""

    junction: str
    least: float
    most: float
    dispatchable: bool
    nominal: float
    priority: float = 1.0


class Gas(NamedTuple):
    junctions: dict[str, Junction]
    arcs: dict[Name, Arc]
    terminals: dict[Name, Terminal]
    fuel: float | None = None  # kg/s for each unit of a heat rate curve
    in_degrees: bool = False  # whether places are longitudes and latitudes
    idle: frozenset[Name] = frozenset()  # in the file, but out of service


class Bus(NamedTuple):
    low: float
    high: float
    load: complex
    shunt: complex
    priority: float = 1.0


class Branch(NamedTuple):
    start: str
    end: str
    impedance: complex
    charging: float
    tap: complex
    rating: float
    angles: tuple[float, float]  # radians


class Generator(NamedTuple):
    bus: str
    least: complex
    most: complex


class Power(NamedTuple):
    buses: dict[str, Bus]
    branches: dict[str, Branch]
    generators: dict[str, Generator]
    base: float = 100.0  # MVA
    idle: frozenset[Name] = frozenset()


class Link(NamedTuple):
    delivery: str
    generator: str
    heat_rate: tuple[float, float, float]  # kg/s for each MW squared, for each MW, and for running
    working: bool = True


def pipe_resistance(friction: float, length: float, diameter: float, sound_speed: float) -> float:
    return 16 * friction * length * sound_speed**2 / (math.pi**2 * diameter**5)


def drag_resistance(drag: float, diameter: float, density: float) -> float:
    return 8 * drag / (math.pi**2 * diameter**4 * density)


def are_degrees(junctions: dict[str, Junction]) -> bool:
    places = {one.place for one in junctions.values()}
    return len(places) > 1 and all(at and abs(at[0]) <= 180 and abs(at[1]) <= 90 for at in places)
