"""A sweep's file."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, PlainSerializer, WrapValidator, field_validator

from ..formats import MOST_RUNS, InputError
from ..problems import (
    Case,
    File,
    Flag,
    Positive,
    problem_in_place,
    read_keys,
    validated,
    with_names,
)

SEED = "search.seed"
_AS_TEXT = PlainSerializer(lambda value: json.loads(json.dumps(value, default=str)))
_Source = Annotated[
    File, WrapValidator(lambda value, as_file: problem_in_place(value) or as_file(value)), _AS_TEXT
]
_Keys = Annotated[dict[str, Any], _AS_TEXT]


class Sweep(Case):
    kind: Literal["sweep"]
    case: Annotated[list[_Source], Field(min_length=1)]
    seeds: list[int] | None = None
    command: str | None = None
    timeout: Positive | None = None
    reports: Flag = False
    fixed: _Keys = Field(default_factory=dict, alias="set")
    vary: _Keys = Field(default_factory=dict)
    variant: list[_Keys] = Field(default_factory=list)
    skip: list[_Keys] = Field(default_factory=list)

    @field_validator("case", mode="before")
    @classmethod
    def _one_or_several(cls, value: Any) -> Any:
        return value if isinstance(value, list) else [value]

    @field_validator("seeds", mode="before")
    @classmethod
    def _count_or_list(cls, value: Any) -> Any:
        if type(value) is int and value > MOST_RUNS:
            raise ValueError(f"the limit is {MOST_RUNS:,} runs. Split it into smaller sweeps.")
        seeds = list(range(value)) if type(value) is int else value
        listed = isinstance(seeds, list) and all(type(one) is int and one >= 0 for one in seeds)
        if not (listed and seeds and len(set(seeds)) == len(seeds)):
            raise ValueError(
                f"must be a count, or a list of different whole numbers from 0 up, not {value!r}."
            )
        return seeds


def load_sweep(source: Path | str | Mapping[str, Any], settings: Mapping[str, Any]) -> Sweep:
    """`settings` replace the sweep's own keys. Any others are for every case."""
    if isinstance(source, Mapping):
        path, data = Path("sweep"), {"kind": "sweep"} | with_names(dict(source))
    else:
        path, data = Path(source), read_keys(Path(source), {})
    if data.get("kind") != "sweep":
        mend = f'Write a file with kind = "sweep" and case = "{path.name}", and name that.'
        raise InputError(path, "kind", f"this is not a sweep. {mend}")
    for name in "set", "vary":
        if isinstance(data.setdefault(name, {}), dict):
            data[name] = dotted(data[name])
    own = {field.alias or name for name, field in Sweep.model_fields.items()}
    for key, value in with_names(dict(settings)).items():
        table, _, rest = key.partition(".")
        if key == SEED:
            data["seeds"] = [value]
        elif key in own:
            data[key] = value
        elif table != "vary" or not rest:
            key = rest if table == "set" else key
            varied = isinstance(data["vary"], dict) and key in data["vary"]
            _put(data, "vary" if varied else "set", key, [value] if varied else value)
        else:
            _put(data, "vary", rest, value)
    return validated(Sweep, path, data)


def _put(data: dict[str, Any], table: str, key: str, value: Any) -> None:
    if isinstance(data[table], dict):  # or else the schema refuses it
        data[table][key] = value


def dotted(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Tables within are taken key by key, so that they leave a case's other keys as they are."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        nested = isinstance(value, dict) and value
        flat |= dotted(value, f"{prefix}{key}.") if nested else {prefix + key: value}
    return flat
