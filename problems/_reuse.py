"""Reading a case's files once for all the runs of a sweep that a worker makes."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from ..formats import collect_notes, note
from ._schema import Case

_Inputs = TypeVar("_Inputs", bound=Any)
_MOST_KEPT = 8  # cases
_kept: list[dict[str, Any]] = []


def reuse_inputs() -> None:
    """From now on. Only for a process that serves one sweep, whose files may not change."""
    _kept[:] = _kept or [{}]


def read_once(read: Callable[[Any], _Inputs], case: Case) -> _Inputs:
    """`read(case)`, perhaps of one that differed only in `search`. Any `case` in it is this."""
    if not _kept:
        return read(case)
    [kept], key = _kept, case.model_dump_json(exclude={"search"})
    if key not in kept:
        if len(kept) == _MOST_KEPT:
            kept.popitem()
        with collect_notes() as notes:
            kept[key] = read(case), notes
    found, notes = kept[key]
    for text in notes:
        note(text)
    return replace(found, case=case) if hasattr(found, "case") else found
