"""EPANET itself, `simulate` and `compare`, maps, and wntr's models."""

import csv
import re
from dataclasses import replace

import numpy as np
import pytest
from epanet_samples import option, toolkit, town
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist

from thalweg.experiments import compare, simulate
from thalweg.formats import InputError
from thalweg.formats.epanet import read_model, run_epanet, to_wntr, write_diameters
from thalweg.problems._network_layout import lay_out
from thalweg.problems._network_map import draw_network

MAIN = """\
[JUNCTIONS]
$a,%d$ 5 100
[RESERVOIRS]
R 50
[PIPES]
=1 R $a,%d$ 1000 300 130
[OPTIONS]
UNITS LPS
"""
LOSS = 10.66683 * 1000 * 0.1**1.852 / 130**1.852 / 0.3**4.871


def written(folder, text):
    (folder / "main.inp").write_text(text)
    return folder / "main.inp"


def table(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_energy_and_cost_are_those_of_epanets_report(tmp_path):
    path = town(tmp_path, {"1 day": "2 days", "[END]": "[REPORT]\nEnergy Yes\n[END]"})
    with toolkit(path, tmp_path) as call:
        for step in "solveH", "saveH", "report":
            call(step)
    report = (tmp_path / "toolkit.rpt").read_text()
    rows = np.array(
        [row.split() for row in re.findall(r"^  P\d (.*)", report, re.MULTILINE)], float
    )
    run = run_epanet(path, tight=False)
    assert_allclose(run.costs / 2, rows[:, 5], atol=0.006)  # EPANET's is for a day
    assert_allclose(run.energy, 48 * rows[:, 0] / 100 * rows[:, 3], rtol=1e-3)


def test_extremes_cover_the_steps_between_reports(tmp_path):
    run = run_epanet(town(tmp_path, {"60 minutes": "24"}))
    assert run.times.tolist() == [0, 86400]
    assert run.heads[:, 8].max() < 55.4
    assert run.highest_heads[8] > 55.5  # the level at which a rule stops the last pump
    assert (run.lowest_heads <= run.heads).all()


def test_a_metric_pump_has_the_power_in_its_file(tmp_path):
    text = "[JUNCTIONS]\nJ 0 10\n[RESERVOIRS]\nR 0\n[PUMPS]\nP R J POWER 5\n[OPTIONS]\nUNITS LPS"
    run = run_epanet(written(tmp_path, text))
    assert run.heads[0, 0] == pytest.approx(5000 / (9806 * 0.01), rel=1e-3)


def test_a_model_cannot_make_epanet_write_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = town(tmp_path, option("Hydraulics SAVE saved.hyd", "[REPORT]", "File saved.txt"))
    assert re.fullmatch(r"2\.3\.\d+", run_epanet(path).version)
    assert list(tmp_path.iterdir()) == [path]


def test_epanets_own_refusals_are_input_errors(tmp_path):
    with pytest.raises(InputError, match=r"EPANET .* reports Error 252: invalid ID name x{40}"):
        run_epanet(town(tmp_path, {"V4": "x" * 40}))
    few_trials = town(tmp_path, option("Trials 1"))
    with pytest.raises(InputError, match="stops unbalanced at 0 s"):
        run_epanet(few_trials, tight=False)
    assert run_epanet(few_trials).unbalanced == 0


@pytest.mark.parametrize("engine", ["thalweg", "epanet"])
def test_simulate_gives_the_textbook_loss(engine, tmp_path):
    run = simulate(written(tmp_path, MAIN), tmp_path / "out", settings={"engine": engine})
    assert [run.result[key] for key in ("kind", "engine", "warnings")] == ["epanet", engine, []]
    (junction, source), [pipe] = (table(run.folder / f"{n}.csv") for n in ("nodes", "links"))
    assert list(junction) == ["time_s", "node", "head_m", "pressure_m", "demand_m3s"]
    assert list(pipe) == ["time_s", "link", "flow_m3s", "velocity_m_s"]
    assert (junction["node"], pipe["link"]) == ("$a,%d$", "'=1")
    numbers = [*list(junction.values())[2:], source["demand_m3s"], pipe["velocity_m_s"]]
    expected = [50 - LOSS, 45 - LOSS, 0.1, -0.1, 0.1 / (np.pi * 0.15**2)]
    assert_allclose(np.array(numbers, float), expected, rtol=1e-5)


def test_compare(tmp_path):
    run = compare(town(tmp_path), tmp_path / "out")
    result, agreement = run.result, run.result["agreement"]
    assert (result["engine"], result["reference"]["engine"]) == ("thalweg", "epanet")
    assert agreement["heads_within_1cm"] == 1
    assert abs(agreement["cost_difference"]) < 1e-3
    assert result["pumping"]["demand_charge"] == 2 * result["pumping"]["peak_power_kw"] > 0
    heads = np.array([row["head_m"] for row in table(run.folder / "nodes.csv")], float)
    largest = np.abs(heads - run_epanet(tmp_path / "town.inp").heads.ravel()).max()
    assert agreement["largest_head_difference_m"] == pytest.approx(largest, abs=1e-7)
    report = (run.folder / "report.html").read_text(encoding="utf-8")
    assert all(title in report for title in ("Lowest pressure", "Tank levels", "Pumps"))


@pytest.mark.parametrize(
    ("changes", "feature"),
    [
        ({"NODE T BELOW": "NODE R BELOW"}, "level of a reservoir"),
        ({"TCV  30": "PCV  30"}, "PCV"),
        (option("[LEAKAGE]", "1 2 0.1"), "pipe leakage"),
    ],
)
def test_what_our_solver_lacks_runs_in_epanet(changes, feature, tmp_path):
    path = town(tmp_path, changes | {"1 day": "0"})
    result = simulate(path, tmp_path / "out").result
    assert result["engine"] == "epanet"
    assert feature in result["unsupported"][0] and feature in result["summary"][-1]
    with pytest.raises(InputError, match=feature):
        compare(path, tmp_path / "both")


def test_nodes_without_water_are_named(tmp_path):
    changes = {"1 day": "4", " G    9": " G    99", "LINK 7 OPEN": "LINK V1 CLOSED"}
    cut, negative = simulate(town(tmp_path, changes), tmp_path / "out").result["warnings"]
    assert "cut off nodes with demand: 'D', 'E', first at 3:00" in cut
    assert "negative at nodes with demand: 'G', first at 0:00" in negative


def test_a_map_needs_no_coordinates(tmp_path):
    model = read_model(town(tmp_path, {" B 1 0": " B 1 0\n[VERTICES]\n 1 1e6 1e6"}))
    points, lines = lay_out(model)
    assert pdist(points).min() > 0.3 and np.abs(np.vstack(lines)).max() < 10
    placed = points.copy()
    placed[model.nodes.index("D")] = np.nan
    filled, _ = lay_out(replace(model, coordinates=placed))
    between = points[[model.nodes.index(name) for name in "BE"]].mean(axis=0)
    assert_allclose(filled[model.nodes.index("D")], between, atol=1e-4)
    figure = Figure()
    draw_network(figure.subplots(), model, link_values=np.arange(len(model.links)), label="Size")
    assert figure.axes[1].get_ylim() == (0, len(model.links) - 1)


def test_wntr_gets_what_its_own_reader_rejects_or_misreads(tmp_path, recwarn):
    changes = option("BACKFLOW ALLOWED YES", "[LEAKAGE]") | {" B 1 0": " Zé 1 0"}
    path = town(tmp_path, changes, encoding="cp1252")
    network = to_wntr(path)
    assert network.options.time.duration == 86400
    assert not [caught for caught in recwarn if "does not keep" in str(caught.message)]
    order = [read_model(network).nodes.index(name) for name in read_model(path).nodes]
    assert_allclose(run_epanet(network).heads[:, order], run_epanet(path).heads, atol=1e-4)


def test_wntr_changes_nothing_unsaid(tmp_path):
    with pytest.warns(UserWarning, match="does not keep 'emitter_backflow'"):
        to_wntr(town(tmp_path, option("BACKFLOW ALLOWED NO")))


def test_every_function_takes_a_file_a_wntr_model_or_our_own(tmp_path):
    path = written(tmp_path, MAIN)
    network = to_wntr(path)
    for source in path, str(path), network, read_model(path):
        assert read_model(source).links == ["=1"]
        assert run_epanet(source).heads[0, 0] == pytest.approx(50 - LOSS, 1e-5)
        copy = to_wntr(source)
        assert copy.get_link("=1").diameter == pytest.approx(0.3)
        copy.get_link("=1").diameter = 1.0
        for link, size in (0, 0.4), ("=1", 0.5):
            write_diameters(source, tmp_path / "wider.inp", {link: size})
            head = run_epanet(tmp_path / "wider.inp").heads[0, 0]
            assert head == pytest.approx(50 - LOSS * (0.3 / size) ** 4.871, 1e-5)
    assert network.get_link("=1").diameter == pytest.approx(0.3)
    with pytest.raises(ValueError, match=r"no link '=11'\. Did you mean '=1'"):
        write_diameters(network, tmp_path / "wider.inp", {"=11": 0.4})


def test_a_wntr_model_stands_for_a_file(tmp_path):
    network = to_wntr(written(tmp_path, MAIN))
    network.get_node("R").base_head = 60
    (tmp_path / "case.toml").write_text('kind = "epanet"\nmodel = "main.inp"')
    for name, case, settings in (
        ("itself", network, None),
        ("as a setting", tmp_path / "case.toml", {"model": network}),
    ):
        run = simulate(case, tmp_path / name, settings=settings)
        assert float(table(run.folder / "nodes.csv")[0]["head_m"]) == pytest.approx(60 - LOSS, 1e-5)
        assert read_model(run.result["case"]["model"]).path == run.folder.resolve() / "model.inp"
