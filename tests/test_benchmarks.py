"""The scripts in benchmarks/ and the page that they rewrite. Nothing here measures anything."""

import importlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

FOLDER = Path(__file__).resolve().parent.parent / "benchmarks"
PAGE = """Before.

<!-- table: one -->
| Old |
|---|
| 1 |

The old machine
<!-- end -->

Between, with a | and a \\1.

<!-- table: two -->
<!-- end -->

After.
"""
SCRIPT = """from common import NEXT_TABLE, main, missing

def good(folder, trial):
    print("Chatter")
    yield from [("A", "B"), (trial, ""), NEXT_TABLE, ["C"], ["λ"]]

def broken(folder, trial):
    yield from [["A"], [1]]
    raise RuntimeError

def lacking(folder, trial):
    yield missing("data")

main(good, broken, lacking)
"""


@pytest.fixture
def regenerate(monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    return importlib.import_module("regenerate")


@pytest.fixture
def page(regenerate, monkeypatch, tmp_path):
    """A small page, with a script of its own."""
    (tmp_path / "script.py").write_text(SCRIPT, encoding="utf-8")
    (tmp_path / "page.md").write_text(PAGE)
    monkeypatch.setenv("PYTHONPATH", str(FOLDER))
    monkeypatch.setattr(regenerate, "HERE", tmp_path)
    monkeypatch.setattr(regenerate, "PAGE", tmp_path / "page.md")
    monkeypatch.setattr(regenerate, "TRIAL_PAGE", tmp_path / "build/page.md")
    monkeypatch.setattr(regenerate, "machine", lambda: "a machine")
    monkeypatch.setattr(regenerate, "BENCHMARKS", {"two": ("script.py good", 1)})
    return tmp_path / "page.md"


def test_the_page_and_the_list_agree(regenerate):
    text = regenerate.PAGE.read_text(encoding="utf-8")
    blocks = regenerate.BLOCK.findall(text)
    assert [name for name, _ in blocks] == list(regenerate.BENCHMARKS)
    assert text.count("<!--") == 2 * len(blocks)
    for name, body in blocks:
        assert not body or f"\n`python benchmarks/regenerate.py {name}` on " in body
        for table in regenerate.TABLE.findall(body):
            assert len({row.count("|") for row in table.splitlines()}) == 1, name


def test_rewriting_leaves_the_prose_alone(regenerate):
    once = regenerate.rewritten(PAGE, "one", "| New |\n", "a machine")
    new = "| New |\n\n`python benchmarks/regenerate.py one` on a machine\n"
    assert once == PAGE.replace("| Old |\n|---|\n| 1 |\n\nThe old machine\n", new)
    assert regenerate.rewritten(once, "one", "| New |\n", "a machine") == once


def test_a_lost_end_marker_is_refused(regenerate):
    with pytest.raises(SystemExit, match="table: one"):
        regenerate.rewritten(PAGE.replace("<!-- end -->\n", "", 1), "one", "| New |\n", "")


@pytest.mark.parametrize(("table", "fate"), [("broken", "failed"), ("lacking", "skipped")])
def test_only_a_finished_table_is_written(regenerate, page, table, fate):
    regenerate.BENCHMARKS["one"] = f"script.py {table}", 1
    left = regenerate.regenerate(["one", "two"], page, trial=False)
    assert list(left) == ["one"] and left["one"].startswith(fate)
    tables = "| A | B |\n|---|---|\n| False | |\n\n| C |\n|---|\n| λ |\n"
    assert page.read_text(encoding="utf-8") == regenerate.rewritten(
        PAGE, "two", tables, "a machine"
    )


def test_a_trial_stays_out_of_the_page(regenerate, page, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["regenerate.py", "--trial"])
    assert regenerate.main() == 0
    assert page.read_text() == PAGE
    assert "| True | |" in regenerate.TRIAL_PAGE.read_text(encoding="utf-8")


def test_listed_tables_exist(regenerate):
    for command, _ in regenerate.BENCHMARKS.values():
        script, *tables = command.split()
        for table in tables:
            source = (FOLDER / script).read_text(encoding="utf-8")
            assert re.search(rf"^    main\(.*\b{table}\b", source, re.MULTILINE), command


def test_every_script_imports():
    """In another process, since some of them set environment variables."""
    names = ", ".join(path.stem for path in FOLDER.glob("*.py"))
    subprocess.run([sys.executable, "-c", f"import {names}"], cwd=FOLDER, check=True)
