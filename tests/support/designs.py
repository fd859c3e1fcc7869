"""The contaminated samples of the Lq paper, in plain NumPy."""

import numpy as np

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
