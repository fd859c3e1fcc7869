"""Coordinates for φ in which the edge of the stationary region is at infinity.

For a full AR(p) they are the partial autocorrelations through atanh, and cover the region exactly.
A lag subset has no such map. There the two flat faces, where a root reaches 1 or -1, are sent to
infinity, and a solver must reject any step that leaves by the curved part.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array

from arjax.structures.lags import AnyLags, all_lags, longest
from arjax.structures.slots import Slots
from arjax.structures.stationarity import from_partials, partial_autocorrelations


def to_phi(u: Array, lags: AnyLags) -> Array:
    """φ from its coordinates."""

    def subset(u: Array) -> Array:
        odd, first_odd, even, first_even = _roles(lags)
        rest = jnp.where(first_odd | first_even, 0, u)
        room = jnp.exp(-2 * _total(u, first_even))
        odd_sum = room * jnp.tanh(_total(u, first_odd))
        phi = jnp.where(first_odd, odd_sum - _total(rest, odd), rest)
        return jnp.where(first_even, 1 - room - _total(rest, even), phi)

    return _either(lambda u: from_partials(jnp.tanh(u)), subset, u, lags)


def from_phi(phi: Array, lags: AnyLags) -> Array:
    """The coordinates of a stationary φ."""

    def subset(phi: Array) -> Array:
        odd, first_odd, even, first_even = _roles(lags)
        room = 1 - _total(phi, even)
        u = jnp.where(first_odd, jnp.arctanh(_total(phi, odd) / room), phi)
        return jnp.where(first_even, -jnp.log(room) / 2, u)

    return _either(lambda phi: jnp.arctanh(partial_autocorrelations(phi)), subset, phi, lags)


def pull_inside(phi: Array, lags: AnyLags) -> Array:
    """A start for a solver: φ itself if it is well inside the region, or else a shrunken one."""
    partials = partial_autocorrelations(all_lags(phi, lags))

    def full(phi: Array) -> Array:
        return from_partials(jnp.clip(jnp.nan_to_num(partials[: len(phi)]), -0.98, 0.98))

    def subset(phi: Array) -> Array:
        shrunken = jnp.nan_to_num(phi * 0.9 / jnp.sum(jnp.abs(phi)))
        return jnp.where(jnp.all(jnp.abs(partials) < 0.98), phi, shrunken)

    return _either(full, subset, phi, lags)


def _either(
    full: Callable[[Array], Array], subset: Callable[[Array], Array], values: Array, lags: AnyLags
) -> Array:
    """The map that suits the lags."""
    if not isinstance(lags, Slots):
        return (full if len(lags) == longest(lags) else subset)(values)
    values = jnp.where(lags.spare, 0, values)
    return jnp.where(jnp.sum(~lags.spare) == lags.longest, full(values), subset(values))


def _roles(lags: AnyLags) -> tuple[Any, ...]:
    """The odd lags, the first of them, the even lags and the first of those."""
    return (lags if isinstance(lags, Slots) else Slots.of(lags, len(lags), 0)).parities


def _total(values: Array, where: Any) -> Array:
    return jnp.sum(jnp.where(where, values, 0))
