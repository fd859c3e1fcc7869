"""Imports point one way, and the numerical core knows no front-end library."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "arjax"
CORE = ["model", "solve", "infer", "methods", "engine", "embed", "simulate", "refit"]
LAYERS = [*CORE, "study", "tables", "files", "times", "formulas", "report", "api", "cli"]
FRONT_END = {"pandas", "matplotlib", "formulaic", "rich"}


def imports(layer):
    for path in (PACKAGE / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_before_it(layer):
    used = [name.split(".") for name in imports(layer)]
    later = LAYERS[LAYERS.index(layer) + 1 :]
    assert [parts for parts in used if parts[0] == "arjax" and parts[1] in later] == []
    if layer in CORE:
        assert not FRONT_END & {parts[0] for parts in used}
