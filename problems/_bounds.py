"""The two bounds of an exact method: as they close, and in its result."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter

import numpy as np
from matplotlib.figure import Figure

from ..formats._files import whole
from ..formats._tables import write_table
from ._findings import Findings, Picture
from ._job import Job, Progress

BOUNDS = "bounds.csv"
_RISE = 1e-4  # of the bound: a smaller one gets no row


class Bounds:
    """`best` is the cost of `design`, and no feasible design costs less than `bound`."""

    def __init__(self, job: Job, time: float | None) -> None:
        self._job, self._time = job, time
        self._started = perf_counter() - job.seconds
        self.deadline = self._started + (time or math.inf)
        self.best, self.bound, self.design = math.inf, -math.inf, np.empty(0, int)
        self.rows = [(seconds, best, -math.inf) for _, seconds, best in job.history]

    @property
    def seconds(self) -> float:
        return perf_counter() - self._started

    @property
    def proven(self) -> bool:
        return self.bound >= self.best

    @property
    def gap(self) -> float | None:
        """As a share of the best."""
        if math.isinf(self.best) or math.isinf(self.bound):
            return None
        return (self.best - self.bound) / (abs(self.best) or 1)

    def found(self, design: np.ndarray, cost: float) -> None:
        if cost < self.best:
            self.design, self.best, self.bound = design, cost, min(self.bound, cost)
            if not self._job.history or cost < self._job.history[-1][2]:
                self._job.history.append((self._job.evaluations, self.seconds, cost))
                self.rows.append((self.seconds, cost, self.bound))

    def raise_to(self, bound: float) -> None:
        self.bound = max(self.bound, min(bound, self.best))
        last = self.rows[-1][2] if self.rows else -math.inf
        if self.bound - _RISE * abs(self.bound) > last:
            self.rows.append((self.seconds, self.best, self.bound))
        gap = "" if self.gap is None else f", gap {_percent(self.gap)}"
        done = min(self.seconds / self._time, 1) if self._time else None
        best = self.best if self.best < math.inf else None
        self._job.report(Progress(f"Bounding{gap}", done, best))

    @contextmanager
    def kept(self) -> Iterator[None]:
        """Go on from the bounds of an earlier run in this folder, and leave these for the next."""
        job, path = self._job, self._job.folder.checkpoint(0, BOUNDS)
        if path.exists():
            with np.load(path) as earlier:
                self.found(earlier["design"], float(earlier["best"]))
                self.raise_to(float(earlier["bound"]))
        try:
            yield
        except KeyboardInterrupt:
            job.status = "interrupted"
        job.seconds = self.seconds
        self.rows.append((job.seconds, self.best, self.bound))
        with whole(path) as partial, partial.open("wb") as file:
            np.savez(file, design=self.design, best=self.best, bound=self.bound)
        rows = [[value if math.isfinite(value) else "" for value in row] for row in self.rows]
        write_table(job.output(BOUNDS), ["seconds", "best", "bound"], rows)

    def describe(self, findings: Findings) -> None:
        bound = self.bound if math.isfinite(self.bound) else None
        findings.extra |= {"bound": bound, "gap": self.gap, "proven": self.proven}
        if self.proven:
            said = "It is optimal." if bound is not None else "No design can meet the limits."
        elif bound is None:
            said = "There was no time to prove a bound."
        else:
            gap = "" if self.gap is None else f", a gap of {_percent(self.gap)}"
            said = f"No feasible design costs under {math.floor(100 * bound) / 100:,.2f}{gap}."
        findings.summary.insert(1, said)
        if bound is not None:
            findings.sections.append(lambda: self._picture(findings.value_label))

    def _picture(self, label: str) -> Picture:
        seconds, best, bound = np.where(np.isfinite(self.rows), self.rows, np.nan).T
        figure = Figure((9, 3.5), layout="constrained")
        axes = figure.subplots()
        axes.step(seconds, best, where="post", color="#0072b2", label="Best design")
        axes.step(seconds, bound, where="post", color="#d55e00", label="Lower bound")
        # The search's first designs would flatten the rest.
        shown = np.array([best, bound])[:, ~np.isnan(bound)]
        low, high = np.nanmin(shown), np.nanmax(shown)
        margin = 0.15 * (high - low) or 0.01 * abs(high) or 1
        axes.set(xlabel="Seconds", ylabel=label, ylim=(low - margin, high + margin))
        axes.yaxis.set_major_formatter(lambda value, _: f"{value:,.10g}")
        axes.grid(alpha=0.3)
        axes.legend(loc="lower right")
        return Picture("Bounds", figure)


def _percent(share: float) -> str:
    """Rounded up, so that an open gap never reads as none."""
    return f"{math.ceil(1e4 * share) / 100:.2f}%"
