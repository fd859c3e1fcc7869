"""Simulated and stored data."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import arjax

OUTSIDE = Path(__file__).parents[3] / "shared" / "data" / "outside"


def simulate(seed, members=None, n=100, beta=(1, 3, 5), phi=(0.8, -0.2), df=None, fixed=0):
    """y and X with stationary errors. ``fixed`` columns are an intercept and then a trend."""
    rng = np.random.default_rng(seed)
    shape = () if members is None else (members,)
    X = rng.normal(size=(*shape, n, len(beta)))
    for power in range(fixed):
        X[..., power] = np.arange(n) ** power
    size = (*shape, n + 100)
    a = rng.normal(size=size) if df is None else rng.standard_t(df, size=size)
    return X @ np.array(beta, float) + lfilter([1], [1, *np.negative(phi)], a)[..., 100:], X


def load(file):
    """A bundled data set, or one that cannot be redistributed, which is skipped if absent."""
    if not file.startswith("outside/"):
        return arjax.datasets.load(file.removesuffix(".csv"))
    path = OUTSIDE / file.removeprefix("outside/")
    if not path.exists():
        pytest.skip(f"{path.name} is under other terms, and is not in the repository")
    return pd.read_csv(path)
