"""Pydantic's errors, in the terms of the file."""

from typing import Any

from pydantic_core import ErrorDetails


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
        elif isinstance(data, dict) and (key := as_written(part, data)) is not None:
            parts.append(key)
            data = data[key]
        elif error["type"] == "missing" and depth == len(error["loc"]):
            parts.append(str(part))
    if error["type"] == "unknown_key":
        parts.append(error["ctx"]["key"])
    elif error["type"].startswith("union_tag"):
        parts.append(error["ctx"]["discriminator"].strip("'"))
    return ".".join(parts)


def as_written(part: str | int, table: dict[str, Any]) -> str | None:
    keys = [key for key in table if key.casefold() == str(part).casefold()]
    return str(part) if part in keys else next(iter(keys), None)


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
