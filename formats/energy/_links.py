"""The JSON files of GasPowerModels.jl: links from deliveries to generators, and damage."""

import json
import json.decoder
import json.scanner
import math
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from .._errors import InputError, suggest
from .._files import read_json
from ._networks import Gas, Link, Name, Power

_TYPES = {"gen": "generator", "delivery_gen": "link"}
_OUT = {"status": 0, "br_status": 0, "gen_status": 0, "bus_type": 4}
_STATES = {"bus_type": (1, 2, 3, 4)}
_FREED = {"is_dispatchable": 1, "injection_min": 0, "withdrawal_min": 0}


class Entry(dict[str, Any]):
    """A JSON object that knows its place."""

    path: Path
    text: str
    start: int

    def error(self, problem: str) -> InputError:
        return InputError(self.path, f"line {self.text.count(chr(10), 0, self.start) + 1}", problem)

    def entry(self, key: str) -> "Entry":
        if not isinstance(found := self.get(key), Entry):
            raise self.error(f'needs an object "{key}". Add it.')
        return found

    def entries(self) -> Iterator[tuple[str, "Entry"]]:
        return ((key, self.entry(key)) for key in self)


def read_links(path: Path, gas: Gas, power: Power) -> dict[str, Link]:
    root, links = _read(path), dict[str, Link]()
    if gas.fuel is None:
        raise root.error("heat rates need mgc.energy_factor in the gas file. Add it there.")
    deliveries = {name for kind, name in [*gas.terminals, *gas.idle] if kind == "delivery"}
    generators = {*power.generators, *(name for kind, name in power.idle if kind == "generator")}
    linked = set[str]()
    for name, entry in root.entry("it").entry("dep").entry("delivery_gen").entries():
        delivery = _id(entry.entry("delivery"), "delivery", deliveries)
        generator = _id(entry.entry("gen"), "generator", generators)
        if generator in linked:
            raise entry.error(f"generator {generator} is linked twice. Keep one link.")
        linked.add(generator)
        curve = entry.get("heat_rate_curve_coefficients")
        if not (isinstance(curve, list) and len(curve) == 3 and all(map(_is_rate, curve))):
            raise entry.error("heat_rate_curve_coefficients must be three numbers, zero or more.")
        if entry.get("status", 1) not in (0, 1):
            raise entry.error("status must be 0 or 1.")
        square, linear, constant = (gas.fuel * one for one in curve)
        links[name] = Link(
            delivery, generator, (square, linear, constant), entry.get("status") != 0
        )
    return links


def read_overlay(path: Path) -> Iterator[tuple[Entry, Name, bool, bool]]:
    """Each component, whether it is out, and whether it is made dispatchable from zero."""
    for _, system in _read(path).entry("it").entries():
        for kind, components in system.entries():
            for name, entry in components.entries():
                for key, value in entry.items():
                    if key in _OUT and value not in _STATES.get(key, (0, 1)):
                        raise entry.error(
                            f"{key} cannot be {json.dumps(value)}. Write {_OUT[key]}."
                        )
                    if key not in _OUT and _FREED.get(key, math.nan) != value:
                        mend = "Change that in the network's own file."
                        raise entry.error(f"damage cannot set {key} to {value}. {mend}")
                out = any(entry.get(key) == value for key, value in _OUT.items())
                yield entry, (_TYPES.get(kind, kind), name), out, bool(entry.keys() & _FREED)


def _is_rate(value: object) -> bool:
    return isinstance(value, int | float) and 0 <= value < 1e30


def _id(entry: Entry, noun: str, known: Collection[str]) -> str:
    if (name := str(entry.get("id"))) not in known:
        raise entry.error(f"there is no {noun} {name}. {suggest(name, sorted(known))}")
    return name


def _read(path: Path) -> Entry:
    def decode(text: str) -> Any:
        def parse_object(place: tuple[str, int], *more: Any) -> tuple[Entry, int]:
            pairs, end = json.decoder.JSONObject(place, *more)  # type: ignore[attr-defined]
            entry = Entry(pairs)
            entry.path, entry.text, entry.start = path, text, place[1]
            if len(entry) < len(pairs):
                [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
                raise entry.error(f'this object has "{key}" twice. Join the two.')
            return entry, end

        # Only the scanner that is written in Python tells where an object starts.
        decoder = json.JSONDecoder(object_pairs_hook=list)
        vars(decoder)["parse_object"] = parse_object
        vars(decoder)["scan_once"] = json.scanner.py_make_scanner(decoder)  # type: ignore[attr-defined]
        return decoder.decode(text)

    if not isinstance(root := read_json(path, decode), Entry):
        raise InputError(path, "line 1", 'must be a JSON object with the key "it".')
    return root
