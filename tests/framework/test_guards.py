"""Mistakes in a user's code are named, and what it gives reaches no kernel unchecked."""

import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import gadgets
import numpy as np
import pytest
from helpers import STORED

from thalweg.experiments import optimize, sweep
from thalweg.formats import InputError
from thalweg.optim import (
    Integer,
    Method,
    Outcome,
    Problem,
    Restriction,
    SetupError,
    Space,
    minimize,
)
from thalweg.problems import load_case, load_problem

pytestmark = pytest.mark.usefixtures("no_pictures")
PIPES = STORED / "pipe-sizing/case.toml"


class Watched(Problem):
    space = Space([Integer(0, 5), (0, 1), (0, 1)])

    def __init__(self):
        self.seen = []

    def evaluate(self, x, cutoff):
        self.seen += x.tolist()
        return Outcome(x.sum(axis=1))


def asking(designs, cutoffs=None):
    class Fixed(Method):
        def ask(self):
            return designs

        def tell(self, x, outcome):
            pass

        def cutoff(self):
            return cutoffs

    return Fixed


def restriction(**changed):
    usual = {
        "sample": lambda _, count, rng: rng.random((count, 3)),
        "distance": lambda _, x: np.zeros(len(x)),
    }
    return type("Within", (Restriction,), usual | changed)()


@pytest.mark.parametrize(
    ("how", "said"),
    [
        ({"method": asking([[0, 0, 0], [6, 0, 0]])}, r"x\[0\] is 6, which must be from 0 to 5"),
        ({"method": asking([[0, -0.01, 0]])}, r"x\[1\] is -0.01"),
        ({"method": asking([[0, 0, np.nan]])}, r"x\[2\] is nan"),
        ({"method": asking([[0, 0, np.inf]])}, r"x\[2\] is inf"),
        ({"method": asking(None)}, "a row for each design"),
        ({"method": asking([[0, 0, 0]] * 2, [1.0])}, r"`cutoff` gave shape \(1,\), not \(2,\)"),
        ({"repair": lambda x, rng: x.T}, "the repair gave shape"),
        ({"repair": lambda x, rng: x[:, 1:]}, "the repair gave shape"),
        ({"repair": lambda x, rng: None}, "the repair gave None"),
        ({"repair": lambda x, rng: x * np.nan}, "the repair gave NaN"),
        ({"restriction": restriction(sample=lambda *_: np.ones(3))}, "`sample` gave shape"),
        ({"restriction": restriction(distance=lambda _, x: x)}, "`distance` gave shape"),
        ({"restriction": restriction(distance=lambda _, x: x.sum())}, "`distance` gave shape"),
        ({"restriction": restriction(distance=lambda _, x: x[:, 0] * np.nan)}, "gave NaN"),
    ],
)
def test_a_bad_array_is_named_and_never_evaluated(how, said):
    problem = Watched()
    with pytest.raises(SetupError, match=said):
        minimize(problem, evaluations=100, **how)
    assert not problem.seen


@pytest.mark.parametrize("method", ["de", "sa", "borg"])
@pytest.mark.parametrize("move", [lambda x, rng: x * np.nan, lambda x, rng: x[:, :1]])
def test_a_bad_move_is_named(method, move):
    problem = Watched()
    with pytest.raises(SetupError, match="the move gave"):
        minimize(problem, method=method, move=move, evaluations=2000)
    assert np.isfinite(problem.seen).all()


def test_whole_numbers_are_rounded_and_a_user_s_repair_may_keep_the_bounds():
    rounded = minimize(Watched(), method=asking([[5.4, 1 + 1e-12, 0]]), evaluations=1)
    mended = minimize(Watched(), method=asking([[7, 1, 0]]), repair=lambda x, _: x % 6, stall=1)
    assert (rounded.x.tolist(), mended.x.tolist()) == ([5, 1, 0], [1, 1, 0])


def test_a_distance_below_zero_is_within():
    signed = restriction(distance=lambda _, x: 0.5 - x[:, 1])
    found = minimize(Watched(), restriction=signed, evaluations=2000)
    assert found.feasible and found.value == pytest.approx(0.5, abs=1e-3)


def test_our_operators_are_given_no_design_outside_the_space(tmp_path):
    outside = load_problem(PIPES).space.upper[None] + 1e6

    class Moves(asking(None)):
        def ask(self):
            return self.task.move(outside, self.rng)

    for method, said in (asking(outside), "asked about"), (Moves, "gave the move"):
        with pytest.raises(InputError, match=f"search: the method {said} a design whose"):
            optimize(PIPES, tmp_path / said, settings={"search.method": method})


@pytest.mark.parametrize("method", ["pipe-annealing", "random", gadgets.HillClimb, "de"])
def test_a_named_move_that_goes_unused_is_warned_of(method, tmp_path):
    for move in gadgets.even, "pipe-move", "none", None:
        keys = {"search.method": method, "search.evaluations": 400}
        keys |= {"search.move": move} if move else {}
        run = optimize(PIPES, tmp_path, settings=keys, overwrite=True)
        warned = any("The move had no effect" in one for one in run.result["warnings"])
        assert warned == (method != "de" and move not in ("none", None))


def test_minimize_warns_of_an_unused_move_too():
    with pytest.warns(UserWarning, match="random made no use of it"):
        minimize(Watched(), method="random", move=gadgets.even, evaluations=10)


@pytest.mark.parametrize(
    "own",
    [
        {"variable_names": ["a"]},
        {"objective_names": "height"},
        {"objective_senses": "max"},
        {"objective_senses": ["maximise"]},
    ],
)
def test_wrong_names_stop_a_run_before_it_starts_but_no_search(own, tmp_path):
    problem = type("Misnamed", (Watched,), own)()
    with pytest.raises(InputError, match=next(iter(own))):
        optimize(problem, tmp_path)
    assert not problem.seen and minimize(problem, evaluations=10).feasible


def test_a_problem_may_have_other_uses_for_the_names():
    own = {"variable_names": None, "objective_names": 3, "objective_senses": None}
    own |= {"simulation_cost": 25.0}
    found = minimize(type("Own", (Watched,), own)(), evaluations=10)
    assert (found.objective_names, found.objective_senses) == (["value"], ["min"])
    assert found.simulations == 10


def test_an_array_in_a_setting_is_a_list():
    keys = {"problem": gadgets.sphere, "bounds": np.array([[0.0, 1], [2, 3]])}
    assert load_case(gadgets.sphere, keys).bounds == [(0, 1), (2, 3)]


def test_an_option_may_be_an_array_or_a_function(tmp_path):
    class Given(asking(None)):
        def __init__(self, task, rng, *, centre=None, scale=None):
            super().__init__(task, rng)
            self.x = scale(centre[None])

        def ask(self):
            return self.x

    def run(centre):
        keys = {"search.method": Given, "search.options": {"centre": centre, "scale": np.negative}}
        return optimize(gadgets.Hill, tmp_path, settings=keys, resume=True)

    assert run(-np.ones(2)).result["objectives"] == {"height": 10}
    with pytest.raises(InputError, match="centre differs"):
        run(np.ones(2))


@pytest.mark.parametrize("start", [[[1, 1]], np.ones((1, 2)), [np.ones(2)]])
def test_a_case_may_list_its_start(start, tmp_path):
    keys = {"search.start": start, "search.evaluations": 1}
    assert optimize(gadgets.Hill, tmp_path, settings=keys).result["objectives"] == {"height": 10}


@pytest.mark.parametrize("marker", ["__init__.py", "unused.py"])
def test_a_package_beside_a_plugin_goes_to_workers_and_counts_as_its_code(marker, tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / marker).touch()
    (tmp_path / "mine.py").write_text(
        "from parts import shape\nfrom thalweg.optim import FunctionProblem\n"
        "def flat(lift=0): return FunctionProblem(lambda x: shape.level() + lift, [(0, 1)])\n"
    )
    keys = {
        "case": "flat",
        "set": {"search.evaluations": 5},
        "vary": {"options.lift": np.arange(2)},
    }
    for level in 1, 200:
        (tmp_path / "parts/shape.py").write_text(f"def level(): return {level}\n")
        sweep(keys, tmp_path / "runs", plugins=[tmp_path / "mine.py"], resume=True, workers=1)
        rows = np.genfromtxt(tmp_path / "runs/runs.csv", delimiter=",", names=True)
        assert rows["value"].tolist() == [level, level + 1]


def test_format_1_gives_back_an_attribute_that_began_as_none():
    climb = gadgets.HillClimb(None, np.random.default_rng(0))
    stored = {key: one for key, one in climb.state().items() if key in ("rng", "step")}
    climb.restore(stored | {"best": np.array(2.0)})
    assert climb.best == 2


def test_an_encoding_of_vectors_is_refused_for_sewer_layouts():
    with pytest.raises(InputError, match="a layout has no `space` to encode"):
        load_problem(STORED / "sewer-design/case.toml", {"search.encoding": gadgets.TwoHalves})


def broken_and_whole(method, tmp_path, problem=None, **how):
    def run(evaluations, **more):
        searched = problem or gadgets.Hill()
        return minimize(searched, method=method, evaluations=evaluations, **how, **more).x.tolist()

    run(40, checkpoint=tmp_path / "state.npz")
    return run(200, checkpoint=tmp_path / "state.npz"), run(200)


class Switches(gadgets.HillClimb):
    def __init__(self, task, rng):
        super().__init__(task, rng)
        self.propose = self.explore

    def explore(self):
        self.propose = super().ask
        return self.sample(8)

    def ask(self):
        return self.propose()


class Unpicklable:
    def __init__(self):
        self.lock, self.step = threading.Lock(), 1.0


class Wraps(gadgets.HillClimb):
    def __init__(self, task, rng):
        super().__init__(task, rng)
        self.others = [Unpicklable()]

    def ask(self):
        self.others[0].step /= 2
        return super().ask()


class Yields(gadgets.HillClimb):
    def __init__(self, task, rng):
        super().__init__(task, rng)
        self.plans = {"sizes": (size for size in range(5, 100))}

    def ask(self):
        return self.sample(next(self.plans["sizes"]))


@pytest.mark.parametrize(
    ("method", "lost"), [(Switches, "propose"), (Wraps, "others"), (Yields, "plans")]
)
def test_state_that_is_a_function_or_cannot_be_pickled_is_not_lost_in_silence(
    method, lost, tmp_path
):
    with pytest.raises(SetupError, match=f"cannot hold, in {lost}"):
        broken_and_whole(method, tmp_path)


@pytest.mark.parametrize("make", [Watched, lambda: load_problem(PIPES)])
def test_what_a_method_is_given_is_no_part_of_its_state(make, tmp_path):
    class Keeps(gadgets.HillClimb):
        def __init__(self, task, rng):
            super().__init__(task, rng)
            self.given, self.problem, self.move = task, task.problem, task.move
            self.idle, self.pool, self.snap = Unpicklable(), ThreadPoolExecutor(1), task.space.snap
            self.ways, self.helper = [super().ask], SimpleNamespace(owner=self, rng=rng)

        def ask(self):
            return self.snap(self.move(self.pool.submit(self.ways[0]).result(), self.helper.rng))

        def close(self):
            self.pool.shutdown()

    broken, whole = broken_and_whole(Keeps, tmp_path, make(), move=gadgets.even)
    assert broken == whole
