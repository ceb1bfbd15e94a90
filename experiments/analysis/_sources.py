"""What runs may be given as: folders, and the results of searches in Python."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path

import numpy as np

from ...optim import Result
from .._runs import Run
from ._trials import METHOD, Trial

_One = Path | str | Run | Result | Mapping[str, Result | Iterable[Result]]
Runs = _One | Iterable[_One]
_IN_FOLDERS = {"adi": "cost"}  # a sewer's front.csv gives the ADI cost as its cost


class ResultTrial(Trial):
    """A `Result`, which holds values as they were minimised, as if it were a run folder."""

    def __init__(self, search: Result, label: str) -> None:
        names, senses = search.objective_names, search.objective_senses
        self.search, self._sign = search, -1 if senses[0] == "max" else 1
        facts = "feasible", "evaluations", "seconds", "weighted_simulations"
        result = {key: getattr(search, key) for key in facts} | {
            "objectives": {names[0]: self._sign * search.value},
            "objective_types": {
                name: {"label": name, "sense": sense}
                for name, sense in zip(names, senses, strict=True)
            },
            "case": {"search": {"method": label}},
        }
        ended = search.status not in ("running", "interrupted")
        seed = tuple(np.ravel(search.seed).tolist()) if np.ndim(search.seed) else search.seed  # type: ignore[arg-type]
        status = "finished" if ended else search.status
        super().__init__(None, seed, status, result if ended else {}, keys={METHOD: label})

    @cached_property
    def traded(self) -> tuple[str, ...]:
        names = self.search.objective_names
        return tuple(names) if len(names) > 1 else ()

    @cached_property
    def history(self) -> np.ndarray:
        evaluations, seconds, best = self.search.history.T
        best = best if self.traded else self._sign * best
        return np.column_stack([evaluations, seconds, self.search.history_simulations, best])

    @cached_property
    def front(self) -> np.ndarray:
        return self.search.front

    def restated(self, stored: list[Trial]) -> "ResultTrial":
        """In the terms of these run folders, if they report its objectives under other names.

        A calibration minimises "1-nse", and its folder gives "nse".
        """
        search, known = self.search, {trial.criteria for trial in stored}
        if not self.result or self.criteria in known:
            return self
        shift = np.array([name.startswith("1-") for name in search.objective_names], float)
        names = [name.removeprefix("1-") for name in search.objective_names]
        other = replace(
            search,
            objective_names=[_IN_FOLDERS.get(one, one) for one in names] if self.traded else names,
            objective_senses=np.where(shift, "max", search.objective_senses).tolist(),
            value=search.value - shift[0],
            front=search.front - shift,
            history=search.history - [0, 0, 0 if self.traded else shift[0]],
        )
        trial = ResultTrial(other, self.keys[METHOD])
        return trial if trial.criteria in known else self


def sources(given: object) -> Iterator[Path | ResultTrial]:
    if isinstance(given, str | PathLike | Run):
        yield given.folder if isinstance(given, Run) else Path(given)
    elif isinstance(given, Result):
        yield ResultTrial(given, str(given.method))
    elif isinstance(given, Mapping):
        for label, results in given.items():
            for one in sources(results):
                if not isinstance(one, ResultTrial):
                    mend = "Put folders beside the mapping, as in [folder, {label: result}]."
                    raise TypeError(f"'{label}' labels a folder, and not a Result. {mend}")
                yield ResultTrial(one.search, str(label))
    elif isinstance(given, Iterable):
        for item in given:
            yield from sources(item)
    else:
        mend = "Give a folder, a Run or a Result. For another library's search, see record_run."
        raise TypeError(f"a {type(given).__name__} is no run. {mend}")
