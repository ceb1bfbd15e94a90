"""The exact method against enumeration, and its cuts against simulation."""

import itertools
import json
import signal

import numpy as np
import pandas as pd
import pytest
import ring_network as ring

from thalweg.experiments import RunInterrupted, optimize
from thalweg.formats import InputError
from thalweg.optim.milp._linear import Linear
from thalweg.problems import load_case
from thalweg.problems.pipe_sizing._inputs import read_inputs
from thalweg.problems.pipe_sizing._problem import SizingProblem, violation_of
from thalweg.problems.pipe_sizing.exact._gravity import gravity_of
from thalweg.problems.pipe_sizing.exact._relaxation import Relaxation, widest_flows

pytestmark = pytest.mark.usefixtures("no_pictures")
# One evaluation leaves the finding, as well as the proof, to branch and bound.
EXACT = {"search.method": "exact", "search.evaluations": 1}
FORMULATIONS = "strong-duality", "raghunathan"


def random_case(folder, seed):
    """Generated: loops, twin pipes, a second source, idle junctions, fixed and optional pipes."""
    rng = np.random.default_rng(seed)
    nodes = ["R", "A", "B", "C", "D"]
    pairs = [(nodes[rng.integers(at)], nodes[at]) for at in range(1, 5)]
    pairs += [rng.choice(nodes, 2, replace=False) for _ in range(2)]
    lines = ["[JUNCTIONS]"]
    for name in nodes[1:]:
        demand = rng.uniform(5, 30) * (name == "D" or rng.random() < 0.75)
        lines.append(f"{name} {rng.uniform(0, 15):.2f} {demand:.2f}")
    lines += ["[RESERVOIRS]", "R 60"]
    if rng.random() < 0.5:
        lines.append(f"S {rng.uniform(48, 62):.2f}")
        pairs.append(("S", rng.choice(nodes[1:])))
    lines.append("[PIPES]")
    manning = rng.random() < 0.2
    for number, pair in enumerate(pairs):
        start, end = rng.permutation(pair)
        roughness = rng.uniform(0.009, 0.013) if manning else rng.uniform(90, 140)
        lines.append(f"{number} {start} {end} {rng.uniform(200, 1500):.0f} 200 {roughness:.4g}")
    lines += ["[OPTIONS]", "Units LPS", f"Headloss {'C-M' if manning else 'H-W'}", ""]
    (folder / "net.inp").write_text("\n".join(lines))
    smallest = "0,0" if rng.random() < 0.3 else "80,15"
    sizes = f"diameter_mm,cost_per_m\n{smallest}\n150,33\n200,50\n300,95\n"
    (folder / "sizes.csv").write_text(sizes)
    (folder / "pipes.csv").write_text(f"pipe,sized\n{rng.integers(6)},0\n")
    keys = {"kind": "pipe-sizing", "network": "net.inp", "catalogue": "sizes.csv"}
    keys |= {"pipes": "pipes.csv", "min_pressure": rng.uniform(20, 44)}
    keys |= {"max_velocity": rng.uniform(0.8, 2)} if rng.random() < 0.5 else {}
    keys |= {"max_pressure": rng.uniform(48, 58)} if rng.random() < 0.4 else {}
    (folder / "case.toml").write_text("".join(f"{k} = {json.dumps(v)}\n" for k, v in keys.items()))
    return folder / "case.toml"


def feasible_designs(inputs):
    problem, count = SizingProblem(inputs), len(inputs.instance.sized)
    designs = np.array(list(itertools.product(range(4), repeat=count)))
    cost, diameters = inputs.instance.build(designs)
    runs = problem.solve(designs, diameters)
    met = violation_of(runs) == 0
    return designs[met], cost[met], runs.flows[met, 0], runs.heads[met, 0]


def violation(row, x):
    value = row.coefficients @ x[row.columns]
    return max(row.lower - value, value - row.upper, 0.0)


def point_of(relaxation, design, flows, heads):
    """A simulated design in the relaxation's columns, or None if it has no option for a pipe."""
    net, x = relaxation.net, np.zeros(len(relaxation.program.cost))
    flows, heads, sizes = flows / net.unit, heads - net.datum, net.sizes(design)
    falls = heads[net.ends] @ [1, -1]
    taken = (relaxation.size == sizes[relaxation.pipe]) & (
        relaxation.way == (falls < 0)[relaxation.pipe]
    )
    if taken.sum() < len(flows):
        return None
    x[relaxation.flow], x[relaxation.head], x[relaxation.forward] = flows, heads, falls >= 0
    x[relaxation.chosen[taken]] = 1
    x[relaxation.carried[taken]], x[relaxation.fall[taken]] = np.abs(flows), np.abs(falls)
    for (pipe, size), column in relaxation.at_least.items():
        x[column] = sizes[pipe] >= size
    if len(relaxation.curves) > 1:
        resistance, power = net.resistance[np.arange(len(sizes)), sizes], net.exponent
        built = np.isfinite(resistance)
        content = np.where(built, resistance, 0) * np.abs(flows) ** (1 + power) / (1 + power)
        dual = power / (1 + power) * np.abs(falls) ** (1 + 1 / power) / resistance ** (1 / power)
        x[relaxation.content[:, relaxation.arc[taken]]] = content, dual
    return x


@pytest.mark.parametrize("seed", range(40))
def test_it_agrees_with_enumeration(tmp_path, seed):
    case = random_case(tmp_path, seed)
    cost = feasible_designs(read_inputs(load_case(case)))[1]
    options = {"formulation": FORMULATIONS[seed % 2], "tightening": seed % 4 < 2}
    result = optimize(case, tmp_path / "run", settings=EXACT | {"search.options": options}).result
    assert result["proven"] and result["feasible"] == bool(len(cost))
    if len(cost):
        assert result["objectives"]["cost"] == result["bound"] == pytest.approx(cost.min())
    assert result["summary"][1] == (
        "It is optimal." if len(cost) else "No design can meet the limits."
    )


@pytest.mark.parametrize("strong", [True, False])
def test_no_feasible_design_breaks_a_cut_or_a_tightened_bound(tmp_path, strong):
    rng, checked = np.random.default_rng(0), 0
    for seed in range(25):
        inputs = read_inputs(load_case(random_case(tmp_path, seed)))
        designs, cost, flows, heads = feasible_designs(inputs)
        net = gravity_of(SizingProblem(inputs))
        # Still water could be said to go either way.
        moving = (np.abs(heads[:, net.ends] @ [1, -1]) > 1e-6).all(axis=1)
        if not moving.any():
            continue
        cutoff = np.median(cost[moving])
        wide = Relaxation(net, widest_flows(net), strong)
        linear = Linear(wide.program)
        assert linear.bound(wide.cuts, 5) <= cost.min() * (1 + 1e-9)
        tight = Relaxation(net, linear.ranges(wide.flow, cutoff), strong)
        for relaxation, allowed in (wide, moving), (tight, moving & (cost <= cutoff)):
            program, sample = relaxation.program, rng.permutation(np.flatnonzero(allowed))[:12]
            anywhere = rng.random(len(program.cost)) * np.minimum(program.upper, 1)
            anywhere[relaxation.fall] = 0
            cuts = relaxation.cuts(anywhere) + relaxation.cuts_at(designs[0], flows[0])
            for at in sample:
                x = point_of(relaxation, designs[at], flows[at], heads[at])
                assert max(violation(row, x) for row in [*program.rows, *cuts]) < 1e-4
                assert np.maximum(program.lower - x, x - program.upper).max() < 1e-4
                assert program.cost @ x + program.offset == pytest.approx(cost[at])
                assert violation(relaxation.no_good(designs[sample[0]]), x) == (at == sample[0])
                checked += 1
    assert checked > 200


def test_the_ring_is_proven_at_the_cost_found_by_hand(tmp_path):
    seen = []
    run = optimize(ring.write(tmp_path), tmp_path / "run", settings=EXACT, progress=seen.append)
    assert run.result["bound"] == run.history[-1, 2] == ring.least_cost()
    assert (run.result["gap"], run.result["stopped_by"]) == (0, "proof")
    bounds = pd.read_csv(run.folder / "bounds.csv").dropna()
    assert bounds["bound"].is_monotonic_increasing and bounds["best"].is_monotonic_decreasing
    assert bounds["bound"].iloc[0] < ring.least_cost()
    assert len({step.activity for step in seen if "gap" in step.activity}) > 2


@pytest.mark.parametrize("budget", [{"search.time": 1e-3}, {"search.target": 1e9}])
def test_a_run_that_is_cut_short_claims_no_proof(tmp_path, budget):
    result = optimize(ring.write(tmp_path), tmp_path / "run", settings=EXACT | budget).result
    assert not result["proven"] and result["stopped_by"] in ("time", "target")
    assert result["bound"] < ring.least_cost() <= result["objectives"]["cost"]
    assert "optimal" not in " ".join(result["summary"]).lower()


def test_ctrl_c_keeps_both_bounds_for_a_resumed_run(tmp_path):
    case, steps = random_case(tmp_path, 0), itertools.count()
    least = feasible_designs(read_inputs(load_case(case)))[1].min()

    def interrupt(step):
        if step.activity.startswith("Bounding") and next(steps) == 3:  # by when SCIP has begun
            signal.raise_signal(signal.SIGINT)

    settings = EXACT | {"search.options.tightening": False}
    with pytest.raises(RunInterrupted) as stopped:
        optimize(case, tmp_path / "run", settings=settings, progress=interrupt)
    first = stopped.value.run.result
    assert not first["proven"] and first["bound"] < least
    brief = optimize(case, tmp_path / "run", settings=settings | {"search.time": 1e-6}, resume=True)
    assert (brief.result["bound"], brief.result["objectives"]) == (
        first["bound"],
        first["objectives"],
    )
    assert optimize(case, tmp_path / "run", settings=settings, resume=True).result["bound"] == least


def test_an_error_inside_the_tree_is_raised_and_proves_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(Relaxation, "shares", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        optimize(ring.write(tmp_path), tmp_path / "run", settings=EXACT)


@pytest.mark.parametrize(
    ("more", "named"),
    [
        ("Headloss D-W", "Darcy-Weisbach"),
        ("Demand Model PDA", "pressure-driven"),
        ("[TIMES]\nDuration 2", "extended period"),
        ("[EMITTERS]\nB 1", "emitter at junction 'B'"),
        ("[DEMANDS]\nB -3", "inflow at junction 'B'"),
        ("[VALVES]\nV B D 100 PRV 30", "valve 'V'"),
        ("[PIPES]\nX B D 100 100 100 0 CV", "check valve 'X'"),
        ("[PIPES]\nX B D 100 100 100 2", "minor loss in pipe 'X'"),
        ("[PUMPS]\nP B D POWER 1", "pump 'P'"),
        ("[CONTROLS]\nLINK AB CLOSED IF NODE B BELOW 1", "controls"),
        ("[TANKS]\nT 50 4 0 4 10 0\n[PIPES]\nX T D 100 100 100", "tank 'T', which is full"),
    ],
)
def test_what_it_cannot_model_is_refused_by_name(tmp_path, more, named):
    with pytest.raises(InputError, match=named):
        optimize(ring.write(tmp_path, more), tmp_path / "run", settings=EXACT)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            {"search.options.tightning": False},
            "search.options.tightning.*Did you mean 'tightening'",
        ),
        ({"search.options.formulation": "r"}, "raghunathan"),
        ({"objectives": ["cost", "resilience"]}, "cost alone"),
    ],
)
def test_its_keys_are_checked(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        load_case(ring.write(tmp_path), EXACT | settings)
