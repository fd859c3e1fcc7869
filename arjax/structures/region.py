"""Coordinates for φ in which the edge of the stationary region is at infinity.

For a full AR(p) they are the partial autocorrelations through atanh, and cover the region exactly.
A lag subset has no such map. There the two flat faces, where a root reaches 1 or -1, are sent to
infinity, and a solver must reject any step that leaves by the curved part.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from arjax.structures.lags import Lags, all_lags, longest
from arjax.structures.stationarity import from_partials, partial_autocorrelations


def to_phi(u: Array, lags: Lags) -> Array:
    """φ from its coordinates."""
    if len(lags) == longest(lags):
        return from_partials(jnp.tanh(u))
    odd, first_odd, even, first_even = _roles(lags)
    rest = jnp.where(first_odd | first_even, 0, u)
    room = jnp.exp(-2 * _total(u, first_even))
    odd_sum = room * jnp.tanh(_total(u, first_odd))
    phi = jnp.where(first_odd, odd_sum - _total(rest, odd), rest)
    return jnp.where(first_even, 1 - room - _total(rest, even), phi)


def from_phi(phi: Array, lags: Lags) -> Array:
    """The coordinates of a stationary φ."""
    if len(lags) == longest(lags):
        return jnp.arctanh(partial_autocorrelations(phi))
    odd, first_odd, even, first_even = _roles(lags)
    room = 1 - _total(phi, even)
    u = jnp.where(first_odd, jnp.arctanh(_total(phi, odd) / room), phi)
    return jnp.where(first_even, -jnp.log(room) / 2, u)


def pull_inside(phi: Array, lags: Lags) -> Array:
    """A start for a solver: φ itself if it is well inside the region, or else a shrunken one."""
    partials = partial_autocorrelations(all_lags(phi, lags))
    if len(lags) == longest(lags):
        return from_partials(jnp.clip(jnp.nan_to_num(partials), -0.98, 0.98))
    shrunken = jnp.nan_to_num(phi * 0.9 / jnp.sum(jnp.abs(phi)))
    return jnp.where(jnp.all(jnp.abs(partials) < 0.98), phi, shrunken)


def _roles(lags: Lags) -> tuple[np.ndarray, ...]:
    """The odd lags, the first of them, the even lags and the first of those."""
    odd = np.array(lags) % 2 == 1
    return odd, odd & (np.cumsum(odd) == 1), ~odd, ~odd & (np.cumsum(~odd) == 1)


def _total(values: Array, where: np.ndarray) -> Array:
    return jnp.sum(jnp.where(where, values, 0))
