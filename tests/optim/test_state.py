"""A search resumes to the same answer, or says why it cannot."""

import itertools
import random
from collections import deque

import numpy as np
import pytest

from thalweg.optim import Method, SetupError, minimize
from thalweg.optim._configure import GENERAL

BOX = [(-5, 5)] * 3


def sphere(x):
    return (x**2).sum(axis=-1)


def broken_and_resumed(method, tmp_path):
    common = {"method": method, "checkpoint": tmp_path / "state.npz"}
    minimize(sphere, BOX, evaluations=95, **common)
    return minimize(sphere, BOX, evaluations=300, **common)


class Plain(Method):
    """Its state is in containers, in what begins as None, and in what `__init__` never sets."""

    def __init__(self, task, rng):
        super().__init__(task, rng)
        self.best, self.tried, self.recent = None, {}, deque(maxlen=3)
        self.settings = random.Random(0)  # which no checkpoint can hold, but which never changes

    def ask(self):
        if self.best is None:
            return self.sample(10)
        centre = np.mean([*self.recent, self.best[1]], axis=0)
        return self.task.space.snap(self.rng.normal(centre, self.reach, (10, 3)))

    def tell(self, x, outcome):
        self.tried |= {
            row.tobytes(): [one] for row, one in zip(x, outcome.objectives[:, 0], strict=True)
        }
        top = min(self.tried, key=self.tried.get)
        self.best, self.reach = (self.tried[top], np.frombuffer(top)), 10 / len(self.tried)
        self.recent.append(x[outcome.objectives.argmin()])


def test_plain_containers_are_state(tmp_path):
    unbroken = minimize(sphere, BOX, method=Plain, evaluations=300)
    assert broken_and_resumed(Plain, tmp_path).value == unbroken.value


@pytest.mark.parametrize(
    ("make", "draw"),
    [
        (lambda: random.Random(0), lambda source: source.random()),
        (lambda: (step / 99 for step in itertools.count()), next),
        (set, lambda seen: seen.add(len(seen)) or len(seen) / 99),
    ],
)
def test_state_that_no_checkpoint_holds_is_an_error_on_resuming(make, draw, tmp_path):
    class Odd(Method):
        def __init__(self, task, rng):
            super().__init__(task, rng)
            self.source = make()

        def ask(self):
            return np.full((10, 3), draw(self.source))

        def tell(self, x, outcome):
            pass

    with pytest.raises(SetupError, match=r"Odd keeps state .* in source\."):
        broken_and_resumed(Odd, tmp_path)


@pytest.mark.parametrize("method", GENERAL)
def test_each_part_of_a_checkpoint_is_needed(method, tmp_path):
    common = {"method": method, "evaluations": 20, "checkpoint": tmp_path / "state.npz"}
    minimize(sphere, BOX, **common)
    with np.load(common["checkpoint"]) as file:
        state = dict(file)
    for key in state.keys() - {"format", "identity"}:
        np.savez(common["checkpoint"], **{one: state[one] for one in state if one != key})
        with pytest.raises(SetupError, match="lacks part"):
            minimize(sphere, BOX, **common)
