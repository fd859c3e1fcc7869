"""Wald intervals and tests."""

import numbers
from typing import Any

import numpy as np

from arjax.errors import InputError
from arjax.model.params import Params


def check_level(level: float) -> None:
    """Refuse a confidence level outside (0, 1)."""
    if not (isinstance(level, numbers.Real) and 0 < level < 1):
        raise InputError(f"level must lie between 0 and 1, such as 0.95, but it is {level!r}.")


def wald_interval(
    params: Params, se: Any, rows: Any, level: float, signed: tuple[str, ...] = ()
) -> np.ndarray:
    """Lower and upper limits along a new last axis.

    The quantile is Student's, on the rows used less the β, φ and θ estimated. σ² and positive
    shapes have their intervals formed on the log scale.
    """
    from scipy.special import stdtrit

    check_level(level)
    value, se = params.flatten(), np.asarray(se)
    freedom, member = np.unique(np.asarray(rows) - params.coefficients, return_inverse=True)
    quantile = stdtrit(freedom, (1 + level) / 2)[member].reshape(np.shape(rows))

    value, offset = np.asarray(value), quantile[..., None] * se
    limits = np.stack([value - offset, value + offset], axis=-1)
    for j in np.flatnonzero(params.positive(signed)):
        with np.errstate(over="ignore"):
            factor = np.exp(offset[..., j] / value[..., j])
            limits[..., j, 0], limits[..., j, 1] = value[..., j] / factor, value[..., j] * factor
    return limits


def wald_statistic(
    values: np.ndarray, cov: np.ndarray, se: np.ndarray, R: np.ndarray, r: np.ndarray
) -> float:
    """``(Rθ - r)' (R cov R')⁻¹ (Rθ - r)``."""
    used = R.any(axis=0)
    if np.isnan(se[used]).any():
        raise InputError("The restrictions involve a parameter that has no standard error.")
    sizes = np.abs(R[:, used] * se[used]).max(axis=1)
    scaled, gap = R[:, used] / sizes[:, None], (R @ values - r) / sizes
    return float(gap @ np.linalg.solve(scaled @ cov[np.ix_(used, used)] @ scaled.T, gap))
