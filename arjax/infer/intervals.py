"""Wald intervals and tests."""

import numbers
from typing import Any, NamedTuple

import numpy as np

from arjax.errors import InputError
from arjax.model.params import Params


def check_level(level: float) -> None:
    """Refuse a confidence level outside (0, 1)."""
    if not (isinstance(level, numbers.Real) and 0 < level < 1):
        raise InputError(f"level must lie between 0 and 1, such as 0.95, but it is {level!r}.")


class Scales(NamedTuple):
    """Which parameters have their intervals formed on another scale than their own."""

    logs: Any
    """σ² and positive shapes."""
    decays: Any
    """φ in continuous time, as ``log(-log φ)``. Another unit of time only shifts that."""

    def moved(self, value: Any, offset: Any, xp: Any = np) -> Any:
        """To first order, ``value + offset``."""
        with np.errstate(all="ignore"):
            found = xp.where(self.logs, value * xp.exp(offset / value), value + offset)
            if self.decays.any():
                power = xp.exp(offset / (value * xp.log(value)))
                found = xp.where(self.decays, value**power, found)
        return xp.where(xp.isnan(offset), np.nan, found)

    def apart(self, value: np.ndarray, other: np.ndarray) -> np.ndarray:
        """To first order, ``value - other``. Minus this moves the value to the other."""
        with np.errstate(all="ignore"):
            found = np.where(self.logs, value * np.log(value / other), value - other)
            of_decay = value * np.log(value) * np.log(np.log(value) / np.log(other))
        return np.where(self.decays, of_decay, found)


def wald_interval(params: Params, se: Any, rows: Any, level: float, scales: Scales) -> np.ndarray:
    """Lower and upper limits along a new last axis.

    The quantile is Student's, on the rows used less the β, φ and θ estimated.
    """
    from scipy.special import stdtrit

    check_level(level)
    freedom, member = np.unique(np.asarray(rows) - params.coefficients, return_inverse=True)
    quantile = stdtrit(freedom, (1 + level) / 2)[member].reshape(np.shape(rows))
    value, offset = np.asarray(params.flatten()), quantile[..., None] * np.asarray(se)
    return np.stack([scales.moved(value, -offset), scales.moved(value, offset)], axis=-1)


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
