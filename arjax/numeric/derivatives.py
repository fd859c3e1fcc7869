"""Derivatives by forward mode."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array


def partial_derivative(function: Callable[..., Array], position: int) -> Callable[..., Array]:
    """The derivative of an elementwise function in one of its arguments."""

    def derivative(*args: Array) -> Array:
        def along(value: Array) -> Array:
            return function(*args[:position], value, *args[position + 1 :])

        return jax.jvp(along, (args[position],), (jnp.ones_like(args[position]),))[1]

    return derivative


def derivatives(function: Callable[[Array], Any], at: Array, order: int) -> list[Any]:
    """A function's value and its first ``order`` derivatives, from one evaluation."""
    if order == 0:
        return [function(at)]

    def lower(point: Array) -> tuple[Any, list[Any]]:
        known = derivatives(function, point, order - 1)
        return known[-1], known

    highest, known = jax.jacfwd(lower, has_aux=True)(at)
    return [*known, highest]
