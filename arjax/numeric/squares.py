"""Weighted least squares on columns."""

import jax.numpy as jnp
from jax import Array

from arjax.numeric.columns import Columns, gram, sum_over_time
from arjax.numeric.linalg import solve


def regress(
    target: Array, columns: Columns, weights: Array, mass: Array
) -> tuple[Array, Array, Array]:
    """Weighted least squares: the coefficients, the weighted sum of squares left, and Σ mass."""
    sums, total = sum_over_time(gram((*columns, target), weights), mass)
    return *from_sums(sums), total


def from_sums(sums: Array) -> tuple[Array, Array]:
    """The coefficients and the sum of squares left, from cross-products with the target last."""
    coefficients, _ = solve(sums[:-1, :-1], sums[-1, :-1])
    left = sums[-1, -1] - jnp.sum(coefficients * sums[-1, :-1])
    precision = jnp.finfo(sums.dtype)
    return coefficients, jnp.maximum(left, precision.eps * sums[-1, -1] + precision.tiny)
