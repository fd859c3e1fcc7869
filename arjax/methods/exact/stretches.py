"""``Z'V⁻¹Z`` and ``log|V|``, with the Kalman filter run only where it has something to do.

Under an autoregression, a row whose last p are all observed has its plain innovation as its
prediction error. So the filter is needed only at the start of a series and after each gap.
"""

import jax.numpy as jnp
from jax import Array, lax

from arjax.model.sample import Sample
from arjax.numeric.columns import as_matrix, gram, sum_over_time
from arjax.numeric.linalg import matmul
from arjax.structures.lags import lagged


def cross_products(c: Array, sample: Sample) -> tuple[Array, Array]:
    """They have forward derivatives in c, and no others."""
    structure, time = sample.structure, jnp.arange(len(sample.y))
    series = as_matrix((*sample.X, sample.y))
    wanted, plain = time <= jnp.max(time * sample.observed), jnp.zeros((), c.dtype)
    if structure.is_autoregression:
        regular = sample.rows.complete(structure.lags.every())
        wanted, plain = wanted & ~regular, _of_innovations(c, series.T, regular, sample)
    white, log_det = structure.system(c).whiten_only(wanted, series, sample.rows)
    return matmul(white.T, white) + plain, log_det


def _of_innovations(c: Array, block: Array, regular: Array, sample: Sample) -> Array:
    """The innovations are linear in c, so their products and all derivatives take one pass."""
    here, size, count = lax.stop_gradient(c), len(block), len(c) + 1
    filtered = sample.structure.filter(here, (block,), sample.rows)
    (sums,) = sum_over_time(gram((*filtered, *lagged(block, sample.structure.lags)), regular))
    weights = jnp.append(1, here - c)
    pairs = sums.reshape(count, size, count, size).swapaxes(1, 2).reshape(count**2, -1)
    return matmul(jnp.outer(weights, weights).reshape(1, -1), pairs).reshape(size, size)
