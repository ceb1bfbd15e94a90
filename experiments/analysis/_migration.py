"""What a run that an earlier release stored lacks, taken from today's kinds."""

from collections.abc import Iterator
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from ...problems import KINDS, kind_named


def with_objective_types(result: dict[str, Any]) -> dict[str, Any]:
    """In format 1 an objective's name meant the same in every kind, so any of ours may explain
    that of another kind."""
    if "objective_types" in result:
        return result
    kinds = [result["kind"]] if result["kind"] in KINDS.ours else KINDS.ours
    studies = list(map(kind_named, kinds))
    types = {name: one._asdict() for study in studies for name, one in study.objectives.items()}
    stand_in = next(filter(None, (study.stand_in(result["case"]) for study in studies)), None)
    return result | {"objective_types": types, "stand_in": stand_in}


def whole_case(result: dict[str, Any]) -> dict[str, Any]:
    """A run's case, with the default of each key that its kind has gained since."""
    if result["kind"] not in KINDS.ours:
        return result["case"]
    return _with_defaults(result["case"], kind_named(result["kind"]).schema)


def _with_defaults(value: Any, annotation: Any) -> Any:
    if isinstance(value, list):
        return [_with_defaults(one, annotation) for one in value]
    tables = _tables(annotation) if isinstance(value, dict) else ()
    if (table := next((one for one in tables if _is_of_type(value, one)), None)) is None:
        return value
    whole = dict(value)
    for name, field in table.model_fields.items():
        if (key := field.alias or name) in value:
            whole[key] = _with_defaults(value[key], field.annotation)
        elif not field.is_required() and not field.exclude:
            whole[key] = to_jsonable_python(field.get_default(call_default_factory=True))
    return whole


def _tables(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for part in get_args(annotation):
        yield from _tables(part)


def _is_of_type(value: dict[str, Any], table: type[BaseModel]) -> bool:
    """Where a key takes several tables, as `measure` does, their `type` tells them apart."""
    annotation = getattr(table.model_fields.get("type"), "annotation", None)
    return get_origin(annotation) is not Literal or value.get("type") in get_args(annotation)
