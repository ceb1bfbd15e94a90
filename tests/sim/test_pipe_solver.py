import pickle
from dataclasses import replace

import numpy as np
import pytest
from numba import njit
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import brentq

from thalweg.formats.epanet import read_model, run_epanet
from thalweg.sim._lanes import load, store
from thalweg.sim._powers import power
from thalweg.sim.pipes import Limits, Solver
from thalweg.sim.pipes._network import (
    Demand,
    Junction,
    Kind,
    Link,
    Network,
    Options,
    Pump,
    Tank,
    Times,
)


def pipe(start, end, length=1000, diameter=0.3):
    return Link(Kind.PIPE, start, end, length, diameter, 130)


def resistance(length, diameter):
    return 10.66683 * length / (130**1.852 * diameter**4.871)


def test_powers_have_nine_digits():
    @njit
    def raised(values, exponent):
        for row in range(len(values)):
            store(values, (row, 0), power(load(values, (row, 0)), exponent))
        return values

    values = 10 ** np.random.default_rng(0).uniform(-12, 8, (500, 8))
    for exponent in 0.852, -0.9:
        assert_allclose(raised(values.copy(), exponent), values**exponent, rtol=1e-9)


def test_three_reservoirs_meet_at_the_head_that_balances_them():
    heads, sizes = np.array([100, 80, 30]), np.array([0.3, 0.2, 0.25])
    links = [pipe(1 + number, 0, diameter=size) for number, size in enumerate(sizes)]
    network = Network([Junction(0)], [Tank(head) for head in heads], links, [Demand(0, 0.05)])

    def flows(head):
        return np.sign(heads - head) * (abs(heads - head) / resistance(1000, sizes)) ** (1 / 1.852)

    exact = brentq(lambda head: flows(head).sum() - 0.05, 30, 100)
    runs = Solver(network).run()
    assert runs.heads[0, 0, 0] == pytest.approx(exact, abs=1e-5)
    assert_allclose(runs.flows[0, 0], flows(exact), rtol=1e-6)


def test_hazen_williams_constants_are_parameters():
    options = Options(coefficient=10.7, diameter_exponent=4.8704, flow_exponent=1.85)
    network = Network([Junction(0)], [Tank(50)], [pipe(1, 0)], [Demand(0, 0.1)], options=options)
    loss = 10.7 * 1000 * (0.1 / 130) ** 1.85 / 0.3**4.8704
    assert Solver(network).run().heads[0, 0, 0] == pytest.approx(50 - loss, abs=1e-7)


def test_a_ring_on_one_node_splits_its_demand_evenly():
    links = [pipe(5, 0), pipe(0, 1), pipe(1, 2), pipe(2, 3), pipe(4, 3), pipe(4, 1)]
    network = Network([Junction(0)] * 5, [Tank(50)], links, [Demand(3, 0.1)])
    assert_allclose(Solver(network).run().flows[0, 0], [0.1, 0.1, 0.05, 0.05, 0.05, -0.05], 1e-6)


def test_fixed_steps_carry_a_tank_past_its_brim_and_bill_linear_power():
    pump = Pump(0, price=0.5, shutoff=40, drop=2000, exponent=2, fixed_draw=1e3, draw_per_flow=1e5)
    network = Network(
        [Junction(0)],
        [Tank(0), Tank(20, level=0, max_level=1, area=100)],
        [Link(Kind.PUMP, 1, 0, setting=1), pipe(0, 2, length=1e-3, diameter=1)],
        pumps=[pump],
        times=Times(duration=7200),
        options=Options(fixed_step=True),
    )
    first = (20 / 2000) ** 0.5
    second = ((20 - first * 36) / 2000) ** 0.5
    runs = Solver(network).run()
    assert runs.levels[0, 1] == pytest.approx((first + second) * 36)
    assert runs.costs[0, 0] == pytest.approx(0.5 * (2 + 100 * (first + second)))


def test_violation_adds_metres_of_head_and_shares_of_speed():
    network = Network([Junction(0)], [Tank(50)], [pipe(1, 0)], [Demand(0, 0.1)])
    runs = Solver(network, Limits(min_head=[45, np.nan], max_speed=1)).run(diameters=[[0.3], [0.4]])
    short = 45 - 50 + resistance(1000, 0.3) * 0.1**1.852
    assert_allclose(runs.violation, [short + 0.1 / (np.pi * 0.15**2) - 1, 0], atol=1e-5)


def generated(seed, friction="H-W", options=""):
    """A grid with dead ends, two tanks, two pumps, a valve of each kind, controls and a rule."""
    rng = np.random.default_rng(seed)
    rough = {"H-W": (90, 140), "D-W": (0.05, 2), "C-M": (0.01, 0.014)}[friction]
    pairs = [(n, n + 1) for n in range(16) if n % 4 < 3] + [(n, n + 4) for n in range(12)]
    pairs = [
        pair for pair in pairs if pair[1] == pair[0] + 1 or pair[0] % 4 == 0 or rng.random() < 0.5
    ]
    pairs += [(5, 16), (16, 17), (18, 19), (20, 21), (22, 10), (23, 11), (24, 13), (25, 14)]
    pairs += [(3, "T"), (12, "U"), (26, 6)]

    def line(number, ends):
        sizes = rng.uniform(100, 600), rng.choice([150, 200, 300]), rng.uniform(*rough)
        state = "CV" if ends == (26, 6) else "Open"
        return f"p{number} {' '.join(map(str, (*ends, *sizes)))} {rng.choice([0, 3])} {state}"

    junctions = [f"{n} {rng.uniform(0, 15):.2f} {rng.uniform(0.2, 3):.2f} day" for n in range(27)]
    return f"""
[JUNCTIONS]
{chr(10).join(junctions)}
[RESERVOIRS]
R 10
[TANKS]
T {rng.uniform(48, 52):.1f} 3 0.5 {rng.uniform(4, 6):.1f} {rng.uniform(8, 14):.1f}
U 50 2 0 {rng.uniform(4, 5):.2f} 1 0 bowl
[PIPES]
{chr(10).join(line(*one) for one in enumerate(pairs))}
feed 2 26 100 100 {rough[1]}
[PUMPS]
A R 0 HEAD one SPEED {rng.uniform(0.95, 1.1):.2f}
B R 0 HEAD many
[VALVES]
prv 7 18 150 PRV {rng.uniform(20, 45):.1f} 1
tcv 8 20 100 TCV {rng.uniform(5, 90):.1f}
fcv 1 22 150 FCV {rng.uniform(1, 5):.1f}
psv 2 23 150 PSV {rng.uniform(35, 50):.1f}
pbv 9 24 150 PBV 0.2
gpv 15 25 150 GPV loss
[EMITTERS]
17 0.3
[PATTERNS]
day {" ".join(f"{one:.2f}" for one in rng.uniform(0.4, 1.6, 6))}
price 1 2 3
[CURVES]
one 35 46
many 0 62
many 20 56
many 40 44
many 60 20
bowl 0 0
bowl 2 150
bowl 5 600
loss 0 0
loss 50 10
eta 10 50
eta 40 80
[CONTROLS]
LINK B CLOSED IF NODE T ABOVE 3.6
LINK B OPEN IF NODE T BELOW 2.4
LINK prv 25 AT TIME 5:30
[RULES]
RULE slow
IF SYSTEM CLOCKTIME >= 4 AM
AND TANK U LEVEL ABOVE 2.5
THEN PUMP A SETTING IS 0.95
ELSE PUMP A SETTING IS 1.05
[ENERGY]
Global Price 0.1
Global Pattern price
Pump A Efficiency eta
[TIMES]
Duration 12
[OPTIONS]
Units LPS
Headloss {friction}
{options}
"""


@pytest.fixture
def model(tmp_path):
    def read(*arguments):
        (tmp_path / "model.inp").write_text(generated(*arguments))
        return read_model(tmp_path / "model.inp")

    return read


@pytest.mark.parametrize("friction", ["H-W", "D-W", "C-M"])
@pytest.mark.parametrize(
    "options", ["", "Demand Model PDA\nRequired Pressure 45\nBackflow Allowed NO"]
)
def test_generated_networks_agree_with_epanet(model, friction, options):
    for seed in range(8):
        one = model(seed, friction, options)
        ours, theirs = Solver(one.network).run(outflows=True), run_epanet(one)
        assert_allclose(ours.heads[0], theirs.heads, atol=2e-3, err_msg=f"seed {seed}")
        assert_allclose(ours.flows[0], theirs.flows, atol=2e-5)
        assert_allclose(ours.outflows[0], theirs.outflows, atol=2e-5)
        assert_allclose(ours.costs[0], theirs.costs, rtol=1e-3, atol=1e-6)


def test_tanks_overflow_by_rounding_just_when_epanets_do(tmp_path):
    rng, spilled = np.random.default_rng(0), 0
    for number in range(60):
        tank = f"{rng.integers(40, 70)} 2 0.5 {rng.integers(30, 60) / 10} {rng.integers(5, 25)}"
        (tmp_path / "tank.inp").write_text(
            f"[JUNCTIONS]\nJ 0\n[RESERVOIRS]\nR 200\n[TANKS]\nT {tank} 0 {'bowl' * (number % 2)}\n"
            "[PIPES]\na R J 100 300 100\nb J T 100 300 100\n[CURVES]\nbowl 0 0\nbowl 6.1 777\n"
            f"[TIMES]\nDuration 24\n[OPTIONS]\nUnits {'LPS' if number % 3 else 'CFS'}\n"
        )
        one = read_model(tmp_path / "tank.inp")
        theirs = run_epanet(one).flows[-1, 1]
        spilled += theirs > 0
        assert Solver(one.network).run().flows[0, -1, 1] == pytest.approx(theirs, rel=1e-4)
    assert 0 < spilled < 60


@pytest.mark.parametrize(
    "name",
    [
        *("modena", "balerma", "NYT", "exnet-3", "wolf-3", "5fcvs", "cheung", "2PRVs-aquis"),
        *("NET1-PBV", "Net3", "CTOWN", "BWSN_Network_1", "van_zyl", "Anytown_multipointcurves"),
    ],
)
def test_public_networks_agree_with_epanet(data, name):
    one = read_model(next((data / "water").rglob(f"{name}.inp")))
    ours, theirs = Solver(one.network).run(), run_epanet(one)
    assert_allclose(ours.heads[0], theirs.heads, atol=0.01)
    assert ours.energy.sum() == pytest.approx(theirs.energy.sum(), rel=1e-3)


def test_variants_equal_networks_built_that_way_whatever_their_batch(model):
    network, rng = model(1).network, np.random.default_rng(0)
    stored = {
        "diameters": [link.diameter for link in network.links],
        "roughness": [link.roughness for link in network.links],
        "minor_losses": [link.minor_loss for link in network.links],
        "demands": [demand.flow for demand in network.demands],
        "emitters": [junction.emitter for junction in network.junctions],
    }
    variants = {key: row * rng.uniform(0.7, 1.3, (11, len(row))) for key, row in stored.items()}
    solver = pickle.loads(pickle.dumps(Solver(network)))
    together = solver.run(**variants)
    for row in 0, 7, 10:
        sizes, roughness, losses, flows, emitters = (one[row] for one in variants.values())
        changed = zip(network.links, sizes, roughness, losses, strict=True)
        built = replace(
            network,
            links=[a._replace(diameter=b, roughness=c, minor_loss=d) for a, b, c, d in changed],
            demands=[a._replace(flow=b) for a, b in zip(network.demands, flows, strict=True)],
            junctions=list(map(Junction, network.elevations, emitters)),
        )
        alone = Solver(built).run()
        assert_array_equal(together.heads[row], alone.heads[0])
        assert_array_equal(together.costs[row], alone.costs[0])


def test_any_junction_can_be_given_an_emitter(tmp_path):
    """On a main, in series and at a dead end; with a minor loss where there was none."""

    def read(emitters, loss=0):
        (tmp_path / "a.inp").write_text(
            "[JUNCTIONS]\nA 0 5\nB 2 5\nC 4 5\nD 6 1\n[RESERVOIRS]\nR 60\n[TANKS]\nT 40 2 0 9 20\n"
            f"[PIPES]\n1 R A 900 200 120\n2 A B 500 150 120 {loss}\n3 B C 500 150 120 {loss}\n"
            f"4 C T 500 150 120\n5 C D 300 80 120 {loss}\n[TIMES]\nDuration 4\n[OPTIONS]\nUnits LPS"
            "\n[EMITTERS]\n" + "\n".join(map("{} {}".format, "ABCD", emitters))
        )
        return read_model(tmp_path / "a.inp")

    rows = np.array([[0, 0, 0, 0], [0, 1, 0, 0], [0.5, 0, 0, 0.7]])
    solver = Solver(read([0.3, 0, 0, 0]).network)
    variants = {"emitters": rows / 1000, "minor_losses": [0, 9, 9, 0, 9], "outflows": True}
    whole = solver.run(**variants)
    for row, heads, outflows in zip(rows, whole.heads, whole.outflows, strict=True):
        theirs = run_epanet(read(row, 9))
        assert_allclose(heads, theirs.heads, atol=1e-3)
        assert_allclose(outflows, theirs.outflows, atol=1e-6)
    early = solver.run(**variants, until=7200, keep_state=True).state
    assert_allclose(solver.run(**variants, state=early).heads, whole.heads[:, 2:], atol=1e-4)
    plain = solver.run(until=0, keep_state=True).state
    assert_allclose(solver.run(**variants, state=plain).heads, whole.heads, atol=1e-4)


def test_a_schedule_takes_the_step_of_the_patterns(model):
    solver = Solver(replace(model(3).network, controls=(), rules=()))
    schedule = np.random.default_rng(0).random((3, 12, 2)) < 0.7
    given = solver.run(schedule=schedule, schedule_step=solver.network.times.pattern_step)
    assert_array_equal(solver.run(schedule=schedule).costs, given.costs)


def test_a_pipe_of_no_diameter_is_closed(model):
    network = model(2).network
    links = list(network.links)
    sizes = np.array([link.diameter for link in links])
    links[4], sizes[4] = links[4]._replace(status=2), 0
    closed, unbuilt = (
        Solver(replace(network, links=links)).run(),
        Solver(network).run(diameters=sizes),
    )
    assert_allclose(unbuilt.heads, closed.heads, atol=1e-3)
    assert not unbuilt.flows[0, :, 4].any()


def test_a_run_in_pieces_equals_the_whole(model):
    solver = Solver(replace(model(3).network, controls=(), rules=()))
    schedule = np.random.default_rng(0).random((9, 12, 2)) < 0.7
    whole = solver.run(schedule=schedule, schedule_step=3600)
    state, costs = None, 0
    for hour in range(0, 12, 4):
        span = {"state": state, "until": 3600 * (hour + 4), "keep_state": True}
        part = solver.run(schedule=schedule[:, hour : hour + 4], schedule_step=3600, **span)
        state, costs = part.state, costs + part.costs
    assert_allclose(costs, whole.costs, rtol=1e-5)
    assert_allclose(part.levels, whole.levels, atol=1e-4)
    assert part.times.tolist() == list(range(8 * 3600, 12 * 3600 + 1, 3600))


@pytest.mark.parametrize(
    "arguments",
    [
        {"diameters": np.ones((2, 3))},
        {"diameters": np.ones((2, 1)), "roughness": np.ones((3, 1))},
        {"schedule": np.ones((1, 4, 2))},
    ],
)
def test_variants_of_the_wrong_shape_are_refused(arguments):
    with pytest.raises(ValueError, match=r"row|shape"):
        Solver(Network([Junction(0)], [Tank(50)], [pipe(1, 0)])).run(**arguments)
