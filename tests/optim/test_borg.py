"""The Borg-style method's parts, against their definitions."""

import numpy as np
import pytest

from thalweg.optim.methods._borg_selection import Pool, add_to_archive
from thalweg.optim.methods._borg_variation import DE, PCX, SBX, SPX, UNDX, mutate, recombine

RNG = np.random.default_rng(0)
PARENTS = RNG.random((10, 14))


def children(operator, parents):
    made = np.tile(parents[0], (20_000, 1))
    rng = np.random.default_rng(1)
    for child in made:
        recombine(operator, parents.copy(), child, rng)
    return made


def test_the_archive_equals_one_built_by_enumeration():
    points = RNG.dirichlet(np.ones(3), 600) + 0.2 * RNG.random((600, 3))
    epsilons, scores = np.array([0.05, 0.1, 0.07]), np.column_stack([points, np.zeros(600)])
    archive = Pool(np.empty((600, 3)), np.empty((600, 4)), 0)
    makers = np.zeros(600, int)
    size, _ = add_to_archive(
        archive, np.empty((600, 4)), makers, Pool(points, scores, 600), np.arange(600), epsilons
    )
    boxes = np.floor(points / epsilons)
    corner = ((points / epsilons - boxes) ** 2).sum(axis=1)
    expected = [
        row
        for row, box in enumerate(boxes)
        if not ((boxes <= box).all(1) & ((boxes < box).any(1) | (corner < corner[row]))).any()
    ]
    assert sorted(makers[:size]) == expected
    np.testing.assert_array_equal(archive.genes[:size], points[makers[:size]])


def test_sbx_spreads_by_its_index():
    made = children(SBX, PARENTS[:2])
    changed = made != PARENTS[0]
    spread = np.abs(2 * made - PARENTS[0] - PARENTS[1]) / np.abs(PARENTS[0] - PARENTS[1])
    assert changed.mean() == pytest.approx(0.5, abs=0.01)
    assert (spread[changed] < 0.9).mean() == pytest.approx(0.9**16 / 2, abs=0.005)


def test_de_takes_a_tenth_of_the_mutant_and_one_more():
    made = children(DE, PARENTS[:4])
    taken = np.isclose(made, PARENTS[1] + 0.5 * (PARENTS[2] - PARENTS[3]))
    assert (taken | (made == PARENTS[0])).all() and taken.any(axis=1).all()
    assert taken.sum(axis=1).mean() == pytest.approx(1 + 0.1 * 13, abs=0.03)


def test_pcx_centres_on_its_parent():
    made = children(PCX, PARENTS) - PARENTS[0]
    axis = PARENTS[0] - PARENTS.mean(axis=0)
    assert np.abs(made.mean(axis=0)).max() < 0.005
    assert (made @ axis / (axis @ axis)).std() == pytest.approx(0.1, rel=0.03)


def test_spx_fills_the_enlarged_simplex():
    made, centre = children(SPX, PARENTS), PARENTS.mean(axis=0)
    weights = np.linalg.lstsq(PARENTS.T, (centre + (made - centre) / 3).T)[0]
    assert weights.min() > -1e-9
    np.testing.assert_allclose(weights.mean(axis=1), 0.1, atol=0.003)
    np.testing.assert_allclose(weights.var(axis=1), 9 / 1100, rtol=0.08)  # a flat Dirichlet's


def test_undx_spreads_across_its_span_by_the_last_parents_distance():
    centre = PARENTS[:9].mean(axis=0)
    across = np.linalg.svd(PARENTS[:9] - centre)[2][8:]
    distance = np.linalg.norm(across @ (PARENTS[9] - centre))
    made = (children(UNDX, PARENTS) - centre) @ across.T
    np.testing.assert_allclose(made.std(axis=0), 0.35 / np.sqrt(14) * distance, rtol=0.03)


@pytest.mark.parametrize(("uniform", "step"), [(True, 0.25), (False, 1 / 22)])
def test_mutation_changes_one_variable_on_average(uniform, step):
    made, rng = np.full((20_000, 14), 0.5), np.random.default_rng(1)
    for child in made:
        mutate(child, uniform, np.zeros(14), rng)
    np.testing.assert_allclose((made != 0.5).mean(axis=0), 1 / 14, rtol=0.1)
    assert np.abs(made - 0.5)[made != 0.5].mean() == pytest.approx(step, rel=0.03)
