"""Flood and barriers cases as problems, and operators of one's own in their slots."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import FORK, fork_case, read_tif, stored_case, write_tif

from thalweg.experiments import open_run, optimize, record_run, simulate
from thalweg.formats import InputError
from thalweg.optim import Restriction, Space, minimize
from thalweg.problems import load_problem

pytestmark = pytest.mark.usefixtures("no_pictures")
VOLUME = "asset_volume_m3"
LOW = FORK[: FORK.index("[search]")].replace("height = 3", "height = 0.1")


@pytest.fixture
def fine_case(tmp_path):
    """It has one coarser grid, of cells three times as long."""
    case = fork_case(tmp_path, LOW)
    for name in "bed", "depth":
        halved = np.kron(read_tif(tmp_path / f"{name}.tif"), np.ones((2, 2)))
        write_tif(tmp_path / f"{name}.tif", halved, cell=(2.0, 2.5))
    return case


def measures(folder):
    features = json.loads((folder / "measures.geojson").read_text())["features"]
    return [one["properties"] for one in features]


def test_a_written_design_simulates_to_its_value(tmp_path):
    case = fork_case(tmp_path, LOW)
    problem = load_problem(case)
    assert problem.variable_names[:5] == [
        *(f"wall_1_{name}" for name in ("x", "y", "angle", "built")),
        "wall_2_x",
    ]
    x = [1130, 2112, np.pi / 2, 1, 1100, 2110, 1, 0]
    [[value]] = problem.evaluate([x]).objectives
    copy = pickle.loads(pickle.dumps(problem))
    assert copy.evaluate([x]).objectives == value
    copy.write(x, tmp_path / "design")
    assert len(measures(tmp_path / "design")) == 1
    settings = {"terrain.elevation": tmp_path / "design/elevation.tif"}
    again = simulate(case, tmp_path / "again", settings=settings)
    assert again.result["objectives"][VOLUME] == pytest.approx(value, rel=1e-4)
    assert value < 0.999 * problem.evaluate([problem.space.lower]).objectives[0, 0]


@pytest.mark.parametrize(
    ("kind", "settings"),
    [("flood", {}), ("flood", {"objectives": [VOLUME, "cost"]}), ("barriers", {})],
)
def test_any_vector_is_written(tmp_path, kind, settings):
    problem = load_problem(stored_case(kind, tmp_path / "case"), settings)
    assert problem.objectives == len(problem.objective_names) == 1 + len(settings)
    space = problem.space
    for at, x in enumerate([space.lower, space.upper, space.snap((space.lower + space.upper) / 2)]):
        problem.write(x, tmp_path / str(at))
        assert (tmp_path / f"{at}/elevation.tif").exists()


@pytest.mark.parametrize(
    ("kind", "search"),
    [
        ("flood", {"method": "auto"}),
        ("flood", {"method": "coarse-to-fine", "restriction": "none"}),
        ("flood", {"method": "sa", "sequential": False}),
        ("flood", {"method": "sa", "sequential": False, "restriction": "none"}),
        ("barriers", {"method": "auto"}),
    ],
    ids=str,
)
def test_minimize_searches_as_the_command_does(tmp_path, kind, search):
    case, settings = stored_case(kind, tmp_path / "case"), {"search": search | {"evaluations": 20}}
    run = optimize(case, tmp_path / "run", settings=settings, workers=1)
    result = minimize(load_problem(case, settings), method=search["method"], evaluations=20)
    assert result.history[-1, ::2].tolist() == run.history[-1, ::2].tolist()


def test_coarser_grids_are_problems_that_count_by_their_cost(fine_case, tmp_path):
    problem = load_problem(fine_case)
    [coarse] = problem.coarser()
    assert coarse.simulation_cost == pytest.approx(1 / 27)
    values = [one.evaluate([problem.space.lower]).objectives[0, 0] for one in (coarse, problem)]
    assert values[0] != values[1] and values[0] == pytest.approx(values[1], rel=0.2)
    whole = minimize(problem, method="auto", evaluations=5)
    coarse_designs = 27 * (whole.weighted_simulations - whole.simulations)
    assert whole.simulations <= 5 and coarse_designs > whole._handover[3] / 2
    for budget in 1, 3, 5:
        parts = minimize(problem, method="auto", evaluations=budget, checkpoint=tmp_path / "c.npz")
    assert (parts.value, parts.weighted_simulations) == (whole.value, whole.weighted_simulations)


class Upstream(Restriction):
    """The centres lie between x = 1060 and 1090."""

    state_keys = ""

    def __init__(self, space, centres):
        self.space, self.columns = space, [x for x, _ in centres]

    def sample(self, count, rng):
        designs = self.space.from_unit(rng.random((count, len(self.space))))
        designs[:, self.columns] = rng.uniform(1060, 1090, (count, len(self.columns)))
        return designs

    def distance(self, x):
        return np.maximum(abs(x[:, self.columns] - 1075) - 15, 0).sum(axis=1)


@pytest.mark.parametrize("method", ["auto", "de"])
def test_a_restriction_of_ones_own_takes_the_slot(tmp_path, method):
    search = {"method": method, "evaluations": 8 if method == "auto" else 60}
    settings = {"search": search | {"restriction": Upstream}}
    run = optimize(fork_case(tmp_path, LOW), tmp_path / "run", settings=settings)
    placed = measures(run.folder)
    assert placed and all(1060 <= one["x"] <= 1090 for one in placed)


def test_the_default_method_takes_a_start_a_repair_and_a_move(tmp_path):
    problem, moved = load_problem(stored_case("flood", tmp_path / "case")), []

    def move(x, rng):
        moved.append(x)
        return x + rng.normal(0, 0.1, x.shape)

    start, how = [[20.0, 20.0, 1.0, 1.0]], {"evaluations": 6, "keep_evaluations": True}
    result = minimize(
        problem, method="auto", start=start, repair=lambda x, rng: x.round(), move=move, **how
    )
    designs = result.evaluated[:, 3:]
    assert designs[:1].tolist() == start and (designs == designs.round()).all() and moved


class Across:
    """Each wall runs from north to south, and only its x is chosen."""

    def __init__(self, problem):
        self.variables, self.base = problem.variables, problem.space.upper
        self.space = Space([(1060, 1140)] * len(self.variables))

    def decode(self, x):
        designs = np.tile(self.base, (len(x), 1))
        for own, column in zip(self.variables, x.T, strict=True):
            designs[:, own["x"]], designs[:, [own["y"], own["angle"]]] = column, (2112, np.pi / 2)
        return designs


@pytest.mark.parametrize("method", ["auto", "random"])
def test_an_encoding_takes_the_place_of_pathlines(tmp_path, method):
    settings = {"search": {"method": method, "evaluations": 10, "encoding": Across}}
    run = optimize(fork_case(tmp_path, LOW), tmp_path / "run", settings=settings)
    assert {(one["y"], one["angle_deg"]) for one in measures(run.folder)} == {(2112, 90)}


def test_the_barrier_move_can_be_named_and_removed(tmp_path):
    case, found = stored_case("barriers", tmp_path / "case"), []
    for move in {}, {"move": "barrier-move"}, {"move": "none"}:
        settings = {"search": {"evaluations": 80} | move}
        run = optimize(case, tmp_path / str(len(found)), settings=settings)
        found.append(run.history[:, ::2].tolist())
    assert found[0] == found[1] != found[2]


@pytest.mark.parametrize("key", [{"method": "coarse-to-fine"}, {"restriction": "pathline"}])
def test_another_kind_is_told_that_these_are_for_floods(tmp_path, key):
    with pytest.raises(InputError, match="only for flood cases"):
        optimize(stored_case("barriers", tmp_path / "c"), tmp_path / "r", settings={"search": key})


@pytest.mark.parametrize(
    ("kind", "settings"),
    [("flood", {}), ("flood", {"objectives": [VOLUME, "cost"]}), ("barriers", {})],
)
def test_an_outside_search_is_recorded(tmp_path, kind, settings):
    case, out = stored_case(kind, tmp_path / "case"), tmp_path / "run"
    with record_run(case, out, method="mine", settings=settings) as problem:
        x = problem.space.from_unit(np.random.default_rng(0).random((30, len(problem.space))))
        least = problem.evaluate(x).objectives[:, 0].min()
    result, name = open_run(out).result, problem.objective_names[0]
    assert least < result["baseline"][name]
    if kind == "barriers":  # leaving out a barrier that does harm lowers it further
        assert result["objectives"][name] <= least == open_run(out).history[-1, 2]
    else:
        assert result["objectives"][name] == pytest.approx(least)
    if settings:
        assert pd.read_csv(out / "front.csv")[VOLUME].min() == pytest.approx(least)
