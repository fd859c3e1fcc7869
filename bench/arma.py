"""ARMA errors: R's fits of real series, each method's accuracy, and finding the best optimum."""

import itertools
import time
import warnings

import numpy as np
import pytest
from jax.scipy.stats import logistic
from statsmodels.tsa.statespace.sarimax import SARIMAX

import arjax
from bench.timing import show, verdict
from tests.support import arma
from tests.support.data import simulate
from tests.support.designs import coverage

SAMPLES, DESIGNS, MANY_STARTS, SEED = 2000, 1000, 40, 2027
_PHI, _THETA, _APART = 0.7, 0.4, 0.01
_LOGISTIC = arjax.Density(lambda a, sigma2: logistic.logpdf(a, scale=sigma2**0.5))


def references() -> None:
    """The distance from R's `arima` and nlme's `gls`, where the series are at hand."""
    rows = [["", "log-likelihood", "estimates", "forecasts", ""]]
    for name, case in arma.REFERENCES.items():
        try:
            gaps = arma.gaps_from(case)
        except pytest.skip.Exception:
            continue
        met = verdict(bool(np.all(np.array(gaps) < [0.001, 0.02, 0.02])))
        rows.append([name, *(f"{gap:.0e}" for gap in gaps), met])
    show("Distance from R, in standard errors but for the log-likelihood", rows)


def accuracy() -> None:
    """Medians, failures and coverage at n = 200."""
    model = {"n": 200, "beta": (1, 2), "phi": (_PHI,), "theta": (_THETA,), "fixed": 1}
    clean, heavy = (simulate([SEED, df or 0], SAMPLES, df=df, **model) for df in (None, 3))
    rng = np.random.default_rng(SEED)
    wrong = rng.permuted(np.tile(np.arange(200) < 10, (SAMPLES, 1)), axis=1)
    spoilt = clean[0] + 12 * wrong * rng.choice([-1, 1], wrong.shape), clean[1]
    cases = [(method, clean) for method in ("exact", "reml", "normal", "el", _LOGISTIC)]
    rows = [["", "median φ", "θ", "failed", "coverage φ", "θ", ""]]
    for method, data in [*cases, ("t", heavy), ("lq", heavy), ("robust", spoilt)]:
        fits = arjax.fit_many(*data, ma=1, method=method, progress=False)
        medians, failed = np.nanmedian(fits.params.c, axis=0), fits.failed.mean()
        covered = coverage(fits, 2, _PHI)[0], coverage(fits, 3, _THETA)[0]
        met = verdict(np.abs(medians - [_PHI, _THETA]).max() < 0.05 and failed < 0.01)
        cells = (f"{value:.3f}" for value in (*medians, failed, *covered))
        rows.append([str(method), *cells, met])
    show(f"ARMA({_PHI}; {_THETA}) over {SAMPLES:,} samples", rows)


def _coefficients(rng: np.random.Generator, order: int) -> np.ndarray:
    phi = np.zeros(0)
    for partial in rng.uniform(-0.9, 0.9, order):
        phi = np.append(phi - partial * phi[::-1], partial)
    return phi


def optima() -> None:
    """`exact` against SARIMAX and against many starts, for random coefficients at n = 100."""
    rng, orders = np.random.default_rng(SEED), list(itertools.product(range(3), repeat=2))[1:]
    rows = [["p, q", "above", "below", "many starts above", "failed", "boundary", "SARIMAX's time"]]
    total = np.zeros(5, int)
    for p, q in orders:
        draws = [
            simulate(
                rng, beta=(1, 2), phi=_coefficients(rng, p), theta=-_coefficients(rng, q), fixed=1
            )
            for _ in range(DESIGNS // len(orders))
        ]
        Y, X = map(np.array, zip(*draws, strict=True))
        model = {"ar": p, "ma": q, "method": "exact", "progress": False}
        arjax.fit_many(Y, X, **model)
        start = time.process_time()
        ours = arjax.fit_many(Y, X, **model)
        middle = time.process_time()
        theirs = np.array([SARIMAX(y, x, order=(p, 0, q)).fit(disp=0).llf for y, x in draws])
        ratio = (time.process_time() - middle) / (middle - start)
        best = arjax.fit_many(Y, X, starts=MANY_STARTS, **model) if q else ours
        reached = np.where(ours.failed, -np.inf, ours.loglik)
        counts = np.sum(
            [
                reached > theirs + _APART,
                reached < theirs - _APART,
                best.loglik > reached + _APART,
                ours.failed,
                ours.status == arjax.Status.boundary,
            ],
            axis=1,
        )
        total += counts
        rows.append([f"{p}, {q}", *map(str, counts), f"{ratio:.0f}x"])
    rows.append(["all", *map(str, total), verdict(total[0] >= 3 * total[1])])
    show(f"exact's log-likelihood against SARIMAX's, over {DESIGNS:,} designs", rows)


def main(rounds: int) -> None:
    """Print the tables."""
    warnings.simplefilter("ignore")
    optima()
    accuracy()
    references()
