"""Every kind of case, with its files saved in other ways, and with slips in them."""

import csv

import numpy as np
import pytest
from helpers import STORED_KINDS, contents, stored_case
from saving import mangled, pick, resave, text_files

from thalweg import experiments
from thalweg.formats import InputError
from thalweg.formats.swmm import run_swmm
from thalweg.optim import SearchError
from thalweg.problems import SimulationError

KINDS = [kind for kind in STORED_KINDS if kind != "sweep"]
# The quickest command that reads all of a case's files.
COMMANDS = {"calibration": "calibrate", "sewer-design": "optimize"}


@pytest.fixture(autouse=True)
def no_reports(monkeypatch):
    monkeypatch.setattr("thalweg.experiments._report.write_report", lambda *_: None)


def run(kind, case, settings=None):
    command = getattr(experiments, COMMANDS.get(kind, "simulate"))
    return command(case, case.with_name("run"), settings=settings, workers=1, overwrite=True)


def findings(run):
    tables = {}
    for name, content in contents(run.folder).items():
        if name.endswith(".csv") and name not in ("history.csv", "bounds.csv"):
            rows = csv.DictReader(content.decode().splitlines())
            tables[name] = [{key: row[key] for key in row if key != "seconds"} for row in rows]
    return run.result["objectives"], tables


@pytest.mark.parametrize("kind", KINDS)
def test_a_case_gives_the_same_result_however_it_is_saved(kind, tmp_path):
    clean = findings(run(kind, stored_case(kind, tmp_path / "clean")))
    assert any(clean)
    for seed in range(3):
        case = stored_case(kind, tmp_path / f"dossier n° {seed}")
        resave(case.parent, np.random.default_rng([seed, *kind.encode()]))
        assert findings(run(kind, case)) == clean, seed


@pytest.mark.parametrize("lookalike", ["Cafe\u0301", "Caf\u200bé"])
def test_a_name_that_only_looks_the_same_is_explained(lookalike, tmp_path):
    case = stored_case("pipe-sizing", tmp_path / "case")
    case.with_name("limits.csv").write_text(f"junction,min_pressure\n{lookalike},1\n", "utf-8")
    with pytest.raises(InputError, match="unseen character, or an accent"):
        run("pipe-sizing", case)


def test_swmm_is_given_plain_spaces(tmp_path):
    model = stored_case("swmm", tmp_path / "case").with_name("sewer.inp")
    clean = run_swmm(model).volumes
    model.write_text(model.read_text("utf-8").replace(" ", "\u00a0"), "utf-8")
    assert run_swmm(model).volumes == clean


@pytest.mark.parametrize("kind", KINDS)
def test_a_slip_gives_a_result_or_a_clear_error(kind, tmp_path):
    case, rng = stored_case(kind, tmp_path / "case"), np.random.default_rng(0)
    refused, settings = 0, {"search.time": 0.05} if kind == "load-delivery" else {}
    for _ in range(25):
        path = pick(rng, text_files(case.parent))
        text = path.read_text(encoding="utf-8")
        path.write_text(mangled(text, rng), encoding="utf-8")
        try:
            assert run(kind, case, settings).result["status"] == "finished"
        except InputError as error:
            refused += 1
            assert str(case.parent) in str(error) and "\n" not in str(error)
        except (SimulationError, SearchError):
            pass
        path.write_text(text, encoding="utf-8")
    assert refused
