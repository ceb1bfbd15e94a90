"""The inertial scheme and its sub-grid terrain, against exact solutions and invariants."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.ndimage import gaussian_filter

from thalweg.sim.flood import Boundary, Culvert, Flood, Levee, Model, Pump, Series, Storm

SIZES = [1, 4]


def rough(seed, shape=(45, 70), relief=8.0):
    rng = np.random.default_rng(seed)
    bed = relief * gaussian_filter(rng.normal(size=shape), 2.5) + 0.05 * rng.normal(size=shape)
    bed[gaussian_filter(rng.normal(size=shape), 2) > 0.25] = np.nan
    return bed


def inertial(bed, size, **keys):
    return Model(
        bed, **{"dx": 5, "dy": 4, "manning": 0.03, "scheme": "inertial", "subgrid": size} | keys
    )


def oblique_river(angle, size, width, bank=0.0, pixel=4.0, depth=2.7, slope=1e-3, length=1200):
    """With banks of that run to their rise. Returns its depth over the normal, at three places."""
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    half = width / 2 + bank * depth + 3 * size * pixel
    shape = int((length * sin + 2 * half) / pixel), int((length * cos + 2 * half) / pixel)
    corner = np.array([half - 0.3, half - 1.1])
    y, x = (np.indices(shape) + 0.5) * pixel - corner[:, None, None]
    along, across = x * cos + y * sin, y * cos - x * sin
    beyond = np.maximum(abs(across) - width / 2, 0)
    bed = 100 - slope * along + (beyond / bank if bank else 8.0 * (beyond > 0))
    bed[(along < 0) | (along > length) | (abs(across) > half)] = np.nan
    flow = (width * depth ** (5 / 3) + 0.75 * bank * depth ** (8 / 3)) * slope**0.5 / 0.03

    def line(at):
        return (corner + [(at * sin + t * cos, at * cos - t * sin) for t in (-half, half)]) / pixel

    ends = [
        Boundary(line(0), flow=Series([0, 300], [0, flow])),
        Boundary(line(length), slope=slope),
    ]
    flood = Flood(inertial(bed, size, dx=pixel, dy=pixel, boundaries=ends), maps=False).run(5000)
    assert flood.balance.error < 1e-6
    middle, found = abs(across) < width / 4, flood.depth
    return [
        found[middle & (abs(along - at * length) < 50)].mean() / depth for at in (0.2, 0.5, 0.9)
    ]


@pytest.mark.parametrize("angle", [0, 7, 16, 25, 30, 45, 58, 71, 85])
@pytest.mark.parametrize("bank", [0, 3])
def test_a_river_two_cells_wide_runs_at_its_normal_depth(angle, bank):
    assert oblique_river(angle, 8, 64, bank) == pytest.approx([1] * 3, abs=0.05)


@pytest.mark.parametrize("size", SIZES)
def test_a_backwater_curve_needs_advection_and_has_it(size):
    """The drawdown toward an outlet, where the Froude number reaches 0.7."""
    slope, unit, x = 1e-3, 2.0, 2.5 * (np.arange(800) + 0.5)
    ends = [
        Boundary([(0, 0), (4, 0)], flow=Series([0, 200], [0, 10 * unit])),
        Boundary([(0, 800), (4, 800)], level=Series.constant(0.94)),
    ]
    model = inertial(np.tile(slope * (2000 - x), (4, 1)), size, dx=2.5, dy=2.5, boundaries=ends)
    depth = Flood(model).run(6000).depth[0]

    def exact(inertia):
        def rise(_, h):
            return (slope - (0.03 * unit) ** 2 / h ** (10 / 3)) / (
                1 - inertia * unit**2 / 9.81 / h**3
            )

        return solve_ivp(rise, (2000 - 1.25 * size, 0), [0.94], t_eval=x[789::-1], rtol=1e-8).y[
            0, ::-1
        ]

    error = (depth[:788] - exact(1)[:788]).reshape(-1, size).mean(axis=1)  # a cell has one level
    assert abs(error).max() < 0.025 < abs(exact(0) - exact(1)).max() / 2


@pytest.mark.parametrize("size", [1, 3, 8])
@pytest.mark.parametrize("seed", range(3))
def test_a_lake_stays_at_rest_beside_every_structure(size, seed):
    bed = rough(seed) + 2000
    bed[8:14, 8:14] = bed[30:36, 50:56] = 1999
    structures = [Levee([(0, 30), (45, 41)], 2000.1), Culvert((10, 10), (33, 52), 2.0)]
    structures.append(Pump((10, 10), None, 1.0, on_level=2001))
    depth, sea = (
        np.maximum(2000.3 - bed, 0),
        Boundary([(0, 0), (45, 0)], level=Series.constant(2000.3)),
    )
    model = inertial(bed, size, depth=np.nan_to_num(depth), structures=structures, boundaries=[sea])
    flood = Flood(model).run(2000)
    shown = flood.depth > 0  # a hollow that is cut off within its cell shows no water
    assert np.nanmax(flood.max_speed) < 1e-4 and abs(flood.depth - depth)[shown].max() < 1e-4
    assert shown.sum() > 0.97 * (depth > 0).sum() and flood.balance.error < 1e-6


def busy(seed, size):
    bed = rough(seed, relief=5) - 0.02 * np.arange(70)
    bed[8:14, 8:14], bed[30:36, 50:56] = -0.5, -1.5
    pattern = np.random.default_rng(seed).random(bed.shape)
    return inertial(
        bed,
        size,
        boundaries=[Boundary([(0, 0), (45, 0)], flow=Series([0, 100, 400], [0, 40, 0]))],
        edges={"east": "open", "north": "critical"},
        structures=[
            Levee([(0, 30), (45, 41)], 0.0),
            Culvert((10, 10), (33, 52), 1.0),
            Pump((33, 52), (10, 10), 0.5),
        ],
        storms=[Storm(Series.steps([0, 200], [5e-5, 0]), pattern)],
        curve_number=90 + 10 * pattern,
        infiltration=1e-6,
        eddy_viscosity=0.5 * (seed % 2),
    )


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("seed", range(4))
def test_volume_is_kept_and_threads_and_saved_states_change_no_bit(size, seed, monkeypatch):
    model = busy(seed, size)
    whole = Flood(model).run(600)
    assert whole.balance.error < 1e-6 and min(vars(whole.balance).values()) >= 0
    monkeypatch.setattr("thalweg.sim.flood._flood.LEAST_BAND", 40)
    monkeypatch.setattr("thalweg.sim.flood._flood._WORK", 20_000)
    resumed = Flood(model, threads=3)
    resumed.restore(Flood(model).run(600, pause=150).save())
    resumed.run(600)
    for name in "depth", "max_depth", "max_speed", "max_hazard", "arrival_time", "velocity":
        np.testing.assert_array_equal(getattr(resumed, name), getattr(whole, name), name)
    assert resumed.balance == whole.balance


@pytest.mark.parametrize("size", [1, 3, 8])
@pytest.mark.parametrize("seed", range(3))
def test_water_that_is_left_alone_comes_to_rest_on_the_smoothest_ground(size, seed):
    bed = rough(seed)
    surface = np.where(np.arange(70) < 30, 1.5, 0.5)
    flood = Flood(
        inertial(bed, size, manning=0.01, depth=np.nan_to_num(np.maximum(surface - bed, 0)))
    )
    assert np.nanmax(np.hypot(*flood.run(20_000).velocity)[flood.depth > 0.1]) < 0.1
    assert np.nanpercentile(flood.max_depth + bed, 50) < 1.6 and flood.balance.error < 1e-6


@pytest.mark.parametrize("column", [24, 25, 26, 27])
def test_a_wall_one_pixel_thick_is_tight_within_a_cell_and_then_a_weir(column):
    bed = np.zeros((16, 48))
    bed[:, column] = 3.0
    times = np.linspace(0, 900, 30)  # it rises smoothly, or it would slop over
    levels = 1.45 * (1 - np.cos(np.pi * times / 900))
    tide = Boundary([(0, 0), (16, 0)], level=Series([*times, 1000, 1100], [*levels, 2.9, 3.5]))
    model = inertial(bed, 4, boundaries=[tide, Boundary([(0, 48), (16, 48)], slope=0.01)])
    flood = Flood(model, gauge_times=[2400, 2500]).run(1000)
    assert not flood.max_depth[:, column:].any()
    assert flood.max_depth[:, :column].min() > 2.89
    spilled = np.diff(flood.run(2500).volumes_passed[:, 0]) / 100
    assert spilled == pytest.approx(1.705 * 64 * 0.5**1.5, rel=0.05)


def test_tables_that_are_rebuilt_in_part_are_those_built_afresh():
    model = busy(0, 4)
    Flood(model)
    changed = replace(model, bed=model.bed.copy(), manning=np.full(model.bed.shape, 0.03))
    changed.bed[10:30, 21] += 2
    changed.manning[5:9, 40:47] = 0.1
    partly = Flood(changed).run(300).max_depth
    Flood(inertial(model.bed * 2, 4))  # other terrain takes the place of what was kept
    np.testing.assert_array_equal(partly, Flood(changed).run(300).max_depth)


@pytest.mark.parametrize("keys", [{}, {"scheme": "inertial"}, {"scheme": "inertial", "subgrid": 4}])
def test_storms_run_off_by_their_curve_numbers(keys):
    east = np.tile(np.arange(32) >= 16, (8, 1))
    storms = [Storm(Series.steps([0, 1000], [5e-5, 0]), 1.0 * east)]
    model = Model(np.zeros((8, 32)), 5, 5, 0.03, rain=Series.steps([0, 500], [6e-5, 0]), **keys)
    flood = Flood(replace(model, storms=storms, curve_number=np.where(east, 70, 95))).run(1500)
    fallen, retention = np.array([30, 80]), 25400 / np.array([95, 70]) - 254  # mm
    runoff = (fallen - 0.2 * retention) ** 2 / (fallen + 0.8 * retention)
    assert flood.balance.rain == pytest.approx(3.2 * fallen.sum())
    assert flood.depth.mean() == pytest.approx(runoff.mean() / 1000, rel=1e-5)


def test_rain_on_a_plane_settles_at_the_kinematic_depth():
    x, rain = 5 * (np.arange(100) + 0.5), 3e-5
    model = inertial(
        np.tile(0.02 * (500 - x), (4, 1)), 1, rain=Series.constant(rain), edges={"east": "open"}
    )
    depth = Flood(model).run(4000).depth[0]
    assert depth[20:] == pytest.approx((0.03 * rain * x[20:] / 0.02**0.5) ** 0.6, rel=0.03)


def test_on_sub_grid_terrain_water_arrives_at_each_pixel_as_it_rises_to_it():
    bed = np.tile(0.1 * np.arange(24), (8, 1))
    tide = Boundary([(0, 0), (8, 0)], level=Series([0, 2000], [0, 2]))
    flood = Flood(
        inertial(bed, 4, boundaries=[tide]), gauges=[(3, 6)], gauge_times=[500, 1500]
    ).run(1950)
    late = flood.arrival_time[0, :20].reshape(5, 4) - 100 * np.arange(20).reshape(5, 4)
    assert abs(late[:, 1:]).max() < 10
    assert (
        0 < late[:, 0].min() < late[:, 0].max() < 100
    )  # a dry cell fills once its sill is covered
    assert np.isnan(flood.arrival_time[:, 20:]).all()
    assert flood.gauge_depths[:, 0] == pytest.approx([0, 0.9], abs=0.02)
