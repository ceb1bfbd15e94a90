"""Reading a case file."""

import copy
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from ..formats._errors import InputError, suggest
from ..formats._files import read_text
from ._kinds import KINDS, kind_named
from ._schema import Case

_Checked = TypeVar("_Checked", bound=Case)
_OWN_SECTIONS = {
    "swmm": {"CONDUITS", "OUTFALLS", "XSECTIONS", "SUBCATCHMENTS", "STORAGE"},
    "epanet": {"PIPES", "RESERVOIRS", "TANKS", "VALVES", "TIMES"},
}


def load_case(path: Path | str, settings: Mapping[str, Any] | None = None) -> Case:
    """Read and check a case, or a model file that stands for one.

    `settings` replace its values, by dotted key.

    Entries of a list are counted from 1, as in `{"measure.1.height": 3}`.
    """
    path = Path(path)
    data = read_keys(path, settings or {})
    kind = data.get("kind")
    if kind == "sweep":
        raise InputError(path, "kind", "this is a sweep of cases. Use `thalweg sweep`.")
    if not isinstance(kind, str) or kind not in KINDS:
        found = "is missing" if kind is None else f"{kind!r} is unknown"
        raise InputError(path, "kind", f"{found}. {suggest(str(kind or ''), KINDS)}")
    return validated(kind_named(kind).schema, path, data)


def read_keys(path: Path, settings: Mapping[str, Any]) -> dict[str, Any]:
    try:
        text, is_model = read_text(path), path.suffix.lower() == ".inp"
        data = {"kind": _model_kind(text), "model": path.name} if is_model else tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise _syntax_error(path, str(error)) from None
    for key, value in settings.items():
        _set(path, data, key, copy.deepcopy(value))  # a later key may reach into it
    return data


def validated(schema: type[_Checked], path: Path, data: dict[str, Any]) -> _Checked:
    try:
        case = schema.model_validate(data, context={"folder": path.parent})
    except ValidationError as error:
        first = error.errors()[0]
        place, problem = explain(first, data)
        if first["type"] == "unknown_key" and first["ctx"]["key"] in schema.model_fields:
            problem = "unknown key here. It belongs at the top of the file, above any [heading]."
        raise InputError(path, place, problem) from None
    case._path = path
    return case


def _model_kind(text: str) -> str:
    """SWMM's and EPANET's files share a suffix, and half of their sections."""
    headings = set(re.findall(r"^[^\S\n]*\[(\w+)\]", text.upper(), re.MULTILINE))
    return max(_OWN_SECTIONS, key=lambda kind: len(headings & _OWN_SECTIONS[kind]))


def _syntax_error(path: Path, message: str) -> InputError:
    found = re.fullmatch(r"(.*) \(at (.*)\)", message, re.DOTALL)
    what, place = found.groups() if found else (message, None)
    mend = "Lines are `key = value`, with text in straight quotes and / in paths."
    return InputError(path, place, f"is not valid TOML ({what}). {mend}")


def _set(path: Path, data: dict[str, Any], key: str, value: Any) -> None:
    *parents, last = parts = re.sub(r"\[(\d+)\]", r".\1", key).split(".")
    holder: Any = data
    for depth, part in enumerate(parts):
        step: Any = part
        name = ".".join(parts[:depth])
        if isinstance(holder, list):
            if not (part.isdecimal() and 1 <= int(part) <= len(holder)):
                problem = f"say which entry of {name}, from 1 to {len(holder)}, as in"
                raise InputError(path, key, f"{problem} {name}.1.{last}.")
            step = int(part) - 1
        elif not isinstance(holder, dict):
            raise InputError(path, key, f"{name} is one value here. Set it whole: {name}={{...}}")
        if depth == len(parents):
            holder[step] = value
        else:
            holder = holder[step] if isinstance(holder, list) else holder.setdefault(step, {})


def explain(error: ErrorDetails, data: Any) -> tuple[str, str]:
    """The key at fault, and what is wrong with it."""
    return _key(error, data), _explain(error)


def _key(error: ErrorDetails, data: Any) -> str:
    """The dotted key at fault. Pydantic's path also names union members, which are dropped."""
    parts = []
    for depth, part in enumerate(error["loc"], 1):
        if isinstance(data, list) and isinstance(part, int):
            parts.append(str(part + 1))
            data = data[part]
        elif isinstance(data, dict) and part in data:
            parts.append(str(part))
            data = data[part]
        elif error["type"] == "missing" and depth == len(error["loc"]):
            parts.append(str(part))
    if error["type"] == "unknown_key":
        parts.append(error["ctx"]["key"])
    elif error["type"].startswith("union_tag"):
        parts.append(error["ctx"]["discriminator"].strip("'"))
    return ".".join(parts)


def _explain(error: ErrorDetails) -> str:
    context = error.get("ctx", {})
    match error["type"]:
        case "missing" | "union_tag_not_found":
            return "is missing. Add it."
        case "unknown_key":
            return error["msg"]
        case "value_error":
            return str(context["error"])
        case "union_tag_invalid":
            return f"must be one of {context['expected_tags']}, not '{context['tag']}'."
        case "model_type" | "model_attributes_type" | "dict_type":
            return f"must be a table of keys, not {error['input']!r}."
        case "list_type" if isinstance(error["input"], dict):
            return f"must be a list of tables. Write its heading as [[{error['loc'][-1]}]]."
    return f"{error['msg'].replace('Input should', 'must')}, not {error['input']!r}."
