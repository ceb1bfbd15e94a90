"""The virtual-pipe models against their equations, and the exact method against enumeration."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from helpers import thalweg
from rasterio.transform import Affine
from scipy.optimize import milp
from scipy.sparse import csr_array

from thalweg.cli import write_example
from thalweg.experiments import optimize, simulate
from thalweg.formats import InputError
from thalweg.formats.gis._geojson import Feature, write_features
from thalweg.formats.gis._grid import Grid
from thalweg.formats.gis._rasters import write_raster
from thalweg.problems import load_case
from thalweg.problems.barriers._inputs import read_inputs
from thalweg.problems.barriers.exact._milp import Milp
from thalweg.sim.flood import Inflow, Model, Series
from thalweg.sim.flood import _virtual_pipes as virtual

RULES = {"pipes": virtual.SCALED, "lower": virtual.LOWER, "upper": virtual.UPPER}
DEPTH = "asset_depth_m"


def as_printed(bed, depth, model, steps, seconds=0.1, area=1.0, dx=1.0, dy=1.0):
    """Equations (3.2) to (3.9) and (3.13g) to (3.13j), on whole arrays. Returns peak depths."""
    ways = [(1, 1, dx), (-1, 1, dx), (1, 0, dy), (-1, 0, dy)]  # shift, axis and length
    flows, peak, inner = np.zeros((4, *bed.shape)), depth, np.pad(np.ones_like(bed[2:, 2:]), 1)
    for _ in range(steps):
        level, content = bed + depth, depth * dx * dy
        falls = [(level - np.roll(level, shift, axis)) / length for shift, axis, length in ways]
        flows = np.maximum(0, flows + area * 9.81 * seconds * np.array(falls))
        wanted = flows.sum(axis=0) * seconds
        scaled = np.minimum(1, content / np.maximum(wanted, 1e-300))
        flows *= {"pipes": scaled, "lower": content >= wanted, "upper": depth > 0}[model]
        inflow = sum(np.roll(q, -way[0], way[1]) for q, way in zip(flows, ways, strict=True))
        depth = inner * np.maximum(0, depth + seconds * (inflow - flows.sum(axis=0)) / (dx * dy))
        peak = np.maximum(peak, depth)
    return peak


def run(model, name, seconds, steps, area=1.0):
    pipes = virtual.pipes_of(model, seconds, steps, area)
    state = virtual.State.of(pipes)
    virtual.advance(pipes, RULES[name], pipes.bed, 0, steps, state)
    return pipes, state


@pytest.fixture
def example(tmp_path):
    return write_example("barriers", tmp_path)


def random_case(folder, seed):
    """Generated: 4 by 4 cells with any kind of edge, and perhaps rain, an inflow or nodata."""
    rng, grid = np.random.default_rng(seed), Grid((4, 4), Affine(1, 0, 0, 0, -1.25, 5))
    bed, water = rng.uniform(0, 0.3, grid.shape), np.zeros(grid.shape)
    water[0, 1:3], bed[3, 0] = rng.uniform(0.5, 1.5, 2), rng.choice([0, np.nan])
    write_raster(folder / "bed.tif", bed, grid)
    write_raster(folder / "water.tif", water, grid)
    write_features(folder / "assets.geojson", [Feature(shapely.box(1, 1.25, 3, 2.5), {})], None)
    east = rng.choice(['"wall"', '"open"', "{ level = 0.5 }"])
    (folder / "flood.toml").write_text(f"""
        kind = "flood"
        duration = 0.6
        assets = "assets.geojson"
        rain_mm_per_h = {rng.choice([0, 0, 5e4])}
        inflow = [{{ x = 0.5, y = 3, flow = {rng.choice([0, 1])} }}]
        [terrain]
        elevation = "bed.tif"
        initial_depth = "water.tif"
        manning = 0
        edges.east = {east}
    """)
    keys = {"kind": "barriers", "flood": "flood.toml", "model": ["lower", "upper"][seed % 2]}
    keys |= {"time_step": 0.15, "count": seed % 3 + 1, "per_cell": int(rng.integers(1, 3))}
    keys |= {"height": rng.uniform(0.2, 0.6), "pipe_area": rng.uniform(0.5, 1.5)}
    (folder / "case.toml").write_text("".join(f"{k} = {json.dumps(v)}\n" for k, v in keys.items()))
    return folder / "case.toml"


def every_design(inputs):
    cells, case = np.flatnonzero(inputs.buildable).tolist() * inputs.case.per_cell, inputs.case
    chosen = {tuple(sorted(one)) for one in itertools.combinations(cells + [-1] * 3, case.count)}
    return np.array(sorted(chosen))


@pytest.mark.parametrize("name", RULES)
def test_each_model_follows_the_printed_equations(name):
    rng, edges = np.random.default_rng(0), dict.fromkeys(("north", "east", "south", "west"), "open")
    for _ in range(10):
        bed, depth = rng.random((7, 9)), np.pad(rng.random((5, 7)) * (rng.random((5, 7)) < 0.3), 1)
        pipes, state = run(Model(bed, 1.0, 1.5, depth=depth, edges=edges), name, 0.1, 12, 0.8)
        expected = as_printed(bed, depth, name, 12, area=0.8, dy=1.5)
        assert pipes.raster(state.peak, bed.shape) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("name", ["pipes", "lower"])
def test_rain_and_inflows_are_kept_to_the_drop(name):
    bed = np.random.default_rng(0).random((6, 6))
    bed[2, 2] = np.nan
    inflow = Inflow(Series([0, 1.03, 2.06], [0, 4, 0]), [0, 1], [0, 0], [1, 3])
    model = Model(bed, 2, 1, inflows=[inflow], rain=Series.steps([0.55, 1.55], [0.01, 0]))
    assert run(model, name, 0.1, 50)[1].depth.sum() * 2 == pytest.approx(4.12 + 0.01 * 35 * 2)


def test_a_basin_sloshes_about_the_level_of_its_edge():
    bed, levels = np.random.default_rng(0).uniform(0, 0.5, (4, 5)), []
    model = Model(bed, 1, 1, depth=1.8 - bed, edges={"west": Series.constant(2)})
    pipes = virtual.pipes_of(model, 0.1, 5000, 1.0)
    state = virtual.State.of(pipes)
    for step in range(5000):
        virtual.advance(pipes, virtual.SCALED, pipes.bed, step, step + 1, state)
        levels.append(pipes.bed + state.depth)
    assert np.mean(levels, axis=0) == pytest.approx(2, abs=0.01)
    assert state.depth.sum() - pipes.depth.sum() == pytest.approx(-state.lost[0])


@pytest.mark.usefixtures("no_pictures")
@pytest.mark.parametrize("formulation", ["milp", "enumeration"])
@pytest.mark.parametrize("seed", range(12))
def test_it_agrees_with_enumeration(tmp_path, seed, formulation):
    case = random_case(tmp_path, seed)
    inputs = read_inputs(load_case(case))
    search = {"method": "exact", "evaluations": 1, "options": {"formulation": formulation}}
    result = optimize(case, tmp_path / "run", settings={"search": search}).result
    least = inputs.values(every_design(inputs)).min()
    assert result["proven"] and least < result["baseline"][DEPTH]
    assert result["objectives"][DEPTH] == pytest.approx(least) == result["bound"]


@pytest.mark.parametrize("seed", range(12))
def test_the_milp_holds_each_simulated_flood(tmp_path, seed):
    inputs = read_inputs(load_case(random_case(tmp_path, seed)))
    model = Milp(inputs, inputs.case.count)
    program = model.program
    columns, coefficients, *sides = zip(*program.rows, strict=True)
    starts = np.cumsum([0, *map(len, columns)])
    rows = csr_array((np.concatenate(coefficients), np.concatenate(columns), starts))
    rows.resize(len(columns), len(program.cost))
    for design in np.random.default_rng(seed).permutation(every_design(inputs))[:4]:
        lower, upper, state = (
            program.lower.copy(),
            program.upper.copy(),
            virtual.State.of(inputs.pipes),
        )
        built = inputs.counts(design)[model.cells, None] > np.arange(model.built.shape[1])
        lower[model.built] = upper[model.built] = built
        for step, depths in enumerate(model.depths[1:]):
            virtual.advance(
                inputs.pipes, RULES[inputs.case.model], inputs.bed(design), step, step + 1, state
            )
            np.maximum.at(lower, depths, state.depth - 1e-5)
            np.minimum.at(upper, depths, state.depth + 1e-5)
        held = {"bounds": (lower, upper), "constraints": (rows, *sides)}
        # The presolve of SciPy 1.16 takes such narrow bounds for infeasible.
        options = {"presolve": False}
        solved = milp(program.cost, integrality=program.integer, options=options, **held)
        assert solved.fun == pytest.approx(inputs.values(design[None])[0], abs=1e-4)


def test_the_example_is_proven_and_scored_in_every_model(example):
    out = example.with_name("run")
    assert thalweg("optimize", example, "--out", out).returncode == 0
    result, chosen = (
        json.loads((out / "result.json").read_text()),
        pd.read_csv(out / "barriers.csv"),
    )
    assert result["summary"][1] == "It is optimal." and chosen["count"].tolist() == [1, 1, 1]
    with (
        rasterio.open(out / "elevation.tif") as raised,
        rasterio.open(example.with_name("water.tif")) as water,
    ):
        bed, depth = raised.read(1).astype(float), water.read(1).astype(float)
        at = tuple(np.transpose([raised.index(*place) for place in chosen[["x", "y"]].to_numpy()]))
    assert bed[at] == pytest.approx(0.1 * (7 - at[0]) + 0.5)
    for name in RULES:
        expected = as_printed(bed, depth, name, 8)[[3, 4, 5], [2, 5, 3]].sum()
        assert result["models"][name][DEPTH] == pytest.approx(expected, abs=1e-5)
    settings = {"terrain.elevation": str(out / "elevation.tif")}
    full = simulate(example.with_name("flood.toml"), out.with_name("full"), settings=settings)
    assert result["models"]["full"][DEPTH] == pytest.approx(
        full.result["objectives"]["asset_volume_m3"], rel=1e-4
    )
    assert "Bounds" in (out / "report.html").read_text()


@pytest.mark.usefixtures("no_pictures")
@pytest.mark.parametrize("method", ["auto", "de", "random"])
def test_a_search_helps_and_claims_no_proof(example, method):
    settings = {"search": {"method": method, "evaluations": 2000}}
    result = optimize(example, example.with_name("run"), settings=settings).result
    assert result["objectives"][DEPTH] < 0.6 * result["baseline"][DEPTH] and "bound" not in result


@pytest.mark.usefixtures("no_pictures")
def test_only_the_upper_model_makes_water(example):
    models = simulate(example, example.with_name("run")).result["models"]
    assert [abs(one["volume_error"]) < 1e-6 for one in models.values()] == [1, 1, 1, 0]
    assert models["lower"][DEPTH] < models["pipes"][DEPTH] < models["upper"][DEPTH]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"time_step": 0.4}, "time_step.*unstable.*under 0.226 s"),
        ({"time_step": 1e-9}, "time_step.*over 10,000,000 steps"),
        ({"flood": "case.toml"}, 'must be "flood"'),
        ({"model": "pipes", "search.options.formulation": "milp"}, "no MILP"),
        ({"time_step": 1e-3, "search.options.formulation": "milp"}, "beyond the MILP"),
    ],
)
def test_bad_input_is_named(example, settings, message):
    with pytest.raises(InputError, match=message):
        optimize(example, example.with_name("run"), settings=settings)
