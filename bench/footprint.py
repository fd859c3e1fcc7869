"""Peak memory against the size of the batch, and compile time against the size of the model.

Each figure comes from a fresh process.
"""

import concurrent.futures
import multiprocessing
import resource
import statistics
import sys
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

import arjax
from bench.timing import require, show, timer, verdict
from tests.support.data import simulate

_MEGABYTE = 2**20


def in_fresh_process(function: Callable[..., Any], *args: Any) -> Any:
    """Call a function in a new interpreter."""
    with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *args).result()


def peak_megabytes() -> float:
    """This process's peak resident memory."""
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / _MEGABYTE
    # On Linux ru_maxrss starts from the parent's.
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1024


def _memory(members: int) -> tuple[float, float]:
    Y, X = (np.concatenate([part] * (members // 1000)) for part in simulate(0, 1000))
    result = arjax.fit_many(Y, X, ar=2, method="t", progress=False)
    require(not result.failed.any(), "every fit converges")
    held = sum(array.nbytes for array in (Y, X, *jax.tree.leaves(result)))
    return peak_megabytes(), held / _MEGABYTE


def _compile_seconds(entry: str, k: int, lags: tuple[int, ...]) -> float:
    y, X = simulate(0, 1000, n=200, beta=[1] * k)
    function, data = (arjax.fit, (y[0], X[0])) if entry == "fit" else (arjax.fit_many, (y, X))
    jax.numpy.zeros(1).block_until_ready()
    run = timer(
        lambda: require(np.all(function(*data, ar=lags, method="t").status == 0), "it converges")
    )
    return run() - run()


def main(rounds: int) -> None:
    """Print both tables."""
    rows = [["members", "peak, MB", "input and result", "everything else"]]
    for members in (20_000, 500_000):
        peak, held = in_fresh_process(_memory, members)
        rows.append([f"{members:,}", f"{peak:,.0f}", f"{held:,.0f}", f"{peak - held:,.0f}"])
    show("Memory of a process that runs fit_many with t", rows)

    rows = [["", "k = 3, ar=2", "k = 60, ar=[1, 12]", "ratio", "at most 3"]]
    for entry in ("fit", "fit_many"):
        laps = [
            [
                in_fresh_process(_compile_seconds, entry, *model)
                for model in ((3, (1, 2)), (60, (1, 12)))
            ]
            for _ in range(min(rounds, 3))
        ]
        small, wide = map(statistics.median, zip(*laps, strict=True))
        rows.append(
            [
                entry,
                f"{small:.1f}",
                f"{wide:.1f}",
                f"{wide / small:.2f}",
                verdict(wide <= 3 * small),
            ]
        )
    show("Seconds to compile t", rows)
