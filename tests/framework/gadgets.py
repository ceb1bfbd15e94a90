"""What a researcher might write. It serves as a plug-in file, and as an installed package."""

import numpy as np

from thalweg.optim import Integer, Method, Outcome, Problem, Restriction, Space
from thalweg.problems import Case, SearchKeys, Study


class HillClimb(Method):
    def __init__(self, task, rng, *, step: float = 0.2):
        super().__init__(task, rng)
        self.step, self.best, self.rank = step, None, (np.inf, np.inf)

    def ask(self):
        space = self.task.space
        if self.best is None:
            return self.sample(8)
        return space.from_unit(
            self.rng.normal(space.to_unit(self.best), self.step, (8, len(space)))
        )

    def tell(self, x, outcome):
        for design, value, violation in zip(
            x, outcome.objectives[:, 0], outcome.violation, strict=True
        ):
            if self.best is None or (violation, value) < self.rank:
                self.best, self.rank = design.copy(), (violation, value)


class UpperPart(Restriction):
    """No variable in the lowest `share` of its range."""

    def __init__(self, space, *, share: float = 0.5):
        self.space, self.least = space, space.from_unit(np.full(len(space), share))

    def sample(self, count, rng):
        return rng.uniform(self.least, self.space.upper, (count, len(self.space)))

    def distance(self, x):
        return np.maximum(self.least - x, 0).sum(axis=1)


class TwoHalves:
    """One share of its range for each half of the variables."""

    space = Space([(0, 1)] * 2)

    def __init__(self, problem):
        self.own = problem.space

    def decode(self, x):
        return self.own.from_unit(x[:, (np.arange(len(self.own)) >= len(self.own) / 2).astype(int)])


def even(x, rng):
    return x + x % 2


class Hill(Problem):
    variable_names, objective_names, objective_senses = ("east", "north"), ["height"], ["max"]

    def __init__(self, top: float = 10.0):
        self.space, self.top = Space([(-3, 3)] * 2), top

    def evaluate(self, x, cutoff):
        return Outcome(((x - 1) ** 2).sum(axis=1) - self.top)


def sphere(x):
    return (x**2).sum()


class TankCase(Case):
    volume: float
    search: SearchKeys = SearchKeys()


class Tank(Problem):
    """The least steel for a closed box of whole metres."""

    space = Space([Integer(1, 12)] * 3)
    variable_names, objective_names = ("length", "width", "height"), ("steel_m2",)

    def __init__(self, volume):
        self.volume = volume

    def evaluate(self, x, cutoff):
        steel = 2 * (x * np.roll(x, 1, axis=1)).sum(axis=1)
        return Outcome(steel, np.maximum(self.volume - x.prod(axis=1), 0))


class Tanks(Study):
    schema = TankCase

    def problem(self):
        return Tank(self.case.volume)
