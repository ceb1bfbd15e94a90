import itertools
import math

import numpy as np
import pytest
from scipy.optimize import minimize
from small_networks import CAPACITY, GAS, MEGAWATTS, POWER, W, links, rows, run_case

from thalweg.formats.energy._networks import (
    Arc,
    Branch,
    Bus,
    Gas,
    Generator,
    Junction,
    Power,
    Terminal,
)
from thalweg.problems.load_delivery._check import residual
from thalweg.problems.load_delivery._graphs import bridges, islands
from thalweg.problems.load_delivery._solve import Task, solve
from thalweg.problems.load_delivery._system import NO_GAS, NO_POWER, System

pytestmark = pytest.mark.usefixtures("no_pictures")
JOINT = {
    "gas.m": GAS.replace("1 2 0 400 400 1 1", "1 2 0 400 400 1 1\n2 2 0 100 100 1 1"),
    "power.m": POWER,
    "links.json": links(),
}


def solved(system, law="exact"):
    return solve(system, Task(frozenset(), law, ((1.0, 1.0),), 60, 1e-6, True))


def behind(kind, arc):
    """The pipe of GAS, fed through one more arc from a source at up to 50 bar."""
    junctions = {"in": Junction(1e5, 5e6), "mid": Junction(1e5, 9e6), "out": Junction(3e6, 9e6)}
    arcs = {(kind, "1"): arc, ("pipe", "2"): Arc("mid", "out", resistance=W)}
    terminals = {
        ("receipt", "1"): Terminal("in", 0, 500, True, 0, 0),
        ("delivery", "1"): Terminal("out", 0, 400, True, 0),
    }
    return System(Gas(junctions, arcs, terminals), NO_POWER, {})


@pytest.mark.parametrize("law", ["exact", "directed", "relaxed"])
@pytest.mark.parametrize(
    ("kind", "arc", "bar"),
    [
        ("short_pipe", Arc("mid", "in"), 50),
        ("short_pipe", Arc("mid", "in", least=0), 30),
        ("valve", Arc("mid", "in"), 50),
        ("regulator", Arc("in", "mid", ratios=(0, 0.8)), 40),
        ("regulator", Arc("mid", "in", ratios=(0, 0.8)), 50),
        ("compressor", Arc("in", "mid", ratios=(1, 1.5)), 75),
        ("compressor", Arc("mid", "in", ratios=(1, 1.5)), 50),
        ("compressor", Arc("mid", "in", ratios=(1, 1.5), compresses_back=True), 75),
        ("compressor", Arc("mid", "in", least=0, ratios=(1, 1.5)), 30),
        ("loss_resistor", Arc("mid", "in", resistance=4e5), 46),
        ("resistor", Arc("mid", "in", resistance=1e6 * W / (4e6**2 - 3e6**2)), 40),
    ],
)
def test_each_component_worked_by_hand(kind, arc, bar, law):
    found, expected = solved(behind(kind, arc), law), math.sqrt(((1e5 * bar) ** 2 - 3e6**2) / W)
    assert found.solved
    if law == "relaxed" and kind.endswith("resistor"):  # (7.36) lets a square exceed its root's
        assert found.gas > expected
    else:
        assert found.gas == pytest.approx(expected, rel=1e-4, abs=1e-3)


@pytest.mark.parametrize("law", ["exact", "relaxed"])
def test_one_way_pipes_that_hold_two_pressures_equal_let_no_trickle_through(law):
    system = behind("pipe", Arc("in", "mid", resistance=W))
    system.gas.junctions["end"] = Junction(1e5, 9e6)
    system.gas.arcs.update({("pipe", k): Arc(k, "end", 0, resistance=W) for k in ("in", "mid")})
    assert solved(system, law).gas == pytest.approx(0, abs=1e-4)


def random_gas(rng, size=8):
    names = list(map(str, range(size)))
    junctions = {k: Junction(rng.uniform(1e6, 4e6), rng.uniform(5e6, 8e6)) for k in names}
    pairs = [rng.permutation([rng.integers(k), k]) for k in range(1, size)]
    pairs += [rng.choice(size, 2, replace=False) for _ in range(4)]
    others = {
        "short_pipe": {},
        "valve": {},
        "resistor": {"resistance": 100},
        "loss_resistor": {"resistance": 1e5},
        "regulator": {"ratios": (0, 1)},
        "compressor": {"ratios": (1, 1.3), "compresses_back": rng.random() < 0.5},
    }
    arcs = {}
    for number, pair in enumerate(pairs):
        kind = rng.choice(list(others)).item() if rng.random() < 0.35 else "pipe"
        values = others.get(kind, {"resistance": W * rng.uniform(0.3, 5)})
        arcs[kind, str(number)] = Arc(*map(str, pair), **values)
    terminals = {("receipt", k): Terminal(k, 0, 150, True, 0, 0) for k in names[:2]}
    terminals |= {
        ("delivery", k): Terminal(k, 0, 90, True, 0, rng.uniform(1, 2)) for k in names[5:]
    }
    return System(Gas(junctions, arcs, terminals), NO_POWER, {})


@pytest.mark.parametrize("seed", range(25))
def test_both_exact_gas_forms_agree_and_the_relaxation_bounds_them(seed):
    system = random_gas(np.random.default_rng(seed))
    exact, directed, relaxed = (solved(system, law) for law in ("exact", "directed", "relaxed"))
    assert exact.status == directed.status == "optimal"
    assert exact.value == pytest.approx(directed.value, rel=1e-4, abs=1e-2)
    assert exact.residual <= 1e-6
    assert relaxed.value >= exact.value - 1e-3


def random_power(rng, size=4):
    buses = {
        str(k): Bus(
            0.9, 1.1, complex(*rng.uniform((0.3, 0), (1.5, 0.5))), 0.1j * rng.integers(-1, 2)
        )
        for k in range(size)
    }
    pairs = [(k, (k + 1) % size) for k in range(size)] + [(1, 0)]
    branches = {
        str(k): Branch(
            *map(str, pair),
            complex(*rng.uniform((0.01, 0.1), (0.05, 0.4))),
            rng.uniform(0, 0.1),
            rng.uniform(0.97, 1.03) * np.exp(0.03j * rng.integers(-1, 2)),
            rng.uniform(0.3, 1),
            (-0.3, 0.4),
        )
        for k, pair in enumerate(pairs)
    }
    plants = {"1": Generator("0", 0.5 - 2j, 4 + 2j), "2": Generator("2", -0.3j, 0.5 + 0.3j)}
    return System(NO_GAS, Power(buses, branches, plants), {})


def local_optimum(power):
    """Model 8.1 in polar form, by SLSQP from a flat start, with all generators running."""
    buses, plants = list(power.buses.values()), list(power.generators.values())
    loads, shunts = np.array([(bus.load, bus.shunt) for bus in buses]).T
    start, end, impedance, charging, tap, rating, angles = map(
        np.array, zip(*power.branches.values(), strict=True)
    )
    start, end, series = start.astype(int), end.astype(int), 1 / impedance

    def physics(x):
        size, angle, served, kept, outputs = x.reshape(5, 4)
        v, own = size * np.exp(1j * angle), np.conj(series + 0.5j * charging)
        product = v[start] * np.conj(v[end]) / tap
        sent = own * abs(v[start] / tap) ** 2 - np.conj(series) * product
        returned = own * abs(v[end]) ** 2 - np.conj(series * product)
        net = -served * loads - kept * np.conj(shunts) * size**2
        np.add.at(
            net, [0, 2, *start, *end], [*outputs[::2] + 1j * outputs[1::2], *-sent, *-returned]
        )
        turn = angle[start] - angle[end]
        slack = rating - abs(sent), rating - abs(returned), turn - angles[:, 0], angles[:, 1] - turn
        return np.r_[net.real, net.imag, angle[0]], np.concatenate(slack)

    limits = [(0.9, 1.1)] * 4 + [(-1, 1)] * 4 + [(0, 1)] * 8
    limits += [(part(one.least), part(one.most)) for one in plants for part in (np.real, np.imag)]
    rules = [
        {"type": "eq", "fun": lambda x: physics(x)[0]},
        {"type": "ineq", "fun": lambda x: physics(x)[1]},
    ]
    found = minimize(
        lambda x: -x[8:12] @ loads.real, np.mean(limits, 1), bounds=limits, constraints=rules
    )
    assert found.success
    return -100 * found.fun


@pytest.mark.parametrize("seed", range(5))
def test_an_exact_power_flow_is_as_good_as_scipy_s_and_the_cone_bounds_it(seed):
    system = random_power(np.random.default_rng(seed))
    exact, relaxed = solved(system), solved(system, "relaxed")
    assert residual(system, exact.state) <= 1e-6
    assert exact.value == pytest.approx(local_optimum(system.power), rel=1e-3)
    assert exact.value <= relaxed.value


def test_the_check_sees_every_kind_of_error():
    for system in (
        behind("compressor", Arc("in", "mid", ratios=(1, 1.5))),
        random_power(np.random.default_rng(0)),
    ):
        state = solved(system).state
        assert residual(system, state) <= 1e-6
        for values in state.pressure, state.flow, state.voltage, state.output, state.load:
            for name, value in values.items():
                values[name] = 1.001 * value + 0.001
                assert residual(system, state) > 1e-6, name
                values[name] = value


@pytest.mark.parametrize("seed", range(20))
def test_bridges_are_the_edges_whose_loss_splits_an_island(seed):
    rng, nodes = np.random.default_rng(seed), range(12)
    edges = [rng.choice(12, 2, replace=False).tolist() for _ in range(12)]
    found = bridges(nodes, edges)
    for number in range(len(edges)):
        after = islands(nodes, edges[:number] + edges[number + 1 :])
        assert (number in found) == (len(after) > len(islands(nodes, edges)))
        assert number not in found or sorted(found[number]) in after


@pytest.mark.parametrize("formulation", ["exact", "relaxed"])
def test_one_pipe_and_one_line(tmp_path, formulation):
    gas = run_case(tmp_path, {"gas.m": GAS}, formulation=formulation).result
    assert gas["objectives"] == pytest.approx({"gas_delivered": CAPACITY}, rel=2e-4)
    assert gas["proven"] == (formulation == "exact")
    power = run_case(tmp_path, {"power.m": POWER}, formulation=formulation).result
    assert power["objectives"] == pytest.approx({"power_delivered": MEGAWATTS}, rel=2e-4)


@pytest.mark.parametrize("formulation", ["exact", "relaxed"])
@pytest.mark.parametrize(
    ("settings", "megawatts"),
    [
        ({"prefer": "gas"}, 0),
        ({"prefer": "power"}, MEGAWATTS),
        ({"gas_weight": 0.8}, MEGAWATTS),
        ({"gas_weight": 0.85}, 0),
    ],
)
def test_gas_against_power(tmp_path, settings, megawatts, formulation):
    # A MW burns 0.1 kg/s, so power wins while its weight is over 0.1 * 900 / 400 of gas's.
    found = run_case(tmp_path, JOINT, formulation=formulation, **settings).result["objectives"]
    expected = {"gas_delivered": CAPACITY - 0.1 * megawatts, "power_delivered": megawatts}
    assert found == pytest.approx(expected, abs=0.15)


def test_a_quadratic_heat_rate_with_a_cost_of_running(tmp_path):
    files = JOINT | {"links.json": links(curve=(5e4, 0, 5e8))}
    for formulation in "exact", "relaxed":
        found = run_case(tmp_path, files, prefer="power", formulation=formulation).result
        expected = math.sqrt((CAPACITY - 10) / 1e-3)
        assert found["objectives"]["power_delivered"] == pytest.approx(expected, rel=1e-3)


def test_the_front_runs_from_power_first_to_gas_first(tmp_path):
    front = rows(run_case(tmp_path, JOINT, front=3), "front")
    points = sorted((float(row["power_delivered"]), float(row["gas_delivered"])) for row in front)
    assert [points[0][0], points[-1][0]] == pytest.approx([0, MEGAWATTS], abs=0.1)
    assert all(low[1] > high[1] for low, high in itertools.pairwise(points))
