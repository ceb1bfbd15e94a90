"""The keys that set runs apart, where no one sweep has named them."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...formats import InputError
from ...optim import SLOTS
from .._folders import ORIGIN, name_of, record_of
from ._migration import whole_case
from ._trials import METHOD, Trial

CASE, VARIANT = "case", "variant"
OPERATORS = [f"search.{slot}" for slot in SLOTS]
DEFAULT = "default"  # the operator of a slot that a case leaves open
_OF_THE_METHOD = "search", "sizing", "operators", "layout.encoding"
_IGNORED = "search.seed", "search.keep_evaluations"
_CODE = "code of "  # starts the keys of a record that are digests of a user's code
OUTSIDE = "outside"  # in the result of a run that another library drove
Keys = dict[str, str]
_Inputs = tuple[str, ...]
_Description = tuple[_Inputs, str, Keys]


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
    return _problem(inputs, keys)


def _problem(inputs: _Inputs, keys: Keys) -> tuple[str, ...]:
    return *inputs, *sorted(f"{key}={one}" for key, one in keys.items() if not is_of_method(key))


def name_differences(trials: list[Trial]) -> None:
    """Set each trial's keys to those in which the resolved cases differ."""
    described = {trial: _describe(trial) for trial in trials if trial.result and trial.folder}
    _part_namesakes(described)
    by_case: dict[_Inputs, list[tuple[Trial, Keys]]] = defaultdict(list)
    names: dict[_Inputs, str] = {}
    for trial in trials:
        borrow = _guess if trial.folder else _join
        inputs, name, keys = described.get(trial) or borrow(trial, described)
        by_case[inputs].append((trial, keys))
        if inputs not in names:
            spare = (f"{name}-{number}" for number in range(2, len(names) + 2))
            names[inputs] = next(one for one in (name, *spare) if one not in names.values())
    for inputs, members in by_case.items():
        telling = _telling([keys for _, keys in members])
        for trial, keys in members:
            trial.keys = {CASE: names[inputs]} if len(names) > 1 else {}
            trial.keys |= {key: keys[key] for key in telling if key in keys}


def _describe(trial: Trial) -> _Description:
    """A run's kind, input files and code, the name of its case, and its other keys."""
    assert trial.folder
    record, values = record_of(trial.folder), dict(_flatten("", whole_case(trial.result)))
    files = [key for key, one in values.items() if key != METHOD and _is_file(one)]
    code = [key for key in record if key.startswith(_CODE) and not is_of_method(key[len(_CODE) :])]
    # The record has digests, by which a copied file is the same and an edited one is not.
    digests = (f"{key}={record.get(key, values.get(key))}" for key in sorted(files + code))
    keys = {key: as_text(one) for key, one in values.items() if key not in [*files, *_IGNORED]}
    keys |= {key: DEFAULT for key in OPERATORS if values.get(key, "") is None}
    if METHOD in values:
        keys[METHOD] = str(values[METHOD])
    if record.get("command") in ("simulate", "compare"):
        keys = {key: value for key, value in keys.items() if not key.startswith("search.")}
        keys[METHOD] = "no search"
    origin = Path(record.get(ORIGIN) or trial.keys.get(CASE) or trial.sweep or trial.folder)
    own = keys.pop("problem", "") if trial.result["kind"] == "problem" else ""
    return (trial.result["kind"], own, *digests), own or name_of(origin), keys


def _is_file(value: Any) -> bool:
    return isinstance(value, str) and Path(value).is_absolute()


def _part_namesakes(described: dict[Trial, _Description]) -> None:
    """Methods or operators of one name but different code must not be pooled."""
    versions: dict[tuple[str, str], dict[str, list[Keys]]] = defaultdict(lambda: defaultdict(list))
    for trial, (_, _, keys) in described.items():
        record = record_of(trial.folder) if trial.folder else {}
        record |= {_CODE + METHOD: OUTSIDE} if trial.result.get(OUTSIDE) else {}
        for key in keys.keys() & {METHOD, *OPERATORS}:
            digest = record.get(_CODE + key) or record.get(f"{_CODE}{key}.name", "")
            versions[key, keys[key]][digest].append(keys)
    for (key, name), found in versions.items():
        ours_first = sorted(found, key=lambda digest: (digest == OUTSIDE, bool(digest)))
        for number, digest in enumerate(ours_first[1:], 2):
            for keys in found[digest]:
                keys[key] = f"{name} ({OUTSIDE if digest == OUTSIDE else number})"


def _join(trial: Trial, described: dict[Trial, _Description]) -> _Description:
    """A `Result` has no case, so it borrows that of the run folders with its objectives."""
    alike = [one for one in described if one.criteria == trial.criteria]
    kin = [described[one] for one in alike]
    if not kin:
        return (str(trial.criteria),), " and ".join(dict(trial.criteria)), trial.keys
    if len({_problem(inputs, keys) for inputs, _, keys in kin}) > 1:
        problem = "the folders hold several problems that it may be of. Name the runs of one."
        raise InputError(f"the Result of {trial.keys[METHOD]}", None, problem)
    inputs, name, first = kin[0]
    shared = {
        key: value
        for key, value in first.items()
        if all(keys.get(key) == value for _, _, keys in kin)
        and not key.startswith(("search.options.", *OPERATORS))
    }
    unset = dict(_flatten("", whole_case(alike[0].result | {"case": {"search": {}}})))
    operators = {key: unset.get(key) or DEFAULT for key in OPERATORS if key in first}
    return inputs, name, shared | operators | trial.keys


def _guess(trial: Trial, described: dict[Trial, _Description]) -> _Description:
    """A failed run left no case, so it borrows that of the most similar run in its sweep."""
    own = {key: value for key, value in trial.keys.items() if key != CASE}
    place = trial.sweep, trial.keys.get(CASE)
    kin = [one for one in described if (one.sweep, one.keys.get(CASE)) == place]
    if not kin:
        return (str(place),), Path(place[1] or trial.sweep or "").stem, own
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
            is_operator = key in OPERATORS and name == "name"  # as if it were named alone
            yield from _flatten(key if is_operator else f"{key}.{name}".lstrip("."), item)
    else:
        yield key, value
