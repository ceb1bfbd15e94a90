"""Load delivery beside GasModels.jl, and Tables 7.2, 7.3, 8.2 and 8.3 of Tasseff (2021)."""

import pandas as pd
from common import data, main, note

from thalweg.experiments import optimize
from thalweg.problems import load_case
from thalweg.problems.load_delivery._inputs import read_inputs, scenarios_of


def gaslib(name, nomination=None):
    return {"gas": f"gas/gaslib/{name}.net", "nomination": f"gas/gaslib/{nomination or name}.scn"}


def synthetic(gas, power):
    return GAS[gas] | {"power": f"power/pglib-v20.07/pglib_opf_case{power}__api.m"}


def linked(folder, gas, power, links):
    names = {"gas": f"{gas}.m", "power": f"{power}.m", "links": f"{links}.json"}
    return {key: f"joint/{folder}/{name}" for key, name in names.items()}


GAS = {
    "GasLib-11": gaslib("GasLib-11"),
    "GasLib-24": gaslib("GasLib-24"),
    "GasLib-40": gaslib("GasLib-40"),
    "GasLib-134": gaslib("GasLib-134-v2", "GasLib-134-2011-11-01"),
    "GasLib-135": gaslib("GasLib-135"),
    "GasLib-582": {"gas": "gas/matgas/gaslib-582-G.m"},
}
JOINT = {
    "NG11-EP14": synthetic("GasLib-11", "14_ieee"),
    "NG25-EP14": linked("belgian-case14", "belgian_ne", "case14-ne", "belgian-case14-ne"),
    "NG25-EP30": synthetic("GasLib-24", "30_ieee"),
    "NG40-EP39": synthetic("GasLib-40", "39_epri"),
    "NG146-EP36": linked("NG146-EP36", "NG146", "EP36", "NG146-EP36"),
    "NG134-EP162": synthetic("GasLib-134", "162_ieee_dtc"),
    "NG135-EP179": synthetic("GasLib-135", "179_goc"),
    "NG603-EP588": synthetic("GasLib-582", "588_sdet"),
}
NETWORKS = GAS | JOINT
GAS_MODELS = {  # its exact value and its relaxation's, in kg/s
    "case-6-ls": (5.0, 5.0),
    "case-6-ls-priority": (4.5, 4.5),
    "gaslib-40-E-ls": (420.91, 497.3),
    "gaslib-40-E-ls-priority": (378.82, 447.54),
}
# The exact model's shares solved. The relaxation's are all 100%.
TABLE_7_2 = dict.fromkeys(GAS, "100%") | {"GasLib-135": "90.2%", "GasLib-582": "79.6%"}
TABLE_7_3 = dict.fromkeys(GAS, "100%") | {"GasLib-135": "99.6%", "GasLib-582": "99.9%"}
SAMPLED = {"GasLib-135": (12, 20), "GasLib-582": (6, 30)}  # single losses, and seconds for each
# Our scenarios and seconds; then, from Tables 8.2 and 8.3, the relaxed and exact shares that
# converged, the mean value, and the mean and median gaps.
JOINT_RUNS = {
    "NG11-EP14": (20, 5, ("100%", "100%", "0.61", "0.61%", "0.03%")),
    "NG25-EP14": (20, 5, ("100%", "99.9%", "0.68", "1.45%", "0.17%")),
    "NG25-EP30": (20, 5, ("99.7%", "98.8%", "0.45", "27%", "0.09%")),
    "NG40-EP39": (20, 5, ("100%", "99.0%", "0.65", "0.45%", "0.01%")),
    "NG146-EP36": (3, 30, ("100%", "1.0%", "0.75", "4.0%", "1.0%")),
    "NG134-EP162": (3, 30, ("100%", "26.7%", "0.53", "53%", "1.35%")),
    "NG135-EP179": (2, 30, ("100%", "0.1%", "0.59", "0.33%", "0.33%")),
    "NG603-EP588": (2, 30, ("100%", "0%", "", "", "")),
}


def files(name):
    keys = {key: str(data(f"energy/{file}")) for key, file in NETWORKS[name].items()}
    return keys | {"synthetic_links": "power" in keys and "links" not in keys}


def empty_case(folder):
    (case := folder / "case.toml").write_text("kind = 'load-delivery'")
    return case


def solve(folder, keys, seconds, formulation="both"):
    """For each formulation, the exact one first, its rows of scenarios.csv."""
    settings = keys | {"formulation": f"printed-{formulation}", "search.time": seconds}
    run = optimize(empty_case(folder), folder / "run", settings=settings, workers=1, overwrite=True)
    rows = pd.read_csv(run.folder / "scenarios.csv", index_col="scenario")
    residual, slowest = rows.residual.max(), rows.seconds.max()
    note(f"  {run.result['failed']} failed; residual {residual:.0e}; slowest {slowest:.1f} s")
    return [one for _, one in rows.groupby("formulation")]


def at_random(name, scenarios):
    return files(name) | {"damage": {"model": "n-k", "scenarios": scenarios}}


def solved(rows):
    return (rows.solved == "yes").sum()


def share_and_times(rows):
    median, most = rows.seconds.median(), rows.seconds.max()
    median = "under 0.01" if median < 0.005 else f"{median:.2f}"
    most = "under 0.1" if most < 0.05 else f"{most:.{1 if most < 10 else 0}f}"
    return f"{solved(rows) / len(rows):.0%}", f"{median}, {most}"


def published(folder, trial):
    yield "Case", "Exact", "GasModels.jl", "Relaxed", "GasModels.jl"
    for name in ["case-6-ls"] if trial else GAS_MODELS:
        keys = {"gas": str(data(f"energy/gas/matgas/{name}.m")), "dispatch": "as-file"}
        exact, relaxed = (rows.gas_delivered.item() for rows in solve(folder, keys, 60))
        theirs, their_relaxed = GAS_MODELS[name]
        yield f"`{name}`", round(exact, 2), theirs, round(relaxed, 1), their_relaxed


def gas(folder, trial):
    times = "Median, most (s)"
    yield "Network", "Exact: solved", times, "Table 7.3", "Relaxed: solved", times, "Table 7.3"
    for name in GAS:
        exact, relaxed = solve(folder, at_random(name, 2 if trial else 100), 1 if trial else 60)
        yield name, *share_and_times(exact), TABLE_7_3[name], *share_and_times(relaxed), "100%"


def sample(folder, keys, count):
    """The same keys, with a damage file of some of their single losses."""
    case = load_case(empty_case(folder), keys)
    losses = [(name, *lost) for name, (lost,) in scenarios_of(case, read_inputs(case)).items()]
    table = pd.DataFrame(losses, columns=["scenario", "type", "id"])
    table.sample(count, random_state=0).to_csv(folder / "sample.csv", index=False)
    return keys | {"damage": {"file": "sample.csv"}}


def single(folder, trial):
    yield (
        "Network",
        "Seconds for each",
        "Exact: solved",
        "Table 7.2",
        "Relaxed: solved",
        "Table 7.2",
    )
    for name in ["GasLib-11", "GasLib-135"] if trial else GAS:
        keys, seconds = files(name) | {"damage": {"model": "n-1"}}, 60
        if name in SAMPLED:
            count, seconds = (2, 0.5) if trial else SAMPLED[name]
            keys = sample(folder, keys, count)
        exact, relaxed = (f"{solved(rows)} of {len(rows)}" for rows in solve(folder, keys, seconds))
        yield name, seconds, exact, TABLE_7_2[name], relaxed, "100%"


def joint(folder, trial):
    yield (
        "Network",
        "Scenarios, seconds",
        "Relaxed: solved",
        "Exact: with a point",
        "Proven",
        "Mean value",
        "Mean gap",
        "Median gap",
    )
    for name in ["NG11-EP14", "NG25-EP14"] if trial else JOINT:
        count, seconds, theirs = JOINT_RUNS[name]
        count, seconds = (2, 1) if trial else (count, seconds)
        exact, relaxed = solve(folder, at_random(name, count), seconds)
        values = exact.value[exact.value > 1e-6]  # serving nothing does not count as a point
        gaps = relaxed.value[values.index] / values - 1
        ours = [solved(relaxed), len(values), f"{values.mean():.2f}"]
        ours += [f"{gap:z,.{2 if gap < 0.1 else 0}%}" for gap in (gaps.mean(), gaps.median())]
        cells = [f"{a} ({b})" if b else a for a, b in zip(ours, theirs, strict=True)]
        yield name, f"{count}, {seconds}", *cells[:2], solved(exact), *cells[2:]


def joint_relaxed(folder, trial):
    name = "NG146-EP36"
    yield "Network", "Relaxed: solved", "Median, most (s)"
    (rows,) = solve(folder, at_random(name, 2 if trial else 100), 1 if trial else 60, "relaxed")
    yield name, *share_and_times(rows)


if __name__ == "__main__":
    main(published, gas, single, joint, joint_relaxed)
