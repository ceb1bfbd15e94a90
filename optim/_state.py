"""The state of a search as plain arrays."""

import inspect
import json
from collections import deque
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

_NUMERIC = np.ndarray | np.generic | int | float | str
# Only an object that does not declare its state has these. No attribute can have such a name.
_HELD, _LOST = "held attributes", "lost attributes"
_AS_JSON = " as JSON"


class SetupError(ValueError):
    """A search cannot start as asked."""


class MissingStateError(LookupError):
    """A checkpoint lacks the part of the state that is named."""


class Stateful:
    """An object whose state goes into checkpoints.

    `state_keys` names the attributes that make up the state, beside those that base classes name,
    as in `"best value"`. As a mapping, it gives the attribute for each stored key, so that
    renaming one leaves checkpoints as they are.

    A class that does not declare it has all of its attributes stored that can be: arrays, numbers,
    text, NumPy's generators, None, and lists, tuples, deques and dictionaries of those. If any
    other attribute changes during the search, resuming is refused.
    """

    state_keys: ClassVar[str | Mapping[str, str]] = ""

    def state(self) -> dict[str, np.ndarray]:
        """The state, as arrays by name."""
        arrays: dict[str, np.ndarray] = {}
        for key, name in _declared(self).items():
            arrays |= stored(key, getattr(self, name))
        if _declares(self):
            return arrays
        held, lost, start = [], [], vars(self).get(_LOST)
        for name in _undeclared(self):
            try:
                arrays |= stored(name, getattr(self, name))
                held.append(name)
            except TypeError:
                if start is not None and start.get(name) != _digest(self, name):
                    lost.append(name)
        return arrays | {_HELD: np.array(held, str), _LOST: np.array(lost, str)}

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        """Take up a stored state, which must be whole.

        Args:
            arrays: as `state` returned them.
        """
        if lost := list(arrays.get(_LOST, ())):
            raise SetupError(
                f"{type(self).__name__} keeps state that a checkpoint cannot hold, in "
                f"{', '.join(lost)}. Keep it in arrays, numbers or lists, or write `state` and "
                "`restore`, and start afresh. If it has no bearing on the search, list the "
                "attributes that have in `state_keys`."
            )
        names = [
            name
            for name in _undeclared(self)
            if isinstance(getattr(self, name), _NUMERIC | Stateful | np.random.Generator)
            or name in arrays
        ]
        names = arrays[_HELD].tolist() if _HELD in arrays else names
        for key, name in (_declared(self) | {name: name for name in names}).items():
            setattr(self, name, _restored(key, getattr(self, name, None), arrays))


def as_stateful(thing: Any) -> Stateful | None:
    """The state of an object that need not know of checkpoints, such as a user's repair."""
    thing = getattr(thing, "__self__", thing)
    if isinstance(thing, Stateful):
        return thing
    plain = inspect.isroutine(thing) or inspect.ismodule(thing) or isinstance(thing, type)
    if plain or not hasattr(thing, "__dict__") or type(thing).__module__.startswith("thalweg."):
        return None  # ours keep none
    declared = {"state_keys": thing.state_keys} if hasattr(thing, "state_keys") else {}
    view = type(type(thing).__name__, (Stateful,), declared)()
    view.__dict__ = vars(thing)
    return view


def watch(thing: Stateful) -> None:
    """Note how the attributes that cannot be stored begin, so that `state` sees them change."""
    for value in list(vars(thing).values()):
        if isinstance(value, Stateful):
            watch(value)
    if not _declares(thing) and type(thing).restore is Stateful.restore:
        vars(thing)[_LOST] = {name: _digest(thing, name) for name in _undeclared(thing)}


def within(arrays: Mapping[str, np.ndarray], name: str) -> dict[str, np.ndarray]:
    prefix = f"{name}."
    return {key.removeprefix(prefix): arrays[key] for key in arrays if key.startswith(prefix)}


def _digest(thing: Stateful, name: str) -> object:
    from ._changes import digest  # cloudpickle is slow to import

    kept = [*vars(thing).values(), getattr(getattr(thing, "task", None), "restriction", None)]
    in_place = [one for one in kept if isinstance(one, Stateful | np.random.Generator)]
    value = getattr(thing, name)
    return digest(value, [thing, *(one for one in in_place if one is not value)])


def _declares(thing: Stateful) -> bool:
    return "state_keys" in vars(type(thing))


def _declared(thing: Stateful) -> dict[str, str]:
    keys: dict[str, str] = {}
    for kind in reversed(type(thing).__mro__):
        own = vars(kind).get("state_keys", "")
        keys |= own if isinstance(own, Mapping) else {name: name for name in own.split()}
    return keys


def _undeclared(thing: Stateful) -> list[str]:
    known = {"task", _LOST, *_declared(thing).values()}
    return [] if _declares(thing) else [name for name in vars(thing) if name not in known]


def stored(key: str, value: object) -> dict[str, np.ndarray]:
    if isinstance(value, Stateful):
        return {f"{key}.{inner}": array for inner, array in value.state().items()}
    if isinstance(value, np.random.Generator):
        return {key: np.array(json.dumps(value.bit_generator.state))}
    if isinstance(value, _NUMERIC) and not (array := np.asarray(value)).dtype.hasobject:
        return {key: array}
    return {key + _AS_JSON: np.frombuffer(json.dumps(_tagged(value)).encode(), np.uint8)}


def _restored(key: str, value: Any, arrays: Mapping[str, np.ndarray]) -> Any:
    if isinstance(value, Stateful):
        try:
            value.restore(within(arrays, key))
        except (MissingStateError, KeyError) as missing:
            raise MissingStateError(f"{key}.{missing.args[0]}") from None
        return value
    if key + _AS_JSON in arrays:
        return _untagged(json.loads(arrays[key + _AS_JSON].tobytes()))
    if key not in arrays:
        raise MissingStateError(key)
    array = np.array(arrays[key])
    if isinstance(value, np.random.Generator):
        value.bit_generator.state = json.loads(array.item())
        return value
    return array if array.ndim or isinstance(value, np.ndarray) else array.item()


def _tagged(value: Any) -> Any:
    """For JSON, with a tag on each part that it would not give back as it was."""
    kind = type(value)
    if value is None or kind in (bool, int, float, str):
        return value
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufU":
        return ["array", value.dtype.str, value.shape, value.tolist()]
    if kind is bytes:
        return ["bytes", value.hex()]
    if kind is deque:
        return ["deque", value.maxlen, *map(_tagged, value)]
    if kind in (list, tuple, dict):
        return [kind.__name__, *map(_tagged, value.items() if kind is dict else value)]
    raise TypeError(f"a checkpoint cannot hold a {kind.__name__}")


def _untagged(value: Any) -> Any:
    if not isinstance(value, list):
        return value
    tag, *parts = value
    if tag == "array":
        return np.array(parts[2], parts[0]).reshape(parts[1])[()]
    if tag == "bytes":
        return bytes.fromhex(parts[0])
    if tag == "deque":
        return deque(map(_untagged, parts[1:]), parts[0])
    return {"list": list, "tuple": tuple, "dict": dict}[tag](map(_untagged, parts))
