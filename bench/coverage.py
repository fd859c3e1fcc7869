"""The coverage of default and bootstrap intervals, and of the empirical likelihood's region."""

import itertools
import warnings

import numpy as np
from scipy import stats

import arjax
from arjax.refit.bootstrap import grid_interval
from arjax.refit.resample import World
from bench import intervals
from bench.timing import show, verdict
from tests.support.data import simulate

SAMPLES, SEED, REPLICATES = 2000, 2027, 999


def _cell(n: int, phi: tuple[float, ...], interrupted: bool = False) -> list[str]:
    """Wald's and the bootstrap's coverage and mean length, for the last coefficient."""
    errors, X = simulate([SEED, n, round(10 * phi[0]), len(phi)], SAMPLES, n, (0, 0), phi, fixed=2)
    X = np.column_stack([X[0], np.arange(n) >= n // 2]) if interrupted else X[0]
    limits = np.empty((2, SAMPLES, 2))
    for i, y in enumerate(errors):
        fit = arjax.fit(y, X, ar=len(phi), method="reml")
        for kind, store in zip(("wald", "bootstrap"), limits, strict=True):
            store[i] = fit.conf_int(kind=kind, replicates=REPLICATES, seed=i).iloc[X.shape[1] - 1]
    covered = np.mean((limits[..., 0] < 0) & (limits[..., 1] > 0), axis=1)
    lengths = (f"{value:.3g}" for value in np.diff(limits).mean(axis=(1, 2)))
    return [*(f"{value:.3f}" for value in covered), *lengths, verdict(0.93 <= covered[1] <= 0.97)]


def autoregression() -> None:
    """The grid bootstrap's intervals for φ, in the same model."""
    rows = [["n", "φ", "coverage"]]
    for n, phi in ((25, (0,)), (25, (0.8,)), (50, (-0.5,)), (50, (1.1, -0.3))):
        Y, X = simulate(5, 500, n, (0, 0), phi, fixed=2)
        fits = (arjax.fit(y, X[0], ar=len(phi), method="reml")._fitted() for y in Y)
        limits = np.array(
            [grid_interval(World(fit, i), 0.025, REPLICATES) for i, fit in enumerate(fits)]
        )
        covered = np.mean((limits[..., 0] <= phi) & (limits[..., 1] >= phi), axis=0)
        rows.append(
            [str(n), ", ".join(map(str, phi)), ", ".join(f"{share:.3f}" for share in covered)]
        )
    show("95% intervals for φ over 500 samples", rows)


def trend() -> None:
    """reml's intervals for a trend's slope, and for a step halfway along it."""
    rows = [["", "n", "φ", "Wald", "bootstrap", "Wald length", "bootstrap length", "0.93-0.97"]]
    cells = [("slope", n, (phi,)) for n, phi in itertools.product((25, 50, 100), (0, 0.5, 0.8))]
    for target, n, phi in [*cells, ("step", 50, (0.8,)), ("slope", 50, (1.1, -0.3))]:
        rows.append([target, str(n), ", ".join(map(str, phi)), *_cell(n, phi, target == "step")])
    show(f"95% intervals over {SAMPLES:,} samples, with {REPLICATES} replicates each", rows)


def region() -> None:
    """The joint region for all six parameters of the empirical likelihood paper's design."""
    rows = [["n", "χ²", "bootstrap", "0.92-0.97"]]
    truth = (np.eye(6), [1, 3, 5, 0.8, -0.2, 1])
    for n in (25, 50, 100):
        tests = [
            arjax.fit(y, X, ar=2, method="el").test(
                truth, "lr", calibration="bootstrap", replicates=199, seed=i
            )
            for i, (y, X) in enumerate(zip(*simulate([SEED, n], SAMPLES, n), strict=True))
        ]
        plain = np.mean([stats.chi2.sf(test.statistic, 6) > 0.05 for test in tests])
        calibrated = np.mean([test.p_value > 0.05 for test in tests])
        rows.append(
            [str(n), f"{plain:.3f}", f"{calibrated:.3f}", verdict(0.92 <= calibrated <= 0.97)]
        )
    show(f"The empirical likelihood's 95% joint region over {SAMPLES:,} samples", rows)


def main(rounds: int) -> None:
    """Print the tables."""
    warnings.simplefilter("ignore", arjax.FitWarning)
    intervals.main(rounds)
    region()
    trend()
    autoregression()
