"""What the operators look up about each link at each size."""

from typing import NamedTuple

import numpy as np

from ...sim.pipes import Friction, Kind, Options
from ._instance import SizingInstance

_GRAVITY = 9.81
_SLOW, _FAST = 0.5, 2.0  # m/s: a power law is fitted between these speeds
_STILL = 0.02  # m/s: below this, losses are taken to be linear
_SHUT = 1e16  # the resistance of a pipe that is not built


class Tables(NamedTuple):
    """A row for each link and a column for each size. A fixed link is the same in all."""

    diameter: np.ndarray
    cost: np.ndarray
    resistance: np.ndarray  # loss = resistance * flow**exponent, nearly
    exponent: np.ndarray
    still_flow: np.ndarray
    still_loss: np.ndarray
    capacity: np.ndarray  # the flow at its speed limit


def tabulate(instance: SizingInstance) -> Tables:
    def spread(field: str, by_size: np.ndarray | None = None) -> np.ndarray:
        table = np.tile(instance.of_links(field).astype(float)[:, None], len(instance.diameter))
        if by_size is not None:
            table[instance.sized] = by_size
        return table

    diameter, kind = spread("diameter", instance.diameter), spread("kind")
    built = (diameter > 0) & (kind <= Kind.CHECK_VALVE)
    bore = np.where(diameter > 0, diameter, 1.0)
    area = np.pi / 4 * bore**2
    roughness = np.where(built, spread("roughness", instance.roughness), 1.0)
    slow, fast = (
        spread("length") * _slope(instance.network.options, bore, roughness, speed)
        + spread("minor_loss") * speed**2 / (2 * _GRAVITY)
        + 1e-12
        for speed in (_SLOW, _FAST)
    )
    exponent = np.where(built, np.log(fast / slow) / np.log(_FAST / _SLOW), 2.0)
    resistance = np.where(built, slow / (_SLOW * area) ** exponent, _SHUT)
    # At the design point of the usual curve, a pump's gain falls by 2/3 of itself per flow.
    exponent[kind == Kind.PUMP] = 2 / 3
    cost = np.zeros(diameter.shape)
    cost[instance.sized] = instance.cost
    return Tables(
        diameter=np.where(built, diameter, 0.0),
        cost=cost,
        resistance=resistance,
        exponent=exponent,
        still_flow=built * _STILL * area,
        still_loss=np.where(built, resistance * (_STILL * area) ** exponent, 0.0),
        capacity=area * instance.max_speed[:, None],
    )


def _slope(options: Options, bore: np.ndarray, roughness: np.ndarray, speed: float) -> np.ndarray:
    """The friction loss in a metre."""
    if options.friction == Friction.HAZEN_WILLIAMS:
        carried = (speed * np.pi / 4 * bore**2 / roughness) ** options.flow_exponent
        return options.coefficient * carried / bore**options.diameter_exponent
    if options.friction == Friction.CHEZY_MANNING:
        return (roughness * speed) ** 2 / (bore / 4) ** (4 / 3)
    reynolds = speed * bore / options.viscosity
    factor = 0.25 / np.log10(roughness / (3.7 * bore) + 5.74 / reynolds**0.9) ** 2  # Swamee-Jain
    return factor * speed**2 / (2 * _GRAVITY * bore)
