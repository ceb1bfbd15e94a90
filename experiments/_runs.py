"""A finished run, as its folder holds it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..formats import InputError, read_json, read_text
from ..problems import RESULT

FORMAT = 1
DAMAGED = "is damaged. Run it again, or leave it out."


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
        try:
            return np.array([line.split(",") for line in lines], float).reshape(len(lines), 3)
        except ValueError:
            raise InputError(path, None, DAMAGED) from None


def open_run(folder: Path | str) -> Run:
    """The run, sweep or report that this folder holds."""
    path = Path(folder) / RESULT
    result = read_json(path)
    version = result.get("format") if isinstance(result, dict) else None
    if type(version) is not int:
        raise InputError(path, None, "is not the result of a run. Name a run folder.")
    if version > FORMAT:
        raise InputError(path, "format", "was written by a later thalweg. Upgrade to open it.")
    return Run(Path(folder), result)
