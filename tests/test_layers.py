"""Imports point one way, and the numerical core knows no front-end library."""

import ast
import graphlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
CORE = ["numeric", "solve", "structures", "model", "infer", "methods", "engine"]
CORE += ["embed", "simulate", "refit"]
LAYERS = [*CORE, "study", "tables", "files", "times", "formulas", "report", "api", "cli"]
FRONT_END = {"pandas", "matplotlib", "formulaic", "rich"}
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "arjax").rglob("*.py")
}


def imports(module):
    """Every module that a file imports: at its top, in a function, or only for type checking."""
    for node in ast.walk(ast.parse(FILES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            whole = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in FILES else node.module for name in whole)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_before_it(layer):
    own = [module for module in FILES if module.split(".")[1:2] == [layer]]
    used = [name.split(".") for module in own for name in imports(module)]
    later = [[name] for name in LAYERS[LAYERS.index(layer) + 1 :]]
    assert own
    assert [parts for parts in used if parts[0] == "arjax" and parts[1:2] in later] == []
    if layer in CORE:
        assert not FRONT_END & {parts[0] for parts in used}


def test_every_folder_is_a_layer():
    folders = {path.parent.name for path in (ROOT / "arjax").glob("*/__init__.py")}
    assert folders == {*LAYERS, "datasets"}


def test_no_file_is_in_a_circle_of_imports():
    # The package itself holds only the version until a public name is first used.
    graph = {module: set(imports(module)) & FILES.keys() for module in FILES.keys() - {"arjax"}}
    assert set(graphlib.TopologicalSorter(graph).static_order()) >= graph.keys()
