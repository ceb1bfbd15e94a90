"""What a sweep's file stands for, and what is refused before any run."""

import pytest
from helpers import fork_case, thalweg
from sweep_samples import METHODS, write_sweep

from thalweg.experiments import optimize, sweep
from thalweg.experiments._sweep_file import load_sweep
from thalweg.experiments._sweep_plan import plan
from thalweg.formats import InputError


def planned(path, **settings):
    return plan(load_sweep(path, settings))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[vary]\n"search.methd" = ["de"]', "search.methd: unknown key. Did you mean 'method'?"),
        ('[vary]\nsearch.method = ["de", "saa"]', "with search.method = saa: .*Did you mean 'sa'"),
        ("[vary]\nmax_velocity = [2, -1]", "max_velocity: must be greater than 0"),
        ('[vary]\nnetwork = ["town.inp", "twon.inp"]', "Did you mean 'town.inp'"),
        ("[vary]\nmin_pressure = 30", "vary.min_pressure: must be a list"),
        ("[vary]\nmin_pressure = []", "vary.min_pressure: must be a list"),
        ("[vary]\nmin_pressure = [30, 30.0]", "are the same run"),
        ('[vary]\n"search.seed" = [1, 2]', "list these as `seeds`"),
        ("[vary]\nseeds = 3", "list these as `seeds`"),
        ("[set]\nmin_presure = 3", "Did you mean 'min_pressure'"),
        ("seed = 3", "seed: unknown key. Did you mean 'seeds'"),
        ("seeds = 0", "seeds: must be a count"),
        ("seeds = [1, 1]", "seeds: must be a count"),
        ("seeds = true", "seeds: must be a count"),
        ("vary = 3", "vary: must be a table"),
        ("seeds = 90000\n[vary]\nmin_pressure = [1, 2]", "makes 180,000 runs"),
        ('command = "calibrate"', "is not for calibrate"),
        ('command = "simulate"\nseeds = 2', "the same result with any seed"),
        ("[[variant]]\nmin_pressure = 3", "variant.1.name: give each"),
        (METHODS + '[[variant]]\nname = "a"\nsearch.method = "sa"', "varied in two places"),
        (METHODS + '[[skip]]\nsearch.metod = "de"', "Did you mean 'search.method'"),
        (METHODS + '[[skip]]\nsearch.method = "sa"', "is never 'sa'"),
        (METHODS + "[[skip]]", "leaves no run"),
    ],
)
def test_bad_input_stops_all_before_any_run(tmp_path, text, message):
    with pytest.raises(InputError, match=message) as caught:
        sweep(write_sweep(tmp_path, text), tmp_path / "out")
    assert caught.value.file == tmp_path / "sweep.toml"
    assert not (tmp_path / "out").exists()


def test_a_case_and_a_sweep_each_name_their_command(tmp_path):
    with pytest.raises(InputError, match="Use `thalweg sweep`"):
        optimize(write_sweep(tmp_path), tmp_path / "out")
    done = thalweg("sweep", "case.toml", cwd=tmp_path)
    assert done.returncode == 2
    assert 'kind = "sweep" and case = "case.toml"' in done.stderr


def test_keys_that_go_together_and_combinations_left_out(tmp_path):
    text = """
    seeds = [7, 3]
    [vary]
    search = [{ method = "de", options = { population = 20 } }, { method = "sa" }]
    [[variant]]
    name = "strict"
    min_pressure = 35
    max_velocity = 1.5
    [[variant]]
    name = "as given"
    [[skip]]
    variant = "strict"
    search = { method = "sa" }
    """
    found = planned(write_sweep(tmp_path, text))
    assert found.varied == ["variant", "search"]
    assert found.runs[0].labels["search"] == "method=de, options.population=20"
    cases = [run.case for run in found.runs]
    assert [case.search.seed for case in cases] == [7, 7, 7, 3, 3, 3]
    assert {case.search.evaluations for case in cases} == {20_000}  # the case's own
    assert [(c.min_pressure, c.max_velocity, c.search.options) for c in cases[:3]] == [
        (35, 1.5, {"population": 20}),
        (30, 2, {"population": 20}),
        (30, 2, {}),
    ]


def test_settings_reach_the_sweep_or_its_cases(tmp_path):
    settings = {"search.method": "sa", "search.seed": 4, "vary.min_pressure": [20, 25]}
    runs = planned(write_sweep(tmp_path), max_velocity=3, **settings).runs
    assert [(run.seed, run.labels, run.case.max_velocity) for run in runs] == [
        (4, {"search.method": "sa", "min_pressure": pressure}, 3) for pressure in (20, 25)
    ]


def test_cases_of_several_kinds(tmp_path):
    fork_case(tmp_path / "fork")
    found = planned(write_sweep(tmp_path, "", '["case.toml", "fork/case.toml", "town.inp"]'))
    assert [(run.labels["case"], run.command, run.seed) for run in found.runs] == [
        (tmp_path.name, "optimize", 0),
        ("fork", "optimize", 0),
        ("town", "simulate", None),
    ]


def test_values_never_become_paths(tmp_path):
    names = ["../../up", "/etc/x", "..", "C:\\\\x", "é" * 300]
    text = "".join(f'[[variant]]\nname = "{v}"\nmin_pressure = {k}\n' for k, v in enumerate(names))
    folders = {run.folder_name for run in planned(write_sweep(tmp_path, text)).runs}
    assert len(folders) == len(names)
    assert all(name.replace("-", "").isalnum() and len(name) < 80 for name in folders)


def test_a_side_file_is_part_of_what_identifies_a_run(tmp_path):
    fork_case(tmp_path)
    before = planned(write_sweep(tmp_path, "")).runs[0].identity
    (tmp_path / "notes.prj").write_text("another raster's")
    assert planned(tmp_path / "sweep.toml").runs[0].identity == before
    (tmp_path / "depth.tif.aux.xml").write_text("<PAMDataset/>")
    assert planned(tmp_path / "sweep.toml").runs[0].identity != before


def test_the_public_sweep_is_twenty_runs(cases):
    found = planned(cases / "hanoi-sweep.toml")
    assert (found.varied, len(found.runs)) == (["search.method", "search.evaluations"], 20)


def test_the_files_of_a_case_within_a_case_count_too(tmp_path):
    fork_case(tmp_path)
    (tmp_path / "seen.csv").write_text("time_s,depth_m\n0,1\n")
    (tmp_path / "fit.toml").write_text(
        'kind = "calibration"\nmodel = "case.toml"\n'
        'observation = [{ x = 1100, y = 2100, quantity = "depth", file = "seen.csv" }]\n'
        'parameter = [{ name = "manning", range = [0.01, 0.1] }]\n'
    )
    (before,) = planned(write_sweep(tmp_path, "", '"fit.toml"')).runs
    assert before.command == "calibrate"
    (tmp_path / "depth.tif").write_bytes((tmp_path / "bed.tif").read_bytes())
    assert planned(tmp_path / "sweep.toml").runs[0].identity != before.identity
