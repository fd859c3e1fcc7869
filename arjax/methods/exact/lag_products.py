"""The exact Gaussian likelihood of unbroken series, from sums that are formed once.

With ``c = (1, -φ)``, ``Z'V⁻¹Z = Σ c_i c_j D_ij``, where ``D_ij`` sums ``z_{t+i} z_{t+j}'`` over the
t for which rows t and ``t + i + j`` both lie in the series. A solver's step then costs the same for
any n.
"""

import itertools
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from arjax.model.sample import Sample
from arjax.numeric.columns import Product, sum_over_time
from arjax.structures.lags import Lags, all_lags
from arjax.structures.stationarity import partial_autocorrelations

_MAX_UNROLLED_PAIRS = 10


def count_runs(sample: Sample) -> tuple[Array, Array]:
    """How many runs of observed rows, and whether each is a whole series of at least 2p."""
    seen, panel, reach = sample.observed, sample.panel, max(2 * sample.p - 1, 0)
    ids = seen.astype(jnp.int32) if panel is None else jnp.where(seen, panel + 1, 0)
    starts = seen & (ids != jnp.pad(ids, (1, 0))[:-1])
    short = starts & (ids != jnp.pad(ids, (0, reach))[reach:])
    runs = jnp.sum(starts, dtype=jnp.int32)
    if panel is None:
        broken = runs > 1
    else:
        broken = jnp.any(starts & (ids == jnp.pad(lax.cummax(ids), (1, 0))[:-1]))
    return runs, ~(broken | jnp.any(short)) | (not sample.structure.lags)


def lag_products(sample: Sample) -> Float[Array, "pairs k+1 k+1"]:
    """``D_ij + D_ji`` for each pair of lags i < j, and ``D_ii``, over the columns of (X, y)."""
    n, room = len(sample.y), 2 * sample.p

    def extended(series: Array) -> Array:
        return jnp.pad(series, [(0, 0)] * (series.ndim - 1) + [(0, room)])

    def ahead(series: Array, by: Any) -> Array:
        return lax.dynamic_slice_in_dim(series, by, n, axis=-1)

    columns = [extended(column) for column in (*sample.X, sample.y)]
    seen = extended(sample.observed.astype(sample.y.dtype))
    panel = None if sample.panel is None else extended(sample.panel)
    columns, seen = lax.optimization_barrier((columns, seen))

    def product(i: Any, j: Any, symmetric: bool = False) -> Array:
        inside = seen[:n] * ahead(seen, i + j)
        if panel is not None:
            inside *= panel[:n] == ahead(panel, i + j)
        left = tuple(inside * ahead(column, i) for column in columns)
        right = tuple(ahead(column, j) for column in columns)
        (half,) = sum_over_time(Product(left, right, symmetric))
        return jnp.where(i == j, half, half + half.T)

    pairs = np.array((0, *sample.structure.lags))[_pairs(sample.structure.lags)]
    if len(pairs) > _MAX_UNROLLED_PAIRS:
        return lax.map(lambda pair: product(*pair), pairs)
    return jnp.stack([product(i, j, i == j) for i, j in pairs.tolist()])


def cross_products(phi: Array, products: Array, runs: Array, lags: Lags) -> tuple[Array, Array]:
    """``Z'V⁻¹Z`` and ``log|V|``."""
    c = jnp.concatenate([jnp.ones(1, phi.dtype), -phi])
    i, j = _pairs(lags).T
    partials = partial_autocorrelations(all_lags(phi, lags))
    order = jnp.arange(1, len(partials) + 1, dtype=phi.dtype)
    log_det = -runs * jnp.sum(order * jnp.log((1 - partials) * (1 + partials)))
    return jnp.sum((c[i] * c[j])[:, None, None] * products, axis=0), log_det


def _pairs(lags: Lags) -> np.ndarray:
    return np.array(list(itertools.combinations_with_replacement(range(len(lags) + 1), 2)))
