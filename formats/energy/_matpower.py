"""MATPOWER cases, version 2. Generators and branches are numbered by their rows, from 1."""

import cmath
import math
from pathlib import Path

from .._errors import suggest
from ._mfile import MFile, Record
from ._networks import Branch, Bus, Generator, Name, Power

_BUS = "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin"
_GENERATOR = "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin"
_BRANCH = "fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax"
_ISOLATED = 4
_WIDEST = 90.0  # degrees across a branch
_ENDLESS = 1e6  # MW or MVAr
_SOLVABLE = -_ENDLESS, _ENDLESS  # also in per unit
_LEAST_IMPEDANCE, _LEAST_RATIO = 1e-9, 0.01
_PER_UNIT = "Units may be mixed: give it in per unit."


def read_matpower(path: Path) -> Power:
    file = MFile(path, "mpc", "MATPOWER")
    file.refuse("dcline", "storage", "switch")
    base = file.value("baseMVA").number("baseMVA", span=(1e-6, 1e6))
    buses, lines, idle = {}, dict[str, int](), set[Name]()
    for row in file.records("bus", _BUS.split(), True):
        if (name := row.id("bus_i")) in lines:
            raise row.error(f"bus {name} is also on line {lines[name]}. Renumber one.")
        lines[name] = row.line
        if row.choice("type", (1, 2, 3, _ISOLATED)) == _ISOLATED:
            idle.add(("bus", name))
        else:
            buses[name] = _bus(row, base)

    def working(table: str, columns: str, *ends: str) -> dict[str, Record]:
        found = {}
        for number, row in enumerate(file.records(table, columns.split(), True), 1):
            for name in (row.id(end) for end in ends if row.id(end) not in lines):
                raise row.error(f"there is no bus {name}. {suggest(name, lines)}")
            if row.number("status") > 0 and all(row.id(end) in buses for end in ends):
                found[str(number)] = row
            else:
                idle.add(("generator" if table == "gen" else table, str(number)))
        return found

    generators = {k: _generator(row, base) for k, row in working("gen", _GENERATOR, "bus").items()}
    branches = {
        k: _branch(row, base) for k, row in working("branch", _BRANCH, "fbus", "tbus").items()
    }
    return Power(buses, branches, generators, base, frozenset(idle))


def _bus(row: Record, base: float) -> Bus:
    high = row.number("Vmax", None, (0.1, 3), _PER_UNIT)
    load, shunt = (
        complex(*(row.number(one, span=_SOLVABLE) for one in pair)) / base
        for pair in (("Pd", "Qd"), ("Gs", "Bs"))
    )
    return Bus(row.number("Vmin", None, (0, high), _PER_UNIT), high, load, shunt)


def _generator(row: Record, base: float) -> Generator:
    least, most = (
        complex(*(max(min(row.limit(part + end), _ENDLESS), -_ENDLESS) for part in "PQ"))
        for end in ("min", "max")
    )
    if least.real > most.real or least.imag > most.imag:
        raise row.error("Pmin or Qmin is above its maximum. Correct it.")
    return Generator(row.id("bus"), least / base, most / base)


def _branch(row: Record, base: float) -> Branch:
    if row.id("fbus") == row.id("tbus"):
        raise row.error("both ends are at one bus. Correct one.")
    r, x, charging = (row.number(one, None, _SOLVABLE, _PER_UNIT) for one in "rxb")
    if abs(impedance := complex(r, x)) < _LEAST_IMPEDANCE:
        raise row.error("r and x are both zero, or nearly. Give x, or merge the two buses.")
    ratio = row.number("ratio", None, (0, 10), _PER_UNIT) or 1
    if ratio < _LEAST_RATIO:
        raise row.error(f"ratio is under {_LEAST_RATIO:g}. {_PER_UNIT}")
    rating = row.number("rateA", span=(0, math.inf))
    low, high = row.limit("angmin", 0), row.limit("angmax", 0)
    low, high = (max(low, -_WIDEST), min(high, _WIDEST)) if low or high else (-_WIDEST, _WIDEST)
    if low > high:
        raise row.error("angmin is above angmax. Correct it.")
    return Branch(
        row.id("fbus"),
        row.id("tbus"),
        impedance,
        charging,
        cmath.rect(ratio, math.radians(row.number("angle"))),
        rating / base if 0 < rating < _ENDLESS else math.inf,
        (math.radians(low), math.radians(high)),
    )
