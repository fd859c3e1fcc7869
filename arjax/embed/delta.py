"""The delta method."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.flatten_util import ravel_pytree

from arjax.numeric.linalg import matmul


class Derived(NamedTuple):
    """A function of the parameters, and its standard errors in the same shape."""

    value: Any
    se: Any
    cov: Array
    """Over the value's flattened leaves."""


def delta_method(function: Callable[[Any], Any], fitted: Any) -> Derived:
    """The value and first-order uncertainty of ``function(params)``, which may be any pytree.

    ``fitted`` is a `Fit`, an `Estimate` or an `MEstimate`, or a batch of either of the last two.
    For the first two the function receives `Params`. NumPy results give NumPy values, in float64.
    A failed fit gives NaN.
    """
    fitted = getattr(fitted, "estimate", fitted)

    def derive(params: Any, cov: Array, failed: Array) -> Derived:
        # The function never sees a failed fit's values, whose NaNs would defeat a caller's mask.
        params, cov = jax.tree.map(lambda leaf: jnp.where(failed, 1, leaf), (params, cov))
        x, unravel = ravel_pytree(params)
        value = jax.tree.map(lambda leaf: jnp.asarray(leaf, x.dtype), function(params))
        slopes = jax.jacfwd(lambda at: ravel_pytree(function(unravel(at)))[0])(x)
        # A parameter with no standard error spoils only the values that depend on it.
        known = ~jnp.isnan(jnp.diag(cov))
        spoilt = jnp.where(jnp.any((slopes != 0) & ~known, axis=1), jnp.nan, 1).astype(x.dtype)
        slopes *= spoilt[:, None]
        result = matmul(matmul(slopes, jnp.where(known & known[:, None], cov, 0)), slopes.T)
        derived = Derived(value, ravel_pytree(value)[1](jnp.sqrt(jnp.diag(result))), result)
        return jax.tree.map(lambda leaf: jnp.where(failed, jnp.nan, leaf), derived)

    mapped: Callable[..., Derived] = derive
    for _ in range(np.ndim(fitted.status)):
        mapped = jax.vmap(mapped)
    given = fitted.params, fitted.cov, fitted.failed
    if isinstance(fitted.cov, Array):
        return mapped(*given)
    with jax.enable_x64(True):
        return jax.tree.map(np.asarray, mapped(*jax.tree.map(jnp.asarray, given)))
