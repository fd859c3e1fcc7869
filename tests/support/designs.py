"""The contaminated samples of the Lq paper, and the grid for intervals, in plain NumPy."""

import numpy as np
from scipy.signal import lfilter

from tests.support.data import simulate

BETA, PHI = np.array([1.0, 3, 5, 2, 1]), np.array([0.8, -0.2])


def lq_case(seed, members, case, share=0.1, beta=BETA, patch=False, n=50):
    """Y, X and which rows are bad: none in Case 1, y in Case 2, and x too in Case 3."""
    Y, X = simulate(seed, members, n, beta, PHI)
    rng, count = np.random.default_rng([seed, case]), round(share * n) * (case > 1)
    bad = rng.permuted(np.tile(np.arange(n) < count, (members, 1)), axis=1)
    if patch:
        offset = np.arange(n) - rng.integers(n - count + 1, size=(members, 1))
        bad = (offset >= 0) & (offset < count)
    Y[bad] = rng.normal(10, 1, bad.sum())
    if case == 3:
        X[bad] = rng.normal(10, 1, X[bad].shape)
    return Y, X, bad


def rmse(estimates, truth):
    """The root mean squared error of each parameter, averaged over the parameters."""
    return np.sqrt(np.mean((estimates - truth) ** 2, axis=0)).mean()


REGRESSORS = ("ordinary", "trend", "step", "one row", "four rows")


def interval_case(seed, members, regressor, phi, n, innovations="normal"):
    """Y, and X with an intercept first and the named regressor last. A step comes with a trend.

    Every coefficient is zero. ``"uneven"`` innovations have the spread ``|x| + 0.3``.
    """
    rng, t = np.random.default_rng(seed), np.arange(n)
    x, since = rng.normal(size=(members, n)), t - n // 2
    columns = {
        "ordinary": [x],
        "trend": [t],
        "step": [t, since >= 0],
        "one row": [since == 0],
        "four rows": [(since >= 0) & (since < 4)],
    }[regressor]
    size = members, n + 100
    a = rng.standard_t(3, size) if innovations == "t(3)" else rng.normal(size=size)
    if innovations == "uneven":
        a[:, 100:] *= np.abs(x) + 0.3
    X = np.stack(np.broadcast_arrays(np.ones_like(x), *columns), axis=-1)
    return lfilter([1], [1, -phi], a)[:, 100:], X


def coverage(result, position, truth=0):
    """How often one parameter's 95% interval covers, a failure being a miss; its median length."""
    lower, upper = result.conf_int()[:, position].T
    return np.mean((lower < truth) & (upper > truth)), np.nanmedian(upper - lower)
