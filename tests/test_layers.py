import ast
import doctest
import importlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
LAYERS = ["sim", "optim", "formats", "heuristics", "problems", "experiments", "cli"]


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down(layer):
    allowed = {layer} if layer == "optim" else set(LAYERS[: LAYERS.index(layer) + 1])
    for path in (ROOT / layer).rglob("*.py"):
        depth = len(path.relative_to(ROOT).parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == depth:
                assert node.module.split(".")[0] in allowed, path


@pytest.mark.parametrize("name", ["sim.flood._flood", "optim._space", "optim._minimize"])
def test_docstring_examples(name):
    failed, tried = doctest.testmod(importlib.import_module(f"thalweg.{name}"))
    assert tried and not failed
