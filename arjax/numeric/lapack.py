"""LAPACK's factorisations, for matrices too large for plain array operations.

On a CPU, JAX shares a batch of factorisations among its threads and waits for them on one of those
threads, so two batches at once can deadlock. These take a batch's members in turn, and their
derivatives need only matrix products.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap
from jax.scipy.linalg import cho_solve, solve_triangular

_product = functools.partial(jnp.matmul, precision="highest")


def _in_turn(function: Callable[..., Any]) -> Callable[..., Any]:
    wrapped = custom_vmap(function)

    def looped(*args: Array) -> Any:
        return lax.map(lambda member: wrapped(*member), args)

    @wrapped.def_vmap
    def rule(size: int, mapped: list[bool], *args: Array) -> tuple[Any, Any]:
        whole = (
            arg if is_mapped else jnp.broadcast_to(arg, (size, *arg.shape))
            for arg, is_mapped in zip(args, mapped, strict=True)
        )
        result = lax.platform_dependent(*whole, cpu=looped, default=jax.vmap(function))
        return result, jax.tree.map(lambda _: True, result)

    return wrapped


@_in_turn
def cholesky_solve(matrix: Array, right: Array) -> tuple[Array, Array]:
    """The solution of a positive definite system, and the pivots. It has no reverse derivative."""
    factor = jnp.linalg.cholesky(matrix)
    return cho_solve((factor, True), right), jnp.diag(factor) ** 2


@jax.custom_jvp
def cholesky_inverse(matrix: Array) -> tuple[Array, Array, Array]:
    """A positive definite matrix's inverse, log determinant, and pivots (taken as constant)."""
    inverse, pivots = cholesky_solve(matrix, jnp.eye(len(matrix), dtype=matrix.dtype))
    return inverse, jnp.sum(jnp.log(pivots)), pivots


@cholesky_inverse.defjvp
def _cholesky_inverse_jvp(primals: Any, tangents: Any) -> Any:
    inverse, _, pivots = result = cholesky_inverse(*primals)
    change = _product(inverse, tangents[0])
    return result, (-_product(change, inverse), jnp.trace(change), jnp.zeros_like(pivots))


@jax.custom_jvp
def general_inverse(matrix: Array) -> Array:
    """The inverse of any square matrix."""
    return _in_turn(jnp.linalg.inv)(matrix)


general_inverse.defjvps(lambda tangent, inverse, _: -_product(_product(inverse, tangent), inverse))


@jax.custom_jvp
def orthonormalise(matrix: Array) -> tuple[Array, Array]:
    """Q and R⁻¹, where R has a positive diagonal."""
    return _qr(matrix)


@_in_turn
def _qr(matrix: Array) -> tuple[Array, Array]:
    n, size = matrix.shape
    q, r = jnp.linalg.qr(jnp.pad(matrix, ((0, max(size - n, 0)), (0, 0))))
    diagonal = jnp.diag(r)
    signs, zero = jnp.where(diagonal < 0, -1, 1).astype(matrix.dtype), diagonal == 0
    # A column that adds nothing must not spoil those before it.
    inverse = solve_triangular(r + jnp.diag(zero), jnp.diag(signs))
    return q[:n] * signs, jnp.where(zero, jnp.nan, inverse)


@orthonormalise.defjvp
def _orthonormalise_jvp(primals: Any, tangents: Any) -> Any:
    q, transform = orthonormalise(*primals)
    moved = _product(tangents[0], transform)
    overlap = _product(q.T, moved)
    index = jnp.arange(len(overlap))
    upper = (overlap + overlap.T) * ((jnp.sign(index - index[:, None]) + 1) / 2).astype(q.dtype)
    return (q, transform), (moved - _product(q, upper), -_product(transform, upper))
