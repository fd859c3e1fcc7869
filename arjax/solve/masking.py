"""Derivatives of a computation that can fail, which a caller can mask.

Going backward, the zero that ``jnp.where`` sends to a masked result meets the NaNs inside the
failed computation, and spoils the gradient of whatever it shares with others. So a failure's own
derivative is cut off at its inputs, and a NaN is sent back only if its result was really used.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero


def maskable(function: Callable[..., tuple[Any, Array]], *args: Any) -> Any:
    """The result of a function that returns ``(result, failed)``."""
    result, failed = function(*_cut(function, args))
    trace = jnp.expm1(_link([leaf for leaf in jax.tree.leaves(args) if _is_real(leaf)]))

    def mark(leaf: Array) -> Array:
        if not _is_real(leaf):
            return leaf
        zeros = jnp.where(failed, trace.astype(leaf.dtype), jnp.zeros_like(leaf))
        return leaf + _nan_if_used(zeros)

    return jax.tree.map(mark, result)


def _always(tree: Any) -> Array:
    """True, but mapped under ``vmap`` if any leaf is. A value must be if its derivative is."""
    firsts = [jnp.ravel(leaf)[:1] for leaf in jax.tree.leaves(tree)]
    return jnp.asarray(sum(jnp.sum(first == first) for first in firsts) >= 0)


def _is_real(leaf: Any) -> bool:
    return bool(jnp.issubdtype(leaf.dtype, jnp.floating))


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _cut(function: Callable[..., Any], args: Any) -> Any:
    own = _always(args)  # Each member cuts its own derivative, even of a value that is shared.
    return jax.tree.map(lambda leaf: jnp.where(own, leaf, leaf) if _is_real(leaf) else leaf, args)


@functools.partial(_cut.defjvp, symbolic_zeros=True)
def _cut_jvp(function: Callable[..., Any], primals: Any, tangents: Any) -> Any:
    failed = function(*lax.stop_gradient(primals[0]))[1]

    def cut(tangent: Any) -> Any:
        is_fixed = isinstance(tangent, SymbolicZero) or not _is_real(tangent)
        return tangent if is_fixed else jnp.where(failed, 0, tangent)

    return _cut(function, primals[0]), jax.tree.map(cut, tangents[0])


@jax.custom_jvp
def _link(leaves: list[Array]) -> Array:
    """Zero, with a derivative in every value, whether that is finite or not."""
    return (~_always(leaves)).astype(leaves[0].dtype)


@_link.defjvp
def _link_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    zero = _link(*primals)
    return zero, sum((jnp.sum(each).astype(zero.dtype) for each in tangents[0]), start=zero)


def _nan_if_used(zeros: Array) -> Array:
    """The identity, but that going backward any finite weight other than zero becomes NaN.

    A NaN weight is what a masked function of a NaN sends, so it counts as zero.
    """

    def backward(_: Any, weight: Array) -> Array:
        return jnp.where(jnp.abs(weight) > 0, jnp.nan, jnp.zeros_like(weight))

    return lax.custom_linear_solve(lambda x: x, zeros, lambda _, x: x, backward)
