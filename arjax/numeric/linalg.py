"""Linear algebra on small symmetric matrices.

A batch of tiny LAPACK calls costs more than the rest of a fit, so small systems are solved by
elimination in plain array operations, which vectorise over the batch.
"""

import itertools

import jax
import jax.numpy as jnp
from jax import Array, lax

from arjax.numeric import lapack
from arjax.numeric.control import when

_MAX_BY_ENTRIES = 3
_MAX_UNROLLED = 8
_MAX_ELIMINATED = 32


@jax.jit
def solve(matrix: Array, vector: Array) -> tuple[Array, Array]:
    """Solve a symmetric system, and say whether the matrix is positive definite.

    If it is not, the solution is that of a nearby matrix which is, so a Newton direction always
    points uphill. For use inside solvers: it has no reverse derivative.
    """
    if 0 < len(matrix) <= _MAX_BY_ENTRIES:
        return _solve_by_entries(matrix, vector)
    if len(matrix) <= _MAX_ELIMINATED:
        solution, definite = _eliminate(matrix, vector[:, None])
    else:
        solution, pivots = lapack.cholesky_solve(matrix, vector[:, None])
        definite = jnp.all(pivots > _least_pivots(matrix))
        solution = jnp.where(definite, solution, vector[:, None])
        solution = when(~definite, lambda right: _eliminate(matrix, right)[0], solution)
    return solution[:, 0], definite


@jax.custom_jvp
@jax.jit
def inverse(matrix: Array) -> Array:
    """The inverse of a positive definite matrix, and NaN for any other."""
    if len(matrix) <= _MAX_ELIMINATED:
        result, definite = _eliminate(matrix, jnp.eye(len(matrix), dtype=matrix.dtype))
    else:
        result, _, pivots = lapack.cholesky_inverse(matrix)
        definite = jnp.all(pivots > _least_pivots(matrix))
    return jnp.where(definite, result, jnp.nan)


inverse.defjvps(lambda tangent, result, _: -matmul(matmul(result, tangent), result))


def log_det(matrix: Array) -> Array:
    """The log determinant of a positive definite matrix."""
    if len(matrix) > _MAX_ELIMINATED:
        return lapack.cholesky_inverse(matrix)[1]

    def pivot_on(table: Array, j: Array) -> tuple[Array, Array]:
        row = table[j]
        return table - row[:, None] * (row / row[j]), row[j]

    if len(matrix) == 0:
        return jnp.zeros((), matrix.dtype)
    return jnp.sum(jnp.log(lax.scan(pivot_on, matrix, jnp.arange(len(matrix)))[1]))


def block_diag(*blocks: Array) -> Array:
    """Square blocks along a diagonal."""
    ends = list(itertools.accumulate(map(len, blocks)))
    margins = [(end - len(block), ends[-1] - end) for end, block in zip(ends, blocks, strict=True)]
    return jnp.concatenate(
        [jnp.pad(block, ((0, 0), side)) for block, side in zip(blocks, margins, strict=True)]
    )


def matmul(left: Array, right: Array) -> Array:
    """A matrix product in full precision, in plain arithmetic when it is small."""
    if 0 < len(right) <= _MAX_UNROLLED:
        return jnp.sum(left[:, :, None] * right, axis=1)
    return jnp.matmul(left, right, precision="highest")


def _least_pivots(matrix: Array) -> Array:
    """Pivots no larger than these are rounding error."""
    precision = jnp.finfo(matrix.dtype)
    # The diagonal's reverse derivative is a scatter, which a native function cannot hold.
    return 16 * precision.eps * jnp.abs(jnp.diag(lax.stop_gradient(matrix))) + precision.tiny


def _eliminate(matrix: Array, right: Array) -> tuple[Array, Array]:
    """Gauss-Jordan elimination that makes each pivot positive."""
    size = len(matrix)
    if size == 0:
        return right, jnp.array(True)
    least = _least_pivots(matrix)
    rows = jnp.arange(size)[:, None]

    def pivot_on(j: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
        table, definite = state
        row = table[j] * (1 / jnp.maximum(jnp.abs(table[j, j]), least[j]))
        reduced = jnp.where(rows == j, row, table - table[:, j, None] * row)
        return reduced, definite & (table[j, j] > least[j])

    start = jnp.concatenate([matrix, right], axis=1), jnp.array(True)
    table, definite = lax.fori_loop(0, size, pivot_on, start)
    return table[:, size:], definite


def _solve_by_entries(matrix: Array, vector: Array) -> tuple[Array, Array]:
    """`_eliminate` written out, for systems so small that its loop costs more than its work."""
    size, least, definite = len(matrix), _least_pivots(matrix), jnp.array(True)
    table = [[*row, value] for row, value in zip(matrix, vector, strict=True)]
    for j, row in enumerate(table):
        definite &= row[j] > least[j]
        gain = 1 / jnp.maximum(jnp.abs(row[j]), least[j])
        for column in range(j + 1, size + 1):
            row[column] *= gain
            for other in table[:j] + table[j + 1 :]:
                other[column] -= other[j] * row[column]
    return jnp.stack([row[-1] for row in table]), definite
