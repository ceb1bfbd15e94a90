"""Tables 4.1 to 4.4 of Tasseff (2021) and his revegetation study, on cases that we have.

    python benchmarks/flood_tables.py malpasset-walls.toml runs/tables

Each study is a sweep for each number of measures, and goes on where it was stopped.
"""

import argparse
import json
from pathlib import Path

import pandas as pd

from thalweg.cli import write_example
from thalweg.experiments import sweep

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
COMPARISONS = {
    "Table 4.1 (published 45%)": ("RBFOpt-D", "RBFOpt-PL"),
    "Table 4.2 (published 59%)": ("DE-D", "DE-PL"),
    "Table 4.3": ("DE-PL", "DE-D-S"),
    "Table 4.4 (published 24%)": ("DE-D-S", "DE-PL-S"),
    "Both ideas (published 65%)": ("DE-D", "DE-PL-S"),
}
PLANTS = '{ type = "revegetation", count = %d, radius = 250, manning = 0.123 }'


def sweep_text(cases, count, seeds, planted):
    lines = ['kind = "sweep"', f"case = {json.dumps([str(case) for case in cases])}"]
    lines += [f"seeds = {seeds}", "[set]", f'"search.evaluations" = {EVALUATIONS * count}']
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


def run_study(name, cases, options):
    tables = []
    for count in options.counts:
        path = options.out / f"{name}-m{count}.toml"
        path.write_text(sweep_text(cases, count, options.seeds, name == "revegetation"))
        run = sweep(path, path.with_suffix(""), resume=True, workers=options.workers)
        runs = pd.read_csv(run.folder / "runs.csv").assign(m=count)
        if not (runs["status"] == "finished").all():
            raise SystemExit(f"Some runs did not finish: see {run.folder / 'runs.csv'}")
        tables.append(runs)
        if count == 1 and name != "revegetation":
            alike = runs[runs["variant"].str.startswith("DE")]
            tables.append(alike.assign(variant=alike["variant"] + "-S"))
    return pd.concat(tables)


def show(name, runs):
    rows = ["case", "m"] if "case" in runs else ["m"]
    table = runs.groupby([*rows, "variant"])[VOLUME].agg(["mean", "min", "max", "std"]).unstack()
    table = table.swaplevel(axis=1)
    for title, (old, new) in COMPARISONS.items():
        if {old, new} <= set(runs["variant"]):
            part = table[[old, new]].copy()
            gain = 100 * (1 - part[new, "mean"] / part[old, "mean"])  # equation (4.22)
            total = 100 * (1 - part[new, "mean"].sum() / part[old, "mean"].sum())
            part["improvement", "%"] = gain
            print(f"\n{name}: {title}\n{part.to_string(float_format='{:,.3f}'.format)}")
            print(
                f"Improvement: mean of the rows {gain.mean():.0f}%, median {gain.median():.0f}%, "
                f"of the summed means {total:.0f}%"
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("malpasset", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--studies", nargs="+", default=["circular", "malpasset", "revegetation"])
    parser.add_argument("--counts", nargs="+", type=int, default=[1, 3, 5])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    for name in options.studies:
        cases = [options.malpasset.resolve()]
        if name == "circular":
            examples = [f"circular-{number}" for number in range(1, 7)]
            cases = [write_example(one, options.out / one).resolve() for one in examples]
        show(name, run_study(name, cases, options))


if __name__ == "__main__":
    main()
