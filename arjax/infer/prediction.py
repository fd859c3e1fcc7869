"""The quantiles of a forecast's error when the innovations are Student's."""

import numpy as np
from scipy import optimize, special

_DRAWS = 2**15


def student_half_widths(
    loadings: np.ndarray, df: float, normal_variance: np.ndarray, steps: np.ndarray, level: float
) -> np.ndarray:
    """Half the width of the central interval of ``Σ_{j ≤ step} loadings[j] t_j`` plus a normal.

    A sum of t variables has no closed form. Each is a normal whose variance is ``df/χ²``, so given
    those variances the sum is normal, and its distribution is an average over them. They are drawn
    as a Latin hypercube with a fixed seed, which makes the first step all but exact.
    """
    rng = np.random.default_rng(0)
    variances = df / special.chdtri(df, (np.arange(_DRAWS) + 0.5) / _DRAWS)
    total, done = np.zeros(_DRAWS), 0
    widths = np.full(len(steps), np.inf)
    for row in np.argsort(steps):
        for loading in loadings[done : steps[row] + 1]:
            if abs(loading) > 1e-9 * loadings[0]:
                total += loading**2 * rng.permutation(variances)
        done = steps[row] + 1
        spread = np.sqrt(total + normal_variance[row])
        if np.isfinite(spread).all():
            widths[row] = _quantile(spread, (1 - level) / 2)
    return widths


def _quantile(spread: np.ndarray, tail: float) -> float:
    """The point that an equal mixture of centred normals exceeds with probability ``tail``."""
    low, high = np.log(-special.ndtri(tail) * np.array([spread.min() / 2, spread.max() * 2]))
    root = optimize.brentq(
        lambda x: special.ndtr(-np.exp(x) / spread).mean() - tail, low, high, xtol=1e-7
    )
    return float(np.exp(root))
