"""wntr models that stand in for a case's files."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ..formats import is_wntr_model, wntr_bytes, write_bytes
from ..problems import Case, load_case


def load_with_models(
    source: Any, settings: Mapping[str, Any], place: Callable[[str], Path]
) -> Case:
    """Load a case, having written each wntr model among the arguments to a `place` as a file."""

    def as_file(name: str, value: Any) -> Any:
        if not is_wntr_model(value):
            return value
        path = place(f"{name}.inp").resolve()
        write_bytes(path, wntr_bytes(value))
        return path

    files = {key: as_file(key, value) for key, value in settings.items()}
    return load_case(as_file("model", source), files)
