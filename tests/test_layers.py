import ast
import configparser
import re
import subprocess
import sys
from importlib.metadata import packages_distributions
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
LAYERS = ["sim", "optim", "formats", "heuristics", "problems", "experiments", "cli"]


def imports(layer):
    """Each module of a layer with each name that it imports, both split at their dots."""
    for path in (ROOT / layer).rglob("*.py"):
        module = ["thalweg", *path.relative_to(ROOT).with_suffix("").parts]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((module, alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                source = resolve_name("." * node.level + (node.module or ""), ".".join(module[:-1]))
                yield from ((module, [*source.split("."), alias.name]) for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down(layer):
    allowed = LAYERS[: LAYERS.index(layer) + 1]
    ours = [(module, name) for module, name in imports(layer) if name[0] == "thalweg"]
    assert ours and not [(module, name) for module, name in ours if name[1] not in allowed]


@pytest.mark.parametrize("layer", LAYERS)
def test_no_import_between_layers_reaches_a_private_module(layer):
    between = [one for one in imports(layer) if one[1][0] == "thalweg" and one[1][1] != layer]
    assert not [one for one in between if any(part.startswith("_") for part in one[1])]


def test_search_knows_nothing_of_water():
    used = {name[2] for _, name in imports("optim") if name[:2] == ["thalweg", "sim"]}
    assert used == {"kernel_sums"}


def test_only_the_kinds_that_take_a_flood_case_import_another_kind():
    pairs = {
        (module[2], name[2])
        for module, name in imports("problems")
        if name[:2] == ["thalweg", "problems"] and not name[2].startswith("_")
    }
    between = {(importer, kind) for importer, kind in pairs if importer != kind}
    assert between == {("barriers", "flood"), ("calibration", "flood")}


def changes_to_a_runner(source):
    """The lines that assign to an attribute of a runner, or change one of its lists."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(getattr(node, "ctx", None), ast.Store | ast.Del):
            changed = ast.unparse(node)
        elif isinstance(node, ast.Call) and ast.unparse(node.func) in ("setattr", "vars"):
            changed = ast.unparse(node.args[0]) + "."
        elif isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
            mutates = node.func.attr in ("append", "extend", "insert", "pop", "clear", "add")
            changed = ast.unparse(node.func.value) if mutates else ""
        else:
            continue
        if re.match(r"(\w+\.)*_?runner\.", changed):
            yield node.lineno


def test_only_the_runner_assigns_to_its_attributes():
    samples = [
        "runner.seconds += 1",
        "a, self._runner.status = b",
        "runner.tally.full = 0",
        "runner.history[0] = a",
        "runner.history.append(a)",
        "setattr(runner, a, b)",
        "self._runner = runner",
    ]
    assert sorted(changes_to_a_runner("\n".join(samples))) == [1, 2, 3, 4, 5, 6]
    for path in (path for layer in LAYERS for path in (ROOT / layer).rglob("*.py")):
        assert not list(changes_to_a_runner(path.read_text(encoding="utf-8"))), path


def test_kinds_and_heuristics_have_no_pool_of_their_own():
    used = {name[0] for layer in ("heuristics", "problems") for _, name in imports(layer)}
    assert not used & {"concurrent", "multiprocessing", "loky"}


def test_highs_has_one_wrapper():
    solvers = {"highspy", "linprog"}
    users = {module[-1] for layer in LAYERS for module, name in imports(layer) if solvers & {*name}}
    assert users == {"_highs"}


def test_every_library_is_declared_with_a_lower_bound():
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg")
    extras = setup["options.extras_require"]
    listed = setup["options"]["install_requires"] + extras["cluster"]
    declared = {re.fullmatch(r"([\w-]+)>=[\d.]+", line)[1] for line in listed.split()}
    used = {name[0] for layer in LAYERS for _, name in imports(layer)}
    providers = packages_distributions()
    for library in used - sys.stdlib_module_names - {"thalweg"}:
        assert {name.lower().replace("_", "-") for name in providers[library]} & declared, library


def test_pyswmm_and_wntr_come_with_a_plain_install_and_are_not_imported_at_start_up():
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg")
    plain = {line.partition(">=")[0] for line in setup["options"]["install_requires"].split()}
    assert {"pyswmm", "wntr", "six"} <= plain and "wntr" in setup["options.extras_require"]
    ours = "cli", "experiments", "formats.epanet", "formats.swmm"
    code = "".join(f"import thalweg.{name}; " for name in ours)
    code += "import sys; print({'pyswmm', 'wntr'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
