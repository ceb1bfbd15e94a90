"""`simulations` against a count taken at the solver."""

import numpy as np
import pytest
from helpers import FORK, fork_case, read_tif, stored_case, write_tif

from thalweg.experiments import optimize, simulate
from thalweg.sim.flood import Flood
from thalweg.sim.flood import _virtual_pipes as virtual

pytestmark = pytest.mark.usefixtures("no_pictures")
LOW = FORK.replace("height = 3", "height = 0.1")


@pytest.fixture
def shapes(monkeypatch):
    """That of each flood that is set up."""
    found, start = [], Flood.__init__

    def counted(self, model, **options):
        found.append(model.bed.shape)
        start(self, model, **options)

    monkeypatch.setattr(Flood, "__init__", counted)
    return found


@pytest.fixture
def lower_models(monkeypatch):
    """The number of designs in each call that solves the model "lower"."""
    found, peak_sums, advance = [], virtual.peak_sums, virtual.advance

    def in_batch(pipes, rule, designs, *rest):
        found.append(len(designs) * (rule == virtual.LOWER))
        with monkeypatch.context() as patch:  # the kernel calls the real one
            patch.setattr(virtual, "advance", advance)
            return peak_sums(pipes, rule, designs, *rest)

    def alone(pipes, rule, bed, first, last, state):
        found.append(rule == virtual.LOWER and first == 0 < last)
        return advance(pipes, rule, bed, first, last, state)

    monkeypatch.setattr(virtual, "peak_sums", in_batch)
    monkeypatch.setattr(virtual, "advance", alone)
    return found


def searched(case, out, search, **options):
    settings = {f"search.{key}": value for key, value in search.items()}
    return optimize(case, out, settings=settings, **{"workers": 1, **options}).result


@pytest.mark.parametrize(
    "search",
    [
        {"method": "auto"},
        {"method": "auto", "shortcuts": False},
        {"method": "de"},
        {"method": "de", "sequential": False},
        {"method": "sa", "restriction": "none", "shortcuts": False},
        {"method": "random"},
    ],
    ids=str,
)
def test_a_search_counts_every_flood(tmp_path, shapes, search):
    case = fork_case(tmp_path, LOW.replace("length = 45", "length = 25"))
    result = searched(case, tmp_path / "run", search | {"evaluations": 12})
    assert result["simulations"] == shapes.count((32, 48)) > 5


def test_coarse_grids_are_not_counted(tmp_path, shapes):
    case = fork_case(tmp_path, LOW)
    for name in "bed", "depth":
        halved = np.kron(read_tif(tmp_path / f"{name}.tif"), np.ones((2, 2)))
        write_tif(tmp_path / f"{name}.tif", halved, cell=(2.0, 2.5))
    result = searched(case, tmp_path / "run", {"method": "auto", "evaluations": 4})
    assert result["simulations"] == shapes.count((64, 96)) < len(shapes) / 5


@pytest.mark.parametrize("search", [{"method": "auto"}, {"method": "random", "sequential": False}])
def test_a_resumed_search_counts_as_an_unbroken_one(tmp_path, shapes, search):
    case = stored_case("flood", tmp_path / "case")
    searched(case, tmp_path / "whole", search | {"evaluations": 12})
    solved = len(shapes) - shapes.count((1, 1))  # those compile the solver
    for budget in 3, 4, 7, 12:
        more = search | {"evaluations": budget}
        result = searched(case, tmp_path / "parts", more, resume=budget > 3, workers=2)
    assert result["simulations"] == solved


@pytest.mark.parametrize(
    "search",
    [
        {"method": "auto"},
        {"method": "de"},
        {"method": "exact", "options": {"formulation": "enumeration"}},
        {"method": "exact", "options": {"formulation": "milp"}},
    ],
    ids=str,
)
def test_barriers_count_every_design(tmp_path, lower_models, search):
    case, search = stored_case("barriers", tmp_path / "case"), search | {"evaluations": 40}
    case.write_text(case.read_text().replace("count = 3", "count = 1"))  # for a quick proof
    result = searched(case, tmp_path / "run", search)
    assert result["simulations"] == sum(lower_models) > result["evaluations"]
    again = searched(case, tmp_path / "run", search, resume=True)
    for key in "evaluations", "simulations":
        assert again[key] == result[key]


@pytest.mark.parametrize("kind", ["flood", "barriers"])
def test_simulate_solves_one_design_and_writes_its_ground(tmp_path, kind):
    run = simulate(stored_case(kind, tmp_path / "case"), tmp_path / "run")
    assert run.result["simulations"] == 1
    [terrain] = [*tmp_path.glob("case/bed.asc"), *tmp_path.glob("case/terrain.tif")]
    np.testing.assert_allclose(read_tif(run.folder / "elevation.tif"), read_tif(terrain), 1e-6)
