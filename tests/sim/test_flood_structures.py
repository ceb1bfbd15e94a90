"""Boundaries and structures in both schemes, against their laws and against SWMM."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from thalweg.formats.swmm import run_swmm
from thalweg.sim.flood import (
    Boundary,
    Breach,
    Culvert,
    Flood,
    Levee,
    Model,
    PlacementError,
    Pump,
    Series,
)

SCHEMES = {
    "godunov": {},
    "inertial": {"scheme": "inertial"},
    "subgrid": {"scheme": "inertial", "subgrid": 4},
}
WEST, EAST = [(0, 0), (24, 0)], [(0, 48), (24, 48)]
DAM = Levee([(25, 24.2), (-1, 24.2)], 9.0)  # with the west on its left


@pytest.fixture(params=SCHEMES)
def basin(request):
    """A flat basin of 240 m by 120 m."""
    return lambda **keys: Model(
        **{"bed": np.zeros((24, 48)), "dx": 5, "dy": 5, "manning": 0.03}
        | SCHEMES[request.param]
        | keys
    )


def held(line, level):
    return Boundary(line, level=Series.constant(level))


def steady(model, until=1500, **more):
    """The flood, and the flows over its last tenth."""
    flood = Flood(model, gauge_times=[0.9 * until, until], **more).run(until)
    assert flood.balance.error < 1e-5
    return flood, np.diff(flood.volumes_passed, axis=0)[0] / (0.1 * until)


@pytest.mark.parametrize("angle", [0, 12, 30, 45, 80])
@pytest.mark.parametrize("tail", [0.2, 0.9])
def test_a_levee_at_any_angle_follows_the_weir_law(basin, angle, tail):
    """A river of 1 m3/s for each metre of its width crosses a weir 4 m high."""
    along, across = np.array([[np.sin(a), np.cos(a)] for a in np.radians([angle, angle + 90])])
    rows, columns = np.indices((72, 72)) - 35.5
    x, y = (rows * one[0] + columns * one[1] for one in (along, across))

    def line(at):
        return [36 + at * along + side * across for side in (16, -16)]

    head = (1 / 1.705) ** (2 / 3)
    if tail > 2 / 3:  # drowned: q = h2 sqrt(2 g (h1 - h2))
        head = (tail**2 * 2 * 9.81 * (1 - tail)) ** (-1 / 3)
    model = basin(
        bed=np.where((abs(x) < 28) & (abs(y) < 16), 0.0, np.nan),
        manning=0.02,
        depth=np.where(x < 0, 4 + head, 4 + tail * head),
        boundaries=[
            Boundary(line(-28), flow=Series([0, 200], [0, 160])),
            held(line(28), 4 + tail * head),
        ],
        structures=[Levee(line(0), 4.0)],
    )
    flood, flows = steady(model, 2500)
    upstream, downstream = (np.nanmean(flood.depth[abs(x - at) < 3]) - 4 for at in (-10, 10))
    law = 1.705 * upstream**1.5
    if tail > 2 / 3:
        law = downstream * np.sqrt(2 * 9.81 * (upstream - downstream))
    assert flows == pytest.approx([160, -160, 160], rel=0.01) and law == pytest.approx(1, rel=0.05)


def test_a_sloping_crest_spills_only_where_it_is_low(basin):
    levee = Levee([(24, 24.2), (0, 24.2)], [1.0, 4.0])
    _, flows = steady(
        basin(boundaries=[held(WEST, 2), held(EAST, 0.3)], structures=[levee], depth=0.3)
    )
    assert flows[2] == pytest.approx(1.705 * 40 * 2 / 5, rel=0.08)  # less the velocity head


def test_a_ring_levee_is_tight_and_the_lake_around_it_rests(basin):
    angles = np.linspace(0, 2 * np.pi, 30)
    ring = np.column_stack([12 + 9 * np.sin(angles), 24 + 15 * np.cos(angles)])
    rows, columns = np.indices((24, 48))
    bed = 0.3 * np.sin(rows) * np.cos(columns / 2)
    tide = Boundary(WEST, level=Series([0, 600], [0, 1.5]))
    flood, _ = steady(basin(bed=bed, boundaries=[tide], structures=[Levee(ring, 2.0)]))
    inside = np.hypot((rows - 11.5) / 9, (columns - 23.5) / 15)
    assert not flood.max_depth[inside < 0.8].any() and not flood.volumes_passed[:, 1].any()
    assert (flood.depth + bed)[:, :6] == pytest.approx(1.5, abs=0.02)


@pytest.mark.parametrize("time", [300, None])
def test_a_breach_opens_at_its_time_or_when_overtopped(basin, time):
    levee = replace(DAM, crest=2.0, breaches=[Breach(55, 65, 1.0, time, duration=60)])
    rising = Boundary(WEST, level=Series([0, 300, 400, 420, 500], [0, 1.8, 2.05, 2.05, 1.8]))
    if time:
        rising = Boundary(WEST, level=Series([0, 280], [0, 1.8]))
    model = basin(boundaries=[rising, held(EAST, 0.1)], structures=[levee])
    flood = Flood(model, gauge_times=[290, 1400, 1500]).run(1500)
    before, *late = flood.volumes_passed[:, 2]
    assert before == 0 and np.diff(late) / 100 == pytest.approx(1.705 * 10 * 0.8**1.5, rel=0.05)


def culvert_flow(basin, culvert, head, tail):
    depth = np.where(np.arange(48) < 24, head, tail) * np.ones((24, 1))
    boundaries = [held(WEST, head), held(EAST, tail)]
    return steady(basin(boundaries=boundaries, structures=[DAM, culvert], depth=depth), 600)[1][3]


@pytest.mark.parametrize("head", [1.9, 3.5])
def test_a_culvert_under_inlet_control_follows_the_fhwa_s_equations(basin, head):
    """In the manual's own units, for a square edge in a headwall: unsubmerged, then submerged."""
    culvert = Culvert((12, 19), (12, 30), 1.2, inverts=(1.0, 0.4), length=30)
    diameter, area, slope = 1.2 / 0.3048, np.pi / 4 * (1.2 / 0.3048) ** 2, 0.02

    def headwater(flow):
        ratio = flow / area / diameter**0.5
        if ratio > 4:
            return diameter * (0.0398 * ratio**2 + 0.67 - 0.5 * slope)

        def section(angle):
            return diameter**2 / 8 * (angle - np.sin(angle)), diameter * np.sin(angle / 2)

        angle = brentq(lambda a: section(a)[0] ** 3 * 32.2 - flow**2 * section(a)[1], 0.01, 6.28)
        energy = diameter / 2 * (1 - np.cos(angle / 2)) + (flow / section(angle)[0]) ** 2 / 64.4
        return energy + diameter * (0.0098 * ratio**2 - 0.5 * slope)

    expected = brentq(lambda flow: headwater(flow) - (head - 1) / 0.3048, 1, 300) * 0.3048**3
    assert culvert_flow(basin, culvert, head, 0.3) == pytest.approx(expected, rel=0.02)


DROWNED = """\
[OPTIONS]
FLOW_UNITS CMS
FLOW_ROUTING DYNWAVE
START_DATE 06/02/2023
END_DATE 06/02/2023
END_TIME 00:20
REPORT_STEP 0:01:00
ROUTING_STEP 0.5
[STORAGE]
A 0 9 3 FUNCTIONAL 0 0 1e9
[OUTFALLS]
B 0 FIXED 2.6 NO
[CONDUITS]
C A B 60 0.02 0.02 0
[XSECTIONS]
C {shape} 0 0 2
[LOSSES]
C 0.5 1 0
"""


@pytest.mark.parametrize(("shape", "width"), [("CIRCULAR 1.5 0", None), ("RECT_CLOSED 1.5 3", 3)])
def test_a_drowned_culvert_agrees_with_swmm(basin, shape, width, tmp_path):
    (tmp_path / "m.inp").write_text(DROWNED.format(shape=shape))
    expected = run_swmm(tmp_path / "m.inp").flows[-1, 0]
    culvert = Culvert((12, 19), (12, 30), 1.5, width, (0.02, 0), 60, manning=0.02, barrels=2)
    assert culvert_flow(basin, culvert, 3, 2.6) == pytest.approx(expected, rel=0.04)
    assert culvert_flow(basin, culvert, 2.6, 3) == pytest.approx(-expected, rel=0.04)
    assert culvert_flow(basin, replace(culvert, flap=True), 2.6, 3) == 0


def test_a_pump_keeps_to_its_levels_and_takes_no_more_than_there_is(basin):
    pumps = [Pump((12, 12), (12, 36), 5.0, on_level=0.9, off_level=0.6), Pump((3, 40), None, 50.0)]
    model = basin(
        depth=np.where(np.arange(48) < 24, 1.0, 0) * np.ones((24, 1)), structures=[DAM, *pumps]
    )
    flood = Flood(model, gauge_times=[100, 3000]).run(3000)
    well = Flood(model, gauges=[(12, 12)], gauge_times=np.arange(3000)).run(3000).gauge_depths
    assert flood.volumes_passed[0, 1] == pytest.approx(500) and flood.balance.error < 1e-5
    assert well.min() < 0.601 and 0.58 < flood.depth[:, :20].mean() < 0.67  # its well is drawn down
    assert 0 < flood.balance.outflow == pytest.approx(flood.volumes_passed[1, 2])
    assert flood.volumes_passed[1, 2] < flood.volumes_passed[1, 1] and flood.depth.min() >= 0


@pytest.mark.parametrize("outlet", [{"slope": 0.002}, {"rating": [(0.5, 0), (1, 60), (3, 600)]}])
def test_outlets_hold_their_levels_and_sections_see_all_of_the_flow(basin, outlet):
    bed = np.tile(0.01 * (47.5 - np.arange(48)), (24, 1))
    boundaries = [Boundary(WEST, flow=Series([0, 100], [0, 150])), Boundary(EAST, **outlet)]
    sections = [[(24, 10), (0, 30)], [(0, 20), (12, 35), (24, 20)]]
    flood, flows = steady(basin(bed=bed, boundaries=boundaries), sections=sections)
    assert flows == pytest.approx([150, -150, 150, -150], rel=1e-3)
    normal = (150 / 120 * 0.03 / 0.002**0.5) ** 0.6
    assert flood.depth[:, -1] == pytest.approx(normal if "slope" in outlet else 4 / 3, rel=0.03)
    reaches = flood.depth[:, 4:].reshape(24, -1, 4).mean(axis=2)  # as long as the widest cells
    assert "rating" in outlet or reaches == pytest.approx(normal, rel=0.03)


def test_an_inflow_is_spread_by_conveyance(basin):
    bed = np.tile(0.005 * (47.5 - np.arange(48)), (24, 1)) + 1.0 * (np.arange(24) >= 8)[:, None]
    conveyance = np.array([40 * 2 ** (5 / 3), 80 * 1]) / 0.03 * 0.001**0.5
    boundaries = [
        Boundary(WEST, flow=Series([0, 300], [0, conveyance.sum()])),
        Boundary(EAST, slope=0.001),
    ]
    sections = [[(8, 4), (0, 4)], [(24, 4), (8, 4)]]
    assert steady(basin(bed=bed, boundaries=boundaries), 3000, sections=sections)[1][
        2:
    ] == pytest.approx(conveyance, rel=0.03)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"boundaries": [held([(0, 60), (24, 60)], 1)]}, r"boundaries\[0\] touches no ground"),
        ({"boundaries": [Boundary(WEST)]}, "just one of"),
        ({"structures": [DAM, replace(DAM, crest=-1.0)]}, r"structures\[1\] has its crest below"),
        ({"structures": [Culvert((12, 19), (30, 30), 1.0)]}, "its end on nodata"),
        ({"structures": [Culvert((12.1, 19.1), (12.2, 19.2), 1.0)]}, "both of its ends in one"),
        ({"structures": [replace(DAM, breaches=[Breach(500, 600)])]}, "breach that lies off"),
        ({"structures": [Pump((1, 1), None, 0.0)]}, "positive sizes"),
    ],
)
def test_what_cannot_stand_is_named(basin, keys, said):
    with pytest.raises(PlacementError, match=said):
        Flood(basin(**keys))
