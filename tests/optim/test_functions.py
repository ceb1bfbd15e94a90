"""Functions as people write them."""

import numpy as np
import pytest

from thalweg.optim import Categorical, SearchError, minimize

BOX = [(-5, 5)] * 2


def bowl(x):
    return ((x - 1) ** 2).sum(axis=-1)


CONSTRAINTS = {
    "rows": lambda x: np.column_stack([x[:, 0] - 0.5, x[:, 1]]),
    "list of rows": lambda x: [[one[0] - 0.5, one[1]] for one in x],
    "list of columns": lambda x: [x[:, 0] - 0.5, x[:, 1]],
    "array of columns": lambda x: np.array([x[:, 0] - 0.5, x[:, 1]]),
    "a block and a column": lambda x: (x - [0.5, 9], x[:, 1]),
    "two blocks": lambda x: [x - [0.5, 0], -9 - x],
}


@pytest.mark.parametrize("form", CONSTRAINTS)
@pytest.mark.parametrize("chains", [1, 2, 8])  # two make every later batch a square
def test_batched_constraints_mean_the_same_in_any_layout(form, chains):
    common = {"batched": True, "method": "sa", "options": {"chains": chains}, "evaluations": 1500}
    result = minimize(bowl, BOX, constraints=CONSTRAINTS[form], **common)
    assert result.feasible and result.x == pytest.approx([0.5, 0], abs=0.02)
    assert result.value == minimize(bowl, BOX, constraints=CONSTRAINTS["rows"], **common).value


@pytest.mark.parametrize("batch", [2, 50])
@pytest.mark.parametrize("layout", [list, np.array, np.column_stack])
def test_batched_objectives_give_a_true_front_in_any_layout(batch, layout):
    def both(x):
        return [x[:, 0] ** 2, (x[:, 0] - 2) ** 2 + x[:, 1] ** 2]

    common = {"objectives": 2, "method": "random", "options": {"batch": batch}}
    result = minimize(lambda x: layout(both(x)), BOX, batched=True, evaluations=200, **common)
    assert len(result.front) > 3 and not result.failed
    np.testing.assert_array_equal(result.front, np.transpose(both(result.front_x)))


@pytest.mark.parametrize("wrong", [np.sum, np.ravel, lambda x: x[1:], lambda x: x])
@pytest.mark.parametrize("processes", [False, True])
def test_a_wrong_shape_is_named_and_not_tried_again(wrong, processes):
    calls = []

    def function(x):
        calls.append(x)
        return wrong(x)

    with pytest.raises(SearchError, match=r"shape \("):
        minimize(function, BOX, batched=True, evaluations=500, processes=processes)
    assert len(calls) <= 1


def test_values_may_be_nested_in_any_way():
    result = minimize(lambda x: [x[:1] ** 2, (x[:1] - 1) ** 2], BOX, objectives=2, evaluations=300)
    assert result.front.shape[1] == 2 and not result.failed
    result = minimize(bowl, BOX, constraints=lambda x: [x - 1, x.sum()], evaluations=1000)
    assert result.x == pytest.approx([0, 0], abs=0.05)


def test_one_infinity_stands_for_every_objective():
    result = minimize(lambda x: np.inf if x[0] < 0 else x, BOX, objectives=2, evaluations=200)
    assert result.failed and result.front[:, 0].min() >= 0


def test_categories_may_be_listed():
    assert minimize(lambda x: -x[0], [Categorical(["pvc", "iron"])], evaluations=20).x == [1]


def test_a_penalty_that_is_mostly_infinite_does_not_end_the_search():
    def ordered(x):
        return x @ x if all(np.diff(x) > 0) else np.inf

    result = minimize(ordered, [(-2, 2)] * 6, evaluations=20_000)
    assert result.failures[150].evaluation == 151 and result.value < 0.1


def misspelt(x):
    return bowl(x) if x[0] > 0 else bolw(x)  # noqa: F821


@pytest.mark.parametrize("processes", [False, True])
def test_exceptions_are_warned_of_with_their_traceback(processes):
    with pytest.warns(RuntimeWarning, match=r"(?s)of 60 evaluations failed.*in misspelt.*NameE"):
        result = minimize(misspelt, BOX, evaluations=60, processes=processes)
    assert result.failures[0].kind == "exception" and "bolw(x)" in result.failures[0].traceback
    with pytest.raises(SearchError, match=r"(?s)NameError.*in misspelt"):
        minimize(misspelt, [(-5, -1)], evaluations=60, processes=processes)
