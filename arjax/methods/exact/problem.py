"""The exact Gaussian likelihood, full or restricted, as a problem for the solvers."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from arjax.methods.exact.moments import Moments, MomentsProblem, Way
from arjax.methods.gaussian import lagged
from arjax.methods.gaussian.quadratic import LOG_2PI, Quadratic, sum_of_squares
from arjax.model.standardise import NOISE_MARGIN, Scaling
from arjax.numeric.columns import as_matrix
from arjax.numeric.control import unless
from arjax.numeric.derivatives import derivatives
from arjax.numeric.linalg import solve
from arjax.solve.problem import Expansion
from arjax.structures.kalman import Filtered
from arjax.structures.rows import Rows
from arjax.structures.slots import Slots

_REACH_ROOTS, _REACH_SPREAD = 1.0, 1.5


class GaussianProblem(MomentsProblem):
    """The likelihood over ``x = (β, u, log σ²)``, where u is c or its free coordinates.

    The restricted form adds ``-½ log|X'V⁻¹X|``. Maximising it over β too gives REML and its β.
    """

    @property
    def freedom(self) -> Array:
        """The divisor of σ²."""
        return (self.rows - self.restricted * self.sample.live(self.sample.k)).astype(
            self.sample.y.dtype
        )

    def _expansion(self, way: Way, x: Array) -> Expansion:
        beta, u, spread = self.split(x)
        products, determinant = zip(*way(self, x, 2), strict=True)
        if way is GaussianProblem._by_sums:
            quadratic = lagged.quadratic(beta, u, self.coefficients, self.runs.sums)
        else:
            quadratic = Quadratic.of(beta, *products)
        return quadratic.expansion(beta, spread, self.freedom, determinant)

    def likelihood(self, beta: Array, spread: Array, moments: Moments) -> Array:
        """The objective, given the moments."""
        squares = sum_of_squares(beta, moments[0]) * jnp.exp(-spread)
        return -(self.freedom * (spread + LOG_2PI) + moments[1] + squares) / 2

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
        value, score, J = self._quickest(GaussianProblem._expansion, x)
        return Expansion(value + self._outside(self.split(x)[1]), score, self.sample.fill(J))

    def starts(self) -> Array:
        """A row for each start: least squares for β, and the structure's starts for c."""
        sample, structure = self.sample.differenced(), self.sample.structure
        c, _ = structure.guess(sample.y, sample.complete())
        every = jnp.vstack([c, structure.other_starts().astype(c.dtype)])
        free = jnp.where(
            jnp.isnan(every) & (np.arange(len(every)) > 0)[:, None],
            every,
            jax.vmap(structure.to_free)(every),
        )
        return jnp.pad(free, ((0, 0), (sample.k, 1)))

    def improve(self, x: Array) -> Array:
        """Generalised least squares for β and σ², given c."""
        products = self.moments(x)[0][0]
        beta, _ = solve(products[:-1, :-1], products[-1, :-1])
        least = jnp.finfo(x.dtype).eps ** 2
        spread = jnp.log(jnp.maximum(sum_of_squares(beta, products) / self.freedom, least))
        return jnp.concatenate([beta, self.split(x)[1], spread[None]])

    def by_row(self, x: Array) -> tuple[Array, Array, Array, Array]:
        """Each row's score without the restricted form's part, its innovation, and their slopes.

        The slopes are minus the innovation's derivatives in β and u. Last come the rows that count.
        """
        (beta, u, spread), sample = self.split(x), self.sample
        errors, precision = sample.errors(beta), jnp.exp(-spread)
        X = as_matrix((*sample.X, sample.y))[:, :-1]

        def by(way: Callable[[Array, Array, Rows], Filtered]) -> Any:
            def densities(at: Array) -> tuple[Array, Array]:
                found = way(self.coefficients(at), errors[:, None], sample.rows)
                return row_densities(found, spread)

            (_, a), (of_u, moves) = derivatives(densities, u, 1)
            found = way(self.coefficients(u), X, sample.rows)
            white, counted = found.whitened()[0], found.counted
            of_spread = (precision * a**2 - counted) / 2
            scores = jnp.column_stack([precision * a[:, None] * white, of_u, of_spread])
            return scores, a, jnp.column_stack([white, -moves]), counted

        structure = sample.structure
        if (
            structure.is_autoregression
            or isinstance(structure.lags, Slots)
            or not self._has_long_state()
        ):
            return by(structure.filtered)
        return unless(
            sample.rows.is_unbroken(), by(structure.unbroken), lambda: by(structure.filtered)
        )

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
        lower, upper = self.sample.structure.free_bounds(jnp.arctanh(1 - margin))
        sides = self.sample.k, 1
        return tuple(  # type: ignore[return-value]
            jnp.pad(each, sides, constant_values=end)
            for each, end in ((lower, -np.inf), (upper, np.inf))
        )

    def noise(self, x: Array) -> Array:
        eps = jnp.finfo(x.dtype).eps
        ratio = self.sample.structure.variance_ratio(self.coefficients(self.split(x)[1]))
        cancellation = self._cancellation(x)
        size = jnp.maximum(jnp.minimum(cancellation, eps ** (-1 / 3)), jnp.sqrt(cancellation))
        noise = 2 * eps * (jnp.sqrt(self.freedom) * size + 4 * ratio)
        if self.sample.structure.differences:
            noise += self.rounding * jnp.sqrt(self.freedom)
        if self.restricted:  # Toward the edge, its curvature can be as small as its slope's error.
            noise = jnp.maximum(noise, jnp.sqrt(2 * eps * self.freedom * ratio))
        return jnp.minimum(noise, 0.05)

    def collapsed(self, x: Array) -> Array:
        return x[-1] < 2 * jnp.log(NOISE_MARGIN * self.rounding)


def row_densities(found: Filtered, log_sigma2: Array) -> tuple[Array, Array]:
    """Each observed error's Gaussian log density given the earlier ones, and its innovation."""
    white, shares = found.whitened()
    terms = white[:, 0] ** 2 * jnp.exp(-log_sigma2) + log_sigma2 + LOG_2PI
    return -(jnp.where(found.counted, terms, 0) + shares) / 2, white[:, 0]
