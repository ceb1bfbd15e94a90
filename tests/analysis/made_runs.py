"""Run folders and sweeps with chosen numbers in them."""

import csv
import json


def write_rows(path, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)


def make_run(folder, value=1.0, *, name="cost", history=None, front=None, case=None, **result):
    """`front` is a header and its rows. Other keywords replace keys of result.json."""
    folder.mkdir(parents=True)
    result = {
        "format": 1,
        "kind": "made-up",
        "status": "finished",
        "feasible": True,
        "objectives": {name: value},
        "baseline": {},
        "evaluations": 100,
        "seconds": 10.0,
        "seed": 0,
        "case": case or {},
        **result,
    }
    (folder / "result.json").write_text(json.dumps(result))
    history = [(50, 5, value)] if history is None else history
    if history:
        header = ("evaluations", "seconds", "best", "simulations")[: len(history[0])]
        write_rows(folder / "history.csv", [header, *history])
    if front:
        write_rows(folder / "front.csv", front)
    return folder


def make_sweep(folder, groups, keys=("search.method",), **shared):
    """Each group is a list of runs: a value, the keywords of `make_run`, or another status."""
    (folder / "checkpoints").mkdir(parents=True)
    rows = [[*keys, "seed", "status", "folder", "reason"]]
    for labels, runs in groups.items():
        for seed, run in enumerate(runs):
            name, status = f"run-{len(rows)}", run if isinstance(run, str) else "finished"
            if status == "finished":
                own = run if isinstance(run, dict) else {"value": run}
                make_run(folder / name, seed=seed, **shared | own)
            values = labels if isinstance(labels, tuple) else [labels]
            rows.append([*values, seed, status, name, "it blew up" * (status == "failed")])
    write_rows(folder / "runs.csv", rows)
    return folder
