"""RBFOpt (Costa and Nannicini 2018), as in Tasseff's Table 4.1."""

import io
from contextlib import suppress
from typing import Annotated, Literal

import numpy as np
import rbfopt
from pydantic import Field

from .._method import MOST_DESIGNS, Task
from ..methods._surrogate import one_blas_thread
from ._inverted import Inverted

_NEVER = 10**9


class _RanksChangedError(Exception):
    """Designs of both kinds, feasible and not, are now known: RBFOpt needs new values for all."""


class RBFOpt(Inverted):
    """The sampling search, without the local step that needs Bonmin. It asks about one design at
    a time, but for a first sample from the restriction or the start designs."""

    def __init__(
        self,
        task: Task,
        rng: np.random.Generator,
        *,
        rbf: Literal[
            "auto", "cubic", "thin_plate_spline", "linear", "multiquadric", "gaussian"
        ] = "cubic",
        samples: Annotated[int, Field(ge=1, le=MOST_DESIGNS)] = 100,
    ) -> None:
        super().__init__(task, rng)
        self._settings = {"rbf": rbf, "num_samples_aux_problems": samples}
        space = task.space
        self._free = space.lower < space.upper
        # Reals are scaled to the unit interval, since RBFOpt's tolerances are absolute.
        self._origin = np.where(space.discrete, 0, space.lower)
        self._span = np.where(space.discrete | ~self._free, 1, space.upper - space.lower)
        self._tried: dict[bytes, tuple[float, float]] = {}
        self._ceiling = self._gap = self._unit = np.nan

    def ask(self) -> np.ndarray:
        with one_blas_thread():
            return super().ask()

    def drive(self, first: bool) -> None:
        task = self.task
        self._tried, self._ceiling = {}, np.nan
        if not first or task.restriction is not None or len(task.start) or not self._free.any():
            self._try(self.sample(max(len(task.space) + 1, len(task.start)), start=first))
        while self._free.any():
            self._fix_penalty()
            # RBFOpt gives up on a singular model with these, and a fresh sample is the cure.
            with suppress(np.linalg.LinAlgError, RuntimeError):
                try:
                    self._optimize()
                except _RanksChangedError:
                    continue
            return

    def _optimize(self) -> None:
        space, free = self.task.space, self._free
        kinds = np.select([space.categorical, space.discrete], ["C", "I"], "R")
        bounds = (self._encode(space.lower), self._encode(space.upper))
        box = rbfopt.RbfoptUserBlackBox(int(free.sum()), *bounds, kinds[free], self._evaluate_one)
        settings = rbfopt.RbfoptSettings(
            global_search_method="sampling",
            do_local_search=False,
            max_evaluations=_NEVER,
            max_iterations=_NEVER,
            max_cycles=_NEVER,
            save_state_interval=_NEVER,
            target_objval=-1e300,
            rand_seed=int(self.rng.integers(1 << 31)),
            **self._settings,
        )
        nodes = values = None
        if self._tried:
            nodes = np.array([self._encode(np.frombuffer(key)) for key in self._tried])
            values = np.array([self._merit(*score) for score in self._tried.values()])
        own_sample = len(self._tried) <= free.sum()
        algorithm = rbfopt.RbfoptAlgorithm(settings, box, nodes, values, own_sample)
        algorithm.set_output_stream(io.StringIO())
        # It would look for ever for a new design in a space that it has used up.
        asked = -1
        while asked < algorithm.evalcount:
            asked = algorithm.evalcount
            algorithm.optimize(pause_after_iters=20)

    def _encode(self, x: np.ndarray) -> np.ndarray:
        return ((x - self._origin) / self._span)[self._free]

    def _try(self, x: np.ndarray) -> None:
        outcome = self.evaluate(x)
        scores = zip(outcome.objectives[:, 0].tolist(), outcome.violation.tolist(), strict=True)
        self._tried.update(zip((row.tobytes() for row in x), scores, strict=True))

    def _evaluate_one(self, point: np.ndarray) -> float:
        x = self.task.space.lower.copy()
        x[self._free] = self._origin[self._free] + point * self._span[self._free]
        x = self.task.space.snap(x)
        was_feasible = {violation == 0 for _, violation in self._tried.values()}
        self._try(x[None])
        value, violation = self._tried[x.tobytes()]
        if was_feasible == {violation > 0}:
            raise _RanksChangedError
        if len(self._tried) == 1:
            self._fix_penalty()
        return self._merit(value, violation)

    def _fix_penalty(self) -> None:
        """Once designs of both kinds are known, the infeasible rank above a ceiling on the rest."""
        values = [value for value, violation in self._tried.values() if violation == 0]
        violations = [violation for _, violation in self._tried.values() if violation > 0]
        finite = [violation for violation in violations if violation < np.inf]
        self._unit = float(np.median(finite)) if finite else 1.0
        self._gap = (float(np.ptp(values)) or abs(values[0]) or 1.0) if values else 1.0
        self._ceiling = max(values, default=0.0) + self._gap if violations else np.inf

    def _merit(self, value: float, violation: float) -> float:
        if violation == 0:
            return min(value, self._ceiling)
        return self._ceiling + self._gap * (2 - 1 / (1 + violation / self._unit))
