"""The keys that set runs apart, where no one sweep has named them."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._folders import ORIGIN, name_of, record_of
from ._trials import Trial

CASE, VARIANT = "case", "variant"
_OF_THE_METHOD = "search", "sizing", "operators", "layout.encoding"
Keys = dict[str, str]
_Inputs = tuple[str, ...]


def as_text(value: Any) -> str:
    """One spelling for a value, whether it came from a case, a CSV file or a command line."""
    if isinstance(value, list):
        return f"[{', '.join(map(as_text, value))}]"
    text = str(value)
    if text.lower() in ("true", "false", "none"):
        return text.lower()
    return text if (number := as_number(text)) is None else f"{number:.15g}"


def as_number(text: str) -> int | float | None:
    """Only as we write numbers, so that a name such as 007 or 1e3 is none."""
    for kind in int, float:
        with suppress(ValueError, OverflowError):
            if text in (str(number := kind(text)), f"{number:.15g}"):
                return number
    return None


def is_of_method(key: str) -> bool:
    """Whether a key says how to search, and leaves the problem as it is."""
    return any(f"{key}.".startswith(f"{start}.") for start in _OF_THE_METHOD)


def problem_of(trial: Trial) -> tuple[str, ...]:
    inputs, _, keys = _describe(trial)
    return *inputs, *(f"{key}={value}" for key, value in keys.items() if not is_of_method(key))


def name_differences(trials: list[Trial]) -> None:
    """Set each trial's keys to those in which the resolved cases differ."""
    described = {trial: _describe(trial) for trial in trials if trial.result}
    by_case: dict[_Inputs, list[tuple[Trial, Keys]]] = defaultdict(list)
    names: dict[_Inputs, str] = {}
    for trial in trials:
        inputs, name, keys = described.get(trial) or _guess(trial, described)
        by_case[inputs].append((trial, keys))
        if inputs not in names:
            spare = (f"{name}-{number}" for number in range(2, len(names) + 2))
            names[inputs] = next(one for one in (name, *spare) if one not in names.values())
    for inputs, members in by_case.items():
        telling = _telling([keys for _, keys in members])
        for trial, keys in members:
            trial.keys = {CASE: names[inputs]} if len(names) > 1 else {}
            trial.keys |= {key: keys[key] for key in telling if key in keys}


def _describe(trial: Trial) -> tuple[_Inputs, str, Keys]:
    """A run's kind and input files, the name of its case, and its other keys but the seed."""
    record, values = record_of(trial.folder), dict(_flatten("", trial.result["case"]))
    files = [key for key, one in values.items() if isinstance(one, str) and Path(one).is_absolute()]
    # The record has digests, by which a copied file is the same and an edited one is not.
    inputs = trial.result["kind"], *(f"{key}={record.get(key, values[key])}" for key in files)
    keys = {key: as_text(one) for key, one in values.items() if key not in [*files, "search.seed"]}
    if record.get("command") in ("simulate", "compare"):
        keys = {key: value for key, value in keys.items() if not key.startswith("search.")}
        keys["search.method"] = "no search"
    origin = Path(record.get(ORIGIN) or trial.keys.get(CASE) or trial.sweep or trial.folder)
    return inputs, name_of(origin), keys


def _guess(
    trial: Trial, described: dict[Trial, tuple[_Inputs, str, Keys]]
) -> tuple[_Inputs, str, Keys]:
    """A failed run left no case, so it borrows that of the most similar run in its sweep."""
    own = {key: value for key, value in trial.keys.items() if key != CASE}
    place = trial.sweep, trial.keys.get(CASE)
    kin = [one for one in described if (one.sweep, one.keys.get(CASE)) == place]
    if not kin:
        return (str(place),), Path(place[1] or trial.sweep or trial.folder).stem, own
    nearest = max(kin, key=lambda one: len(one.keys.items() & trial.keys.items()))
    inputs, name, keys = described[nearest]
    changed = {key: as_text(value) for key, value in own.items() if value != nearest.keys[key]}
    return inputs, name, keys | changed


def _telling(cases: list[Keys]) -> list[str]:
    """A key that only comes along with another, as a method's own option does, is left out."""

    def kinds(keys: list[str]) -> int:
        return len({tuple(case.get(key) for key in keys) for case in cases})

    every = list(dict.fromkeys(key for case in cases for key in case))
    kept = [key for key in every if len({case[key] for case in cases if key in case}) > 1]
    for key in every:
        if any(key not in case for case in cases) and kinds([*kept, key]) > kinds(kept):
            kept.append(key)
    return kept


def _flatten(key: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, list) and value and isinstance(value[0], dict):
        value = dict(enumerate(value, 1))
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _flatten(f"{key}.{name}".lstrip("."), item)
    else:
        yield key, value
