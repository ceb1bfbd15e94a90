"""The recombination and mutation operators of the Borg-style method, on the unit cube."""

import numpy as np

from ...sim import kernel_sums
from ._vectors import add, dot

SBX, DE, PCX, SPX, UNDX, UM = range(6)
PARENTS = np.array([2, 4, 10, 10, 10, 1])


@kernel_sums
def _centre(parents: np.ndarray, centre: np.ndarray) -> None:
    """Set `centre` to the parents' mean, and take it from each of them."""
    for gene in range(len(centre)):
        centre[gene] = 0.0
    for row in range(len(parents)):
        add(centre, 1 / len(parents), parents[row])
    for row in range(len(parents)):
        add(parents[row], -1.0, centre)


@kernel_sums
def _orthonormalise(vectors: np.ndarray, row: int) -> float:
    """One step of Gram and Schmidt against the earlier rows. Returns the length that was left."""
    vector = vectors[row]
    for earlier in range(row):
        add(vector, -dot(vector, vectors[earlier]), vectors[earlier])
    length = np.sqrt(dot(vector, vector))
    add(vector, 1 / length - 1 if length > 1e-12 else -1.0, vector)
    return length


@kernel_sums
def _simulated_binary(parents: np.ndarray, child: np.ndarray, rng: np.random.Generator) -> None:
    """Deb and Agrawal (1995), index 15, on half of the variables."""
    for gene in range(len(child)):
        draw = 4 * rng.random()
        if draw < 2:
            side, draw = (1, draw) if draw < 1 else (-1, draw - 1)
            spread = (2 * draw if draw < 0.5 else 1 / (2 - 2 * draw)) ** (1 / 16)
            middle = (parents[0, gene] + parents[1, gene]) / 2
            child[gene] = middle + side * spread * (parents[0, gene] - middle)


@kernel_sums
def _differential(parents: np.ndarray, child: np.ndarray, rng: np.random.Generator) -> None:
    """rand/1/bin with CR 0.1 and F 0.5."""
    forced = int(rng.random() * len(child))
    for gene in range(len(child)):
        if gene == forced or rng.random() < 0.1:
            child[gene] = parents[1, gene] + 0.5 * (parents[2, gene] - parents[3, gene])


@kernel_sums
def _parent_centric(parents: np.ndarray, child: np.ndarray, rng: np.random.Generator) -> None:
    """Deb, Anand and Joshi (2002), with both deviations 0.1, around the first parent."""
    _centre(parents, child)
    add(child, 1 + 0.1 * rng.standard_normal(), parents[0])
    _orthonormalise(parents, 0)
    distance = 0.0  # of the others from the line through the centre and the first
    for row in range(1, len(parents)):
        along = dot(parents[row], parents[0])
        distance += np.sqrt(max(dot(parents[row], parents[row]) - along**2, 0.0))
    for row in range(1, len(parents)):
        _orthonormalise(parents, row)
        add(child, 0.1 * rng.standard_normal() * distance / (len(parents) - 1), parents[row])


@kernel_sums
def _simplex(parents: np.ndarray, child: np.ndarray, rng: np.random.Generator) -> None:
    """Tsutsui, Yamamura and Higuchi (1999): uniform in the parents' simplex, enlarged 3 times."""
    _centre(parents, child)
    left = 1.0
    for row in range(len(parents) - 1, -1, -1):
        rest = left * rng.random() ** (1 / row) if row else 0.0
        add(child, 3 * (left - rest), parents[row])
        left = rest


@kernel_sums
def _unimodal_normal(parents: np.ndarray, child: np.ndarray, rng: np.random.Generator) -> None:
    """Kita, Ono and Kobayashi (1999): 0.5 within the span of all parents but the last, and 0.35
    across it. Projecting one random vector out of the span spares building a basis for the rest."""
    last = len(parents) - 1
    _centre(parents[:last], child)
    add(parents[last], -1.0, child)
    for row in range(last):
        length = _orthonormalise(parents, row)
        add(child, 0.5 * rng.standard_normal() * length, parents[row])
    distance = _orthonormalise(parents, last)
    for gene in range(len(child)):
        parents[last, gene] = rng.standard_normal()
    length = _orthonormalise(parents, last)
    add(child, 0.35 / np.sqrt(len(child)) * distance * length, parents[last])


@kernel_sums
def mutate(child: np.ndarray, uniform: bool, least: np.ndarray, rng: np.random.Generator) -> None:
    """Each variable with chance 1/n: to any value, or polynomially with index 20.

    A step is no shorter than `least`, which is one level of an integer.
    """
    rate = -np.log1p(-1 / len(child)) if len(child) > 1 else np.inf
    gene = int(rng.standard_exponential() / rate)
    while gene < len(child):
        draw = rng.random()
        if uniform:
            child[gene] = draw
        elif draw < 0.5:
            child[gene] -= max(1 - (2 * draw) ** (1 / 21), least[gene])
        else:
            child[gene] += max(1 - (2 - 2 * draw) ** (1 / 21), least[gene])
        gene += 1 + int(rng.standard_exponential() / rate)


@kernel_sums
def recombine(
    operator: int, parents: np.ndarray, child: np.ndarray, rng: np.random.Generator
) -> None:
    """Vary `child`, which starts as the first parent. The parents are overwritten."""
    if operator == SBX:
        _simulated_binary(parents, child, rng)
    elif operator == DE:
        _differential(parents, child, rng)
    elif operator == PCX:
        _parent_centric(parents, child, rng)
    elif operator == SPX:
        _simplex(parents, child, rng)
    elif operator == UNDX:
        _unimodal_normal(parents, child, rng)
