"""Labelled series, and dense Gaussian algebra to check their forecasts against."""

import numpy as np
import pandas as pd
from scipy.linalg import toeplitz
from statsmodels.tsa.arima_process import arma_acovf

from tests.support.data import simulate


def yearly(seed=0, n=60, phi=(0.6,), **columns):
    """``y = 10 + 2x + e`` from 1950 on."""
    y, X = simulate(seed, n=n, beta=(10, 2), phi=phi, fixed=1)
    return pd.DataFrame({"year": 1950 + np.arange(n), "y": y, "x": X[:, 1], **columns})


def firms(sizes=(30, 25, 35), phi=(0.6,)):
    """The panels a, b, c, ... one below another."""
    parts = [yearly(j, n, phi, firm="abcdef"[j]) for j, n in enumerate(sizes)]
    return pd.concat(parts, ignore_index=True)


def arrays(frame):
    """y and X of ``y ~ x``."""
    return frame["y"].to_numpy(), np.column_stack([np.ones(len(frame)), frame["x"]])


def conditional(errors, phi, steps, theta=()):
    """The mean and variance of a stationary ARMA's next values, given those that are not NaN."""
    n = len(errors)
    V = toeplitz(arma_acovf(np.append(1, -np.asarray(phi)), np.append(1, theta), n + steps))
    seen = np.flatnonzero(~np.isnan(errors))
    weights = np.linalg.solve(V[np.ix_(seen, seen)], V[seen, n:]).T
    return weights @ errors[seen], np.diag(V[n:, n:] - weights @ V[seen, n:])
