"""The two bounds of an exact method: as they close, and in its result."""

import math
from collections.abc import Sequence
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from ..formats import InputError, some_of
from ..formats.tables import write_table
from ._findings import Findings, Picture, gap_percent
from ._progress import show_progress
from ._search_keys import SearchKeys
from ._style import BLUE, RED, progress_axes

if TYPE_CHECKING:
    from ..optim.milp import Callbacks, Program, Row
    from ._runner import Runner

BOUNDS = "bounds.csv"
_RISE = 1e-4  # of the bound: a smaller one gets no row


def cannot_model(file: Path, named: Sequence[str]) -> InputError:
    what = some_of(named, 3, quote="")
    problem = f"the exact method cannot model {what}, so it could prove no bound."
    return InputError(file, None, f'{problem} Use the method "auto".')


def after_share(share: float, deadline: float) -> float:
    """The moment at which this share of the time left will have gone."""
    return (now := perf_counter()) + share * (deadline - now)


class Exact(Protocol):
    """A kind's exact method. An incumbent is a design as an array, which a checkpoint can hold."""

    def incumbent(self, design: Any) -> tuple[np.ndarray, float] | None:
        """Of the design that the search found, with its cost, if it is feasible."""

    def close(self, bounds: "Bounds") -> None:
        """Bring the bounds together, for as long as they are `open`."""

    def design(self, incumbent: np.ndarray) -> Any: ...


class Bounds:
    """`best` is the cost of `design`, and no feasible design costs less than `bound`.

    Without a `runner`, they are of a solve on the side, which leaves no trace.
    """

    def __init__(self, search: SearchKeys, runner: "Runner | None" = None) -> None:
        self._runner, self._time, self._nodes = runner, search.time, 0
        self._started = perf_counter() - (runner.seconds if runner else 0.0)
        self.deadline = self._started + (search.time or math.inf)
        self._target = -math.inf if search.target is None else search.target
        self.small_gap = search.options.get("gap", 0.0)
        self.best, self.bound, self.design = math.inf, -math.inf, np.empty(0, int)
        self.designs_tried = self.tried_before = 0  # by this run, and by the one that it resumes
        self.rows = [(row[1], row[2], -math.inf) for row in (runner.history if runner else ())]

    @property
    def seconds(self) -> float:
        return perf_counter() - self._started

    @property
    def proven(self) -> bool:
        return self.bound >= self.best

    @property
    def open(self) -> bool:
        """Whether there is still cause, and time, to go on."""
        return not self.reached() and perf_counter() < self.deadline

    @property
    def gap(self) -> float | None:
        """As a share of the best."""
        if math.isinf(self.best) or math.isinf(self.bound):
            return None
        return (self.best - self.bound) / (abs(self.best) or 1)

    def after(self, share: float) -> float:
        return after_share(share, self.deadline)

    def found(self, design: np.ndarray, cost: float) -> None:
        if cost < self.best:
            self.design, self.best, self.bound = design, cost, min(self.bound, cost)
            if self._runner and cost < self._runner.best:
                self._runner.record(cost, self.seconds)
                self.rows.append((self.seconds, cost, self.bound))

    def tried(self, designs: int) -> None:
        """The method has asked about so many more designs."""
        self.designs_tried += designs
        if self._runner:
            self._runner.count_evaluations(designs)

    def raise_to(self, bound: float) -> None:
        self.bound = max(self.bound, min(bound, self.best))
        last = self.rows[-1][2] if self.rows else -math.inf
        if self.bound - _RISE * abs(self.bound) > last:
            self.rows.append((self.seconds, self.best, self.bound))
        gap = "" if self.gap is None else f", gap {gap_percent(self.gap)}"
        done = min(self.seconds / self._time, 1) if self._time else None
        best = self.best if self.best < math.inf else None
        if self._runner:
            show_progress(f"Bounding{gap}", done, best)

    def branch(self, program: "Program", callbacks: "Callbacks") -> None:
        from ..optim.milp import branch_and_bound  # slow to import

        if self.open:
            ending = branch_and_bound(
                program, callbacks, self.raise_to, self.deadline, self.reached
            )
            self._nodes = ending.nodes
            if ending.status == "interrupted":
                raise KeyboardInterrupt

    def write(self, path: Path) -> None:
        self.rows.append((self.seconds, self.best, self.bound))
        rows = [[value if math.isfinite(value) else "" for value in row] for row in self.rows]
        write_table(path, ["seconds", "best", "bound"], rows)

    def describe(self, findings: Findings) -> None:
        bound = self.bound if math.isfinite(self.bound) else None
        findings.extra |= {"bound": bound, "gap": self.gap, "proven": self.proven}
        findings.extra["nodes"] = self._nodes
        if self.proven:
            said = "It is optimal." if bound is not None else "No design can meet the limits."
        elif bound is None:
            said = "There was no time to prove a bound."
        else:
            gap = "" if self.gap is None else f", a gap of {gap_percent(self.gap)}"
            said = f"No feasible design is below {_rounded_down(bound)}{gap}."
        findings.summary.insert(1, said)
        if bound is not None:
            findings.sections.append(lambda: self._picture(findings.value_label))

    def reached(self) -> str:
        """The name of a goal that has been, if any."""
        near = self.gap is not None and self.gap <= self.small_gap
        goals = {"proof": self.proven, "target": self.best <= self._target, "gap": near}
        return next((name for name, reached in goals.items() if reached), "")

    def _picture(self, label: str) -> Picture:
        seconds, best, bound = np.where(np.isfinite(self.rows), self.rows, np.nan).T
        figure, axes = progress_axes("Seconds", label)
        axes.step(seconds, best, where="post", color=BLUE, label="Best design")
        axes.step(seconds, bound, where="post", color=RED, label="Lower bound")
        # The search's first designs would flatten the rest.
        shown = np.array([best, bound])[:, ~np.isnan(bound)]
        low, high = np.nanmin(shown), np.nanmax(shown)
        margin = 0.15 * (high - low) or 0.01 * abs(high) or 1
        axes.set_ylim(low - margin, high + margin)
        axes.legend(loc="lower right")
        return Picture("Bounds", figure)


class BoundsCallbacks:
    """For `Bounds.branch`. A subclass adds `lazy_constraints` and `primal_heuristic`."""

    _bounds: Bounds

    @property
    def best(self) -> float:
        return self._bounds.best

    def cuts(self, x: np.ndarray) -> "list[Row]":
        return []


def _rounded_down(bound: float) -> str:
    places = 2 if abs(bound) >= 10 else 5
    return f"{math.floor(10**places * bound) / 10**places:,.{places}f}"
