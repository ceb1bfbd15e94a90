"""Tables 4.1 to 4.4 of Tasseff (2021) and his revegetation study, on cases that we have.

Each inputs is a sweep for each number of measures.
"""

import json

import pandas as pd
from common import case_file, main, note

from thalweg.cli import write_example
from thalweg.experiments import open_run, sweep

# For each measure. The dissertation ran for a day, with a population of 45 for each wall.
EVALUATIONS, POPULATION = 100, 10
VOLUME = "asset_volume_m3"
SOLVERS = {  # method, restriction, sequential
    "RBFOpt-D": ("rbfopt", "none", False),
    "RBFOpt-PL": ("rbfopt", "pathline", False),
    "DE-D": ("de", "none", False),
    "DE-PL": ("de", "pathline", False),
    "DE-D-S": ("de", "none", True),
    "DE-PL-S": ("de", "pathline", True),
}
COMPARISONS = {  # the table, its title and its published improvement
    ("RBFOpt-D", "RBFOpt-PL"): ("4.1", "RBFOpt, direct to pathlines", "45%"),
    ("DE-D", "DE-PL"): ("4.2", "DE, direct to pathlines", "59%"),
    ("DE-PL", "DE-D-S"): ("4.3", "DE with pathlines, to direct and sequential", ""),
    ("DE-D-S", "DE-PL-S"): ("4.4", "Sequential DE, direct to pathlines", "24%"),
    ("DE-D", "DE-PL-S"): ("", "DE, to pathlines and sequential", "65%"),
}
PLANTS = '{ type = "revegetation", count = %d, radius = 250, manning = 0.123 }'


def sweep_text(cases, count, planted, trial):
    seeds, evaluations = (1, 2) if trial else (5, EVALUATIONS)
    lines = ['kind = "sweep"', f"case = {json.dumps([str(case) for case in cases])}"]
    lines += [f"seeds = {seeds}", "[set]", f'"search.evaluations" = {evaluations * count}']
    lines.append(f"measure = [{PLANTS % count}]" if planted else f'"measure.1.count" = {count}')
    for name in ("DE-D", "DE-PL") if planted else SOLVERS:
        method, restriction, sequential = SOLVERS[name]
        if sequential and count == 1:
            continue  # the same search as the simultaneous one
        lines += ["[[variant]]", f'name = "{name}"', f'search.method = "{method}"']
        lines.append(f'search.restriction = "{restriction}"')
        lines.append(f"search.sequential = {str(sequential).lower()}")
        if method == "de":
            lines.append(f"search.options.population = {POPULATION * (1 if sequential else count)}")
    return "\n".join(lines) + "\n"


def inputs(folder, cases, counts, trial, planted=False):
    """Every run, with its number of measures, m, and its volume when unprotected."""
    tables = []
    for count in counts:
        path = folder / f"{cases[0].stem}-m{count}.toml"
        path.write_text(sweep_text(cases, count, planted, trial))
        out = sweep(path, path.with_suffix(""), workers=1 if trial else None).folder
        runs = pd.read_csv(out / "runs.csv").assign(m=count)
        if not (runs["status"] == "finished").all():
            raise SystemExit(f"Some runs did not finish:\n{runs.to_string()}")
        runs["baseline"] = [
            open_run(out / one).result["baseline"][VOLUME] for one in runs["folder"]
        ]
        tables.append(runs)
        if count == 1 and not planted:
            alike = runs[runs["variant"].str.startswith("DE")]
            tables.append(alike.assign(variant=alike["variant"] + "-S"))
    return pd.concat(tables)


def means(runs):
    """A column for each solver. The dissertation's tables, in full, are shown on the way."""
    volumes = runs.groupby(["case", "m", "variant"] if "case" in runs else ["m", "variant"])[VOLUME]
    note(volumes.agg(["mean", "min", "max", "std"]).to_string(float_format="{:,.3f}".format))
    return volumes.mean().unstack()


def walls(folder, trial):
    dam = case_file("malpasset-walls.toml", "flood/malpasset")
    names = [f"circular-{number}" for number in range(1, 2 if trial else 7)]
    examples, counts = (
        [write_example(one, folder / one) for one in names],
        [1] if trial else [1, 3, 5],
    )
    circular, malpasset = (means(inputs(folder, one, counts, trial)) for one in (examples, [dam]))
    yield (
        "Table",
        "From, to",
        "Published",
        "Circular: mean of the rows",
        "Median",
        "Of the sums",
        "Malpasset: mean",
        "At 1, 3 and 5 walls",
    )
    for (old, new), titles in COMPARISONS.items():
        rows, real = (1 - one[new] / one[old] for one in (circular, malpasset))  # equation (4.22)
        sums = 1 - circular[new].sum() / circular[old].sum()
        gains = (f"{gain:,.0%}" for gain in (rows.mean(), rows.median(), sums, real.mean()))
        yield *titles, *gains, ", ".join(f"{gain:.0%}" for gain in real)


def revegetation(folder, trial):
    dam = case_file("malpasset-walls.toml", "flood/malpasset")
    runs = inputs(folder, [dam], [1] if trial else [1, 3], trial, planted=True)
    yield "Circles", "Direct DE", "With pathlines"
    for count, cuts in (1 - means(runs) / runs["baseline"].mean()).iterrows():
        yield count, f"{cuts['DE-D']:.1%}", f"{cuts['DE-PL']:.1%}"


if __name__ == "__main__":
    main(walls, revegetation)
