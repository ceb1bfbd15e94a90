"""What must hold on any terrain."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage
from scipy.optimize import brentq

from thalweg.sim.flood import BlowUpError, Flood, Inflow, Levee, Model, Series

SIDES = "north", "east", "south", "west"


def rough_model(seed):
    rng = np.random.default_rng(seed)
    shape = tuple(rng.integers(1, 40, 2))
    bed = ndimage.gaussian_filter(rng.normal(0, 5, shape), rng.uniform(0, 2))
    bed[rng.random(shape) < 0.05] = np.nan
    bed[0, 0] = 0
    kinds = ["wall", "open", "critical", Series([0, 30, 60], [-3, 2, -1])]
    side = "west" if seed % 2 else None
    return Model(
        bed,
        *rng.uniform(2, 10, 2),
        manning=rng.uniform(0, 0.06, shape) * (seed % 3 > 0),
        depth=rng.uniform(0, 3, shape) * (rng.random(shape) < 0.3),
        edges={side: kinds[rng.integers(4)] for side in SIDES},
        inflows=[Inflow(Series([0, 20, 40], [0, 30, 0]), [0], [0], side=side)],
        rain=Series.steps([10, 30], [1e-4, 0]) if seed % 4 == 0 else None,
    )


class Unskipped(Flood):
    """Works on every cell at every step."""

    def run(self, until):
        self._grid = self._grid._replace(still=-self._grid.still)
        while self.time < until:
            self._grid.moving[:] = self._grid.wettable
            super().run(until, pause=np.nextafter(self.time, np.inf))
        return self


@pytest.mark.parametrize("seed", [*range(60), 95, 449, 516])
def test_volume_is_kept_and_speeds_stay_physical(seed):
    model = rough_model(seed)
    flood = Flood(model).run(60)
    balance = flood.balance
    assert balance.error < 1e-6
    assert np.nansum(flood.depth) * model.dx * model.dy == pytest.approx(balance.final, 1e-5, 1e-3)
    assert np.nanmin(flood.depth) >= 0
    head = np.nanmax(model.bed + flood.max_depth) - np.nanmin(model.bed)
    assert np.nanmax(flood.max_speed) < 1.5 * np.sqrt(2 * 9.81 * head)
    assert np.array_equal(np.isnan(flood.depth), np.isnan(model.bed))


@pytest.mark.parametrize("start", [Flood, Unskipped])
@pytest.mark.parametrize("edge", ["wall", "open", Series.constant(2003.0)])
def test_a_lake_at_altitude_stays_at_rest(start, edge):
    bed = 2000 + np.random.default_rng(0).uniform(-5, 5, (50, 60))
    bed[10:14, 20:30], bed[0, 0] = np.nan, -400
    bed[:2, :2] += [[0, 2500], [2500, 0]]  # the pit spans the range of heights but is cut off
    depth = np.maximum(2003 - bed, 0)
    depth[0, 0] = 0
    edges = {"south": edge, "east": edge}
    flood = start(Model(bed, 3, 2, depth=depth, edges=edges)).run(600)
    assert np.nanmax(flood.max_speed) < 1e-3
    assert np.nanmax(np.hypot(*flood.velocity)) < 1e-3


def test_dry_ground_and_still_water_cost_nothing_and_change_nothing():
    depth = np.zeros((120, 200))
    depth[:, 100:], depth[55:65, 90:100] = 0.5, 2
    model = Model(np.where(np.arange(200) < 100, 0.6, 0) + 0 * depth, 1, 1, 0.02, depth)
    skipping, full = Flood(model).run(8), Unskipped(model).run(8)
    assert skipping.cell_steps < full.cell_steps / 5
    np.testing.assert_allclose(skipping.depth, full.depth, atol=1e-4)


def test_turning_the_grid_turns_the_flood():
    rng = np.random.default_rng(1)
    bed = ndimage.gaussian_filter(rng.normal(0, 3, (30, 45)), 3)
    depth = np.zeros(bed.shape)
    depth[5:15, 5:15] = 2
    first = Model(bed, 2, 3, 0.03, depth, edges={"north": "open", "west": "critical"})
    turned = Model(
        np.rot90(bed), 3, 2, 0.03, np.rot90(depth), edges={"west": "open", "south": "critical"}
    )
    depths = [Flood(model, precision="float64").run(10).depth for model in (first, turned)]
    np.testing.assert_allclose(np.rot90(depths[0]), depths[1], atol=1e-9)


def test_pauses_gauges_and_maps_leave_the_flood_unchanged():
    model = rough_model(4)
    watched = Flood(model, gauges=[(0, 0)], gauge_times=np.arange(61.0))
    for pause in range(0, 61, 7):
        watched.run(60, pause=pause)
    np.testing.assert_array_equal(watched.run(60).depth, Flood(model, maps=False).run(60).depth)
    assert watched.gauge_depths[[0, -1], 0] == pytest.approx(
        [model.depth[0, 0], watched.depth[0, 0]]
    )


def test_drizzle_fills_a_deep_pond():
    rain = 0.5e-3 / 3600  # each step's share is under half of float32's last place
    flood = Flood(Model(np.zeros((3, 3)), 10, 10, depth=50.0, rain=Series.constant(rain))).run(
        36000
    )
    assert flood.depth[1, 1] - 50 == pytest.approx(5e-3, rel=1e-3)


def test_a_late_pulse_on_dry_ground_is_not_stepped_over():
    def pulse(start):
        inflow = Inflow(Series(np.add(start, [0, 10, 20]), [0, 10, 0]), [20], [20])
        return Flood(Model(np.zeros((41, 41)), 2, 2, 0.03, inflows=[inflow])).run(start + 100)

    late, prompt = pulse(1000), pulse(0)
    assert late.balance.final == pytest.approx(100)
    assert late.arrival_time[20, 20] == pytest.approx(1000, abs=3)
    np.testing.assert_allclose(late.max_depth, prompt.max_depth, atol=0.01)


def test_water_in_a_pit_comes_to_rest():
    bed = np.full((3, 3), 10.0)
    bed[1, 1] = 0
    flood = Flood(Model(bed, 1, 1, depth=1.0 * (bed == 0), velocity=(2, -1))).run(20)
    assert np.hypot(*flood.velocity).max() < 1e-3


@pytest.mark.parametrize("shape", [(1, 2), (2, 2), (3, 2)])
def test_water_in_a_wider_pit_comes_to_rest(shape):
    bed = np.pad(np.zeros(shape), 1, constant_values=10)
    flood = Flood(Model(bed, 1, 1, depth=1.0 * (bed == 0), velocity=(0.5, -0.3))).run(60)
    assert np.hypot(*flood.velocity).max() < 1e-3


@pytest.mark.parametrize("viscosity", [0.1, 30, 1e30])
@pytest.mark.parametrize("seed", range(8))
def test_any_viscosity_is_stable(seed, viscosity):
    model = replace(rough_model(seed), eddy_viscosity=viscosity)
    flood = Flood(model).run(10)
    head = np.nanmax(model.bed + flood.max_depth) - np.nanmin(model.bed)
    assert flood.balance.error < 1e-6
    assert np.nanmax(flood.max_speed) < 1.5 * np.sqrt(2 * 9.81 * head)


@pytest.mark.parametrize("bank", [5.0, np.nan, "levee"])
def test_viscous_water_slips_along_its_banks(bank):
    bed, levees = np.zeros((6, 101)), []
    speed = 1.0 * (np.indices(bed.shape)[0] < 3)
    if bank == "levee":  # with still water behind it
        levees = [Levee([(3, 0), (3, 101)], 5.0)]
    else:
        bed[3:] = bank
    model = Model(bed, 5, 1, 0, 1.0 * (bed == 0), (speed, 0), structures=levees, eddy_viscosity=2)
    np.testing.assert_allclose(Flood(model).run(10).velocity[0][:3, 50], 1, rtol=1e-6)


@pytest.mark.parametrize("depth", [1e9, 3e38])
def test_a_blow_up_names_its_cell(depth):
    depths = np.ones((9, 20))
    depths[4, 13] = depth
    with pytest.raises(BlowUpError, match="at 0 s in row 4, column 13"):
        Flood(Model(np.zeros((9, 20)), 1, 1, depth=depths)).run(1)


def test_a_blow_up_under_way_names_its_time():
    torrent = Inflow(Series.steps([5], [1e14]), [2], [3])
    with pytest.raises(BlowUpError) as caught:
        Flood(Model(np.zeros((9, 9)), 1, 1, inflows=[torrent])).run(10)
    assert (caught.value.row, caught.value.column) == (2, 3)
    assert caught.value.time == pytest.approx(5, abs=0.01)


@pytest.mark.parametrize(
    "change",
    [
        {"depth": -1.0},
        {"manning": np.zeros((2, 2))},
        {"dx": 0},
        {"edges": {"up": "open"}},
        {"inflows": [Inflow(Series.constant(1), [3], [0])]},
    ],
)
def test_unusable_models_are_refused(change):
    with pytest.raises(ValueError, match=r"must|unknown|outside"):
        Flood(replace(Model(np.zeros((3, 3)), 1, 1), **change))


@pytest.mark.parametrize("seed", range(12))
def test_threads_leave_the_flood_unchanged(seed, monkeypatch):
    monkeypatch.setattr("thalweg.sim.flood._flood.LEAST_BAND", 40)
    monkeypatch.setattr("thalweg.sim.flood._flood._WORK", 20_000)
    model = replace(rough_model(seed), infiltration=1e-4 * (seed % 2), eddy_viscosity=seed // 6)
    alone, shared = Flood(model).run(20), Flood(model, threads=2 + seed % 3).run(20)
    np.testing.assert_array_equal(shared.max_depth, alone.max_depth)
    np.testing.assert_array_equal(shared.velocity, alone.velocity)
    assert (shared.balance, shared.cell_steps) == (alone.balance, alone.cell_steps)


@pytest.mark.parametrize("seed", range(6))
def test_a_saved_flood_goes_on_as_it_would_have(seed):
    model = replace(rough_model(seed), infiltration=1e-4 * (seed % 2), suction=0.01)
    first, second = Flood(model).run(40, pause=15), Flood(model)
    second.restore(first.save())
    np.testing.assert_array_equal(second.run(40).depth, first.run(40).depth)
    assert second.balance == first.balance


@pytest.mark.parametrize("seed", range(12))
def test_what_soaks_in_is_accounted_for(seed):
    flood = Flood(replace(rough_model(seed), infiltration=1e-3, suction=0.05)).run(60)
    assert flood.balance.infiltration > 0
    assert flood.balance.error < 1e-6
    assert np.nanmin(flood.depth) >= 0


@pytest.mark.parametrize("suction", [0.0, 0.03])
def test_a_pond_soaks_away_as_green_and_ampt_say(suction):
    conductivity, time = 10e-3 / 3600, 7200

    def late(soaked):
        held = suction * np.log1p(soaked / suction) if suction else 0
        return soaked - held - conductivity * time

    model = Model(np.zeros((2, 2)), 20, 20, depth=0.5, infiltration=conductivity, suction=suction)
    assert 0.5 - Flood(model).run(time).depth[0, 0] == pytest.approx(brentq(late, 1e-6, 1), 2e-3)


def test_rain_ponds_at_the_time_of_mein_and_larson():
    rain, conductivity, suction = 50e-3 / 3600, 10e-3 / 3600, 0.03
    ponding = suction * conductivity / (rain * (rain - conductivity))
    model = Model(
        np.zeros((2, 2)), 0.05, 0.05, 0.03, rain=Series.constant(rain), infiltration=conductivity
    )
    flood = Flood(replace(model, suction=suction))
    assert flood.run(0.97 * ponding).depth.max() == 0
    assert flood.run(1.1 * ponding).depth.min() > 0


def test_a_film_on_a_cliff_does_not_set_the_time_step():
    bed = np.maximum(200.0 - np.arange(220), 0)[None]
    pond = Model(bed, 1, 1, depth=np.maximum(0.1 - bed, 0), edges={"east": "wall"})
    trickle = replace(pond, inflows=[Inflow(Series.constant(1e-4), [0], [0])])
    flood = Flood(trickle).run(60)
    # In free fall the film would reach 63 m/s, and need 4,000 steps.
    assert flood.steps < 500
    assert flood.balance.error < 1e-6


@pytest.mark.parametrize("viscosity", [0, 1])
@pytest.mark.parametrize("seed", range(6))
def test_ground_that_water_has_not_come_beside_changes_nothing(seed, viscosity):
    rng = np.random.default_rng(seed)
    bed = ndimage.gaussian_filter(rng.normal(0, 6, (40, 40)), 1.5).round()
    inflow = Inflow(Series.constant(10), [20], [20])
    model = Model(bed, 4, 4, 0.03, inflows=[inflow], eddy_viscosity=viscosity)
    flood = Flood(model).run(200)
    far = ~ndimage.binary_dilation(flood.max_depth > 0)
    other = Flood(replace(model, bed=bed + far * rng.normal(0, 2, bed.shape))).run(200)
    assert far.any()
    np.testing.assert_array_equal(other.depth, flood.depth)
    np.testing.assert_array_equal(other.velocity, flood.velocity)
