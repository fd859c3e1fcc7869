"""Simulated and stored data."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import arjax

OUTSIDE = Path(__file__).parents[3] / "shared" / "data" / "outside"


def simulate(
    seed, members=None, n=100, beta=(1, 3, 5), phi=(0.8, -0.2), df=None, fixed=0, theta=()
):
    """y and X with stationary errors. ``fixed`` columns are an intercept and then a trend."""
    rng = np.random.default_rng(seed)
    shape = () if members is None else (members,)
    X = rng.normal(size=(*shape, n, len(beta)))
    for power in range(fixed):
        X[..., power] = np.arange(n) ** power
    size = (*shape, n + 100)
    a = rng.normal(size=size) if df is None else rng.standard_t(df, size=size)
    return X @ np.array(beta, float) + lfilter([1, *theta], [1, *np.negative(phi)], a)[..., 100:], X


def load(file):
    """A bundled data set, or one that cannot be redistributed, which is skipped if absent."""
    if not file.startswith("outside/"):
        return arjax.datasets.load(file.removesuffix(".csv"))
    path = OUTSIDE / file.removeprefix("outside/")
    if not path.exists():
        pytest.skip(f"{path.name} is under other terms, and is not in the repository")
    return pd.read_csv(path)


def awkward(seed, members=None):
    """Two regressors and errors at lags 1 and 3, in three panels of 30, 3 and 27 rows with gaps."""
    y, X = simulate(seed, members, n=60, beta=(1, 2), phi=(0.4, 0, 0.3), fixed=1)
    y[..., [0, 11, 12, 59]] = np.nan
    X[..., 45, 1] = np.nan
    return y, X, np.repeat([7, 2, 7], [30, 3, 27])


def runs(group):
    """Number the runs of equal values, which are the panels."""
    return np.cumsum(np.diff(group, prepend=group[0]) != 0)
