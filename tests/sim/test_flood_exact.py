"""The solver against exact solutions."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import erf

from thalweg.sim.flood import Flood, Inflow, Model, Series

G = 9.81


def centres(count, length):
    return (np.arange(count) + 0.5) * length / count - length / 2


def dam_break(x, time, deep, shallow):
    """Ritter's solution onto a dry bed, and Stoker's onto a wet one."""
    wave = np.sqrt(G * deep)
    fan = np.clip(2 * wave - x / time, 0, 3 * wave) ** 2 / (9 * G)
    if not shallow:
        return fan

    def speed(depth):
        return 2 * (wave - np.sqrt(G * depth))

    def mismatch(depth):
        return speed(depth) - (depth - shallow) * np.sqrt(G * (1 / depth + 1 / shallow) / 2)

    middle = brentq(mismatch, shallow, deep)
    bore = middle * speed(middle) / (middle - shallow)
    return np.where(x > bore * time, shallow, np.maximum(fan, middle))


def orders(errors):
    return np.log2(np.array(errors[:-1]) / errors[1:])


@pytest.mark.parametrize("precision", ["float32", "float64"])
@pytest.mark.parametrize("shallow", [0.0, 0.2], ids=["ritter", "stoker"])
def test_dam_breaks_converge(shallow, precision):
    errors = []
    for count in 100, 400, 1600:
        x = centres(count, 100)
        model = Model(np.zeros((1, count)), 100 / count, 1, depth=np.where([x < 0], 1, shallow))
        flood = Flood(model, precision=precision).run(6)
        errors.append(np.abs(flood.depth[0] - dam_break(x, 6, 1, shallow)).mean())
        assert flood.balance.error < 1e-5
    # A bore or a kink holds any scheme to first order.
    assert (orders(errors) / 2 > 0.8).all()
    assert errors[-1] < 5e-4


def test_thacker_bowl_converges():
    depth, radius, shift = 0.1, 1.0, 0.5
    omega = np.sqrt(2 * G * depth) / radius

    def exact(x, y, time):
        tilt = 2 * x * np.cos(omega * time) + 2 * y * np.sin(omega * time) - shift
        return np.maximum(shift * depth * tilt - depth * (x**2 + y**2 - 1), 0)

    errors = []
    for count in 50, 100, 200:
        x, y = np.meshgrid(centres(count, 4), -centres(count, 4))
        bed, cell = depth * (x**2 + y**2 - 1), 4 / count
        model = Model(bed, cell, cell, depth=exact(x, y, 0), velocity=(0, shift * omega))
        time = 1.25 * 2 * np.pi / omega
        flood = Flood(model).run(time)
        errors.append(np.abs(flood.depth - exact(x, y, time)).sum() / exact(x, y, time).sum())
        assert flood.balance.error < 1e-5
    assert (orders(errors) > 1.2).all()
    assert errors[-1] < 0.02


def test_smooth_flow_over_a_bump_is_second_order():
    def solve(count):
        x, y = np.meshgrid(centres(count, 10), centres(count // 2, 10))
        bed = 0.3 * np.exp(-((x - 1) ** 2) - y**2)
        surface = 1 + 0.1 * np.exp(-(x**2) - (y - 0.5) ** 2)
        model = Model(bed, 10 / count, 20 / count, depth=surface - bed)
        return Flood(model, precision="float64").run(0.5).depth

    def coarsen(fine):
        return fine.reshape(len(fine) // 2, 2, -1, 2).mean(axis=(1, 3))

    errors = [np.abs(coarsen(solve(2 * n)) - solve(n)).mean() for n in (64, 128, 256)]
    assert (orders(errors) > 1.8).all()


def test_box_case():
    radius = np.hypot(*np.meshgrid(centres(256, 256), centres(256, 256)))
    flood = Flood(Model(np.zeros((256, 256)), 1, 1, depth=np.where(radius <= 32, 2, 0.5))).run(10)
    assert flood.depth[np.abs(radius - 60) < 0.5].mean() == pytest.approx(0.8944, abs=1e-4)


@pytest.mark.parametrize(
    ("slope", "manning", "discharge"), [(1e-3, 0.03, 1), (0.02, 0.02, 2), (0.3, 0.05, 1e-3)]
)
def test_a_channel_settles_at_normal_depth_up_to_its_open_edge(slope, manning, discharge):
    inflow = Inflow(Series.constant(10 * discharge), [0], [0], side="west")
    bed = -slope * 10 * np.arange(100.0)[None]
    flood = Flood(Model(bed, 10, 10, manning, edges={"east": "open"}, inflows=[inflow])).run(2e4)
    np.testing.assert_allclose(flood.depth[0, 40:], (discharge * manning / slope**0.5) ** 0.6, 1e-3)
    assert flood.balance.error < 1e-5


@pytest.mark.parametrize("flaw", ["rounded", "noisy", "lip"])
def test_an_open_edge_finds_the_slope_of_a_flawed_bed(flaw):
    bed = np.tile(100 - 0.01 * np.arange(60.0), (4, 1))
    bed += {
        "rounded": bed.round(1) - bed,
        "noisy": np.random.default_rng(0).normal(0, 0.02, bed.shape),
        "lip": 0.01 * (np.arange(60) == 59),
    }[flaw]
    inflow = Inflow(Series.constant(20), range(4), [0] * 4, side="west")
    flood = Flood(Model(bed, 10, 10, 0.03, edges={"east": "open"}, inflows=[inflow])).run(2e4)
    assert flood.depth[:, 20:40].mean() == pytest.approx((0.5 * 0.03 / 0.001**0.5) ** 0.6, rel=0.1)


def test_friction_acts_on_the_speed_whatever_the_direction():
    model = Model(np.zeros((41, 41)), 50, 50, 0.05, depth=1.0, velocity=(0.6, -0.8))
    east, north = Flood(model).run(40).velocity
    slowed = 1 / (1 + G * 0.05**2 * 40)
    assert (east[20, 20], north[20, 20]) == pytest.approx((0.6 * slowed, -0.8 * slowed), rel=0.05)


def test_rain_on_a_slope_reaches_the_kinematic_profile():
    rain, x = 50e-3 / 3600, np.arange(100) * 2.0 + 1
    model = Model(-0.05 * x[None], 2, 2, 0.03, edges={"east": "open"}, rain=Series.constant(rain))
    flood = Flood(model).run(3000)
    np.testing.assert_allclose(flood.depth[0, 10:], (rain * x[10:] * 0.03 / 0.05**0.5) ** 0.6, 0.02)


def test_a_critical_edge_is_a_free_overfall():
    inflow = Inflow(Series.constant(0.5), [0], [0], side="west")
    model = Model(np.zeros((1, 400)), 0.25, 1, 0.02, edges={"east": "critical"}, inflows=[inflow])
    critical = (0.25 / G) ** (1 / 3)

    def reach(depth):  # the backwater curve on a flat bed, integrated
        return (3 / 13 * depth ** (13 / 3) - 3 / 4 * critical**3 * depth ** (4 / 3)) / 0.01**2

    expected = brentq(lambda depth: reach(depth) - reach(critical) - 50, critical, 2)
    assert Flood(model).run(900).depth[0, 200] == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("thickness", [1, 2, 5])
@pytest.mark.parametrize(("height", "discharge"), [(2, 0.1), (2, 1), (0.5, 2)])
@pytest.mark.parametrize(("turns", "side"), list(enumerate(["east", "north", "west", "south"])))
def test_a_wall_spills_as_a_broad_crested_weir(turns, side, height, discharge, thickness):
    cells = np.arange(60)[None]
    bed = np.rot90(np.select([cells < 40, cells < 40 + thickness], [0, height], -1.0), turns)
    cells = np.rot90(cells, turns)
    inflow = Inflow(Series([0, 300], [0, 5 * discharge]), *np.nonzero(cells == 0))
    model = Model(
        bed, 5, 5, depth=height * (cells < 40), edges={side: "critical"}, inflows=[inflow]
    )
    [depth] = Flood(model).run(3000).depth[cells == 30]
    head = depth - height + (discharge / depth) ** 2 / (2 * G)
    assert discharge == pytest.approx(np.sqrt(G) * (2 / 3 * head) ** 1.5, rel=0.01)


@pytest.mark.parametrize(
    ("degrees", "width", "excess"),
    [(0, 4, 0.005), (10, 4, 0.25), (25, 4, 0.37), (45, 4, 0.25), (25, 8, 0.14), (65, 8, 0.14)],
)
def test_stepped_banks_hold_a_river_back_little(degrees, width, excess):
    """Each stair of an oblique bank could stop the flow as a wall does."""
    slope, manning, normal, cell, length = 1e-3, 0.03, 2.7, 15, 100
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    y, x = np.indices((int(length * sin) + 20, int(length * cos) + 20)) - 9.7
    along, inside = x * cos + y * sin, np.abs(y * cos - x * sin) < width / 2
    inside &= along > 0
    flow = width * cell * normal ** (5 / 3) * slope**0.5 / manning
    model = Model(
        10.0 * ~inside - slope * cell * along,
        cell,
        cell,
        manning,
        depth=normal * inside,
        inflows=[Inflow(Series.constant(flow), *np.nonzero(inside & (along < 3)))],
    )
    outlet = model.bed[inside & ((x == x.max()) | (y == y.max()))].mean()
    model = replace(model, edges=dict.fromkeys(["east", "south"], Series.constant(outlet + normal)))
    depth = Flood(model).run(5000).depth[inside & (np.abs(along - 30) < 10)].mean()
    assert -0.005 < depth / normal - 1 < excess


@pytest.mark.parametrize("viscosity", [0.5, 50])
@pytest.mark.parametrize("turned", [False, True])
def test_a_shear_layer_diffuses(turned, viscosity):
    """It is read in the middle of a long basin, before the waves from its ends come."""
    y, time = centres(60, 30)[:, None], 5 / viscosity
    speed = np.tile(0.1 * np.sign(y), 21)
    model = Model(0 * speed, 50, 0.5, depth=1.0, velocity=(speed, 0), eddy_viscosity=viscosity)
    if turned:
        model = replace(model, bed=model.bed.T, dx=0.5, dy=50, velocity=(0, speed.T))
    east, north = Flood(model).run(time).velocity
    found = north[10] if turned else east[:, 10]
    np.testing.assert_allclose(found, 0.1 * erf(y[:, 0] / np.sqrt(20)), atol=5e-4)


def test_viscosity_damps_a_seiche():
    wave = np.cos(np.pi * (np.arange(100) + 0.5) / 100)[None]
    model = Model(0 * wave, 1, 1, depth=1 + 0.001 * wave, eddy_viscosity=1)
    period = 200 / np.sqrt(G)
    height = 2 * np.mean((Flood(model).run(10 * period).depth - 1) * wave) / 0.001
    assert height == pytest.approx(np.exp(-((np.pi / 100) ** 2) / 2 * 10 * period), rel=0.02)


def test_a_level_edge_sends_in_its_wave():
    times = np.linspace(0, 40, 400)
    tide = Series(times, 0.01 * np.sin(2 * np.pi * times / 20))
    model = Model(np.full((300, 1), -4.0), 1, 1, depth=4.0, edges={"north": tide})
    flood = Flood(model, gauges=[(100, 0)], gauge_times=times).run(40)
    expected = np.interp(times - 100.5 / np.sqrt(4 * G), times, tide.values)
    np.testing.assert_allclose(flood.gauge_depths[:, 0] - 4, expected, atol=6e-4)
    assert flood.balance.error < 1e-5


def test_a_bore_leaves_by_an_open_edge():
    x = centres(400, 100)
    model = Model(
        np.zeros((1, 400)), 0.25, 1, depth=np.where([x < 30], 1, 0.2), edges={"east": "open"}
    )
    depth = Flood(model).run(15).depth[0]
    assert np.abs(depth - dam_break(x - 30, 15, 1, 0.2)).max() < 0.02
