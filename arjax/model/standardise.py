"""Working coordinates, in which every fit is well scaled and free of units.

Normal equations square the condition number, and a stopping rule must not depend on units. So
the regressors are orthogonalised once, y is replaced by its least-squares residual, and all are
scaled to a mean square of one. Solvers work there, starting from β = 0, and `Scaling` maps back.

No estimate depends on these coordinates, so derivatives hold the map still while the data move. A
method that needs least squares for its own sake must compute that again.
"""

import equinox as eqx
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from arjax.model.sample import Sample
from arjax.numeric import lapack
from arjax.numeric.columns import Columns, combine, is_narrow, sum_over_time, width
from arjax.numeric.derivatives import as_if
from arjax.status import Status, first_status

NOISE_MARGIN = 32
"""A σ within this factor of the data's rounding error is taken to be zero."""


def rank_tolerance(dtype: jnp.dtype) -> float:
    """The relative size below which a column is dependent on others: 1.8e-12 in float64."""
    return float(jnp.finfo(dtype).eps) ** 0.75


class Scaling(eqx.Module):
    """The map from working coordinates to the data's own."""

    origin: Float[Array, " k"]
    """The least-squares β."""
    basis: Float[Array, "k k"]
    """``X @ basis`` has orthogonal columns with a mean square of one."""
    scale: Float[Array, ""]
    """The root mean square of the least-squares residuals."""
    rounding: Float[Array, ""]
    """The rounding error in a residual, in working units."""
    status: Array
    """``converged`` when the data can be fitted, or else why they cannot."""

    def beta(self, working: Array) -> Array:
        """β in the data's units."""
        return self.origin + self.scale * jnp.sum(self.basis * working, axis=1)

    def working(self, beta: Array) -> Array:
        """The inverse of `beta`, by back substitution."""
        index = jnp.arange(len(beta))

        def settle(turn: Array, left: Array) -> Array:
            j = len(beta) - 1 - turn
            value = left[j] / self.basis[j, j]
            return jnp.where(index == j, value, left - (index < j) * self.basis[:, j] * value)

        start = (beta - self.origin) / self.scale
        return lax.fori_loop(0, len(beta), settle, start) if len(beta) else start

    def outcome(self, status: Array, rows: Array, parameters: Array | int) -> Array:
        """A solver's status, unless the data could never have been fitted."""
        return first_status(
            (rows < parameters, Status.invalid),
            (self.status != Status.converged, self.status),
            otherwise=status,
        )

    def log_volume(self) -> Array:
        """``log|det basis|``."""
        return jnp.sum(jnp.log(jnp.abs(jnp.diag(self.basis))))


def standardise(sample: Sample) -> tuple[Sample, Scaling]:
    """Move a sample to working coordinates."""
    k, dtype = sample.k, sample.y.dtype
    columns = (*sample.X, sample.y)
    spare = None if sample.spare is None else jnp.append(sample.spare, False)
    fixed = lax.stop_gradient(columns)
    new, transform, norms, rows = orthogonalise(fixed, sample.observed.astype(dtype), spare)
    *X, y = (
        as_if(_last_transformed, (columns[:count], transform), column)
        for count, column in enumerate(new, 1)
    )

    # How much each new column magnifies the rounding in the old ones. Unlike the diagonal of R,
    # this also sees a dependence that hides behind cancellation.
    growth = jnp.max(jnp.abs(transform) * norms[:, None], axis=0)
    rounding = jnp.finfo(dtype).eps * growth[k]
    status = first_status(
        (~jnp.all(jnp.isfinite(norms)) | (rows <= sample.live(k)), Status.invalid),
        (~jnp.all(growth[:k] * rank_tolerance(dtype) < 1), Status.singular),
        (~(rounding * NOISE_MARGIN < 1), Status.collapsed),
    )
    scale = 1 / transform[k, k]
    scaling = Scaling(-scale * transform[:k, k], transform[:k, :k], scale, rounding, status)
    return sample.holding(y, tuple(X)), scaling


def _last_transformed(columns: Columns, transform: Array) -> Array | float:
    """The last of the columns after an upper triangular transform."""
    start, end = width(columns[:-1]), width(columns)
    own = start if columns[-1].ndim == 1 else slice(start, end)
    return combine(transform[:end, own].T, columns)


def orthogonalise(
    columns: Columns, observed: Array, spare: Array | None = None
) -> tuple[Columns, Array, Array, Array]:
    """Orthogonal columns of mean square one, the matrix that makes them, old norms, and rows.

    Spare columns, which only a block has, stay as they are.
    """
    if is_narrow(columns):
        return _gram_schmidt(columns, observed)
    return _householder(columns, observed, spare)


def _gram_schmidt(columns: Columns, observed: Array) -> tuple[Columns, Array, Array, Array]:
    size = len(columns)
    rows, *squares = sum_over_time(observed, *(column**2 for column in columns))
    new = list(columns)
    recipes = list(jnp.eye(size, dtype=observed.dtype))
    for j in range(size):
        overlaps = sum_over_time(*(new[j] * column for column in new[j:]))
        for i in range(j + 1, size):
            slope = overlaps[i - j] / overlaps[0]
            new[i], recipes[i] = new[i] - slope * new[j], recipes[i] - slope * recipes[j]
        gain = jnp.sqrt(rows) / jnp.sqrt(overlaps[0])
        new[j], recipes[j] = gain * new[j], gain * recipes[j]
    return tuple(new), jnp.stack(recipes, axis=1), jnp.sqrt(jnp.stack(squares) / rows), rows


def _householder(
    columns: Columns, observed: Array, spare: Array | None
) -> tuple[Columns, Array, Array, Array]:
    block, rows = jnp.vstack(columns), jnp.sum(observed)
    if spare is None:
        q, transform = lapack.orthonormalise(block.T)
    else:  # Each spare column is lent a row of its own.
        q, transform = lapack.orthonormalise(jnp.vstack([block.T, jnp.diag(spare)]))
        q = jnp.where(spare, 0, q[: len(observed)])
        transform = jnp.where(spare | spare[:, None], jnp.diag(spare) * lax.rsqrt(rows), transform)
    new = q.T * (observed * jnp.sqrt(rows))
    norms = jnp.sqrt(jnp.sum(block**2, axis=1) / rows)
    return (new[:-1], new[-1]), transform * jnp.sqrt(rows), norms, rows
