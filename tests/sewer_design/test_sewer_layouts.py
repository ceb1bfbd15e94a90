"""Properties of layouts and sizing on generated graphs, and indices worked out on paper."""

import itertools

import numpy as np
import pytest

from thalweg.heuristics import (
    AdaptiveSizing,
    Assessor,
    Catalogue,
    DrainageTree,
    HangingGardens,
    Standards,
    layout_of,
    street_graph,
)
from thalweg.heuristics.sewer._layouts import accumulate, is_cut
from thalweg.heuristics.sewer._resizing import Resizer

CATALOGUE = Catalogue(
    diameter=np.array([0.25, 0.4, 0.8, 1.5]),
    min_slope=np.array([0.004, 0.002, 0.001, 0.001]),
    max_slope=np.array([0.05, 0.03, 0.02, 0.01]),
    max_impervious=np.array([1e4, 3e4, 1e5, 1e6]),
    price=np.array([100.0, 200.0, 400.0, 800.0]),
    depth_price=np.array([10.0, 20.0, 30.0, 40.0]),
)
STANDARDS = Standards(CATALOGUE, 1.0, 5.0, 1000.0, 500.0)


def random_streets(rng):
    """Up to three separate parts, with dead ends, parallel pipes and outlets side by side."""
    ends, candidate = [], []
    for _ in range(rng.integers(1, 4)):
        first, count = len(candidate), rng.integers(2, 25)
        ends += [(first + node, first + rng.integers(node)) for node in range(1, count)]
        ends += [first + rng.choice(count, 2, replace=False) for _ in range(rng.integers(count))]
        candidate += list(rng.permutation(count) < rng.integers(1, 6))
    nodes = len(candidate)
    ground = 20 + rng.choice([0, 0.5, 4]) * rng.random(nodes)
    area = rng.uniform(0, 2e4, nodes)
    return street_graph(ends, rng.uniform(30, 300, len(ends)), ground, candidate, area, area / 2)


def random_genes(space, rng, count=10):
    unit = rng.random((count, len(space)))
    unit[0], unit[1], unit[2] = 0, 1, unit[2].round()
    return space.from_unit(unit)


def assert_forest(streets, layout):
    pipes = len(streets.length)
    assert np.array_equal(np.sort([layout.source, layout.target], 0).T, np.sort(streets.ends))
    assert sorted(layout.order) == list(range(pipes))
    position = np.argsort(layout.order)
    for node in range(len(streets.ground)):
        earlier = -1
        while (pipe := layout.outgoing[node]) >= 0:  # positions rise, so there is no cycle
            assert layout.source[pipe] == node and position[pipe] > earlier
            node, earlier = layout.target[pipe], position[pipe]
        assert streets.candidate[node] and node in layout.target
    below = layout.outgoing[layout.target]
    assert (position[below] > position)[below >= 0].all()


@pytest.mark.parametrize("encoding", [HangingGardens, DrainageTree])
def test_any_genes_give_a_forest_that_drains_to_outlets(encoding):
    rng = np.random.default_rng(0)
    for _ in range(60):
        streets = random_streets(rng)
        coder = encoding(streets)
        for genes in random_genes(coder.space, rng):
            assert_forest(streets, layout_of(streets, coder, genes))


def test_gardens_reach_every_spanning_tree():
    ends = [*itertools.combinations(range(4), 2)]
    streets = street_graph(ends, [1] * 6, [0] * 4, [0, 0, 1, 0], [1] * 4, [1] * 4)
    gardens = HangingGardens(streets)
    forests, _ = gardens.decode(np.random.default_rng(0).random((2000, len(gardens.space))))
    assert len(np.unique(forests, axis=0)) == 4**2  # Cayley's formula


def test_gardens_use_the_outlets_that_their_genes_choose():
    ends = [(node, node + 1) for node in range(8)]
    streets = street_graph(ends, [1] * 8, [0] * 9, np.arange(9) % 4 == 0, [1] * 9, [1] * 9)
    genes = np.array([0.9, 0, 0, 0.1, 0, 0, 0.8, 0.3, 0])
    layout = layout_of(streets, HangingGardens(streets), genes)
    assert np.flatnonzero(layout.outgoing < 0).tolist() == [0, 8]
    assert np.flatnonzero(is_cut(layout)).tolist() == [5]  # the third of eight from node 8


def test_a_move_gives_genes_that_need_no_overruling():
    rng, changed = np.random.default_rng(1), []
    for _ in range(40):
        streets = random_streets(rng)
        tree = DrainageTree(streets)
        x = np.vstack([tree.shortest_paths(3, rng), random_genes(tree.space, rng, 3)])
        moved = tree.move(x, rng)
        for genes, outgoing in zip(moved.astype(int), tree.decode(moved)[0], strict=True):
            slot = streets.first[:-1] + genes
            chosen = np.where(slot < streets.first[1:], np.append(streets.incident, 0)[slot], -1)
            assert np.array_equal(chosen, outgoing)
        changed += [*(tree.decode(moved)[0] != tree.decode(x)[0]).sum(axis=1)]
    assert 1 <= np.median(changed) <= 4


@pytest.mark.parametrize("lifts", [False, True])
def test_any_sizing_keeps_cover_slope_and_telescoping(lifts):
    rng, stations = np.random.default_rng(2), 0
    for _ in range(40):
        streets = random_streets(rng)
        gardens = HangingGardens(streets)
        layout = layout_of(streets, gardens, rng.random(len(gardens.space)))
        sizing = AdaptiveSizing(streets, layout, STANDARDS._replace(lifts=lifts))
        x = random_genes(sizing.space, rng, 5)
        for genes in [*x, *Resizer(sizing, 0.013).move(x, rng)]:
            size, upper, lower, lifted, _, too_deep = sizing.decode(genes)
            diameter, slope = CATALOGUE.diameter[size], (upper - lower) / streets.length
            depth = streets.ground[[layout.source, layout.target]] - [upper, lower]
            assert (depth - diameter > 1 - 1e-9).all()
            assert np.allclose(too_deep, np.maximum(depth.max(axis=0) - 5, 0))
            assert (slope > CATALOGUE.min_slope[size] - 1e-9).all()
            assert (slope < CATALOGUE.max_slope[size] + 1e-9).all()
            for pipe, below in enumerate(layout.outgoing[layout.target]):
                if below >= 0:
                    assert size[below] >= size[pipe]
                    rise = upper[below] + diameter[below] - lower[pipe] - diameter[pipe]
                    assert lifted[below] or rise < 1e-9
            stations += lifted.sum()
    assert bool(stations) == lifts


def test_indices_of_a_line_of_three_pipes():
    area = np.array([0.5, 3.5, 6, 0]) * 1e4
    ends = [(0, 1), (1, 2), (2, 3)]
    streets = street_graph(ends, [100] * 3, [10] * 4, [0, 0, 0, 1], area, area / 2)
    tree = DrainageTree(streets)
    genes = np.array([0.0, 1, 1, 1])
    assert accumulate(layout_of(streets, tree, genes), area).tolist() == [5e3, 4e4, 1e5]
    found = Assessor(streets, STANDARDS._replace(life_factor=2.0))(*tree.decode(genes[None]))
    assert found.sri == pytest.approx(1 / 3 * (60 + 0) / 2)
    assert found.lai == pytest.approx(100 * np.sqrt([2500, 2e4, 5e4]).sum())
    assert found.log_eri == pytest.approx(1) and found.dc == 100
    # Inverts lie 1.25 to 1.65, 1.8 to 2.0 and 2.4 to 2.5 m deep.
    pipes = 100 * (100 + 10 * 1.45 + 200 + 20 * 1.9 + 400 + 30 * 2.45)
    assert found.adi == pytest.approx(2 * (pipes + 3000 + 500 * (1.25 + 1.8 + 2.4)))


def test_a_lift_station_stands_where_the_sewer_would_run_too_deep():
    ends = [(node, node + 1) for node in range(6)]
    streets = street_graph(ends, [300] * 6, [10] * 7, np.arange(7) == 6, [1] * 7, [1] * 7)
    layout = layout_of(streets, DrainageTree(streets), np.array([0.0, 1, 1, 1, 1, 1, 1]))
    gravity, pumped = (
        (sizing := AdaptiveSizing(streets, layout, STANDARDS._replace(lifts=lifts))).decode(
            sizing.encode(sizing.tabulated())
        )
        for lifts in (False, True)
    )
    assert gravity.too_deep.max() == pytest.approx(1.25 + 6 * 1.2 - 5)
    assert np.flatnonzero(pumped.lifted).tolist() == [3] and not pumped.too_deep.any()
