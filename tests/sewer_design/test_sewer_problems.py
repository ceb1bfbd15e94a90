"""Layouts and sizes as problems, with a user's encodings and methods."""

import json
import pickle

import numpy as np
import pytest
from scipy.sparse import coo_array, csgraph

from thalweg.cli._examples import sewer
from thalweg.experiments import open_run, optimize, record_run
from thalweg.formats import InputError
from thalweg.formats.swmm import run_swmm
from thalweg.heuristics import layout_of, street_graph
from thalweg.heuristics.sewer import SewerDescent
from thalweg.optim import Method, Restriction, SearchError, SetupError, Space, _loop, minimize
from thalweg.problems import load_problem

QUICK = {"layout.index": "adi", "search.evaluations": 600, "sizing.simulations": 64}


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    sewer.write(folder := tmp_path_factory.mktemp("town"), rows=3, columns=4)
    return folder / "case.toml"


@pytest.fixture(scope="module")
def sizing(case):
    layouts = load_problem(case)
    return layouts.sizing(layouts.layout_encoding.start(np.random.default_rng(0))[0])


class Detours:
    """Each node drains by the shortest way, with each pipe's length stretched by its gene."""

    def __init__(self, streets):
        self.streets, self.space = streets, Space([(1, 5)] * len(streets.length))

    def decode(self, x):
        ends, nodes = self.streets.ends.tolist(), len(self.streets.ground)
        pipe = {frozenset(pair): at for at, pair in enumerate(ends)}
        outlets, rows = np.flatnonzero(self.streets.candidate), []
        for genes in x:
            graph = coo_array((genes * self.streets.length, np.array(ends, "i4").T), (nodes, nodes))
            below = csgraph.dijkstra(graph, False, outlets, True, min_only=True)[1]
            rows.append([pipe.get(frozenset(pair), -1) for pair in enumerate(below.tolist())])
        return rows


def cost_in(folder):
    features = json.loads((folder / "design.geojson").read_text())["features"]
    return sum(one["properties"]["cost"] for one in features)


@pytest.mark.parametrize("encoding", ["tree", "gardens", Detours])
def test_any_layout_is_written_at_its_adi_cost_by_a_pickled_problem(case, tmp_path, encoding):
    problem = load_problem(case, {"layout.encoding": encoding})
    x = problem.space.from_unit(np.random.default_rng(0).random((3, len(problem.space))))
    found, copy = problem.evaluate(x).objectives, pickle.loads(pickle.dumps(problem))
    assert (copy.objective_names, copy.objective_senses) == (["adi", "sri"], ["min", "max"])
    assert len(set(copy.variable_names)) == len(copy.space)
    copy.write(x[1], tmp_path)
    assert cost_in(tmp_path) == pytest.approx(found[1, 0])
    assert run_swmm(tmp_path / "design.inp").volumes.inflow > 0


def test_minimize_searches_layouts_as_the_command_does(case, tmp_path):
    settings = QUICK | {"layout.encoding": "gardens", "search.method": "auto", "search.seed": 4}
    run = optimize(case, tmp_path / "run", settings=settings)
    layouts = 600 - 59 - 51  # less the most that sizing and enlarging can take
    result = minimize(load_problem(case, settings), method="sa", seed=4, evaluations=layouts)
    assert len(run.history) > 1 and result.simulations == 0
    assert np.array_equal(result.history[:, ::2], run.history[:, ::2])
    assert run.result["simulations"] <= 64


def test_the_trees_start_and_move_can_be_removed(case):
    problem = load_problem(case, QUICK)
    tried = [
        minimize(problem, method="sa", evaluations=200, keep_evaluations=True, **slots).evaluated
        for slots in ({}, {"start": "none"}, {"move": "none"})
    ]
    starts = problem.layout_encoding.shortest_paths(100, np.random.default_rng(0))
    assert [np.array_equal(one[:100, 3:], starts) for one in tried] == [True, False, True]
    assert not np.array_equal(tried[0], tried[2])


def test_either_key_names_a_users_encoding(case, tmp_path):
    runs = [
        optimize(case, tmp_path / key, settings=QUICK | {key: "Detours"}, plugins=[Detours]).result
        for key in ("layout.encoding", "search.encoding")
    ]
    assert runs[0]["feasible"] and runs[0]["objectives"] == runs[1]["objectives"]
    assert runs[0]["case"] == runs[1]["case"]
    with pytest.raises(InputError, match="are one choice"):
        load_problem(case, {"layout.encoding": "tree", "search.encoding": "gardens"})
    with pytest.raises(InputError, match=r'layout\.encoding: name "tree"'):
        load_problem(case, {"layout.encoding": "none"})


@pytest.mark.parametrize(
    ("found", "message"),
    [
        ([[0, 1, 3]], r"shape \(1, 3\), where \(1, 4\)"),
        ([[0, 1, 4, -1]], "whole numbers from -1 to 3"),
        ([[0, 1.5, 3, -1]], "whole numbers"),
        ([[0, -1, 3, -1]], "outlet of node 1"),
        ([[1, 1, 3, -1]], "node 0 by pipe 1"),
        ([[0, 0, 3, -1]], "loop through node [01]"),
        ([[0, 1, 2, -1]], "loop"),
        (([[0, 1, 3, -1]], [[-1, -1, 1, -1]]), "pipe 2 at node 1"),
    ],
)
def test_what_is_no_forest_is_refused(found, message):
    class Wrong:
        def decode(self, x):
            return found

    ones = np.ones(4)
    streets = street_graph([[0, 1], [1, 2], [2, 0], [2, 3]], ones, ones, [0, 0, 0, 1], ones, ones)
    with pytest.raises(SearchError, match=f"encoding Wrong .*{message}"):
        layout_of(streets, Wrong(), ones)


def test_a_wrong_encoding_ends_the_run(case, tmp_path):
    class AllOutlets(Detours):
        def decode(self, x):
            return np.full((len(x), len(self.streets.ground)), -1)

    with pytest.raises(SearchError, match="AllOutlets made an outlet"):
        optimize(case, tmp_path / "run", settings=QUICK | {"layout.encoding": AllOutlets})


def test_the_descent_alone_gives_a_design_that_is_dry_in_swmm(sizing, tmp_path):
    problem = pickle.loads(pickle.dumps(sizing))
    result = minimize(problem, method="auto", evaluations=100, start=problem.space.lower)
    assert problem.evaluate(problem.space.lower).violation > 0 and result.feasible
    assert result.simulations == result.evaluations <= 100
    problem.write(result.x, tmp_path)
    volumes = run_swmm(tmp_path / "design.inp").volumes
    assert cost_in(tmp_path) == pytest.approx(result.value)
    assert volumes.flooding < 1e-4 * volumes.inflow


def test_a_restriction_a_repair_and_a_start_bind_the_descent(sizing):
    pipes, start = sizing.adaptive_sizing.pipes, sizing.space.upper.copy()
    start[pipes:] = 0

    class FirstIsLargest(Restriction):
        def distance(self, x):
            return start[0] - x[:, 0]

    def second_is_largest(x, rng):
        x[:, 1] = start[1]
        return x

    slots = {"start": start, "restriction": FirstIsLargest(), "repair": second_is_largest}
    result = minimize(sizing, method="sewer-descent", evaluations=100, **slots)
    assert result.x[:2].tolist() == start[:2].tolist()
    assert result.value < sizing.evaluate(start).objectives[0, 0]


def test_the_descent_is_refused_for_layouts(case):
    with pytest.raises(SetupError, match="only for the sizes of a sewer layout"):
        minimize(load_problem(case, QUICK), method="sewer-descent", evaluations=10)


def test_a_run_that_is_stopped_in_the_descent_resumes_there(case, tmp_path, monkeypatch):
    settings = QUICK | {"sizing.simulations": 200}
    whole = optimize(case, tmp_path / "whole", settings=settings).result
    ask, asked = SewerDescent.ask, []

    def stop_once(self):
        asked.append(self.spent)
        if len(asked) == 4:
            raise KeyboardInterrupt
        return ask(self)

    monkeypatch.setattr(SewerDescent, "ask", stop_once)
    monkeypatch.setattr(_loop, "_SAVE_SECONDS", 0)
    monkeypatch.setattr(_loop, "_SAVE_COST", 0)
    with pytest.raises(KeyboardInterrupt):
        optimize(case, tmp_path / "run", settings=settings)
    resumed = optimize(case, tmp_path / "run", settings=settings, resume=True).result
    assert asked[4] == asked[3] > 0
    for key in "designs", "evaluations", "simulations":
        assert resumed[key] == whole[key]


def test_pipes_grow_until_dry_though_the_time_is_up(case, tmp_path):
    header, *lines = case.with_name("catalogue.csv").read_text().splitlines()
    hopeful = tmp_path / "hopeful.csv"
    hopeful.write_text("\n".join([f"{header},max_impervious_ha", *(f"{a},1000" for a in lines)]))
    settings = {"layout.index": "adi", "catalogue": str(hopeful), "search.time": 1e-6}
    design = optimize(case, tmp_path / "run", settings=settings).result["designs"]["cheapest"]
    assert design["feasible"] and design["cost"] > design["adi_cost"] and not design["enlarged"]


def test_a_users_method_finishes_the_sizing(case, tmp_path):
    class Still(Method):
        def ask(self):
            return self.sample(8)

        def tell(self, x, outcome):
            told.append(x.shape)

    told, settings = [], QUICK | {"sizing.simulations": 250, "sizing.method": Still}
    assert optimize(case, tmp_path / "run", settings=settings).result["feasible"]
    assert set(told) == {(8, 2 * len(load_problem(case).streets.length))}


def test_an_outside_search_has_its_layouts_sized_and_checked(case, tmp_path):
    settings = {"sizing.simulations": 64}
    with record_run(case, tmp_path / "run", method="starts", settings=settings) as problem:
        found = problem.evaluate(problem.layout_encoding.start(np.random.default_rng(1)))
    result = open_run(tmp_path / "run").result
    assert result["feasible"] and 0 < result["simulations"] <= 3 * 64
    least = found.objectives[found.violation == 0, 0].min()
    assert result["designs"]["cheapest"]["adi_cost"] == pytest.approx(least)
