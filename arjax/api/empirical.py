"""The empirical likelihood at given parameters. These are pure, like `estimate`."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from arjax.engine.inputs import as_point, structure_at
from arjax.engine.outcome import in_dtype
from arjax.methods.empirical import Empirical
from arjax.methods.empirical.moments import moments_at
from arjax.model.params import Params
from arjax.model.sample import Sample
from arjax.numeric.columns import as_matrix
from arjax.structures.choice import Season
from arjax.structures.lags import Order


class Weights(NamedTuple):
    """What `el_weights` returns."""

    statistic: Array
    """``-2 log R``."""
    weights: Array
    """``1 / (m (1 + λ'g_t))``, with NaN at rows that have no moments."""
    multipliers: Array
    """λ."""


def el_statistic(
    params: Params,
    y: ArrayLike,
    X: ArrayLike,
    *,
    ar: Order | None = None,
    ma: Order | None = None,
    diff: int = 0,
    seasonal: Season = None,
    group: ArrayLike | None = None,
    moments: Any = "normal",
    adjusted: bool = False,
) -> Array:
    """``-2 log R`` at ``params``. See `Empirical` for ``moments`` and ``adjusted``.

    It is infinite when zero is outside the convex hull of the moments, and NaN when they are
    dependent or not finite. ``ar`` defaults to lags 1 to ``len(params.phi)``, and
    ``ma`` likewise.
    """
    orders: Any = {"ar": ar, "ma": ma, "diff": diff, "seasonal": seasonal}
    return el_weights(params, y, X, **orders, group=group, moments=moments, adjusted=adjusted)[0]


def el_weights(
    params: Params,
    y: ArrayLike,
    X: ArrayLike,
    *,
    ar: Order | None = None,
    ma: Order | None = None,
    diff: int = 0,
    seasonal: Season = None,
    group: ArrayLike | None = None,
    moments: Any = "normal",
    adjusted: bool = False,
) -> Weights:
    """`el_statistic` with the weights and λ, which are NaN unless the statistic is finite."""
    method = Empirical(moments, adjusted=adjusted)
    point = _point(params, y, X, (ar, ma, diff, seasonal), group, method)
    return _weights(jnp.shape(y)[0], method, *point)


def el_moments(
    params: Params,
    y: ArrayLike,
    X: ArrayLike,
    *,
    ar: Order | None = None,
    ma: Order | None = None,
    diff: int = 0,
    seasonal: Season = None,
    group: ArrayLike | None = None,
    moments: Any = "normal",
) -> Array:
    """The moments, with a row for each of the data's and NaN where a lag is unavailable.

    The default is ``(a Φ(B)x, a e_{t-j}, a² - σ²)``. Add columns to these to make your own.
    """
    method = Empirical(moments)
    params, sample = _point(params, y, X, (ar, ma, diff, seasonal), group, method)
    columns, counted = moments_at(
        method.function or in_dtype(method.base, sample.y.dtype), params, sample
    )
    return jax.vmap(sample.per_row, (1, None), 1)(as_matrix(columns), counted)[: jnp.shape(y)[0]]


def _point(
    params: Params, y: Any, X: Any, orders: tuple[Any, ...], group: Any, method: Empirical
) -> tuple[Params, Sample]:
    params, sample = as_point(params, y, X, structure_at(params, *orders), group, method)
    return params, method.traits.view(sample)


@functools.partial(jax.jit, static_argnums=0)
def _weights(n: int, method: Empirical, params: Params, sample: Sample) -> Weights:
    dual, weights = in_dtype(method, sample.y.dtype).at(params, sample)
    statistic = jnp.where(method.is_valid() & (params.sigma2 > 0), 2 * dual.value, jnp.nan)
    solved = jnp.where(jnp.isfinite(statistic), 1, jnp.nan).astype(statistic.dtype)
    return Weights(statistic, solved * weights[:n], solved * dual.multipliers())
