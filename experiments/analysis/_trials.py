"""The runs in sweep folders and run folders."""

import csv
import io
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from ...formats import InputError, read_text
from ...formats.tables import unguarded
from ...problems import RESULT
from .._runs import DAMAGED, Run, open_run
from .._sweep_tables import is_feasible
from ._objectives import HYPERVOLUME, objective, stand_in

_RUNS = "runs.csv"
# What is read of a result, and the type of each.
_OF_ANY: dict[str, Any] = {"kind": str, "status": str}
_OF_A_RUN = {
    "objectives": dict,
    "feasible": bool,
    "evaluations": int,
    "seconds": Real,
    "case": dict,
}


@dataclass(eq=False)
class Trial:
    """One run. `result` is empty unless it finished."""

    folder: Path
    seed: int | None
    status: str
    result: dict[str, Any]
    reason: str = ""
    sweep: Path | None = None
    keys: dict[str, str] = field(default_factory=dict)  # what sets it apart from other runs

    @property
    def objectives(self) -> dict[str, float]:
        return self.result.get("objectives", {})

    @property
    def feasible(self) -> bool:
        return is_feasible(self.result)

    @cached_property
    def traded(self) -> tuple[str, ...]:
        """The columns of its front that are objectives, if it searched for a front."""
        path = self.folder / "front.csv"
        if stand_in(self.result["case"]) or not path.exists():
            return ()
        header = next(csv.reader(io.StringIO(read_text(path))), [])
        names = tuple(name for name in header if name.partition(":")[0] in self.objectives)
        return names if len(names) > 1 else ()

    @property
    def judged_by(self) -> str:
        """The name of the one number that runs are compared on."""
        return HYPERVOLUME if self.traded else next(iter(self.objectives), "")

    @property
    def follows(self) -> str:
        """The name of what its history holds."""
        return stand_in(self.result["case"]) or self.judged_by

    @cached_property
    def history(self) -> np.ndarray:
        return Run(self.folder, self.result).history if self.result else np.empty((0, 3))

    @cached_property
    def front(self) -> np.ndarray:
        """A row of losses for each design."""
        path = self.folder / "front.csv"
        try:
            rows = [[float(row[name]) for name in self.traded] for row in _rows(path)]
            values = np.array(rows, float).reshape(-1, len(self.traded))
        except (KeyError, TypeError, ValueError):
            raise InputError(path, None, DAMAGED) from None
        return values * [objective(name).sign for name in self.traded]


def read_trials(folder: Path) -> list[Trial]:
    """An earlier report holds none, so that `runs/*` can be named again."""
    if (folder / RESULT).exists():
        result = _result(folder)
        if result["kind"] == "report":
            return []
        if result["kind"] != "sweep":
            seed, status = result.get("seed"), result["status"]
            kept = result if status == "finished" else {}
            return [Trial(folder, seed, status, kept)]
    elif not (folder / _RUNS).exists():
        if not folder.exists():
            raise InputError(folder, None, "no such folder. Check the path.")
        inside = any(folder.glob(f"*/{RESULT}"))
        mend = f"Name the runs in it, as {folder / '*'}." if inside else "Name a run or a sweep."
        raise InputError(folder, None, f"holds no {RESULT} and no {_RUNS}. {mend}")
    return _read_sweep(folder)


def _read_sweep(folder: Path) -> list[Trial]:
    path, trials = folder / _RUNS, []
    for line, row in enumerate(_rows(path), 2):
        if None in row or None in (row.get(name) for name in ("seed", "status", "folder")):
            problem = "needs a seed, a status and a folder. Resume the sweep to write it again."
            raise InputError(path, f"line {line}", problem)
        varied = list(row)[: list(row).index("seed")]
        keys = {key: unguarded(row[key]) for key in varied}
        own, status = folder / row["folder"], row["status"]
        result = _result(own) if status == "finished" else {}
        seed = int(row["seed"]) if row["seed"].isdecimal() else None
        trials.append(Trial(own, seed, status, result, row.get("reason", ""), folder, keys))
    if not trials:
        raise InputError(path, None, "lists no runs. Run the sweep first.")
    return trials


def _result(folder: Path) -> dict[str, Any]:
    result = open_run(folder).result
    is_run = result.get("kind") not in ("sweep", "report")
    needed = _OF_ANY | (_OF_A_RUN if is_run else {})
    for key, kind in needed.items():
        if key not in result:
            raise InputError(folder / RESULT, key, "is missing. Run it again, or leave it out.")
        if not isinstance(result[key], kind):
            raise InputError(folder / RESULT, key, DAMAGED)
    if is_run and not all(isinstance(one, Real) for one in result["objectives"].values()):
        raise InputError(folder / RESULT, "objectives", DAMAGED)
    return result


def _rows(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(io.StringIO(read_text(path))))
