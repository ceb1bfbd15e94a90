"""Pump schedules beside the published costs."""

from common import data, main, signed

from thalweg.experiments import optimize

# Tasseff's Table 6.7, and for Poormond at 48 steps the archives of the journal version.
PUBLISHED = {
    ("Simple_FSD", 24): (155.6, 159.0, 172.7, 181.5, 149.1),
    ("Simple_FSD", 48): (152.9, 157.0, 170.6, 178.0, 147.3),
    ("Poormond", 12): (113.8, 119.8, 138.0, 141.9, 117.3),
    ("Poormond", 48): (114.70, 114.24, 127.49, 139.08, 101.92),
}
COSTA = 357_867
TITLES = {"Simple_FSD": "Simple FSD", "ATM": "AT(M)", "Poormond": "Poormond"}
STEPS, DAYS = (12, 24, 48), (1, 2, 3, 4, 5)
SECONDS = {"Simple_FSD": (3, 3, 3), "ATM": (6, 6, 6), "Poormond": (6, 20, 60)}  # by steps


def instance(network, steps, day):
    """The keys of one of Tasseff's instances."""
    source = f"water/pumps/tasseff/{network}"
    return {
        "network": str(data(f"{source}/{network}-{steps}_Steps-Day_{day}.inp")),
        "modifications": str(data(f"{source}/modifications.json")),
    }


def solve(folder, keys, seconds):
    """The cost, or None if infeasible."""
    (case := folder / "case.toml").write_text('kind = "pump-schedule"\n')
    settings = keys | {"search.time": seconds, "search.seed": 0}
    result = optimize(case, folder / "run", settings=settings, workers=1, overwrite=True).result
    return result["objectives"]["cost"] if result["feasible"] else None


def cell(cost, published):
    if cost is None:
        return "none"
    return f"{cost:.2f}" + (f" ({signed(cost / published - 1, 1)})" if published else "")


def tasseff(folder, trial):
    rows = [(name, *row) for name in SECONDS for row in zip(STEPS, SECONDS[name], strict=True)]
    yield "Network", "Steps", "Seconds", *(f"Day {day}" for day in DAYS)
    for network, steps, seconds in [("Simple_FSD", 24, 0.2)] if trial else rows:
        costs = [solve(folder, instance(network, steps, day), seconds) for day in DAYS]
        published = PUBLISHED.get((network, steps), [None] * len(DAYS))
        yield TITLES[network], steps, seconds, *map(cell, costs, published)


def anytown(folder, trial):
    keys = {
        "network": str(data("water/pumps/anytown_costa/any-town.inp")),
        "max_starts": 3,
        "min_pressure": {"55": 42, "90": 51, "170": 30},
    }
    never_full = {"max_level": dict.fromkeys(("65", "165", "265"), 71.5299)}
    yield "Tanks", "Cost", "Costa et al. (2016)"
    for name, more in ("May fill", {}), ("Never full", never_full):
        cost = solve(folder, keys | more, 0.5 if trial else 20)
        yield name, "none" if cost is None else f"{cost:,.0f}", f"{COSTA:,}" if more else ""


if __name__ == "__main__":
    main(tasseff, anytown)
