"""The wait for a first answer: CPU seconds of whole processes, beside statsmodels doing the like.

Python's byte code is warm throughout, as after an install. Windows does not report a child's CPU
time, so this needs Linux or macOS.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import jax
import numpy as np
import pandas as pd
from scipy.signal import lfilter

import arjax
from bench.derivatives import compile_times
from bench.timing import race, require, show, verdict

_MOST_ROUNDS = 3
"""Each round compiles everything again."""
_RELEASED_COMMAND = {"0.10": 4.5, "0.12": 4.9}
"""The README's command in arjax 0.1.0, over the first statsmodels script, for each JAX."""

_READ = """
import json, sys
import pandas as pd
file, (few, more, seasons), lags = json.loads(sys.argv[1])
frame = pd.read_csv(file)
"""
_OURS = """
import arjax
models = [(few, 1, "normal"), (more, 1, "normal"), (seasons, 1, "normal")]
models += [(more, 2, method) for method in ("normal", "t", "exact")]
models += [(more, lags, "exact"), (more, 2, "robust")]
for formula, ar, method in models:
    print(arjax.fit(formula, frame, ar=ar, method=method).summary())
"""
_PEER = """
import statsmodels.api as sm
from numpy import log
for formula, ar in zip((few, more, seasons, more), (1, 1, 1, 2)):
    print(sm.GLSAR.from_formula(formula, frame, rho=ar).iterative_fit(50).summary())
design = sm.OLS.from_formula(more, frame)
for ar in (2, lags):
    print(sm.tsa.SARIMAX(design.endog, design.exog, order=(ar, 0, 0)).fit(disp=False).summary())
for loss in (sm.robust.norms.HuberT, sm.robust.norms.TukeyBiweight):
    print(sm.RLM.from_formula(more, frame, M=loss()).fit().summary())
"""


def _monthly(folder: str) -> str:
    """Eleven years of simulated sales, and the models to try on them."""
    price, income, shocks = np.random.default_rng(0).normal(size=(3, 132))
    sales = 10 - price + income / 2 + lfilter([0.3], [1, -0.6], shocks)
    columns = {"t": range(132), "sales": sales, "price": price, "income": income}
    pd.DataFrame(columns).to_csv(file := str(Path(folder, "monthly.csv")), index=False)
    more = "sales ~ price + income"
    return json.dumps([file, ["sales ~ price", more, f"{more} + C(t % 12)"], [1, 12]])


def _quarterly() -> str:
    few = "log(reskwh) ~ cdd + hdd"
    formulas = [few, f"{few} + log(price)", f"{few} + C(quarter.str[-1])"]
    return json.dumps([str(arjax.datasets.path("san_diego")), formulas, [1, 3, 4]])


def _run(folder: str, cache: str, *arguments: str) -> tuple[float, str]:
    """A new Python's CPU seconds, over all its threads, and its output."""
    unwanted = ("PYTHONDONTWRITEBYTECODE", "JAX_COMPILATION_CACHE_DIR")
    environment = {name: value for name, value in os.environ.items() if name not in unwanted}
    environment |= {"PYTHONPYCACHEPREFIX": folder, "ARJAX_CACHE_DIR": cache}
    environment["OPENBLAS_NUM_THREADS"] = "1"  # Its idle threads spin, which would count.
    before = os.times()
    done = subprocess.run(
        [sys.executable, *arguments], env=environment, capture_output=True, encoding="utf-8"
    )
    after = os.times()
    require(done.returncode == 0, f"the script runs\n{done.stderr}")
    return sum(after[2:4]) - sum(before[2:4]), done.stdout


def _slope(summaries: str) -> float:
    return float(re.findall(r"^price +(\S+)", summaries, re.MULTILINE)[0])


def _measure(folder: str, rounds: int) -> dict[str, float]:
    """Each process follows the one before it, with the cache that it left unless told otherwise."""
    first, later, cache = _monthly(folder), _quarterly(), ""
    ours, peer = ("-c", _READ + _OURS), ("-c", _READ + _PEER)
    command = ["-m", "arjax", "fit", str(arjax.datasets.path("belgium_calls")), "calls ~ year"]
    command += ["--time", "year", "--ar", "2", "--method", "robust"]

    def timer(*arguments: str, is_cold: bool = False) -> Callable[[], float]:
        def run() -> float:
            nonlocal cache
            cache = tempfile.mkdtemp(dir=folder) if is_cold else cache
            return _run(folder, cache, *arguments)[0]

        return run

    slopes = [_slope(_run(folder, "", *script, first)[1]) for script in (ours, peer)]
    require(abs(slopes[0] / slopes[1] - 1) < 0.01, "both find the same slope")
    _run(folder, "", *command)  # For its byte code.
    timers = {
        "first": timer(*ours, first, is_cold=True),
        "first peer": timer(*peer, first),
        "later": timer(*ours, later),
        "later peer": timer(*peer, later),
        "command": timer(*command, is_cold=True),
        "command again": timer(*command),
    }
    return race(timers, rounds)


def main(rounds: int) -> None:
    """Print the seconds of each, and their ratios."""
    with tempfile.TemporaryDirectory() as folder:
        seconds = _measure(folder, min(rounds, _MOST_ROUNDS))
    released = _RELEASED_COMMAND.get(jax.__version__.rpartition(".")[0])
    rows = [["", "arjax, s", "statsmodels, s", "ratio", "at most", ""]]
    for label, ours, peer, target in (
        ("Eight models, from an empty cache", "first", "first peer", 6),
        ("Eight others on another file, in a new process", "later", "later peer", 1.5),
        (
            "The README's command, from an empty cache",
            "command",
            "first peer",
            released and released / 2,
        ),
        ("The same command again", "command again", "first peer", None),
    ):
        ratio = seconds[ours] / seconds[peer]
        judged = [f"{target:.2f}", verdict(ratio <= target)] if target else ["", ""]
        rows.append([label, *(f"{x:.2f}" for x in (seconds[ours], seconds[peer], ratio)), *judged])
    show("CPU time of the whole process, with summaries", rows)
    print("The command's limit is half of what arjax 0.1.0 took.")
    compile_times(("t", "exact"), ("gradient", "Hessian"))
