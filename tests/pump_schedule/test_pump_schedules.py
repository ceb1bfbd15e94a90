import csv
import itertools
import json

import numpy as np
import pytest
from helpers import thalweg

from thalweg.experiments import optimize, simulate
from thalweg.formats import InputError
from thalweg.formats.epanet import read_model, run_epanet
from thalweg.heuristics.pumps import Switching, move_switches
from thalweg.problems import load_case
from thalweg.problems.pump_schedule._fixed_step import fit_gain
from thalweg.problems.pump_schedule._inputs import read_inputs
from thalweg.problems.pump_schedule._schedules import operate

NETWORK = """\
[JUNCTIONS]
J 0
town 5 40 day
[RESERVOIRS]
R 0
[TANKS]
T 30 2 0.5 5 14
[PIPES]
rise J T 500 300 120
main T town 800 300 120
spare T town 800 100 120
[PUMPS]
007 R J HEAD lift PATTERN day ; the old one
B R J HEAD lift
[CURVES]
lift 45 36
[PATTERNS]
day 0.6 1 1.5 1.2 0.9 0.7
price 1 3 2 5 4 1.5
[CONTROLS]
LINK B CLOSED IF NODE T ABOVE 4
[RULES]
RULE both
IF SYSTEM TIME >= 2
THEN PUMP B STATUS IS OPEN
AND PIPE spare STATUS IS CLOSED
[ENERGY]
Global Price 0.1
Global Pattern price
Demand Charge 0.05
[TIMES]
Duration 6
Start ClockTime 6 AM
[OPTIONS]
Units LPS
[END]
"""


def write_case(folder):
    (folder / "town.inp").write_text(NETWORK)
    text = 'kind = "pump-schedule"\nnetwork = "town.inp"\n[search]\nevaluations = 150\n'
    (folder / "case.toml").write_text(text)
    return folder / "case.toml"


@pytest.fixture
def case(tmp_path):
    return write_case(tmp_path)


def run(case, command=optimize, name="run", workers=1, **settings):
    settings = {key.replace("search_", "search."): value for key, value in settings.items()}
    return command(case, case.parent / name, settings=settings, workers=workers)


def keeps_rules(series, starts=99, on=1, off=1):
    spells = [(state, len(list(group))) for state, group in itertools.groupby(series)]
    inner = spells[not spells[0][0] : -1]
    long_enough = all(length >= (on if state else off) for state, length in inner)
    return long_enough and sum(state for state, _ in spells) <= starts


@pytest.mark.parametrize("hydraulics", ["epanet", "fixed-step"])
@pytest.mark.parametrize(("starts", "on", "off"), [(9, 1, 1), (1, 1, 1), (2, 2, 2)])
def test_the_search_equals_enumeration(case, hydraulics, starts, on, off):
    keys = {
        "hydraulics": hydraulics,
        "max_starts": starts,
        "min_on": 3600 * on,
        "min_off": 3600 * off,
    }
    day = read_inputs(load_case(case, keys)).day
    legal = [
        one for one in itertools.product([0, 1], repeat=6) if keeps_rules(one, starts, on, off)
    ]
    every = np.array(list(itertools.product(legal, legal))).transpose(0, 2, 1)
    runs = day.solver.run(schedule=every, schedule_step=3600)
    levels = np.column_stack([runs.heads[:, :, 3] - 30, runs.levels[:, 1]])
    fine = (levels.min(1) > 0.5001) & (levels.max(1) < 5 + 1e-9) & (levels[:, -1] >= 2)
    least = (runs.costs.sum(1) + 0.05 * runs.peak_power)[fine].min()
    result = run(case, **keys).result
    assert result["feasible"]
    assert result["objectives"]["cost"] == pytest.approx(least, rel=1e-9)


def test_the_design_is_the_users_file_with_the_schedule_and_epanet_agrees(case):
    found = run(case, step=1200, min_on=2400)
    design = (found.folder / "design.inp").read_text()
    assert all(line in design for line in NETWORK.splitlines())
    network = read_model(found.folder / "design.inp").network
    assert [[action.link for action in rule.then] for rule in network.rules] == [[2]]
    assert [pump.speed_pattern for pump in network.pumps] == [-1, -1]

    header, *rows = csv.reader((found.folder / "schedule.csv").open())
    table, epanet = np.array(rows, int), run_epanet(found.folder / "design.inp")
    assert header == ["time_s", "007", "B"]
    assert table[:, 0].tolist() == epanet.times[:-1].tolist()
    assert ((epanet.flows[:-1, 3:] > 0) == table[:, 1:]).all()
    assert all(keeps_rules(series, on=2) for series in table.T[1:].tolist())
    cost = epanet.costs.sum() + 0.05 * epanet.peak_power
    assert found.result["objectives"]["cost"] == pytest.approx(cost, rel=1e-5)
    assert found.result["epanet"] == {"version": epanet.version, "cost": cost, "feasible": True}

    again = run(case, simulate, "again", step=1200, schedule="run/schedule.csv").result
    assert again["objectives"] == found.result["objectives"]


def test_a_day_that_ends_within_a_step_ends_there_in_epanet_too(case):
    result = run(case, duration=19_800).result
    assert result["epanet"]["cost"] == pytest.approx(result["objectives"]["cost"], rel=1e-5)
    (case.parent / "idle.csv").write_text("time_s,007,B\n0,1,0\n14400,0,0\n")
    idle = run(case, simulate, "idle", duration=19_800, schedule="idle.csv").result
    assert (idle["feasible"], idle["epanet"]["feasible"]) == (False, False)


@pytest.mark.parametrize(
    "text",
    [
        "Time (h);Price per MWh\n0;50\n8;200,5\n11;100\n",
        "time,price (EUR/MWh)\n00:00,50\n08:00,200.5\n11:00,100\n24:00,100\n",
    ],
)
def test_a_tariff_is_by_time_of_day_and_replaces_the_files_prices(case, text):
    (case.parent / "tariff.csv").write_text(text)
    network = read_model(run(case, tariff="tariff.csv").folder / "design.inp").network
    for pump in network.pumps:
        prices = pump.price * network.patterns[pump.price_pattern]
        assert prices.tolist() == [0.05, 0.05, 0.2005, 0.2005, 0.2005, 0.1]


def test_a_seed_repeats_across_workers_and_resumes(case):
    whole = run(case, step=1800, search_evaluations=260)
    run(case, name="parts", step=1800, workers=2, search_evaluations=77)
    settings = {"step": 1800, "search.evaluations": 260}
    parts = optimize(case, case.parent / "parts", settings=settings, workers=2, resume=True)
    assert parts.history[:, [0, 2]].tolist() == whole.history[:, [0, 2]].tolist()
    assert parts.result["simulations"] == whole.result["simulations"] > 260


@pytest.mark.parametrize("method", ["de", "sa", "random"])
def test_general_methods_keep_the_switching_rules(case, method):
    found = run(case, max_starts=1, search_method=method, search_evaluations=600)
    table = np.loadtxt(found.folder / "schedule.csv", int, delimiter=",", skiprows=1)
    assert found.result["feasible"]
    assert all(keeps_rules(series, starts=1) for series in table.T[1:].tolist())


def test_limits_that_cannot_be_met_are_named(case):
    result = run(case, min_pressure={"town": 60}).result
    assert not result["feasible"]
    assert "'town' by" in result["warnings"][0]


def test_only_the_named_pumps_are_scheduled(case):
    found = run(case, pumps=["B"])
    assert (found.folder / "schedule.csv").read_text().startswith("time_s,B\n")
    assert read_model(found.folder / "design.inp").network.pumps[0].speed_pattern >= 0


def test_a_given_schedule_is_held_to_the_switching_rules(case):
    (case.parent / "given.csv").write_text("time_h,B,007\n0,1,1\n1,0,1\n2,1,1\n4,0,1\n")
    result = run(case, simulate, schedule="given.csv", max_starts=1, min_off=7200).result
    assert result["warnings"][:2] == [
        "Pump 'B' starts 2 times, not 1.",
        "Pump 'B' switches too soon, at 2 h.",
    ]


@pytest.mark.parametrize(
    ("settings", "file", "message"),
    [
        ({"min_pressure": {"twon": 5}}, "", "min_pressure.twon.*Did you mean 'town'"),
        ({"min_pressure": {"town": "high"}}, "", "min_pressure.town: must be a valid number"),
        ({"max_starts": {"C": 1}}, "", "max_starts.C: there is no pump"),
        ({"max_starts": -1}, "", "max_starts: must be greater"),
        ({"pumps": [7]}, "", "there is no pump '7'"),
        ({"final_level": {"T": 9}}, "", "final_level.T: must be from 0.5 to 5"),
        ({"min_level": {"T": 3}}, "", "min_level.T: is broken from the start"),
        ({"duration": 20_001}, "", "duration: 20001 s fits no step"),
        ({"min_level": {"R": 1}}, "", "there is no tank 'R'"),
        ({"step": 1, "duration": 86400}, "", "step: .*in seconds"),
        ({"step": 7200, "hydraulics": "fixed-step"}, "", "must divide"),
        ({"search.method": "aoto"}, "", "Did you mean 'auto'"),
        ({"search.options": {"wdth": 3}}, "", "Did you mean 'width'"),
        ({"tariff": "given"}, "time_h,price\n0,1\n7.5,2\n", "line 3.*changes at 7:30"),
        ({"tariff": "given"}, "time,price\n0,1\n7,2\n", "check the unit"),
        ({"tariff": "given"}, "time_h,price\n7,1\n3,2\n", "line 3.*must rise"),
        ({"schedule": "given"}, "time_h,B\n0,1\n", "one column named '007'"),
        ({"schedule": "given"}, "time_h,B,007\n0,1,0.5\n", "line 2, column '007'"),
        ({"schedule": "given"}, "time_h,B,007\n0,1,0\n0.5,1,1\n", "line 3.*multiples"),
        ({"modifications": "given"}, "{", "not valid JSON"),
        ({"modifications": "given"}, '{"node": {"9": {}}}', "node.9: town.inp has 4 nodes"),
        ({"modifications": "given"}, '{"valve": {}}', "valve: unknown key"),
    ],
)
def test_bad_input_names_its_place(case, settings, file, message):
    (case.parent / "given").write_text(file)
    with pytest.raises(InputError, match=message):
        optimize(case, case.parent / "run", settings=settings)


@pytest.mark.parametrize(
    ("line", "message"), [("Duration 6", "duration: is missing"), ("Global Price 0.1", "tariff")]
)
def test_a_model_without_a_day_or_prices_is_refused(case, line, message):
    (case.parent / "town.inp").write_text(NETWORK.replace(line, ""))
    with pytest.raises(InputError, match=message):
        run(case)


@pytest.mark.parametrize("in_order", [False, True])
def test_any_counts_become_a_legal_schedule_which_then_stands(in_order):
    rng, limits = np.random.default_rng(0), np.array([[2, 2, 2, 3], [3, 3, 3, 1], [2, 2, 2, 4]])
    rules = Switching(np.array([0, 3, 4]), *limits, in_order, False)
    wanted = rng.integers([4, 2], size=(100, 20, 2))
    moved = move_switches(wanted.reshape(100, -1).astype(float), rng, rules, 0)
    counts, running = rules.follow(moved.reshape(wanted.shape))
    assert (counts.reshape(moved.shape) == moved).all()
    assert (rules.counts(running) == counts).all()
    for design in running:
        assert all(map(keeps_rules, design.T.tolist(), *limits))
    assert (np.diff(running[:, :, :3] * 1) <= 0).all() == in_order


def test_a_fitted_curve_recovers_a_power_law():
    flows = np.linspace(0, 0.05, 7)
    assert fit_gain(flows, 80 - 9e4 * flows**2.6) == pytest.approx((80, 9e4, 2.6), rel=1e-5)


def tasseff(data, name, steps, day):
    folder = data / "water/pumps/tasseff" / name
    network = folder / f"{name}-{steps}_Steps-Day_{day}.inp"
    return {"network": str(network), "modifications": str(folder / "modifications.json")}


@pytest.mark.parametrize("day", [1, 2, 3, 4, 5])
def test_the_archived_poormond_schedules_cost_what_was_published(data, case, day):
    inputs = read_inputs(load_case(case, tasseff(data, "Poormond", 48, day)))
    folder = data / "water/pumps/tasseff/Poormond"
    rows = csv.reader((folder / "schedules_48_steps.csv").open())
    running = {row[2]: row[3:] for row in rows if row[0] == str(day)}
    operation = operate(
        inputs, np.array([running[pump] for pump in inputs.pumps + inputs.valves]).T == "1"
    )
    published = list(csv.reader((folder / "bounds_48_steps.csv").open()))[day][1]
    assert operation.violations == []
    assert operation.cost == pytest.approx(float(published), abs=2e-4)


def test_simple_fsd_matches_table_6_7(data, case):
    result = run(case, **tasseff(data, "Simple_FSD", 24, 1), search_evaluations=600).result
    assert result["feasible"]
    assert result["objectives"]["cost"] == pytest.approx(155.6, abs=0.05)
    assert not run(case, name="12", **tasseff(data, "Simple_FSD", 12, 1)).result["feasible"]


def test_the_anytown_case_beats_the_published_cost(cases, tmp_path):
    settings = {"search.evaluations": 400}
    result = optimize(cases / "anytown.toml", tmp_path / "run", settings=settings).result
    assert result["feasible"]
    assert result["epanet"]["feasible"]
    assert result["epanet"]["cost"] <= 357_867


def test_the_example_saves_money(tmp_path):
    assert thalweg("example", "pump-schedule", tmp_path).returncode == 0
    done = thalweg("optimize", "case.toml", "--out", "run", "--evaluations", 500, cwd=tmp_path)
    result = json.loads((tmp_path / "run/result.json").read_text())
    assert (done.returncode, result["warnings"]) == (0, [])
    assert result["epanet"]["cost"] < 0.8 * result["baseline"]["cost"]
