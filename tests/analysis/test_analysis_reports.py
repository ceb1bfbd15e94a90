import csv
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
from filelock import FileLock
from helpers import thalweg
from made_runs import make_run, make_sweep

from thalweg.cli import write_example
from thalweg.experiments import analysis, optimize, report, simulate
from thalweg.experiments.analysis._sections import sweep_sections
from thalweg.formats import InputError

AWKWARD = r"=<b>$\bad{$|_50% & #1"


@pytest.fixture
def sweep(tmp_path):
    return make_sweep(tmp_path / "sweep", {"de": [4, 6], "sa": [1, 2]}, history=[])


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("written")
    sweep = make_sweep(folder / "sweep", {"[a]": [4, 6], AWKWARD: [1, 2, "failed"]})
    done = thalweg("report", sweep, "--against", "search.method=[a]", "--target", 4, cwd=folder)
    assert done.returncode == 0, done.stderr
    assert "70.0% better than [a] (not significant)" in done.stdout
    assert "Runs that failed, and are in no mean: 1." in done.stdout
    return folder / "runs/report"


def test_each_figure_comes_in_three_formats(written):
    for name in "convergence-evaluations", "convergence-seconds", "time-to-target", "boxes":
        for suffix, start in ("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF"):
            assert (written / f"{name}.{suffix}").read_bytes().startswith(start)
    assert b"/Type3" not in (written / "boxes.pdf").read_bytes()
    assert (written / "report.html").read_text("utf-8").count("data:image/png") == 4


def test_text_stays_text(written):
    page, markdown, latex, table = (
        (written / name).read_text("utf-8")
        for name in ("report.html", "summary.md", "summary.tex", "summary.csv")
    )
    assert "<b>" not in page and "=&lt;b&gt;$" in page
    assert r"| =\<b\>\$\\bad{\$\|\_50% \& \#1 | 3 | 1 | **1.5000** |" in markdown
    assert "\n{[}a{]} & 2 & 0 & 5.0000 & 4.0000 & 6.0000 & 1.4142 & -- & -- \\\\\n" in latex
    escaped = r"=\textless{}b\textgreater{}\$\textbackslash{}bad\{\$\textbar{}\_50\% \& \#1"
    assert escaped + r" & 3 & 1 & \textbf{1.5000}" in latex
    assert [row[0] for row in csv.reader(table.splitlines())][1:] == ["[a]", f"'{AWKWARD}"]


def test_nothing_is_replaced_unasked_and_nothing_stale_is_left(sweep, tmp_path):
    out = tmp_path / "out"
    (out / "checkpoints").mkdir(parents=True)
    (out / "checkpoints/case.json").write_text('{"command": "report"}')
    (out / "checkpoints/outputs.txt").write_text("fronts.png\nresult.json\n")
    for name in "fronts.png", "summary.md", "mine.png":
        (out / name).write_text("old")
    with pytest.raises(InputError, match=r"summary\.md: would be replaced"):
        report(sweep, out)
    (out / "result.json").write_text(
        json.dumps({"format": 1, "kind": "report", "status": "finished"})
    )
    with pytest.raises(InputError, match="its report would be replaced"):
        report(sweep, out)
    with FileLock(out / ".lock"), pytest.raises(InputError, match="another run is writing"):
        report(sweep, out, overwrite=True)
    with pytest.raises(InputError, match="holds a run"):
        report(sweep, sweep / "run-1", overwrite=True)
    with pytest.raises(InputError, match="holds a run"):
        report(sweep, sweep, overwrite=True)
    report([sweep, out], out, overwrite=True)  # as `runs/*` would name them
    assert (out / "mine.png").exists() and not (out / "fronts.png").exists()
    assert "| sa |" in (out / "summary.md").read_text("utf-8")


@pytest.mark.parametrize(
    "options, message",
    [
        ({"compare": ["search.methd"]}, "compare: .* Did you mean 'search.method'"),
        ({"against": {"search.method": "dee"}}, "against: no run has .* Did you mean 'de'"),
        ({"only": {"height": 3}}, "only: .* do not differ in 'height'"),
        ({"target": float("nan")}, "target: must be finite"),
    ],
)
def test_bad_options_stop_before_any_writing(sweep, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        report(sweep, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_cases_cannot_be_ranked_or_share_a_target_across_objectives(tmp_path):
    sweep = make_sweep(tmp_path / "s", {"x": [1], "y": [{"name": "nse"}]}, ["case"])
    with pytest.raises(InputError, match="different cases"):
        analysis.load(sweep, compare=["case"])
    with pytest.raises(InputError, match="different objectives"):
        analysis.time_to_target(sweep, 1)


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda path: None, "no such folder"),
        (Path.mkdir, "holds no result.json"),
        (lambda path: make_run(path / "inner"), "Name the runs in it"),
        (lambda path: make_sweep(path, {}), "runs.csv: lists no runs"),
        (lambda path: make_sweep(path, {"a": ["pending"]}), "no run that has ended"),
        (lambda path: make_sweep(path, {"a": ["failed"]}), "every run failed.*it blew up"),
        (lambda path: make_run(path, objectives={}, history=[]), "no run has an objective"),
        (lambda path: make_run(path, history=[(1, 2, "x")]), "history.csv: is damaged"),
        (lambda path: (make_sweep(path, {}) / "runs.csv").write_text("a\n1"), "line 2: needs"),
        (
            lambda path: (make_run(path) / "result.json").write_text('{"format": 1}'),
            "result.json: kind: is missing",
        ),
    ],
)
def test_folders_with_nothing_to_report(tmp_path, make, message):
    make(tmp_path / "given")
    with pytest.raises(InputError, match=message):
        report(tmp_path / "given", tmp_path / "out")


def test_a_sweep_without_results_still_has_a_summary(tmp_path):
    failed = make_sweep(tmp_path / "a", {"de": ["failed"] * 2})
    assert analysis.summary(failed)["failed"].tolist() == [2]
    assert [one.header for one in sweep_sections(failed)] == [["Group", "Runs", "Failed", "Mean"]]
    pending = make_sweep(tmp_path / "b", {"de": ["pending"]})
    assert analysis.summary(pending).empty and not sweep_sections(pending)


def test_real_runs_are_one_case_when_their_files_hold_the_same(tmp_path):
    def run(name, method, edit=""):
        case = write_example("pipe-sizing", tmp_path / name)
        with (case.parent / "town.inp").open("a") as file:
            file.write(edit)
        settings = {"search.method": method, "search.evaluations": 200}
        return optimize(case, tmp_path / name / "run", settings=settings, workers=1)

    runs = [run("first", "de"), run("copy", "sa"), run("edited", "sa", "\n")]
    runs.append(simulate(tmp_path / "first/case.toml", tmp_path / "stored"))
    table = analysis.summary([one.folder for one in runs])
    assert table["case"].tolist() == ["first", "first", "first", "edited"]
    assert table["search.method"].tolist()[:3] == ["de", "sa", "no search"]
    assert table["mean"][1] == runs[1].result["objectives"]["cost"]


def test_the_manuals_snippet_runs(tmp_path, monkeypatch, capsys):
    manual = (Path(__file__).parents[2] / "docs/reports.md").read_text("utf-8")
    monkeypatch.chdir(tmp_path)
    make_sweep(Path("runs/methods"), {"de": [4, 6], "sa": [1, 2]})
    exec(re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1], {})
    assert "70.0" in capsys.readouterr().out and Path("convergence.pdf").exists()


def test_heavy_libraries_wait_until_they_are_used():
    code = "import sys, thalweg.experiments; print({'pandas', 'scipy.stats'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
