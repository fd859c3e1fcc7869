"""A first fit imports only what it needs."""

import gc
import json
import subprocess
import sys

import pytest

import arjax

_SCRIPT = """
import json, sys
import arjax
stages = [list(sys.modules)]
import pandas as pd
frame = pd.DataFrame({"x": range(24), "y": [i * i % 7 for i in range(24)]})
arjax.fit("y ~ x", frame).summary()
print(json.dumps([*stages, list(sys.modules)]))
"""
_UNNEEDED = [
    *("matplotlib", "optax", "cyclopts", "rich.console", "pyarrow.parquet", "python_calamine"),
    *(f"scipy.{name}" for name in ("stats", "optimize", "integrate", "signal", "interpolate")),
    *(f"arjax.{name}" for name in ("study", "cli", "embed", "files.reader", "api.many")),
]


def test_importing_arjax_and_a_first_summary_leave_the_rest_alone():
    bare, fitted = map(set, json.loads(subprocess.check_output([sys.executable, "-c", _SCRIPT])))
    assert {name for name in bare if name.startswith(("arjax", "jax", "numpy"))} == {"arjax"}
    assert "arjax.report.summary" in fitted
    assert fitted.intersection(_UNNEEDED) == set()


@pytest.mark.parametrize("is_enabled", [False, True])
def test_the_collector_is_left_as_it_was(is_enabled):
    (gc.enable if is_enabled else gc.disable)()
    try:
        assert arjax.__getattr__("Status") is arjax.Status
        assert gc.isenabled() == is_enabled
    finally:
        gc.enable()
