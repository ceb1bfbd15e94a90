"""wntr models that stand in for a case's files."""

import atexit
import shutil
import tempfile
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from ..formats import is_wntr_model, wntr_bytes, write_bytes
from ._cases import load_case
from ._plugins import Plugins
from ._schema import Case


@cache
def _scratch() -> str:
    folder = tempfile.mkdtemp(prefix="thalweg-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def _in_scratch(name: str) -> Path:
    return Path(tempfile.mkdtemp(dir=_scratch()), name)


def load_with_models(
    source: Any,
    settings: Mapping[str, Any],
    plugins: Plugins = (),
    place: Callable[[str], Path] = _in_scratch,
) -> Case:
    """Load a case, having written each wntr model among the arguments to a `place` as a file."""

    def as_file(name: str, value: Any) -> Any:
        if not is_wntr_model(value):
            return value
        path = place(f"{name}.inp").resolve()
        write_bytes(path, wntr_bytes(value))
        return path

    files = {key: as_file(key, value) for key, value in settings.items()}
    return load_case(as_file("model", source), files, plugins=plugins)
