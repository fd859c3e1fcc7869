"""Forecasts of the errors from a past with holes in it, on the host.

The state is that of `kalman`. Everything here also takes complex coefficients, for derivatives.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import toeplitz

from arjax.structures.base import Structure

_DIFFUSE = 1e8
"""The variance, in units of σ², of what came before a series that has no stationary start."""
_TINY = 1e-30
_FORGOTTEN = 1e-18


class Prediction(NamedTuple):
    """One row for each step after the past."""

    mean: np.ndarray
    """Of shape ``(steps, series)``."""
    variance: np.ndarray
    """In units of the innovations' variance. Infinite where the past does not decide the mean."""
    psi: np.ndarray
    """What an innovation adds to the series 0, 1, 2, ... steps later."""


def roots(structure: Structure, c: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The roots of ``Φ(z)`` and of ``Θ(z)``, nearest first.

    They lie outside the unit circle if the errors are stationary and invertible.
    """
    phi, theta = structure.polynomials(c)
    return _roots(-phi), _roots(theta)


def _roots(coefficients: np.ndarray) -> np.ndarray:
    found = np.roots(np.append(coefficients.real[::-1], 1)).astype(complex)
    return found[np.lexsort((-found.imag, np.abs(found).round(12)))]


def long_run_gain(structure: Structure, c: np.ndarray) -> float:
    """``Θ(1)/Φ(1)``: what innovations that average one make the errors average."""
    phi, theta = structure.polynomials(c)
    return (1 + theta.sum()) / (1 - phi.sum())


def predict(past: np.ndarray, structure: Structure, c: np.ndarray, steps: int) -> Prediction:
    """The best linear forecast of each column of ``past``, whose rows with a NaN are missing."""
    if not structure.size:
        return Prediction(np.zeros((steps, past.shape[1])), np.ones(steps), np.eye(1, steps)[0])
    phi, theta = structure.polynomials(c)
    size = max(len(phi), len(theta) + 1)
    phi, reading = (np.pad(part, (0, size - len(part))) for part in (phi, np.append(1, theta)))
    state, cov, is_diffuse = _last_state(past, phi, reading)

    # Row h holds the weights of the state in the forecast h steps on.
    weights = np.zeros((steps + 1, size), phi.dtype)
    weights[0] = reading
    for step in range(steps):
        weights[step + 1] = weights[step, 0] * phi
        weights[step + 1, :-1] += weights[step, 1:]
    psi, ahead = weights[:-1, 0], weights[1:]
    inherited = np.sum(ahead @ cov * ahead, axis=1)
    variance = np.cumsum(psi**2) + inherited
    if is_diffuse:
        variance[inherited.real > 1e-4 * _DIFFUSE * np.sum(np.abs(ahead) ** 2, axis=1)] = np.inf
    return Prediction(ahead @ state, variance, psi)


def slopes(errors: np.ndarray, structure: Structure, c: np.ndarray, steps: int) -> np.ndarray:
    """The derivative of each step's forecast in each coefficient, by a complex step."""
    moved = c + 1j * _TINY * np.eye(len(c))
    found = [predict(errors[:, None], structure, each, steps).mean[:, 0].imag for each in moved]
    return np.reshape(found, (len(c), steps)).T / _TINY


def _last_state(
    past: np.ndarray, phi: np.ndarray, reading: np.ndarray
) -> tuple[np.ndarray, np.ndarray, bool]:
    """The mean and covariance of the state after the past, and whether its start was diffuse.

    The filter starts at the last unbroken stretch that makes it forget what came before. Without a
    moving average, that is p rows, which are the state.
    """
    size, seen = len(phi), ~np.isnan(past).any(axis=1)
    has_average = bool(reading[1:].any())
    stretch = size + (_memory(reading, len(past)) if has_average else 0)
    count = np.append(0, np.cumsum(seen))
    unbroken = np.flatnonzero(count[stretch:] - count[: max(len(count) - stretch, 0)] == stretch)
    start, is_diffuse = unbroken[-1] if len(unbroken) else 0, False
    if len(unbroken) and not has_average:
        start += size
        state, cov = past[start - size : start][::-1], np.zeros((size, size))
    else:
        state, is_diffuse = np.zeros((size, past.shape[1])), bool((np.abs(_roots(-phi)) <= 1).any())
        cov = (
            _DIFFUSE * np.eye(size) if is_diffuse else toeplitz(*[_autocovariances(phi)[:size]] * 2)
        )

    def advance(matrix: np.ndarray) -> np.ndarray:
        return np.vstack([phi @ matrix, matrix[:-1]])

    for row in range(start, len(past)):
        state, cov = advance(state), advance(advance(cov).T)
        cov[0, 0] += 1
        if seen[row]:
            link = reading @ cov
            gain = link[:, None] / (link @ reading)
            state, cov = state + gain * (past[row] - reading @ state), cov - gain * link
    return state, cov, is_diffuse


def _memory(reading: np.ndarray, most: int) -> int:
    """How many rows it takes an error's effect on the innovations to die away."""
    decay = math.log(np.abs(_roots(reading[1:])).min(initial=1e9))
    return len(reading) + math.ceil(-math.log(_FORGOTTEN) / max(decay, 1 / (most + 1)))


def _autocovariances(phi: np.ndarray) -> np.ndarray:
    """At lags 0 to p, for unit innovations, from the Yule-Walker equations."""
    rows = np.arange(len(phi) + 1)
    equations = np.eye(len(rows), dtype=phi.dtype)
    for lag, value in enumerate(phi, 1):
        equations[rows, np.abs(rows - lag)] -= value
    return np.linalg.solve(equations, np.eye(len(rows))[0])
