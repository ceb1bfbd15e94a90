"""A finished run, as its folder holds it."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..formats._errors import InputError
from ..formats._files import read_text

FORMAT = 1
RESULT = "result.json"


@dataclass(frozen=True)
class Run:
    """A run folder. `result` is its `result.json`."""

    folder: Path
    result: dict[str, Any]

    @property
    def history(self) -> np.ndarray:
        """Evaluations, seconds and the best value: a row for each improvement."""
        path = self.folder / "history.csv"
        lines = read_text(path).splitlines()[1:] if path.exists() else []
        return np.array([line.split(",") for line in lines], float).reshape(-1, 3)


def open_run(folder: Path | str) -> Run:
    path = Path(folder) / RESULT
    try:
        result = json.loads(read_text(path))
        version = int(result["format"])
    except (json.JSONDecodeError, LookupError, TypeError):
        raise InputError(path, None, "is not the result of a run. Name a run folder.") from None
    if version > FORMAT:
        raise InputError(path, "format", "was written by a later thalweg. Upgrade to open it.")
    return Run(Path(folder), result)
