"""Pump schedules beside the published costs.

python benchmarks/pump_schedules.py DATA [--networks Anytown Simple_FSD ATM Poormond] [--time S]
"""

import argparse
import tempfile
from pathlib import Path

from thalweg.experiments import optimize

# Tasseff's Table 6.7, and for Poormond at 48 steps the archives of the journal version.
PUBLISHED = {
    ("Simple_FSD", 24): (155.6, 159.0, 172.7, 181.5, 149.1),
    ("Simple_FSD", 48): (152.9, 157.0, 170.6, 178.0, 147.3),
    ("Poormond", 12): (113.8, 119.8, 138.0, 141.9, 117.3),
    ("Poormond", 48): (114.70, 114.24, 127.49, 139.08, 101.92),
}
COSTA = 357_867


def solve(keys, arguments):
    """The cost, or None if infeasible; and when it was found."""
    with tempfile.TemporaryDirectory() as folder:
        case = Path(folder) / "case.toml"
        case.write_text('kind = "pump-schedule"\n')
        settings = {**keys, "search.time": arguments.time, "search.seed": arguments.seed}
        run = optimize(case, Path(folder) / "run", settings=settings, workers=arguments.workers)
        if not run.result["feasible"]:
            return None, None
        return run.result["objectives"]["cost"], run.history[-1, 1]


def cell(cost, seconds, published, digits):
    if cost is None:
        return "none" + (f" (published {published})" if published else "")
    gap = f"{cost / published - 1:+.1%}, " if published else ""
    return f"{cost:,.{digits}f} ({gap}{seconds:.0f} s)"


def anytown(folder, arguments):
    keys = {
        "network": str(folder / "anytown_costa/any-town.inp"),
        "max_starts": 3,
        "min_pressure": {"55": 42, "90": 51, "170": 30},
    }
    never_full = {"max_level": dict.fromkeys(("65", "165", "265"), 71.5299)}
    for name, more in ("tanks may fill", {}), ("tanks never full", never_full):
        print(f"| Anytown, {name} | {cell(*solve(keys | more, arguments), COSTA, 0)} |", flush=True)


def tasseff(folder, network, arguments):
    for steps in arguments.steps:
        cells = []
        for day in arguments.days:
            keys = {
                "network": str(folder / f"{network}-{steps}_Steps-Day_{day}.inp"),
                "modifications": str(folder / "modifications.json"),
            }
            published = PUBLISHED.get((network, steps), [None] * 5)[day - 1]
            cells.append(cell(*solve(keys, arguments), published, 2))
        print(f"| {network} | {steps} | {' | '.join(cells)} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument(
        "--networks", nargs="+", default=["Anytown", "Simple_FSD", "ATM", "Poormond"]
    )
    parser.add_argument("--steps", nargs="+", type=int, default=[12, 24, 48])
    parser.add_argument("--days", nargs="+", type=int, default=[1, 2, 3, 4, 5])
    parser.add_argument("--time", type=float, default=30)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    folder = arguments.data.resolve() / "water/pumps"
    for network in arguments.networks:
        if network == "Anytown":
            anytown(folder, arguments)
        else:
            tasseff(folder / "tasseff" / network, network, arguments)


if __name__ == "__main__":
    main()
