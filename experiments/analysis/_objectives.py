"""What each objective is called on an axis, and which way is better."""

from collections.abc import Mapping

from ...problems import Objective

HYPERVOLUME = "hypervolume"
OF_FRONTS = Objective("Hypervolume (scaled objectives)", "max")


def look_up(name: str, types: Mapping[str, Objective]) -> Objective:
    """A name may go on to say where, as `nse:outlet` does. An unknown one is minimised."""
    start, _, where = name.partition(":")
    if name in types or start not in types:
        return types.get(name, Objective(name))
    return types[start]._replace(label=f"{where}: {types[start].label}")


def sign_of(objective: Objective) -> int:
    """A value times this is a loss."""
    return -1 if objective.sense == "max" else 1
