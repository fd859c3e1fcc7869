"""New responses from a fitted model and its own innovations, and their fits."""

import dataclasses
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from arjax.engine.batch import Batch, fit_batch
from arjax.engine.compact import Room
from arjax.engine.filters import linearised, partials, recipes
from arjax.engine.options import Options
from arjax.engine.single import Data
from arjax.engine.tangent import tangent, values_and_slopes
from arjax.engine.worth import next_room
from arjax.methods.varying.ahead import Recursion
from arjax.structures.base import Structure
from arjax.structures.colour import colour, colour_in_time, innovations_needed, row_innovations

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

    def bounds(self) -> np.ndarray:
        """A row of lower limits and one of upper: those of GARCH, and of a continuous-time φ."""
        decays, garch = self.estimate._scales.decays, self.options.garch
        found = np.where(decays, [[0], [1]], [[-np.inf], [np.inf]])
        if garch is not None:
            own = self.estimate.params.coefficients + 1 + np.arange(garch.p + garch.q)
            found[0, own], found[1, own[garch.p :]] = 0, 1
        return found

    def room(self, use: str, fits: int) -> Room:
        """The program for about so many refits."""
        n, k = self.data.X.shape
        return next_room(use, self.options, n, k, fits)


def innovations(fitted: Fitted) -> np.ndarray:
    """One for each row, or NaN. A method gives its own unless they are the filtered errors."""
    data, options, estimate = fitted
    if "innovations" in estimate.info:
        return estimate.info["innovations"]
    data = tangent(data, options.mean, estimate.beta).standardised()
    return linearised(data, options.plan.structure, estimate.beta, estimate.params.c)[0]


def spread_of(fitted: Fitted) -> np.ndarray:
    """What the weights and the variance's terms multiply each row's error by."""
    return fitted.data.spread * fitted.estimate.info.get("spread", 1)


def recursion(fitted: Fitted) -> Recursion | None:
    """The fitted GARCH model, if there is one."""
    if (model := fitted.options.garch) is None:
        return None
    estimate, info = fitted.estimate, fitted.estimate.info
    alpha, beta = np.split(estimate.params.variance, [model.p])
    first = np.nanmean(info["innovations"] ** 2 * info["h"]) / estimate.sigma2
    return Recursion(float(estimate.params.sigma2), alpha, beta, float(info["moment"]), first)


def is_inside(c: np.ndarray, structure: Structure, limit: float = _NEAREST) -> np.ndarray:
    """Whether each row is within the region, with no partial autocorrelation beyond the limit."""
    return np.all(np.abs(partials(c, structure)) < limit, axis=1)


def draw_in(c: np.ndarray, anchor: np.ndarray, structure: Structure) -> np.ndarray:
    """Move each row toward an anchor until it is inside the region."""
    share, step = is_inside(c, structure).astype(float)[:, None], 0.5
    outside = share == 0
    for _ in range(14 * outside.any()):
        further = is_inside(anchor + (share + step) * (c - anchor), structure)
        share += step * (outside & further[:, None])
        step /= 2
    return anchor + share * (c - anchor)


class World:
    """The model that the bootstrap draws from: the fit, with its regressors, gaps and panels."""

    def __init__(self, fitted: Fitted, seed: Seed, room: Room | None = None) -> None:
        data, options, estimate = self.fitted = fitted
        self.room = room
        self.rng = np.random.default_rng(seed)
        self.structure = structure = options.plan.structure
        mean = values_and_slopes(options.mean, estimate.beta, data.X)[0]
        mean, self.spread = mean + estimate.info.get("effects", 0), spread_of(fitted)
        self.mean = np.where(np.isnan(data.y), np.nan, mean)
        self.errors = (data.y - self.mean) / self.spread
        self.kept = estimate.info.get("outliers", np.zeros(len(data.y), bool))
        """Rows that the method rejected. They are as wrong in every replicate."""
        group = np.zeros(len(data.y)) if data.group is None else data.group
        starts = np.where(np.diff(group, prepend=np.nan) != 0, np.arange(len(group)), 0)
        self.age = np.arange(len(group)) - np.maximum.accumulate(starts)
        self.c = np.array(estimate.params.c)
        of_phi = partials(self.c[None], structure)[0, : structure.orders[0]]
        self.stationary = bool(np.all(np.abs(of_phi) < 1))
        self.is_varied = self.stationary and bool(structure.size) and not structure.is_timed
        """Whether the bootstrap draws from other coefficients than the fit's too."""
        powers = np.array([lag for lags in structure.parts.values() for lag in lags])
        while self.is_varied and not is_inside(self.c[None], structure)[0]:
            self.c *= 0.9998**powers

        a = innovations(fitted)
        count = estimate.params.coefficients
        self.pool = options.method.resampling_pool(a[~np.isnan(a)], float(estimate.sigma2), count)

    def draw(self, c: np.ndarray) -> np.ndarray:
        """A response for each row of coefficients.

        Stationary series start from their own distribution, and others from the fit's first errors.
        """
        e = self.rng.choice(self.pool, (innovations_needed(self.structure, self.age), len(c)))
        data, differences = self.fitted.data, self.structure.differences
        if (garch := recursion(self.fitted)) is not None:
            own = row_innovations(self.structure, self.age)
            e[own] = garch.driven(e[own] / np.sqrt(self.fitted.estimate.sigma2), self.age)
        if data.times is not None:
            e = colour_in_time(c[:, 0], e, data.times, self.age)
        elif self.structure.size:
            first = None if self.stationary else np.nan_to_num(self.errors) * (not differences)
            e = colour(recipes(c, self.structure), e, self.age, first)
        y, drawn = data.y, self.mean + self.spread * differences.summed(e.T)
        if differences and self.kept.any():  # The errors wander, and a wrong row must go with them.
            y = drawn + y - self.fitted.estimate.info["expected"]
        return np.where(self.kept, y, drawn)

    def batches(self, c: np.ndarray) -> Iterator[Batch]:
        """Draws in blocks of bounded size, padded as the fit's own data were."""
        data = self.fitted.data.for_method(self.fitted.options.method, smallest=64)
        size = max(_BLOCK_VALUES // max(len(data.y), self.structure.orders[0] ** 2), 1)
        for start in range(0, len(c), size):
            Y = self.draw(c[start : start + size])
            Y = np.pad(Y, ((0, 0), (0, len(data.y) - Y.shape[1])), constant_values=np.nan)
            yield Batch(Y, *data[1:])

    def refit(self, c: np.ndarray) -> Any:
        """The fits of a draw for each row of coefficients, without their ``info``."""
        fits = (fit_batch(batch, self.fitted.options, room=self.room) for batch in self.batches(c))
        parts = [dataclasses.replace(fit, info={}) for fit in fits]
        return jax.tree.map(lambda *blocks: np.concatenate(blocks), *parts)
