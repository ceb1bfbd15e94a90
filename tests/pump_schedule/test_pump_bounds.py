"""The exact method against enumeration, and its relaxations against simulation."""

import itertools
import json
import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import milp
from scipy.sparse import csr_array

from thalweg.experiments import optimize, simulate
from thalweg.formats import InputError
from thalweg.problems import load_case
from thalweg.problems.pump_schedule._inputs import read_inputs
from thalweg.problems.pump_schedule._schedules import operate
from thalweg.problems.pump_schedule._schema import ExactOptions
from thalweg.problems.pump_schedule.exact._method import relaxation
from thalweg.problems.pump_schedule.exact._plant import Plant
from thalweg.problems.pump_schedule.exact._recursion import bounds_by_recursion

pytestmark = pytest.mark.usefixtures("no_pictures")
# One evaluation leaves the finding, as well as the proof, to branch and bound.
EXACT = {"search.method": "exact", "search.evaluations": 1}
SWITCHES = "symmetry", "switching", "recursion", "tightening", "cuts", "volume", "duality"
UNHURRIED = SimpleNamespace(
    after=lambda _: math.inf, raise_to=lambda _: None, open=True, best=math.inf
)


def random_case(folder, seed, more=""):
    """Generated: twin pumps or a booster, a loop, one tank or two, a check valve and an inflow.
    Even seeds are in the dissertation's form, and odd ones in a user's."""
    rng = np.random.default_rng(seed)

    def about(*values):
        return " ".join(f"{value * rng.uniform(0.8, 1.2):.4g}" for value in values)

    booster, valve, published = rng.random() < 0.4, rng.random() < 0.4, seed % 2 == 0
    steps = 3 if valve and published else 5
    text = f"""
        [JUNCTIONS]
        J 0
        A 5 {about(20)} day
        B 5 {about(15)} day
        C 0 {-3 * rng.integers(2)}
        [RESERVOIRS]
        R 2 river
        [TANKS]
        T 30 {about(2)} 0.5 {about(4.5, 13)}
        {f"U 41 {about(1.5)} 0.2 {about(4, 12)}" * booster}
        [PIPES]
        JT J T {about(500, 280)} 120 {rng.choice([0, 4])}
        TA T A {about(600, 250)} 120
        AB A B {about(600, 150)} 120
        {f"UB U B {about(2500, 100)} 120" if booster else f"JB J B {about(900, 150)} 120"}
        AC A C {about(100, 150)} 120
        {f"JA J A {about(700, 150)} 120 0 CV" * valve}
        [PUMPS]
        P R J HEAD lift
        {"Q C U HEAD boost" if booster else "Q R J HEAD lift"}
        [CURVES]
        lift 0 {about(52)}
        lift 45 36
        lift 80 {about(12)}
        boost {about(18, 14)}
        good 10 40
        good 45 {about(75)}
        good 90 50
        [PATTERNS]
        day {about(0.6, 1, 1.4, 1.2, 0.8)}
        river {about(1, 1)}
        price {" ".join(f"{price:.3f}" for price in rng.uniform(-0.5, 5, 5))}
        [STATUS]
        {"" if published else f"P {rng.choice([1, 1.05])}"}
        [ENERGY]
        Global Price 1
        Global Pattern price
        Pump P Efficiency good
        Pump Q Efficiency good
        Demand Charge {rng.choice([0, 0.5])}
        [TIMES]
        Duration {steps - rng.choice([0, 0.5])}
        [OPTIONS]
        Units LPS
        {more}
    """
    (folder / "net.inp").write_text("\n".join(line.strip() for line in text.splitlines()))
    keys = {"kind": "pump-schedule", "network": "net.inp", "hydraulics": "fixed-step"}
    keys |= {"min_pressure": rng.uniform(10, 26), "recovery": bool(rng.random() < 0.7)}
    keys |= {"max_starts": int(rng.integers(1, 3))} if rng.random() < 0.5 else {}
    keys |= {"min_on": 7200} if rng.random() < 0.3 else {}
    keys |= {"min_off": 7200} if rng.random() < 0.3 else {}
    if published:
        pump = {"power_fixed": rng.uniform(5, 15), "power_per_unit_flow": rng.uniform(100, 400)}
        given = {"pump": {1: pump, 2: pump | {"flow_max": rng.uniform(0.04, 0.07)}}}
        given["pump_group"] = {} if booster else {1: {"pump_indices": [1, 2]}}
        (folder / "more.json").write_text(json.dumps(given))
        keys["modifications"] = "more.json"
    (folder / "case.toml").write_text("".join(f"{k} = {json.dumps(v)}\n" for k, v in keys.items()))
    return folder / "case.toml"


def feasible_operations(inputs):
    day = inputs.day
    shape = day.steps, len(inputs.pumps) + len(inputs.valves)
    every = np.array(list(itertools.product([False, True], repeat=math.prod(shape))))
    every = every.reshape(-1, *shape)
    sound = every[day.violation(day.solver.run(**day.span(every, None))) == 0]
    return [one for running in sound if not (one := operate(inputs, running)).violations]


def least_cost_with(master, operation):
    """Of the relaxation, once it is held to a simulated schedule and its tanks' heads."""
    program, plant = master.program, master.plant
    lower, upper = program.lower.copy(), program.upper.copy()
    lower[master.running] = upper[master.running] = operation.running
    heads = operation.runs.heads[0, : plant.steps][:, plant.tanks]
    lower[master.head[:-1]] = np.maximum(lower[master.head[:-1]], heads - 1e-6)
    upper[master.head[:-1]] = np.minimum(upper[master.head[:-1]], heads + 1e-6)
    columns, coefficients, *sides = zip(*program.rows, strict=True)
    starts = np.cumsum([0, *map(len, columns)])
    rows = csr_array((np.concatenate(coefficients), np.concatenate(columns), starts))
    rows.resize(len(columns), len(lower))
    held = {"bounds": (lower, upper), "constraints": (rows, *sides)}
    solved = milp(program.cost, integrality=program.integer, **held)
    return solved.mip_dual_bound or solved.fun if solved.success else math.inf


@pytest.mark.parametrize("seed", range(24))
def test_it_agrees_with_enumeration(tmp_path, seed):
    case, rng = random_case(tmp_path, seed), np.random.default_rng(seed)
    costs = [one.cost for one in feasible_operations(read_inputs(load_case(case)))]
    options = {name: bool(rng.random() < 0.7) for name in SWITCHES} | {"samples": 100}
    options |= {"formulation": "piecewise", "pieces": seed % 2 + 1} if seed % 4 < 2 else {}
    result = optimize(case, tmp_path / "run", settings=EXACT | {"search.options": options}).result
    assert result["proven"] and result["feasible"] == bool(costs)
    assert not [warning for warning in result["warnings"] if "formulation" in warning]
    if costs:
        assert result["objectives"]["cost"] == result["bound"] == pytest.approx(min(costs))


def test_a_bound_above_a_simulated_cost_is_no_proof(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "thalweg.problems.pump_schedule.exact._method.bounds_by_recursion", lambda *_: [1e9]
    )
    cases = (random_case(tmp_path, seed) for seed in range(24))
    case = next(one for one in cases if feasible_operations(read_inputs(load_case(one))))
    result = optimize(case, tmp_path / "run", settings={"search.method": "exact"}).result
    assert result["feasible"] and not result["proven"]
    assert "excludes a feasible schedule" in " ".join(result["warnings"])


@pytest.mark.parametrize("formulation", ["combinations", "piecewise"])
def test_no_feasible_schedule_breaks_a_cut_or_a_tightened_bound(tmp_path, formulation):
    rng, shares = np.random.default_rng(0), []
    for seed in range(100, 114):
        inputs = read_inputs(load_case(random_case(tmp_path, seed)))
        plant, options = Plant(inputs), ExactOptions(formulation=formulation, samples=200)
        operations = feasible_operations(inputs)
        least = min((one.cost for one in operations), default=math.inf)
        assert max(bounds_by_recursion(plant, options), default=least) <= least
        # Of schedules alike but for twins, or for a valve that is shut anyway, one is kept.
        valves = plant.switches[len(inputs.pumps) :]
        operations = [
            one
            for one in operations
            if all((one.running[:, a] >= one.running[:, b]).all() for a, b in plant.ordered())
            and (one.running[:, len(inputs.pumps) :] == (one.runs.flows[0][:, valves] > 0)).all()
        ]
        master = relaxation(plant, UNHURRIED, options) if operations else None
        for at in rng.permutation(len(operations))[:4]:
            cost, relaxed = operations[at].cost, least_cost_with(master, operations[at])
            assert relaxed <= cost + 1e-7 * abs(cost), seed
            shares.append(relaxed / cost)
    assert len(shares) > 25 and np.median(shares) > 0.97


@pytest.mark.parametrize(("steps", "least"), [(12, None), (24, 155.6), (48, 152.9)])
def test_simple_fsd_is_settled_as_in_table_6_7(tmp_path, data, steps, least):
    folder = data / "water/pumps/tasseff/Simple_FSD"
    (tmp_path / "case.toml").write_text('kind = "pump-schedule"')
    settings = {
        "network": str(folder / f"Simple_FSD-{steps}_Steps-Day_1.inp"),
        "modifications": str(folder / "modifications.json"),
        "search": {"method": "exact", "evaluations": 2000, "options": {"gap": 0.005}},
    }
    result = optimize(tmp_path / "case.toml", tmp_path / "run", settings=settings).result
    if least:
        assert result["bound"] == pytest.approx(least, abs=0.06) and result["gap"] <= 0.005
        assert result["stopped_by"] == "gap" and "optimal" not in " ".join(result["summary"])
    else:
        assert result["proven"] and not result["feasible"]
        assert result["summary"][1] == "No design can meet the limits."


def test_a_zone_too_large_to_enumerate_gets_the_other_formulation(tmp_path, monkeypatch):
    monkeypatch.setattr("thalweg.problems.pump_schedule.exact._method.MOST_SWITCHES", 0)
    result = optimize(random_case(tmp_path, 1), tmp_path / "run", settings=EXACT).result
    assert result["proven"] and 'formulation "piecewise"' in " ".join(result["warnings"])


def test_a_run_that_is_cut_short_claims_no_proof(tmp_path):
    settings = EXACT | {"search.time": 1e-3}
    result = optimize(random_case(tmp_path, 1), tmp_path / "run", settings=settings).result
    assert (result["proven"], result["bound"], result["stopped_by"]) == (False, None, "time")


def test_a_group_that_runs_out_of_order_is_infeasible(tmp_path):
    case = random_case(tmp_path, 0)
    (tmp_path / "plan.csv").write_text("time_s,P,Q\n0,0,1\n")
    result = simulate(case, tmp_path / "run", settings={"schedule": "plan.csv"}).result
    assert "Pump 'Q' runs without 'P', which leads it in its group." in result["warnings"]


@pytest.mark.parametrize(
    ("more", "settings", "named"),
    [
        ("", {"hydraulics": "epanet"}, 'Set it to "fixed-step"'),
        ("Demand Model PDA", {}, "pressure-driven"),
        ("Headloss D-W", {}, "Darcy-Weisbach"),
        ("[EMITTERS]\nB 1", {}, "emitter at junction 'B'"),
        ("[VALVES]\nV A B 100 PRV 30", {}, "valve 'V'"),
        ("[PUMPS]\nW A B POWER 1", {}, "pump 'W', whose curve"),
        ("[PUMPS]\nW A B HEAD boost PATTERN day", {"pumps": ["P"]}, "speed pattern of pump 'W'"),
        ("[CONTROLS]\nLINK AB CLOSED IF NODE T BELOW 1", {}, "controls"),
        ("[JUNCTIONS]\nX 0 -1\n[PIPES]\nXA X A 9 99 99 0 CV", {}, "inflow at 'X'"),
    ],
)
def test_what_it_cannot_model_is_refused_by_name(tmp_path, more, settings, named):
    with pytest.raises(InputError, match=named):
        optimize(random_case(tmp_path, 1, more), tmp_path / "run", settings=EXACT | settings)
    assert not (tmp_path / "run").exists()
