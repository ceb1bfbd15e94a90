"""The exact methods, beside chapters 3, 5 and 6 of Tasseff (2021). Each run has one core."""

from common import main, short
from pipe_sizing import DISSERTATION, blanked_case, title
from pump_schedules import DAYS, STEPS, TITLES, instance

from thalweg.cli import write_example
from thalweg.experiments import optimize

TABLE_5_2 = {
    "shamir": "proven in 7 s",
    "blacksburg": "proven in 29 s",
    "hanoi": "proven in 36 s",
    "foss_poly_0": "proven in 177 s",
    "foss_iron": "proven in 2,923 s",
    "foss_poly_1": "4.19%",
    "pescara": "5.26%",
    "modena": "33.8%",
}
TABLE_6_5 = {  # the best root bound of each day
    ("ATM", 12): (718.1, 708.4, 736.8, 796.4, 651.2),
    ("ATM", 24): (711.6, 704.8, 732.6, 788.4, 645.3),
    ("ATM", 48): (704.4, 696.5, 724.5, 781.9, 636.2),
    ("Poormond", 12): (108.7, 113.2, 125.3, 136.1, 113.3),
    ("Poormond", 24): (105.8, 107.6, 119.2, 131.4, 92.4),
    ("Poormond", 48): (104.2, 106.4, 117.8, 129.4, 88.1),
}
STRENGTHENINGS = "tightening", "cuts", "volume", "duality"
STRENGTHENED = {  # the dissertation's root bounds, by how many of those are on
    "ATM": {0: 704.9, 1: 706.8, 3: 707.1, 4: 711.6},
    "Poormond": {0: 98.8, 1: 99.4, 3: 103.8, 4: 105.8},
}


def solve(case, seconds, keys=None, **options):
    search = {"search.method": "exact", "search.time": seconds, "search.options": options}
    out, settings = case.with_name("run"), (keys or {}) | search
    return optimize(case, out, settings=settings, workers=1, overwrite=True).result


def percent(gap):
    if gap is None:
        return "none"
    return f"{gap:.{3 if gap < 1e-3 else 1 if gap < 0.2 else 0}%}"


def money(cost, cents):
    return "none" if cost is None else f"{cost:,.{2 if cents else 0}f}".removesuffix(".00")


def pipes(folder, trial):
    yield "Network", "Best", "Bound", "Gap", "Seconds", "Table 5.2"
    for name in ["shamir", "foss_iron"] if trial else TABLE_5_2:
        result = solve(blanked_case(folder, name, name, DISSERTATION), 3 if trial else 600)
        best = result["objectives"]["cost"] if result["feasible"] else None
        costs = (money(cost, result["proven"]) for cost in (best, result["bound"]))
        gap = "none" if result["gap"] is None else f"{result['gap']:.2%}"
        seconds = short(result["seconds"], 100)
        yield title(name), *costs, "proven" if result["proven"] else gap, seconds, TABLE_5_2[name]


def scaled_case(folder, name, scale):
    case, network = blanked_case(folder, name, name, DISSERTATION), folder / "blank.inp"
    if scale != 1:
        text = network.read_text().replace("[END]", "")
        network.write_text(f"{text}\n[OPTIONS]\nDemand Multiplier {scale}\n")
    return case


def demands(folder, trial):
    yield (
        "Demand",
        *("Shamir: `raghunathan`", "`strong-duality`"),
        *("Blacksburg: `raghunathan`", "`strong-duality`"),
    )
    for scale in [0.5] if trial else [0.5, 0.75, 1, 1.25, 1.5]:
        cells = []
        for name in "shamir", "blacksburg":
            case = scaled_case(folder, name, scale)
            for formulation in "raghunathan", "strong-duality":
                result = solve(case, 2 if trial else 30, formulation=formulation, tightening=False)
                proof = f"{result['seconds']:.1f} s, {result['nodes']:,}"
                cells.append(proof if result["proven"] else percent(result["gap"]))
        yield scale, *cells


def schedule(folder, network, steps, day, seconds, **options):
    (case := folder / "case.toml").write_text('kind = "pump-schedule"\n')
    return solve(case, seconds, instance(network, steps, day), **options)


def gaps_of(results):
    """The range of the open gaps, and a count of each other ending."""
    gaps = sorted(one["gap"] for one in results if one["gap"] is not None and not one["proven"])
    endings = {
        (True, True): "proven",
        (True, False): "proven infeasible",
        (False, False): "with no schedule",
    }
    found = [(one["proven"], one["feasible"]) for one in results]
    parts = [" to ".join(dict.fromkeys(map(percent, gaps[:1] + gaps[-1:])))]
    parts += [f"{found.count(key)} {words}" for key, words in endings.items() if key in found]
    return "; ".join(filter(None, parts))


def simple_fsd(folder, trial):
    yield "Steps", "Widest gap", "Seconds, at most"
    for steps in STEPS[:2] if trial else STEPS:
        days, seconds = (DAYS[:1], 5) if trial else (DAYS, 30)
        results = [schedule(folder, "Simple_FSD", steps, day, seconds, gap=1e-3) for day in days]
        if all(one["proven"] and not one["feasible"] for one in results):
            widest = "proven infeasible"
        else:
            gaps = [one["gap"] for one in results]
            widest = percent(None if None in gaps else max(gaps))
        yield steps, widest, f"{max(one['seconds'] for one in results):.0f}"


def beside(result, published):
    bound = "none" if result["bound"] is None else f"{result['bound']:.1f}"
    return f"{bound} ({published})"


def pumps(folder, trial):
    yield "Network", "Steps", *(f"Day {day}" for day in DAYS), "Gaps"
    for network, steps in [("ATM", 12)] if trial else TABLE_6_5:
        seconds = 1 if trial else 30
        results = [schedule(folder, network, steps, day, seconds, gap=1e-3) for day in DAYS]
        bounds = map(beside, results, TABLE_6_5[network, steps])
        yield TITLES[network], steps, *bounds, gaps_of(results)


def strengthening(folder, trial):
    """Each is added to those before it."""
    yield "Network", "Plain", "With tightening", "And cuts and volumes", "And duality"
    for network in ["ATM"] if trial else STRENGTHENED:
        cells = []
        for count, published in STRENGTHENED[network].items():
            options = {one: at < count for at, one in enumerate(STRENGTHENINGS)}
            options["formulation"] = "piecewise"
            result = schedule(folder, network, 24, 1, 2 if trial else 45, **options)
            cells.append(beside(result, published))
        yield TITLES[network], *cells


def ending(result):
    if result["proven"]:
        return f"proven in {result['seconds']:.0f} s"
    return f"gap of {percent(result['gap'])}"


def barriers(folder, trial):
    case = write_example("barriers", folder)

    def both_models(count, formulation):
        keys = [{"model": model, "count": count, "per_cell": 1} for model in ("lower", "upper")]
        return [solve(case, 3 if trial else 75, one, formulation=formulation) for one in keys]

    yield "Barriers", "Depth (m)", "`enumeration`, proven in", "`milp`"
    for count in [3] if trial else [3, 4, 5]:
        listed, milp = both_models(count, "enumeration"), both_models(count, "milp")
        yield (
            count,
            ", ".join(f"{one['objectives']['asset_depth_m']:.3f}" for one in listed),
            ", ".join(f"{one['seconds']:.1f} s" if one["proven"] else "no proof" for one in listed),
            ", ".join(map(ending, milp)),
        )


if __name__ == "__main__":
    main(pipes, demands, simple_fsd, pumps, strengthening, barriers)
