"""Annealing chains of pipe designs that walk on a linearised model, checked by the solver."""

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from ...optim import Method, Outcome, SetupError, Task, offered
from ...optim.parallel import thread_count, thread_map
from ._linearised import empty_model, pipework
from ._walk import Chains, violations, walk

UNBALANCED = 1e30  # the violation of a design that the solver cannot balance

_PIPES = 96  # that one walk may change
_ACCEPTANCE = 0.6  # the share of walks that the solver should confirm
_FIRST_CYCLE = 40  # steps, for each _PIPES pipes
_GROWTH = 1.4  # of a cycle over the one before
_STATE = "sizes heads flows values penalty solved temperature change step length cycle started"


class PipeChains(Method):
    """Each batch holds the end of a walk from each chain. A chain moves there if the solver finds
    it about as good as predicted (a delayed acceptance), and its trust radius grows while
    predictions hold.

    Chains begin at the largest pipes, and cool in cycles that each last longer, so no budget need
    be known. After each step, a subclass's `adapt` sets `temperature`, `penalty`, and the `weight`
    on resilience.
    """

    needs_outputs = "heads", "flows"
    takes_move = False
    state_keys: ClassVar[str | Mapping[str, str]] = {key: key for key in _STATE.split()} | {
        "breach": "violation",
        "worth": "weight",
        "reach": "radius",
        "fines": "adaptive_penalty",
    }

    def __init__(self, task: Task, rng: np.random.Generator, count: int, objectives: int) -> None:
        super().__init__(task, rng)
        self.instance = instance = offered(task.problem, "instance", "sizing pipes")
        if task.objectives != objectives:
            raise SetupError('"pipe-annealing" is for cost alone, and "pipe-front" for a front.')
        self._work, pipes = pipework(instance), len(instance.sized)
        threads = min(thread_count(), count)
        self._models = [empty_model(self._work, min(pipes, _PIPES)) for _ in range(threads)]
        steps = np.abs(np.diff(instance.cost, axis=1))
        self._step_price = np.ones(instance.cost.shape)
        if steps.any():
            self._step_price = np.column_stack([steps, steps[:, -1]]) + 1e-6 * steps.mean()

        self.sizes = np.full((count, pipes), len(instance.diameter) - 1)
        self.sizes[: len(task.start)] = task.start[:count]
        network = instance.network
        moments = 1 if len(network.times.reports) == 1 else 3
        self.heads = np.zeros((count, moments, len(network.elevations)))
        self.flows = np.zeros((count, moments, len(network.links)))
        self.values = np.zeros((count, 2))  # cost, and resilience negated
        self.violation, self.penalty = np.zeros(
            (2, count, self.heads.shape[2] + self.flows.shape[2])
        )
        self.solved = np.zeros(count, bool)  # if not, it has nothing to linearise about
        self.temperature, self.weight, self.change = np.zeros((3, count))
        self.radius = np.full(count, _PIPES / 2)
        self.step, self.length = 0, _FIRST_CYCLE * math.ceil(pipes / _PIPES)
        self.cycle, self.started = 0, False
        # Compiled now, off the search's clock.
        walk(self._work, self._models[0], self._chains(self.sizes, np.zeros(0, np.uint64)), 0, 0)
        violations(self._work, self.sizes, self.heads, self.flows)

    def adapt(self) -> None:
        raise NotImplementedError

    def propose_jumps(self, designs: np.ndarray) -> None:
        """Put other proposals in place of some walks, and set their `change` to 0."""

    def ask(self) -> np.ndarray:
        designs, count = self.sizes.copy(), len(self.sizes)
        if self.started:
            chains = self._chains(designs, self.rng.bit_generator.random_raw(count))
            threads = len(self._models)
            shares = [
                (self._work, model, chains, count * part // threads, count * (part + 1) // threads)
                for part, model in enumerate(self._models)
            ]
            thread_map(lambda share: walk(*share), shares)
            if lost := count - int(self.solved.sum()):
                designs[~self.solved] = self.sample(lost, start=False)
        self.propose_jumps(designs)
        return designs

    def tell(self, x: np.ndarray, outcome: Outcome) -> None:
        designs, (heads, flows) = x.astype(np.int64), self._at_critical_times(outcome)
        solved = (outcome.violation < UNBALANCED) & np.isfinite(outcome.objectives[:, 0])
        values = np.zeros((len(x), 2))
        values[solved, : self.task.objectives] = outcome.objectives[solved]
        violation = violations(self._work, designs, heads, flows)
        # A limit broken only between report times is put down to a source, which no walk moves.
        violation[:, heads.shape[2] - 1] = np.where(violation.any(axis=1), 0, outcome.violation)
        violation[~solved] = 0

        rise = self.energy(values, violation) - self.energy(self.values, self.violation)
        tolerance = self.temperature * self.rng.standard_exponential(len(x))
        taken = solved & (~self.solved | (rise <= np.maximum(self.change, 0) + tolerance))
        self.radius = np.clip(self.radius * np.exp(0.1 * (taken - _ACCEPTANCE)), 1, _PIPES)
        for own, new in zip(
            self._rows(), (designs, heads, flows, values, violation, solved), strict=True
        ):
            own[taken] = new[taken]

        self.started, self.step = True, self.step + 1
        if self.step > self.length:
            self.cycle, self.step, self.length = self.cycle + 1, 0, int(_GROWTH * self.length)
        self.adapt()

    def _at_critical_times(self, outcome: Outcome) -> list[np.ndarray]:
        """Heads and flows at the time of the least head to spare. An extended period has two more
        rows, of the lowest and the highest values at any time."""
        if not outcome.outputs:  # no design was solved
            return [np.zeros_like(self.heads), np.zeros_like(self.flows)]
        found = [np.ascontiguousarray(outcome.outputs[name], float) for name in self.needs_outputs]
        if found[0].shape[1] == 1:
            return found
        spare = found[0][:, :, : len(self.instance.min_head)] - self.instance.min_head
        tightest = np.arange(len(outcome)), spare.min(axis=2).argmin(axis=1)
        return [
            np.stack([one[tightest], one.min(axis=1), one.max(axis=1)], axis=1) for one in found
        ]

    def energy(self, values: np.ndarray, violation: np.ndarray) -> np.ndarray:
        return values[:, 0] + self.weight * values[:, 1] + (self.penalty * violation).sum(axis=1)

    def scale(self) -> np.ndarray:
        """The mean price of one size more, for each chain."""
        return self._step_price[np.arange(self.sizes.shape[1]), self.sizes].mean(axis=1)

    def cooled(self, hot: float, cold: float) -> float:
        return hot * (cold / hot) ** (self.step / self.length)

    def copy_chains(self, targets: np.ndarray, sources: np.ndarray) -> None:
        for array in self._rows():
            array[targets] = array[sources]

    def _rows(self) -> tuple[np.ndarray, ...]:
        return self.sizes, self.heads, self.flows, self.values, self.violation, self.solved

    def _chains(self, designs: np.ndarray, seeds: np.ndarray) -> Chains:
        parameters = self.penalty, self.temperature, self.weight, self.radius
        return Chains(designs, self.heads, self.flows, *parameters, seeds, self.change)
