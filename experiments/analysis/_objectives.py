"""What each objective is called on an axis, and which way is better."""

from typing import Any, NamedTuple


class Objective(NamedTuple):
    label: str
    sign: int = 1  # -1 where higher is better, so that sign * value is always a loss
    anchored: bool = False  # the case alone fixes the reference point of fronts that have it


HYPERVOLUME = "hypervolume"
_KNOWN = {
    HYPERVOLUME: Objective("Hypervolume (scaled objectives)", -1),
    "asset_volume_m3": Objective("Peak water on the assets (m³)", anchored=True),
    "asset_depth_m": Objective("Sum of peak depths on the assets (m)"),
    "damage": Objective("Damage to the assets", anchored=True),
    "cost": Objective("Cost (currency units)"),
    "resilience": Objective("Resilience index (-)", -1, anchored=True),
    "sri": Objective("Structural resilience, SRI (%)", -1),
    "adi": Objective("ADI cost (currency units)"),
    "lai": Objective("Length-area index (m²)"),
    "eri": Objective("Log of the elevation rank index (-)"),
    "nse": Objective("NSE (-)", -1),
    "kge": Objective("KGE (-)", -1),
    "rmse": Objective("RMSE (unit of the series)"),
    "bias": Objective("Bias (-)"),
    "peak_error": Objective("Peak error (-)"),
    "failing_poles": Objective("Poles overturned"),
    "hardening_cost": Objective("Hardening (currency units)"),
    "repair_cost": Objective("Expected repairs (currency units)"),
    "service_loss": Objective("Mean loss of service (-)"),
    "worst_service_loss": Objective("Worst loss of service (-)"),
    "power_loss": Objective("Mean loss of power (-)"),
    "water_loss": Objective("Mean loss of water (-)"),
    "gas_delivered": Objective("Gas delivered (kg/s)", -1),
    "power_delivered": Objective("Power delivered (MW)", -1),
}


def objective(name: str) -> Objective:
    """A name may go on to say where, as `nse:outlet` does. An unknown one is minimised."""
    start, _, where = name.partition(":")
    found = _KNOWN.get(start, Objective(start))
    return found._replace(label=f"{where}: {found.label}") if where else found


def stand_in(case: dict[str, Any]) -> str | None:
    """What a search followed in place of its objectives, if anything."""
    return case.get("layout", {}).get("index")
