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
    as_pipe: bool = False  # a resistor whose resistance is a w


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

    @property
    def is_load(self) -> bool:
        """MATPOWER writes a dispatchable load as a generator that can only draw."""
        return self.least.real < 0 and self.most.real <= 0

    @property
    def reactive_share(self) -> float | None:
        """Of a load's active power. MATPOWER fixes it by the one reactive limit that is not 0."""
        if not self.is_load or (self.least.imag and self.most.imag):
            return None
        return (self.least.imag or self.most.imag) / self.least.real


class Power(NamedTuple):
    buses: dict[str, Bus]
    branches: dict[str, Branch]
    generators: dict[str, Generator]
    base: float = 100.0  # MVA
    idle: frozenset[Name] = frozenset()
    printed: bool = False  # whether load is |Pd| and nothing else, as in (8.4b)

    @property
    def loads(self) -> dict[str, Generator]:
        """The generators that count as loads."""
        return {k: one for k, one in self.generators.items() if one.is_load and not self.printed}

    def demand(self, bus: str) -> float:
        """A negative load is generation."""
        active = self.buses[bus].load.real
        return abs(active) if self.printed else max(active, 0)


class Link(NamedTuple):
    delivery: str
    generator: str
    heat_rate: tuple[float, float, float]  # kg/s for each MW squared, for each MW, and for running
    working: bool = True


def pipe_resistance(friction: float, length: float, diameter: float, sound_speed: float) -> float:
    return 16 * friction * length * sound_speed**2 / (math.pi**2 * diameter**5)


def drag_as_pipe(drag: float, diameter: float, sound_speed: float) -> float:
    """At the mean density of its two ends, a resistor is a pipe with its drag for f L / D."""
    return pipe_resistance(drag, diameter, diameter, sound_speed)


def drag_resistance(drag: float, diameter: float, density: float) -> float:
    """Tau of (7.5)."""
    return 8 * drag / (math.pi**2 * diameter**4 * density)


def are_degrees(junctions: dict[str, Junction]) -> bool:
    places = {one.place for one in junctions.values()}
    return len(places) > 1 and all(at and abs(at[0]) <= 180 and abs(at[1]) <= 90 for at in places)
