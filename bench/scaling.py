"""Other shapes of batch beside the machine's limits, very long series, and many lengths."""

import statistics

import jax
import numpy as np

import arjax
from bench import peers
from bench.footprint import in_fresh_process, peak_megabytes
from bench.timing import Timer, race, require, show, timer, verdict
from tests.support.data import simulate

_SHAPES = ((25, 3), (100, 3), (1000, 3), (100, 10))
_METHODS = ("normal", "t", "exact")
_LAGS, _VALUES = 2, 8_000_000


def operations(method: str, n: int, k: int, steps: float) -> float:
    """The multiplications and additions in a fit's cross products and filters, and no others."""
    orthogonalise, size = 2 * (k + 1) ** 2, k + _LAGS + 1
    one_pass = 2 * _LAGS * (k + 1) + size * (size + 1)
    if method == "t":  # Each step, the check of the last, and the sandwich.
        return n * (orthogonalise + (steps + 2) * one_pass)
    return n * (orthogonalise + 2 * (_LAGS + 1) * (k + 1) ** 2 + one_pass)


def limits(rounds: int) -> tuple[float, float]:
    """Operations a second in BLAS's matrix product, and bytes a second in its dot product."""
    matrix, vectors = np.ones((2000, 2000)), np.ones((2, 2**25))
    product = timer(lambda: matrix @ matrix, 2 * len(matrix) ** 3)
    dot = timer(lambda: vectors[0] @ vectors[1], vectors.nbytes)
    arithmetic, memory = (1 / min(run() for _ in range(rounds)) for run in (product, dot))
    return arithmetic, memory


def shapes(rounds: int) -> None:
    """Each time, and how many times longer it is than arithmetic or memory alone would take."""
    arithmetic, memory = limits(rounds)
    rows = [["n", "k", "", "µs a fit", "× GLSAR", "× arithmetic", "× memory"]]
    for n, k in _SHAPES:
        Y, X = simulate(0, _VALUES // (n * (k + 1)), n, beta=np.arange(k))
        timers: dict[str, Timer] = {"GLSAR": lambda Y=Y, X=X: peers.glsar(Y[:50], X[:50])[1]}
        steps = {}
        for method in _METHODS:

            def fit(method: str = method, Y: np.ndarray = Y, X: np.ndarray = X) -> arjax.Estimate:
                return arjax.fit_many(Y, X, ar=_LAGS, method=method, progress=False)

            fits = fit()
            beta = fits.beta[~fits.failed]
            error = np.abs(beta.mean(0) - np.arange(k)) / beta.std(0) * np.sqrt(len(beta))
            require(len(beta) > 0.999 * len(Y) and error.max() < 4.5, f"{method} finds β")
            timers[method], steps[method] = timer(fit, len(Y)), fits.steps.mean()
        seconds = race(timers, rounds)
        for method in _METHODS:
            time = seconds[method]
            floors = operations(method, n, k, steps[method]) / arithmetic, 8 * n * (k + 1) / memory
            ratios = seconds["GLSAR"] / time, *(time / floor for floor in floors)
            rows.append(
                [f"{n}", f"{k}", method, f"{time * 1e6:.1f}", *(f"{r:.0f}" for r in ratios)]
            )
    show(f"Batches, where BLAS does {arithmetic / 1e9:.0f} GFlop/s, {memory / 1e9:.0f} GB/s", rows)


def _long(method: str, n: int, rounds: int) -> tuple[float, float]:
    y, X = simulate(0, n=n)
    if method == "exact":
        y[np.random.default_rng(0).random(n) < 0.05] = np.nan

    def fit() -> None:
        result = arjax.fit(y, X, ar=2, method=method)
        error = np.abs(result.params - [1, 3, 5, 0.8, -0.2, 1]) / result.se
        require(error.iloc[:-1].max() < 4.5, f"{method} finds β and φ")

    fit()
    return statistics.median(timer(fit)() for _ in range(rounds)), peak_megabytes()


def long_series(rounds: int) -> None:
    """Each is a fresh process. Memory is its peak, less that of one that fits 1,000 rows."""
    rows = [["", "100,000 rows", "a million", "ratio", "at most 13"]]
    for method, name in (("t", "t"), ("exact", "exact, 5% missing")):
        base, *found = (in_fresh_process(_long, method, n, rounds) for n in (1000, 10**5, 10**6))
        times, peaks = np.transpose(found)
        for unit, (small, large) in (("ms", times * 1e3), ("MB", peaks - base[1])):
            figures = f"{small:,.0f}", f"{large:,.0f}", f"{large / small:.1f}"
            rows.append([f"{name}, {unit}", *figures, verdict(large <= 13 * small)])
    show("One long series", rows)


def _compilations(method: str) -> int:
    events: list[str] = []
    jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: events.append(name))
    for n in range(30, 3030, 30):
        require(arjax.fit(*simulate(n, n=n), ar=2, method=method).summary(), "it has a summary")
    return sum(name.endswith("backend_compile_duration") for name in events)


def lengths() -> None:
    """Everything that XLA compiles is counted, however small."""
    counts = [str(in_fresh_process(_compilations, method)) for method in _METHODS]
    show("Fits and summaries of 100 lengths, 30 to 3,000", [["", *_METHODS], ["compiles", *counts]])


def main(rounds: int) -> None:
    """Print the three tables."""
    shapes(rounds)
    long_series(rounds)
    lengths()
