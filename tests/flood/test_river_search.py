"""Searches on the inertial scheme and on sub-grid terrain."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import write_boxes, write_tif
from rasterio.transform import from_origin
from scipy import ndimage

from thalweg.experiments import optimize
from thalweg.problems import load_case, load_problem
from thalweg.problems.flood._coarse import _coarse_model
from thalweg.problems.flood._replay import Replay
from thalweg.sim.flood import Boundary, Culvert, Flood, Levee, Model, Pump, Series, Storm

# A winding valley of 480 by 320 m falls east, to a house.
Y, X = np.mgrid[318:0:-4, 2:480:4]
CASE = """\
kind = "flood"
duration = 300
assets = "house.geojson"
scheme = "inertial"
terrain = { elevation = "bed.tif", manning = 0.04 }
boundary = [
    { line = [[0, 100], [0, 220]], flow = 15 },
    { line = [[480, 0], [480, 320]], slope = 0.01 },
]
measure = [{ type = "wall", length = 150, width = 1, height = 6 }]
"""
SUBGRID = {"terrain.subgrid": True, "terrain.cell_size": 8}


def river(x):
    return 160 + 30 * np.sin(x / 70)


def valley(folder, **settings):
    bed = 20 - 0.01 * X + 0.06 * np.abs(Y - river(X))
    write_tif(folder / "bed.tif", bed, transform=from_origin(0, 320, 4, 4))
    write_boxes(folder / "house.geojson", house=(400, 135, 420, 155))
    (folder / "case.toml").write_text(CASE)
    return load_case(folder / "case.toml", settings)


@pytest.mark.parametrize("subgrid", [1, 3])
@pytest.mark.parametrize("seed", range(3))
def test_a_resumed_flood_is_the_whole_flood_to_the_last_bit(subgrid, seed):
    rng, shape = np.random.default_rng(seed), (70, 89)
    bed = ndimage.gaussian_filter(rng.normal(0, 1.5, shape), 2)
    bed[40:][rng.random((30, 89)) < 0.02] = np.nan
    model = Model(
        bed,
        2.0,
        2.5,
        manning=0.03,
        scheme="inertial",
        subgrid=subgrid,
        boundaries=[
            Boundary([(5, 0), (20, 0)], flow=Series.constant(30)),
            Boundary([(0, 30), (0, 60)], level=Series([0, 20, 40], [-9, -9, 0.5])),
            Boundary([(30, 0), (39, 0)], slope=0.01),
        ],
        structures=[Levee([(2, 14), (30, 19)], 0.6), Culvert((12, 10), (30, 40), 1.0)],
    )
    site = SimpleNamespace(case=SimpleNamespace(duration=40.0), flood=Flood, model=model)
    replay, starts = Replay(site, model, 1 << 30), []
    near = np.argwhere(ndimage.binary_dilation(replay.max_depth > 0, iterations=3 * subgrid))
    for row, column in rng.choice(near, 40):
        bed, manning = model.bed.copy(), np.full(shape, 0.03)
        bed[row : row + 3, column] += rng.choice([-1, 0, 2])
        manning[row, column] = 0.2
        changed = replace(model, bed=bed, manning=manning)
        flood = replay.resume(changed)
        starts.append(np.inf if flood is None else flood.time)
        found = replay.max_depth if flood is None else flood.run(40).max_depth
        np.testing.assert_array_equal(found, Flood(changed).run(40).max_depth)
    assert np.count_nonzero(starts) > 5


@pytest.mark.parametrize("settings", [{}, SUBGRID, SUBGRID | {"terrain.cell_size": 24}])
def test_pathlines_lead_up_the_river_and_a_thin_wall_dams_it(tmp_path, settings):
    problem = load_problem(valley(tmp_path, **settings))
    [tube] = problem.pathtubes()
    assert np.median([line[:, 1].min() for line in tube]) < 30  # columns, of 120
    dams = [[200, river(200), angle, 1] for angle in (1.2, np.pi / 2, 2.1)]
    assert problem.scorer.baseline > 50
    assert not problem.evaluate(np.array(dams)).objectives.any()


@pytest.mark.parametrize(("settings", "own"), [({}, 1), (SUBGRID, 2)])
def test_coarser_levels_are_larger_subgrid_cells(tmp_path, settings, own):
    levels = load_problem(valley(tmp_path, **settings)).coarser()
    models = [level.scorer.inputs.site.model for level in levels]
    assert models and all(model.bed.shape == X.shape for model in models)
    assert [model.subgrid for model in models] == [own * level.factor for level in levels]
    assert [level.cell for level in levels] == [4 * model.subgrid for model in models]


@pytest.mark.parametrize("method", ["auto", "de"])
def test_shortcuts_change_no_result_on_subgrid_terrain(tmp_path, method):
    wall = {"type": "wall", "length": 50, "width": 1, "height": 1}
    settings = SUBGRID | {"search.method": method, "measure": [wall]}
    settings["search.evaluations"] = 3 if method == "auto" else 30
    found = []
    for shortcuts in True, False:
        case = valley(tmp_path, **settings, **{"search.shortcuts": shortcuts})
        optimize(case, tmp_path / str(shortcuts))
        found.append((tmp_path / str(shortcuts) / "measures.geojson").read_text())
    assert found[0] == found[1] and "wall" in found[0]


def test_a_coarser_grid_carries_boundaries_structures_and_rain():
    rows, columns = np.indices((24, 36))
    model = Model(
        1 - 0.01 * columns,
        2.0,
        2.0,
        boundaries=[Boundary([(0, 0), (24, 0)], flow=Series.constant(1))],
        structures=[
            Levee([(0, 18), (24, 21)], 2),
            Pump((3, 6), None, 1),
            Culvert((9, 6), (9, 30), 1),
        ],
        storms=[Storm(Series.constant(1e-5), columns < 10)],
        curve_number=60.0 + rows,
    )
    coarse = _coarse_model(model, np.zeros((24, 36)), 3)
    levee, pump, culvert = coarse.structures
    np.testing.assert_array_equal(coarse.boundaries[0].line, [(0, 0), (8, 0)])
    np.testing.assert_array_equal(levee.line, [(0, 6), (8, 7)])
    assert (pump.start, pump.end, culvert.end) == ((1, 2), None, (3, 10))
    assert coarse.storms[0].pattern.sum() * 9 == pytest.approx(240)
    assert coarse.curve_number[:, 0].tolist() == list(range(61, 84, 3))
