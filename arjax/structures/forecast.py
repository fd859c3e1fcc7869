"""Forecasts of an autoregression from a past with holes in it, on the host."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import toeplitz

from arjax.structures.lags import Lags, longest

_DIFFUSE = 1e8
"""The variance, in units of σ², of what came before a series that has no stationary start."""
_TINY = 1e-30


class Prediction(NamedTuple):
    """One row for each step after the past."""

    mean: np.ndarray
    """Of shape ``(steps, series)``."""
    variance: np.ndarray
    """In units of the innovations' variance. Infinite where the past does not decide the mean."""
    psi: np.ndarray
    """What an innovation adds to the series 0, 1, 2, ... steps later."""


def expand(phi: np.ndarray, lags: Lags) -> np.ndarray:
    """φ for lags 1 to p, with zeros at the lags that the set leaves out."""
    full = np.zeros(longest(lags), phi.dtype)
    full[np.array(lags, int) - 1] = phi
    return full


def roots(phi: np.ndarray, lags: Lags) -> np.ndarray:
    """The roots of ``Φ(z)``, nearest first. All lie outside the unit circle if it is stationary."""
    found = np.roots(np.append(-expand(phi, lags)[::-1], 1)).astype(complex)
    return found[np.lexsort((-found.imag, np.abs(found).round(12)))]


def predict(past: np.ndarray, phi: np.ndarray, lags: Lags, steps: int) -> Prediction:
    """The best linear forecast of each column of ``past``, whose rows with a NaN are missing.

    When the last p rows are observed this is the AR recursion. Otherwise a Kalman filter runs from
    the last p consecutive rows that are, or failing that from the stationary start.
    """
    if not lags:
        return Prediction(np.zeros((steps, past.shape[1])), np.ones(steps), np.eye(1, steps)[0])
    full = expand(phi, lags)
    state, cov, is_diffuse = _last_state(past, full)

    # Row h holds the weights of the state in the forecast h steps on.
    weights = np.zeros((steps + 1, len(full)), full.dtype)
    weights[0, 0] = 1
    for step in range(steps):
        weights[step + 1] = weights[step, 0] * full
        weights[step + 1, :-1] += weights[step, 1:]
    psi, ahead = weights[:-1, 0], weights[1:]
    inherited = np.sum(ahead @ cov * ahead, axis=1)
    variance = np.cumsum(psi**2) + inherited
    if is_diffuse:
        variance[inherited.real > 1e-4 * _DIFFUSE * np.sum(np.abs(ahead) ** 2, axis=1)] = np.inf
    return Prediction(ahead @ state, variance, psi)


def slopes_in_phi(errors: np.ndarray, phi: np.ndarray, lags: Lags, steps: int) -> np.ndarray:
    """The derivative of each step's forecast in each φ, to rounding error, by a complex step."""
    moved = phi + 1j * _TINY * np.eye(len(phi))
    slopes = [predict(errors[:, None], each, lags, steps).mean[:, 0].imag for each in moved]
    return np.reshape(slopes, (len(phi), steps)).T / _TINY


def _last_state(past: np.ndarray, phi: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
    """The mean and covariance of the last p values, newest first, and if the start was diffuse."""
    p, seen = len(phi), ~np.isnan(past).any(axis=1)
    count = np.append(0, np.cumsum(seen))
    complete = np.flatnonzero(count[p:] - count[: max(len(count) - p, 0)] == p)
    is_diffuse = False
    if len(complete):
        start = complete[-1] + p
        state, cov = past[start - p : start][::-1], np.zeros((p, p))
    else:
        start, state = 0, np.zeros((p, past.shape[1]))
        is_diffuse = bool((np.abs(roots(phi.real, tuple(range(1, p + 1)))) <= 1).any())
        cov = _DIFFUSE * np.eye(p) if is_diffuse else toeplitz(*[_autocovariances(phi)[:p]] * 2)

    def advance(matrix: np.ndarray) -> np.ndarray:
        return np.vstack([phi @ matrix, matrix[:-1]])

    for row in range(start, len(past)):
        state, cov = advance(state), advance(advance(cov).T)
        cov[0, 0] += 1
        if seen[row]:
            gain = cov[:, :1] / cov[0, 0]
            state, cov = state + gain * (past[row] - state[0]), cov - gain * cov[0]
    return state, cov, is_diffuse


def _autocovariances(phi: np.ndarray) -> np.ndarray:
    """At lags 0 to p, for unit innovations, from the Yule-Walker equations."""
    rows = np.arange(len(phi) + 1)
    equations = np.eye(len(rows), dtype=phi.dtype)
    for lag, value in enumerate(phi, 1):
        equations[rows, np.abs(rows - lag)] -= value
    return np.linalg.solve(equations, np.eye(len(rows))[0])
