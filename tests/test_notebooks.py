import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

FOLDER = Path(__file__).parent.parent / "notebooks"
# What each must print.
NOTEBOOKS = {
    "benchmark-your-algorithm": r"(?s)9 of 9 runs finished.*Shrink +3 .*SciPy DE +3 ",
    "calibration": r"NSE went from \S+ to 0\.99",
    "flood-walls": r"with 1 of 1 measures",
    "method-sweep": r"15 of 15 runs finished",
    "sewer-layouts": r"Layouts on the front: \d+",
}


def cells(name, kind):
    notebook = json.loads((FOLDER / f"{name}.ipynb").read_bytes())
    return [cell for cell in notebook["cells"] if cell["cell_type"] == kind]


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_notebook_runs(name, tmp_path):
    code = "\n".join("".join(cell["source"]) for cell in cells(name, "code"))
    done = subprocess.run(
        [sys.executable, "-c", code.replace("%matplotlib inline", "")],
        cwd=tmp_path,
        env=os.environ | {"MPLBACKEND": "agg", "PYTHONUTF8": "1"},
        capture_output=True,
        encoding="utf-8",
        check=False,
    )
    assert done.returncode == 0, done.stderr
    assert re.search(NOTEBOOKS[name], done.stdout), done.stdout


def test_every_notebook_is_run_and_kept_without_outputs():
    assert sorted(path.stem for path in FOLDER.glob("*.ipynb")) == sorted(NOTEBOOKS)
    for name in NOTEBOOKS:
        assert not any(cell["outputs"] or cell["execution_count"] for cell in cells(name, "code"))


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_notebook_links_lead_somewhere(name):
    text = "".join(line for cell in cells(name, "markdown") for line in cell["source"])
    targets = re.findall(r"\]\(([^)]+)\)", text)
    assert targets and all((FOLDER / target).exists() for target in targets)
