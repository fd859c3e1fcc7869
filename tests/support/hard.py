"""Data sets that are hard to fit: an intercept, one regressor and AR(2) errors."""

from typing import NamedTuple

import numpy as np

LAGS, LONGEST = (1, 2), 40
_BURN_IN = 200


class Hardship(NamedTuple):
    """What makes a batch hard."""

    unit_root: bool = False
    """One root, and sometimes both, within 1e-1 to 1e-6 of the unit circle, on either side."""
    cauchy: bool = False
    ties: bool = False
    """x is 0 or 1, and y is rounded to a few values."""
    scales: bool = False
    """y and each regressor are in units of their own, from 1e-100 to 1e100."""
    n: int = LONGEST
    """Five parameters and two lags need seven rows."""


HARDSHIPS = {
    "unit root": Hardship(unit_root=True),
    "n = 8": Hardship(n=8),
    "Cauchy": Hardship(cauchy=True),
    "ties": Hardship(ties=True),
    "scales": Hardship(scales=True),
    "all, n = 12": Hardship(True, True, True, True, 12),
}


def draw(rng: np.random.Generator, hard: Hardship, members: int) -> tuple[np.ndarray, np.ndarray]:
    """Responses ``(members, n)`` and regressors ``(members, n, 2)``."""
    roots = rng.uniform(-0.8, 0.8, (2, members))
    if hard.unit_root:
        gaps = rng.choice([-1, 1, 1, 1], roots.shape) * 10 ** rng.uniform(-6, -1, roots.shape)
        near = rng.choice([-1, 1, 1, 1], roots.shape) * (1 - np.maximum(gaps, -0.02))
        roots = np.where(rng.random(roots.shape) < [[1], [0.3]], near, roots)

    size = (_BURN_IN + hard.n, members)
    errors = rng.standard_cauchy(size) if hard.cauchy else rng.normal(size=size)
    for root in roots:
        for t in range(1, len(errors)):
            errors[t] += root * errors[t - 1]

    x = rng.normal(size=(members, hard.n))
    X = np.stack([np.ones_like(x), x > 0 if hard.ties else x], axis=-1)
    Y = X @ [1.0, 2.0] + errors[_BURN_IN:].T
    if hard.ties:
        Y = np.round(Y / rng.uniform(1, 4, (members, 1)))
    if hard.scales:
        Y = Y * 10 ** rng.uniform(-100, 100, (members, 1))
        X = X * 10 ** rng.uniform(-100, 100, (members, 1, 2))
    return Y, X
