"""Reading a case file."""

import re
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from ..formats import InputError, read_text, suggest
from ..optim import SLOTS, Named, SetupError
from ._explain import as_written, explain
from ._kinds import KINDS, kind_named
from ._plugins import PROBLEMS, Plugins, plugged, with_names
from ._schema import Case, Replacing

_Checked = TypeVar("_Checked", bound=Case)
_OWN_SECTIONS = {
    "swmm": {"CONDUITS", "OUTFALLS", "XSECTIONS", "SUBCATCHMENTS", "STORAGE"},
    "epanet": {"PIPES", "RESERVOIRS", "TANKS", "VALVES", "TIMES"},
}
_SYNTAX_MENDS = {
    r"=\s*[+-]?\d+,\d": "Write numbers with a decimal point, and no comma.",
    "[\u2018\u2019\u201c\u201d\u201e]": 'Use straight quotes, as in "text".',
    r"\\": "Write / in paths.",
    "": "Lines are `key = value`, with text in straight quotes and / in paths.",
}


def load_case(
    path: Any, settings: Mapping[str, Any] | None = None, *, plugins: Plugins = ()
) -> Case:
    """Read and check a case.

    Args:
        path: a case file, or a SWMM or EPANET model that stands for one. It may also be a `Case`,
            a `Problem`, or the name of a plug-in's problem.
        settings: values that replace the case's, by dotted key. Entries of a list are counted
            from 1, as in `{"measure.1.height": 3}`. A method or an operator may be an object.
        plugins: Python files, or classes, functions and objects, that the case may then name.
    """
    if isinstance(path, Case) and not settings:
        return path
    with plugged(plugins):
        file, data = read_source(path, settings or {})
        kind = data.get("kind")
        if kind == "sweep":
            raise InputError(file, "kind", "this is a sweep of cases. Use `thalweg sweep`.")
        if kind is None:
            raise InputError(file, "kind", f"is missing. {suggest('', KINDS.ours)}")
        try:
            data["kind"] = KINDS.find(kind)
        except SetupError as error:
            raise InputError(file, "kind", str(error)) from None
        return validated(kind_named(data["kind"]).schema, file, data)


def problem_in_place(source: Any) -> Named | None:
    """The user's problem that stands in the place of a case file, if one does."""
    source = with_names(source)
    if isinstance(source, Named):
        return source
    with suppress(SetupError):
        if (
            isinstance(source, str | Path)
            and str(source).isidentifier()
            and not Path(source).exists()
        ):
            return PROBLEMS.find(str(source))
    return None


def read_source(source: Any, settings: Mapping[str, Any]) -> tuple[Path, dict[str, Any]]:
    """The file that errors name, and the keys."""
    if isinstance(source, Case):
        path, data = source.path, source.model_dump(exclude_unset=True)
    elif problem := problem_in_place(source):
        path, data = (
            Path(re.sub(r"\W+", "-", problem).strip("-")),
            {"kind": "problem", "problem": problem},
        )
    else:
        return Path(source), read_keys(Path(source), settings)
    return path, with_settings(path, data, settings)


def read_keys(path: Path, settings: Mapping[str, Any]) -> dict[str, Any]:
    text, is_model = read_text(path), path.suffix.lower() == ".inp"
    data = {"kind": _model_kind(text), "model": path.name} if is_model else _parsed(path, text)
    return with_settings(path, data, settings)


def with_settings(path: Path, data: dict[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    for key, value in settings.items():
        _set(path, data, key, with_names(value, key))  # a copy, as a later key may reach into it
    return data


def validated(schema: type[_Checked], path: Path, data: dict[str, Any]) -> _Checked:
    try:
        case = schema.model_validate(data, context={"folder": path.parent})
    except ValidationError as error:
        first = error.errors()[0]
        place, problem = explain(first, data)
        if first["type"] == "unknown_key" and first["ctx"]["key"].casefold() in schema.model_fields:
            problem = "unknown key here. It belongs at the top of the file, above any [heading]."
        raise InputError(path, place, problem) from None
    case._path = path
    return case


def _model_kind(text: str) -> str:
    """SWMM's and EPANET's files share a suffix, and half of their sections."""
    headings = set(re.findall(r"^[^\S\n]*\[(\w+)\]", text.upper(), re.MULTILINE))
    return max(_OWN_SECTIONS, key=lambda kind: len(headings & _OWN_SECTIONS[kind]))


def _parsed(path: Path, text: str) -> dict[str, Any]:
    try:
        data = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise _syntax_error(path, text, str(error)) from None
    except (RecursionError, ValueError):
        problem = "is nested too deeply, or has a number that is too long. Mend it."
        raise InputError(path, None, problem) from None
    folded = {key.casefold(): value for key, value in data.items()}
    return folded if len(folded) == len(data) else data  # the schema names a repeated key


def _syntax_error(path: Path, text: str, message: str) -> InputError:
    found = re.fullmatch(r"(.*) \(at (.*)\)", message, re.DOTALL)
    what, place = found.groups() if found else (message, None)
    number = re.match(r"line (\d+)", place or "")
    line = text.split("\n")[int(number[1]) - 1] if number else ""
    mends = (mend for sign, mend in _SYNTAX_MENDS.items() if re.search(sign, line))
    return InputError(path, place, f"is not valid TOML ({what}). {next(mends)}")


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
        elif depth == len(parents):
            step = Replacing(part)
        else:
            step = as_written(part, holder) or part
        if depth == len(parents):
            holder[step] = value
        else:
            if parents[:-1] == ["search"] and part in SLOTS and isinstance(holder.get(step), str):
                holder[step] = {"name": holder[step]}  # an option of an operator that had none
            holder = holder[step] if isinstance(holder, list) else holder.setdefault(step, {})
