"""The coverage of bootstrap intervals, and of the empirical likelihood's joint region."""

import itertools
import warnings

import numpy as np
from scipy import stats

import arjax
from bench.timing import show, verdict
from tests.support.data import simulate

SAMPLES, SEED, REPLICATES = 2000, 2027, 999


def _cell(n: int, phi: tuple[float, ...], interrupted: bool = False) -> list[str]:
    """Wald's and the bootstrap's coverage and mean length for the last coefficient, and φ₁'s."""
    errors, X = simulate([SEED, n, round(10 * phi[0]), len(phi)], SAMPLES, n, (0, 0), phi, fixed=2)
    X = np.column_stack([X[0], np.arange(n) >= n // 2]) if interrupted else X[0]
    j, limits = X.shape[1] - 1, np.empty((2, SAMPLES, 2, 2))
    for i, y in enumerate(errors):
        fit = arjax.fit(y, X, ar=len(phi), method="reml")
        for kind, store in zip(("wald", "bootstrap"), limits, strict=True):
            store[i] = fit.conf_int(kind=kind, replicates=REPLICATES, seed=i).to_numpy()[j : j + 2]
    covered = (limits[..., 0] < [0, phi[0]]) & (limits[..., 1] > [0, phi[0]])
    wald, bootstrap = covered[..., 0].mean(axis=1)
    lengths = np.diff(limits[:, :, 0]).mean(axis=1)[:, 0]
    of_phi = covered[1, ~np.isnan(limits[1, :, 1, 0]), 1].mean()
    return [
        *(f"{value:.3f}" for value in (wald, bootstrap)),
        *(f"{value:.3g}" for value in lengths),
        f"{of_phi:.3f}",
        verdict(0.93 <= bootstrap <= 0.97),
    ]


def trend() -> None:
    """reml's intervals for a trend's slope, and for a step halfway along it."""
    rows = [
        ["", "n", "φ", "Wald", "bootstrap", "Wald length", "bootstrap length", "φ₁", "0.93-0.97"]
    ]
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
    """Print both tables."""
    warnings.simplefilter("ignore", arjax.FitWarning)
    region()
    trend()
