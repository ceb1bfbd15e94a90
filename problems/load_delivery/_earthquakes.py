"""The gas arcs that an earthquake breaks, as in section 7.3.5."""

import numpy as np
from scipy.cluster.vq import kmeans, vq
from scipy.special import ndtr

from ...formats.energy import Gas, Name
from ._schema import Earthquake

_RADIUS = 6371.0  # km
_CLUSTERS = 5


def peak_velocity(magnitude: float, distance: np.ndarray) -> np.ndarray:
    """In cm/s at a distance in km, by Campbell (1997): strike-slip, firm soil, rock 1 km down."""
    near = 0.149 * np.exp(0.647 * magnitude)
    acceleration = -3.512 + 0.904 * magnitude - 1.328 * np.log(np.hypot(distance, near))
    spreading = 1.89 * np.log(distance + 0.361 * np.exp(0.576 * magnitude))
    spreading -= 1.44 * np.log(distance + 0.0203 * np.exp(0.958 * magnitude))
    damping = (0.0001 - 0.000565 * magnitude) * distance
    return np.exp(
        acceleration + 0.26 + 0.29 * magnitude + spreading + damping + 0.75 * np.tanh(0.51)
    )


def shaken(gas: Gas, keys: Earthquake, rngs: list[np.random.Generator]) -> list[list[Name]]:
    """One earthquake for each generator. An arc is as near to it as its nearer end."""
    places = np.radians([junction.place or () for junction in gas.junctions.values()])
    number = {name: at for at, name in enumerate(gas.junctions)}
    ends = np.array([(number[arc.start], number[arc.end]) for arc in gas.arcs.values()], int)
    centre = np.radians(keys.epicentre) if keys.epicentre else _densest(places)
    spread, found = keys.epicentre_sd_km / _RADIUS / np.array([np.cos(centre[1]), 1]), []
    for rng in rngs:
        magnitude = rng.normal(keys.magnitude, keys.magnitude_sd)
        distance = _distance(places, rng.normal(centre, spread))[ends.reshape(-1, 2)].min(axis=1)
        velocity = peak_velocity(magnitude, np.hypot(distance, keys.depth_km))
        broken = rng.random(len(ends)) < ndtr(np.log(velocity / keys.median_pgv_cm_s) / keys.beta)
        found.append([name for name, hit in zip(gas.arcs, broken, strict=True) if hit])
    return found


def _distance(places: np.ndarray, centre: np.ndarray) -> np.ndarray:
    east, north = np.sin((places - centre).T / 2) ** 2
    return 2 * _RADIUS * np.arcsin(np.sqrt(north + np.cos(places[:, 1]) * np.cos(centre[1]) * east))


def _densest(places: np.ndarray) -> np.ndarray:
    """The centre of the largest of five k-means clusters."""
    flat = places * [np.cos(places[:, 1].mean()), 1]
    labels, _ = vq(flat, kmeans(flat, min(_CLUSTERS, len(flat)), rng=0)[0])
    return places[labels == np.bincount(labels).argmax()].mean(axis=0)
