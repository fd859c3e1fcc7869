"""The exact Gaussian likelihood, full or restricted, as a problem for the solvers."""

import math
from collections.abc import Callable
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from arjax.methods.exact import lag_products, stretches
from arjax.model.sample import Sample
from arjax.model.standardise import NOISE_MARGIN, Scaling
from arjax.numeric.columns import as_matrix
from arjax.numeric.control import shortcut
from arjax.numeric.derivatives import derivatives
from arjax.numeric.linalg import log_det, matmul, solve
from arjax.solve.problem import Expansion, Problem
from arjax.structures.slots import Slots

_LOG_2PI = math.log(2 * math.pi)
_BARRIER = 1e-5
_REACH_ROOTS, _REACH_SPREAD = 1.0, 1.5

Moments = tuple[Array, Array]
"""``Z'V⁻¹Z`` for Z = (X, y) and σ² = 1, and the log determinants in the likelihood."""


class GaussianProblem(Problem):
    """The likelihood over ``x = (β, u, log σ²)``, where u is c or its free coordinates.

    The restricted form adds ``-½ log|X'V⁻¹X|``. Maximising it over β too gives REML and its β.
    """

    sample: Sample
    rows: Array
    rounding: Array
    sums: tuple[Array, Array, Array] | None
    """The lagged products, the number of runs, and whether they are unbroken."""
    restricted: bool = eqx.field(static=True)
    transformed: bool = eqx.field(static=True)
    barrier: bool = eqx.field(static=True)
    """Whether to add a faint wall at the edge, which moves a likelihood ratio by about 1e-5."""

    @classmethod
    def of(
        cls,
        sample: Sample,
        rounding: Array,
        restricted: bool = False,
        transformed: bool = True,
        by_filter: bool = False,
    ) -> Self:
        """Form the sums that unbroken series need, unless the filter is always to be used."""
        rows, sums = jnp.sum(sample.observed, dtype=jnp.int32), None
        structure = sample.structure
        by_filter = (by_filter and sample.p > 0) or isinstance(structure.lags, Slots)
        if structure.is_autoregression and not by_filter:
            sums = lag_products.lag_products(sample), *lag_products.count_runs(sample)
        # The restricted likelihood may peak at a unit root, where it then needs a bound or a wall.
        unbounded = not transformed or not np.all(structure.stretched | structure.moving)
        return cls(sample, rows, rounding, sums, restricted, transformed, restricted and unbounded)

    @property
    def freedom(self) -> Array:
        """The divisor of σ²."""
        return (self.rows - self.restricted * self.sample.live(self.sample.k)).astype(
            self.sample.y.dtype
        )

    def split(self, x: Array) -> tuple[Array, Array, Array]:
        """β, u and log σ²."""
        return x[: self.sample.k], x[self.sample.k : -1], x[-1]

    def coefficients(self, u: Array) -> Array:
        """c from u."""
        return self.sample.structure.from_free(u) if self.transformed else u

    def _by_sums(self, u: Array) -> Moments:
        assert self.sums is not None
        sums = lag_products.cross_products(
            self.coefficients(u), *self.sums[:2], self.sample.structure.lags
        )
        return self._restrict(*sums)

    def _by_filter(self, u: Array) -> Moments:
        series = as_matrix((*self.sample.X, self.sample.y))
        system = self.sample.structure.system(self.coefficients(u))
        return self._restrict(*system.cross_products(series, self.sample.rows))

    def _by_stretches(self, u: Array) -> Moments:
        return self._restrict(*stretches.cross_products(self.coefficients(u), self.sample))

    def _restrict(self, products: Array, determinant: Array) -> Moments:
        determinant *= 1 + _BARRIER * self.barrier
        if self.restricted:
            determinant += log_det(self.sample.fill(products[:-1, :-1]))
        return products, determinant

    def _cancellation(self, x: Array) -> Array:
        """How much larger the lagged sums are than the sum of squares that is left of them."""
        beta, u, spread = self.split(x)
        return (
            (1 + jnp.sum(jnp.abs(self.coefficients(u)))) ** 2
            * (1 + jnp.sum(beta**2))
            * jnp.exp(-spread)
        )

    def moments(self, x: Array, order: int = 0) -> list[Moments]:
        """The moments at x, followed by their derivatives in u up to the given order."""

        def by(way: Callable[[Self, Array], Moments]) -> Callable[[Any], list[Moments]]:
            return lambda given: derivatives(lambda u: way(given[0], u), given[1], order)

        quick, general = by(GaussianProblem._by_sums), by(GaussianProblem._by_filter)
        operand = self, self.split(x)[1]
        if isinstance(self.sample.structure.lags, Slots):
            return shortcut(by(GaussianProblem._by_stretches), general, None, operand)
        if self.sums is None:
            return general(operand)
        if not self.sample.p:
            return quick(operand)
        precise = ~(self._cancellation(x) > jnp.finfo(x.dtype).eps ** (-1 / 3))
        return shortcut(quick, general, self.sums[2] & precise, operand)

    def likelihood(self, beta: Array, spread: Array, moments: Moments) -> Array:
        """The objective, given the moments."""
        squares = sum_of_squares(beta, moments[0]) * jnp.exp(-spread)
        return -(self.freedom * (spread + _LOG_2PI) + moments[1] + squares) / 2

    def in_units(self, value: Array, scaling: Scaling) -> Array:
        """A value of the objective, for the data as they were before `standardise`."""
        value -= self.freedom * jnp.log(scaling.scale)
        return value + scaling.log_volume() if self.restricted else value

    def _outside(self, u: Array) -> Array:
        ratio = self.sample.structure.variance_ratio(self.coefficients(u))
        return jnp.where(ratio < jnp.inf, 0, -jnp.inf).astype(u.dtype)

    def value(self, x: Array) -> Array:
        beta, u, spread = self.split(x)
        return self.likelihood(beta, spread, self.moments(x)[0]) + self._outside(u)

    def score(self, x: Array) -> Array:
        beta, _, spread = self.split(x)
        moments, (slopes, of_det) = self.moments(x, order=1)
        of_beta, of_spread, by = jax.grad(self.likelihood, (0, 1, 2))(beta, spread, moments)
        of_u = jnp.sum(by[0][:, :, None] * slopes, axis=(0, 1)) + by[1] * of_det
        return jnp.concatenate([of_beta, of_u, of_spread[None]])

    def expand(self, x: Array) -> Expansion:
        # Only u passes through the filter. In β the objective is quadratic, and σ² only scales it.
        beta, u, spread = self.split(x)
        moments, (slopes, of_det), (bends, det_bends) = self.moments(x, order=2)
        b, precision = jnp.append(-beta, 1), jnp.exp(-spread)

        def times_b(array: Array) -> Array:
            product = matmul(b[None], array.reshape(len(b), array.size // len(b)))
            return product.reshape(array.shape[1:])

        pull, across = (precision * times_b(each) for each in (moments[0], slopes))
        squares, of_squares = times_b(pull)[None], times_b(across)
        corner = (det_bends + precision * times_b(times_b(bends))) / 2
        pull, across = pull[:-1], across[:-1]
        J = jnp.block(
            [
                [precision * moments[0][:-1, :-1], -across, pull[:, None]],
                [-across.T, corner, -of_squares[:, None] / 2],
                [pull, -of_squares / 2, squares / 2],
            ]
        )
        score = jnp.concatenate([pull, -(of_det + of_squares) / 2, (squares - self.freedom) / 2])
        value = self.likelihood(beta, spread, moments) + self._outside(u)
        return Expansion(value, score, self.sample.fill(J))

    def starts(self) -> Array:
        """A row for each start: least squares for β, and the structure's starts for c."""
        sample, structure = self.sample, self.sample.structure
        c, _ = structure.guess(sample.y, sample.complete())
        every = jnp.vstack([c, structure.other_starts().astype(c.dtype)])
        return jnp.pad(jax.vmap(structure.to_free)(every), ((0, 0), (sample.k, 1)))

    def improve(self, x: Array) -> Array:
        """Generalised least squares for β and σ², given c."""
        products = self.moments(x)[0][0]
        beta, _ = solve(products[:-1, :-1], products[-1, :-1])
        least = jnp.finfo(x.dtype).eps ** 2
        spread = jnp.log(jnp.maximum(sum_of_squares(beta, products) / self.freedom, least))
        return jnp.concatenate([beta, self.split(x)[1], spread[None]])

    def by_row(self, x: Array) -> tuple[Array, Array, Array]:
        """Each row's score without the restricted form's part, its innovation, and their slopes.

        The slopes are minus the innovation's derivatives in β and u.
        """
        (beta, u, spread), sample = self.split(x), self.sample
        errors, precision = sample.errors(beta), jnp.exp(-spread)

        def densities(at: Array) -> tuple[Array, Array]:
            return row_densities(errors, self.coefficients(at), spread, sample)

        (_, a), (of_u, moves) = derivatives(densities, u, 1)
        X = as_matrix((*sample.X, sample.y))[:, :-1]
        white, _ = sample.structure.system(self.coefficients(u)).whiten(X, sample.rows)
        of_spread = (precision * a**2 - sample.observed) / 2
        scores = jnp.column_stack([precision * a[:, None] * white, of_u, of_spread])
        return scores, a, jnp.column_stack([white, -moves])

    def reach(self, step: Array) -> Array:
        _, u, spread = self.split(jnp.abs(step))
        return jnp.maximum(jnp.max(u, initial=0) / _REACH_ROOTS, spread / _REACH_SPREAD)

    def bounds(self, x: Array) -> tuple[Array, Array] | None:
        if not self.transformed:
            return None
        eps = float(jnp.finfo(x.dtype).eps)
        margin = jnp.full((), eps**0.5, x.dtype)
        if self.restricted:  # This flattens out at the edge, where its slope drowns in rounding.
            margin = jnp.maximum(jnp.minimum(0.01 / self.freedom, 1e-4), eps ** (1 / 3))
        stretched = np.pad(self.sample.structure.stretched, (self.sample.k, 1))
        upper = jnp.where(stretched, jnp.arctanh(1 - margin), jnp.inf)
        return -upper, upper

    def noise(self, x: Array) -> Array:
        eps = jnp.finfo(x.dtype).eps
        ratio = self.sample.structure.variance_ratio(self.coefficients(self.split(x)[1]))
        cancellation = self._cancellation(x)
        size = jnp.maximum(jnp.minimum(cancellation, eps ** (-1 / 3)), jnp.sqrt(cancellation))
        noise = 2 * eps * (jnp.sqrt(self.freedom) * size + 4 * ratio)
        if self.restricted:  # Toward the edge, its curvature can be as small as its slope's error.
            noise = jnp.maximum(noise, jnp.sqrt(2 * eps * self.freedom * ratio))
        return jnp.minimum(noise, 0.05)

    def collapsed(self, x: Array) -> Array:
        return x[-1] < 2 * jnp.log(NOISE_MARGIN * self.rounding)


def sum_of_squares(beta: Array, products: Array) -> Array:
    """``e'V⁻¹e`` from ``Z'V⁻¹Z``."""
    b = jnp.concatenate([-beta, jnp.ones(1, beta.dtype)])
    return jnp.sum(b * jnp.sum(products * b, axis=1))


def row_densities(
    errors: Array, c: Array, log_sigma2: Array, sample: Sample
) -> tuple[Array, Array]:
    """Each observed error's Gaussian log density given the earlier ones, and its innovation."""
    white, log_variance = sample.structure.system(c).whiten(errors[:, None], sample.rows)
    terms = white[:, 0] ** 2 * jnp.exp(-log_sigma2) + log_variance + log_sigma2 + _LOG_2PI
    return jnp.where(sample.observed, -terms / 2, 0), white[:, 0]
