"""New responses from a fitted model and its own innovations, and their fits."""

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from arjax.engine.batch import Batch, fit_batch
from arjax.engine.options import Options
from arjax.engine.single import Data, on_host
from arjax.structures.lags import Lags, all_lags, ar_filter, longest
from arjax.structures.stationarity import partial_autocorrelations, predictors

Seed = int | tuple[int, ...]

_NEAREST = 0.9995
"""The largest partial autocorrelation that is simulated."""

_BLOCK_VALUES = 2**24


class Fitted(NamedTuple):
    """One fit, as the procedures that refit it need it. ``info`` includes the per-row values."""

    data: Data
    options: Options
    estimate: Any
    """An `Estimate` of NumPy values."""


def partials(phi: np.ndarray, lags: Lags) -> np.ndarray:
    """The partial autocorrelations of each row of φ."""
    return on_host(_each_row, 2)(partial_autocorrelations, lags, phi) if lags else phi


def _each_row(function: Callable[[Array], Array], lags: Lags, phi: Array) -> Array:
    return jax.vmap(lambda row: function(all_lags(row, lags)))(phi)


def is_inside(phi: np.ndarray, lags: Lags, limit: float = _NEAREST) -> np.ndarray:
    """Whether each row of φ is stationary, with no partial autocorrelation beyond the limit."""
    return np.all(np.abs(partials(phi, lags)) < limit, axis=1)


def draw_in(phi: np.ndarray, anchor: np.ndarray, lags: Lags) -> np.ndarray:
    """Move each row of φ toward a stationary anchor until it is inside the region."""
    share, step = is_inside(phi, lags).astype(float)[:, None], 0.5
    outside = share == 0
    for _ in range(14 * outside.any()):
        further = is_inside(anchor + (share + step) * (phi - anchor), lags)
        share += step * (outside & further[:, None])
        step /= 2
    return anchor + share * (phi - anchor)


class World:
    """The model that the bootstrap draws from: the fit, with its regressors, gaps and panels."""

    def __init__(self, fitted: Fitted, seed: Seed) -> None:
        data, options, estimate = self.fitted = fitted
        self.rng, self.lags = np.random.default_rng(seed), options.plan.lags
        self.mean = np.where(np.isnan(data.y), np.nan, data.X @ estimate.beta)
        self.errors = data.y - self.mean
        self.kept = estimate.info.get("outliers", np.zeros(len(data.y), bool))
        """Rows that the method rejected. They are as wrong in every replicate."""
        group = np.zeros(len(data.y)) if data.group is None else data.group
        starts = np.where(np.diff(group, prepend=np.nan) != 0, np.arange(len(group)), 0)
        self.age = np.arange(len(group)) - np.maximum.accumulate(starts)
        self.stationary = bool(is_inside(estimate.phi[None], self.lags, 1)[0])
        self.phi = np.array(estimate.phi)
        while self.stationary and not is_inside(self.phi[None], self.lags)[0]:
            self.phi *= 0.9998 ** np.array(self.lags)

        p = longest(self.lags)
        a = np.asarray(ar_filter(self.errors, estimate.phi, self.lags))[self.age[p:] >= p]  # type: ignore[arg-type]
        a = estimate.info.get("innovations", a)
        count = len(estimate.beta) + len(self.lags)
        self.pool = options.method.resampling_pool(a[~np.isnan(a)], float(estimate.sigma2), count)

    def draw(self, phi: np.ndarray) -> np.ndarray:
        """A response for each row of φ.

        Stationary series start from their own distribution, and others from the fit's first errors.
        """
        n, p = len(self.mean), longest(self.lags)
        e = self.rng.choice(self.pool, (n, len(phi)))
        orders = on_host(_each_row, 2)(predictors, self.lags, phi) if p else np.zeros((1, 0, 0))
        if self.stationary and p:
            left = np.cumprod((1 - orders.diagonal(0, 1, 2) ** 2)[:, ::-1], axis=1)[:, ::-1]
            e[self.age < p] /= np.sqrt(left.T[self.age[self.age < p]])
        weights = [orders[:, j, j::-1].T.copy() for j in range(p)]
        for t, age in enumerate(np.minimum(self.age, p).tolist()):
            if age < p and not self.stationary:
                e[t] = np.nan_to_num(self.errors[t])
            elif age:
                e[t] += np.einsum("jb,jb->b", weights[age - 1], e[t - age : t])
        return np.where(self.kept, self.fitted.data.y, self.mean + e.T)

    def batches(self, phi: np.ndarray) -> Iterator[Batch]:
        """Draws in blocks of bounded size, padded as the fit's own data were."""
        data = self.fitted.data.for_method(self.fitted.options.method, smallest=64)
        size = max(_BLOCK_VALUES // max(len(data.y), longest(self.lags) ** 2), 1)
        for start in range(0, len(phi), size):
            Y = self.draw(phi[start : start + size])
            Y = np.pad(Y, ((0, 0), (0, len(data.y) - Y.shape[1])), constant_values=np.nan)
            yield Batch(Y, data.X, data.group)

    def refit(self, phi: np.ndarray) -> Any:
        """The fits of a draw for each row of φ, without their ``info``."""
        fits = (fit_batch(batch, self.fitted.options) for batch in self.batches(phi))
        parts = [dataclasses.replace(fit, info={}) for fit in fits]
        return jax.tree.map(lambda *blocks: np.concatenate(blocks), *parts)
