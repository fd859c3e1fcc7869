"""The command, from start to exit, against a statsmodels script that does the same job.

Both run with warm caches: Python's byte code, as after an install, and arjax's compiled fits.
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import arjax
from bench.timing import race, require, show, timer, verdict

_TARGET = 1.5
_FORMULA = "calls ~ year"
_SCRIPT = """
import sys
import pandas as pd
from statsmodels.regression.linear_model import GLSAR

model = GLSAR.from_formula(sys.argv[2], pd.read_csv(sys.argv[1]), rho=1)
print(model.iterative_fit(50, rtol=1e-8).summary())
"""


def _slope(summary: str) -> float:
    return float(re.findall(r"^year +(\S+)", summary, re.MULTILINE)[0])


def main(rounds: int) -> None:
    """Print the seconds of each, and their ratios."""
    job = [str(arjax.datasets.path("belgium_calls")), _FORMULA]
    fit = ["-m", "arjax", "fit", *job]
    commands = {
        "statsmodels": ["-c", _SCRIPT, *job],
        "arjax fit": fit,
        **{f"--method {name}": [*fit, "--method", name] for name in ("t", "exact", "robust")},
        "arjax --help": ["-m", "arjax", "--help"],
    }
    with tempfile.TemporaryDirectory() as folder:
        unwanted = ("PYTHONDONTWRITEBYTECODE", "JAX_COMPILATION_CACHE_DIR")
        environment = {name: value for name, value in os.environ.items() if name not in unwanted}
        environment["PYTHONPYCACHEPREFIX"] = str(Path(folder, "python"))
        environment["ARJAX_CACHE_DIR"] = str(Path(folder, "arjax"))

        def run(name: str) -> str:
            command = [sys.executable, *commands[name]]
            return subprocess.check_output(
                command, env=environment, encoding="utf-8", stderr=subprocess.STDOUT
            )

        peer, ours = _slope(run("statsmodels")), _slope(run("arjax fit"))
        require(abs(ours / peer - 1) < 0.05, "both find the same slope")
        Path(folder, "arjax").rename(Path(folder, "set-aside"))
        timers = {name: timer(lambda name=name: run(name)) for name in commands}
        first, warm = race(timers, 1), race(timers, rounds)

    rows = [["", "first run, s", "warm, s", "× statsmodels", f"at most {_TARGET}"]]
    for name, seconds in warm.items():
        ratio = seconds / warm["statsmodels"]
        judged = verdict(ratio <= _TARGET) if "fit" in commands[name] else ""
        rows.append([name, f"{first[name]:.2f}", f"{seconds:.2f}", f"{ratio:.2f}", judged])
    show("Start to exit, on the Belgian calls with AR(1) errors", rows)
