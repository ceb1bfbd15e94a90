"""Whole runs, and the files that they write."""

import csv

import numpy as np
import pytest
import ring_network as ring

from thalweg.cli._examples import write_example
from thalweg.experiments import _report, optimize, simulate
from thalweg.formats import InputError
from thalweg.formats.epanet import read_model, run_epanet
from thalweg.problems.pipe_sizing import _designs


@pytest.fixture
def case(tmp_path, monkeypatch):
    monkeypatch.setattr(_report, "write_report", lambda *_: None)  # most of a small run's time
    return ring.write(tmp_path)


def run(case, evaluations=1000, **settings):
    settings = {key.replace("__", "."): value for key, value in settings.items()}
    settings["search.evaluations"] = evaluations
    return optimize(case, case.parent / "run", settings=settings, workers=1, overwrite=True).result


def column(path, name):
    return [row[name] for row in csv.DictReader(path.read_text().splitlines())]


def test_the_example_and_its_front(tmp_path):
    result = run(write_example("pipe-sizing", tmp_path), 3000, objectives=["cost", "resilience"])
    out = tmp_path / "run"
    assert result["feasible"] and result["objectives"]["cost"] < 0.7 * result["baseline"]["cost"]
    assert result["epanet"]["feasible"] and result["epanet"]["version"].startswith("2.")
    assert result["simulations"] == result["evaluations"] + 3  # the largest, stored and final
    assert (out / "report.html").read_text(encoding="utf-8").count("<img") == 4

    network = read_model(out / "design.inp").network
    assert (run_epanet(out / "design.inp").heads[0] - network.elevations)[:-2].min() > 29.999
    prices = dict(np.loadtxt(tmp_path / "catalogue.csv", delimiter=",", skiprows=1))
    length = [link.length for link in network.links]
    bores = [round(1000 * link.diameter) for link in network.links]
    assert np.dot([prices[bore] for bore in bores], length) == result["objectives"]["cost"]
    assert sum(map(float, column(out / "design.csv", "cost"))) == result["objectives"]["cost"]

    front = np.loadtxt(out / "front.csv", delimiter=",", skiprows=1)
    designs = np.loadtxt(out / "front_diameters.csv", delimiter=",", skiprows=1)
    assert len(front) > 50 and (np.diff(front, axis=0) > 0).all()
    assert np.vectorize(prices.get)(designs) @ length == pytest.approx(front[:, 0])
    assert designs[0].tolist() == bores


@pytest.mark.parametrize("method", ["de", "sa", "random"])
def test_other_methods_find_the_optimum(case, method):
    result = run(case, 30_000, search__method=method, search__target=float(ring.least_cost()))
    assert result["objectives"] == {"cost": ring.least_cost()}


@pytest.mark.parametrize(("method", "operators"), [("borg", True), ("nsga2", False)])
def test_other_methods_find_true_fronts(case, method, operators):
    both = ["cost", "resilience"]
    run(case, 600, search__method=method, objectives=both, operators=operators)
    bores = np.loadtxt(case.parent / "run/front_diameters.csv", delimiter=",", skiprows=1)
    front = np.loadtxt(case.parent / "run/front.csv", delimiter=",", skiprows=1)
    cost, resilience, _, feasible = ring.solve(np.searchsorted(ring.SIZES, bores / 1000 - 1e-9))
    assert feasible.all() and front == pytest.approx(np.column_stack([cost, resilience]), abs=1e-4)


def test_the_stored_diameters_do_not_reach_the_search(case):
    run(case, 100)
    first = column(case.parent / "run/history.csv", "best")
    network = case.with_name("ring.inp")
    network.write_text(network.read_text().replace(" 300 ", " 0.0001 "))
    assert run(case, 100)["baseline"] == {}
    assert column(case.parent / "run/history.csv", "best") == first


@pytest.mark.parametrize("objectives", [["cost"], ["cost", "resilience"]])
def test_limits_that_nothing_meets_are_named(case, objectives):
    result = run(case, 200, min_pressure=43.0, objectives=objectives)
    short = ring.GROUND + 43 - ring.solve(ring.DESIGNS[-1:])[2][0]
    assert np.flatnonzero(short > 0).tolist() == [4]
    assert not result["feasible"] and not result["epanet"]["feasible"]
    assert result["warnings"][0].startswith("Even the largest pipes cannot meet the limits")
    assert f"too low at junctions E (by {short[4]:.3g} m)." in result["warnings"][0]


def test_roughness_by_size_reaches_the_search_and_the_file(case):
    roughness = np.array([150, 150, 80, 90])
    rows = np.column_stack([ring.SIZES / 0.0254, ring.PRICES * 0.3048, roughness])[::-1]
    header = "Diameter (in),Cost per ft,Roughness"
    np.savetxt(case.with_name("catalogue.csv"), rows, delimiter=",", header=header, comments="")
    result = run(case)
    best = ring.least_cost(roughness=roughness[ring.DESIGNS])
    assert result["objectives"]["cost"] == pytest.approx(best) and best != ring.least_cost()
    assert result["epanet"]["max_head_difference_m"] < 1e-3


def test_a_closed_parallel_pipe_is_opened_if_built(case):
    network, catalogue = case.with_name("ring.inp"), case.with_name("catalogue.csv")
    twins = "RA2 R A 500 300 120 0 Closed\nCE2 C E 400 300 120\n[OPTIONS]"
    network.write_text(network.read_text().replace("[OPTIONS]", twins))
    catalogue.write_text(catalogue.read_text() + "0,0\n")
    fixed = "".join(f"{pipe},0,{200 if pipe == 'RA' else ''}\n" for pipe in ring.ENDS)
    case.with_name("pipes.csv").write_text(f"pipe,sized,fixed_diameter_mm\n{fixed}")
    result = run(case, pipes="pipes.csv")
    # 65 L/s is too fast for the 200 mm pipe alone, and the least relief is enough.
    assert result["objectives"] == {"cost": 500 * 20} and result["baseline"] == {"cost": 400 * 95}
    flows = run_epanet(case.parent / "run/design.inp").flows[0]
    share = 1 / (1 + 2 ** (4.871 / 1.852))
    assert flows[-2:] == pytest.approx([0.065 * share, 0], abs=1e-6)


def test_simulate_evaluates_the_stored_design(case):
    settings = {"objectives": ["cost", "resilience"]}
    result = simulate(case, case.parent / "run", settings=settings).result
    cost, resilience, heads, _ = ring.solve(ring.DESIGNS[-1:])
    expected = {"cost": cost[0], "resilience": resilience[0]}
    assert result["objectives"] == pytest.approx(expected, abs=1e-4)
    for found in result["hydraulics"], result["epanet"]:
        assert found["min_pressure_m"] == pytest.approx((heads - ring.GROUND).min(), abs=1e-3)
    assert result["simulations"] == 1


def test_a_stored_diameter_outside_the_catalogue_has_no_price(case):
    network = case.with_name("ring.inp")
    network.write_text(network.read_text().replace("400 300", "400 50"))
    result = simulate(case, case.parent / "run").result
    assert result["objectives"] == {} and not result["feasible"]
    assert "lacks the diameters of pipes CE." in result["warnings"][0]
    assert "too fast in pipes CE" in result["warnings"][1]


def test_a_design_outlives_a_failed_replay(case, monkeypatch):
    def fail(model):
        raise InputError(model.path, None, "cannot solve the equations.")

    monkeypatch.setattr(_designs, "run_epanet", fail)
    result = run(case)
    assert result["objectives"] == {"cost": ring.least_cost()} and result["epanet"] is None
    assert "EPANET could not replay it: cannot solve the equations." in result["summary"]


def test_hanoi_as_it_stands(case, cases):
    settings = {"search.target": 6_109_620.91}
    result = optimize(cases / "hanoi.toml", case.parent / "run", settings=settings).result
    assert result["objectives"]["cost"] == pytest.approx(6_109_620.90, abs=0.005)
    assert result["epanet"] is None and "not replayed in EPANET" in result["summary"][1]
