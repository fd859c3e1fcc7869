"""Stationarity, through partial autocorrelations."""

import jax.numpy as jnp
from jax import Array, lax

from arjax.model.lags import Lags, all_lags

_MAX_UNROLLED_ORDER = 4


def partial_autocorrelations(phi: Array) -> Array:
    """The partial autocorrelations of an AR(p), by the Durbin-Levinson recursion run backwards."""
    p = len(phi)
    index = jnp.arange(p)

    # Carrying the coefficients in both directions keeps every step free of gathers.
    def step_down(pair: tuple[Array, Array], order: Array) -> tuple[tuple[Array, Array], Array]:
        forward, backward = pair
        last, rest = backward[0], jnp.roll(backward, -1)
        gain = jnp.where(index < order, 1 / (1 - last**2), 0)
        return (gain * (forward + last * rest), gain * (rest + last * forward)), last

    if p == 0:
        return phi
    unroll = p <= _MAX_UNROLLED_ORDER
    return lax.scan(step_down, (phi, phi[::-1]), index, reverse=True, unroll=unroll)[1]


def is_stationary(phi: Array, lags: Lags) -> Array:
    """Whether every root of ``Φ(z)`` lies outside the unit circle."""
    return jnp.all(jnp.abs(partial_autocorrelations(all_lags(phi, lags))) < 1)
