"""A finished run, as its folder holds it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..formats import InputError, read_json, read_text
from ..problems import RESULT

FORMAT = 2
DAMAGED = "is damaged. Run it again, or leave it out."


@dataclass(frozen=True)
class Run:
    """A run folder. `result` is its `result.json`."""

    folder: Path
    result: dict[str, Any]

    @property
    def history(self) -> np.ndarray:
        """Evaluations, seconds and the best value: a row for each improvement."""
        return self._history()[:, :3]

    @property
    def history_simulations(self) -> np.ndarray:
        """At each row of `history`, with coarse ones weighted by their cost. NaN in format 1."""
        return self._history()[:, 3]

    def to_wntr(self) -> Any:
        """The design of a run on an EPANET network, as a model of wntr's."""
        from ..formats.epanet import to_wntr  # slow to import

        if not (path := self.folder / "design.inp").exists():
            raise InputError(self.folder, None, "has no design.inp. Name a run of pipes or pumps.")
        return to_wntr(path)

    def _history(self) -> np.ndarray:
        path = self.folder / "history.csv"
        header, *lines = read_text(path).splitlines() or [""] if path.exists() else [""]
        unknown = ["nan"] * ("simulations" not in header)
        try:
            rows = [line.split(",") + unknown for line in lines]
            return np.array(rows, float).reshape(len(lines), 4)
        except ValueError:
            raise InputError(path, None, DAMAGED) from None


def open_run(folder: Path | str) -> Run:
    """The run, sweep or report that a folder holds.

    Args:
        folder: as a command was given for `out`.
    """
    path = Path(folder) / RESULT
    result = read_json(path)
    version = result.get("format") if isinstance(result, dict) else None
    if type(version) is not int:
        raise InputError(path, None, "is not the result of a run. Name a run folder.")
    if version > FORMAT:
        raise InputError(path, "format", "was written by a later thalweg. Upgrade to open it.")
    return Run(Path(folder), result)
