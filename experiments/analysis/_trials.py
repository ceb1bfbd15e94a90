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
from ...problems import RESULT, Objective
from .._runs import DAMAGED, Run, open_run
from .._sweep_tables import is_feasible
from ._migration import with_objective_types
from ._objectives import HYPERVOLUME, look_up, sign_of

METHOD = "search.method"
# In the order of a history's columns, each with its total in a result.
TOTALS = {"evaluations": "evaluations", "seconds": "seconds", "simulations": "weighted_simulations"}
_RUNS, _FRONT = "runs.csv", "front.csv"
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

    folder: Path | None
    seed: Any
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

    def objective(self, name: str) -> Objective:
        types = self.result.get("objective_types", {})
        return look_up(name, {key: Objective(**one) for key, one in types.items()})

    def spent(self, axis: str) -> float:
        """NaN if it was not counted."""
        return self.result.get(TOTALS[axis], np.nan)

    @cached_property
    def counts_simulations(self) -> bool:
        return not np.isnan([self.spent("simulations"), *self.history[:, 2]]).any()

    @cached_property
    def traded(self) -> tuple[str, ...]:
        """The columns of its front that are objectives, if it searched for a front."""
        if self.result.get("stand_in") or not self._file(_FRONT).exists():
            return ()
        names = [name for name in dict.fromkeys(self._front_table[0]) if self._is_objective(name)]
        return tuple(names) if len(names) > 1 else ()

    @property
    def judged_by(self) -> str:
        """The name of the one number that runs are compared on."""
        return HYPERVOLUME if self.traded else next(iter(self.objectives), "")

    @property
    def criteria(self) -> tuple[tuple[str, str], ...]:
        """The names and senses of its objectives, which runs must share to be ranked."""
        return tuple((name, self.objective(name).sense) for name in self.traded or [self.judged_by])

    @property
    def follows(self) -> str:
        """The name of what its history holds."""
        return self.result.get("stand_in") or self.judged_by

    @cached_property
    def history(self) -> np.ndarray:
        """Evaluations, seconds, simulations and the best value."""
        if not (self.result and self.folder):
            return np.empty((0, 4))
        run = Run(self.folder, self.result)
        return np.insert(run.history, 2, run.history_simulations, axis=1)

    @cached_property
    def front(self) -> np.ndarray:
        """A row of losses for each design."""
        header, *lines = self._front_table
        columns = list(map(header.index, self.traded))
        try:
            rows = [[float(line[at]) for at in columns] for line in lines if line]
        except (IndexError, ValueError):
            raise InputError(self._file(_FRONT), None, DAMAGED) from None
        signs = [sign_of(self.objective(name)) for name in self.traded]
        return np.array(rows, float).reshape(-1, len(columns)) * signs

    @cached_property
    def _front_table(self) -> list[list[str]]:
        header, *lines = list(csv.reader(io.StringIO(read_text(self._file(_FRONT))))) or [[]]
        return [list(map(unguarded, header)), *lines]

    def _is_objective(self, column: str) -> bool:
        """In a user's own problem, a colon is only part of a name."""
        placed = self.result["kind"] != "problem" and column.partition(":")[0] in self.objectives
        return placed or column in self.objectives

    def _file(self, name: str) -> Path:
        assert self.folder
        return self.folder / name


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
    if not is_run:
        return result
    if not all(isinstance(one, Real) for one in result["objectives"].values()):
        raise InputError(folder / RESULT, "objectives", DAMAGED)
    if not isinstance(result.get("weighted_simulations", 0), Real):
        raise InputError(folder / RESULT, "weighted_simulations", DAMAGED)
    types = result.get("objective_types", {})
    if not (isinstance(types, dict) and all(map(_is_objective_type, types.values()))):
        raise InputError(folder / RESULT, "objective_types", DAMAGED)
    return with_objective_types(result)


def _is_objective_type(stored: Any) -> bool:
    is_whole = isinstance(stored, dict) and stored.keys() == set(Objective._fields)
    return is_whole and isinstance(stored["label"], str) and stored["sense"] in ("min", "max")


def _rows(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(io.StringIO(read_text(path))))
