"""The sums that the exact Gaussian likelihood is made of, by the quickest way that holds."""

import dataclasses
from collections.abc import Callable
from typing import Any, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from arjax.methods.exact import presample, stretches
from arjax.methods.exact.runs import Runs, log_variance
from arjax.methods.gaussian import lagged
from arjax.model.sample import Sample
from arjax.numeric.columns import Columns, as_matrix
from arjax.numeric.control import unless
from arjax.numeric.derivatives import derivatives, with_derivatives_of
from arjax.numeric.linalg import log_det, matmul
from arjax.solve.problem import Problem
from arjax.structures.slots import Slots

_BARRIER = 1e-5
_SHORT_STATE = 8
"""Schur's recursion pays only for errors that reach back further than this."""

Moments = tuple[Array, Array]
"""``Z'V⁻¹Z`` for Z = (X, y) and σ² = 1, and the log determinants in the likelihood."""
Way = Callable[[Any, Array, int], list[Moments]]
"""A problem's moments at x, and their derivatives in u up to an order."""


class MomentsProblem(Problem):
    """The data, and the ways to their `Moments` at ``x = (β, u, log σ²)``."""

    sample: Sample
    rows: Array
    rounding: Array
    runs: Any
    """`Runs`, for an autoregression whose lags are compiled in."""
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
        has_gaps: bool = False,
    ) -> Self:
        """Form an autoregression's lagged products."""
        rows = jnp.sum(
            sample.observed if sample.counted is None else sample.counted, dtype=jnp.int32
        )
        runs, structure = None, sample.structure
        if structure.stationary.is_autoregression and not isinstance(structure.lags, Slots):
            has_gaps &= structure.is_autoregression and sample.p > 0
            runs = Runs.of(sample.differenced(), has_gaps)
        # The restricted likelihood may peak at a unit root, where it then needs a bound or a wall.
        unbounded = not transformed or not np.all(structure.stretched | structure.moving)
        return cls(sample, rows, rounding, runs, restricted, transformed, restricted and unbounded)

    def holding(self, y: Array, X: Columns) -> Self:
        """The same problem for other data in the same rows."""
        sample = dataclasses.replace(self.sample, y=y, X=X)
        return self.of(sample, self.rounding, self.restricted, self.transformed)

    def split(self, x: Array) -> tuple[Array, Array, Array]:
        """β, u and log σ²."""
        return x[: self.sample.k], x[self.sample.k : -1], x[-1]

    def coefficients(self, u: Array) -> Array:
        """c from u."""
        return self.sample.structure.from_free(u) if self.transformed else u

    def _in_u(self, function: Callable[[Array], Moments], x: Array, order: int) -> list[Moments]:
        """The derivatives of a function of c."""

        def moments(u: Array) -> Moments:
            return self._restrict(*function(self.coefficients(u)))

        return derivatives(moments, self.split(x)[1], order)

    def _by_sums(self, x: Array, order: int) -> list[Moments]:
        runs, structure = self.runs, self.sample.structure

        def moments(phi: Array) -> Moments:
            determinant = runs.number * log_variance(structure.polynomials(phi)[0])
            return lagged.filtered(phi, runs.sums), determinant

        return self._in_u(moments, x, order)

    def _by_filter(self, x: Array, order: int) -> list[Moments]:
        sample, series = self.sample, as_matrix((*self.sample.X, self.sample.y))
        system = sample.structure.system
        return self._in_u(lambda c: system(c).cross_products(series, sample.rows), x, order)

    def _by_stretches(self, x: Array, order: int) -> list[Moments]:
        sample, runs = self.sample, self.runs
        if runs is None or sample.structure.differences:
            return self._in_u(lambda c: stretches.without_sums(c, sample), x, order)
        usable = lagged.is_precise(self._cancellation(x))
        if runs.unbroken is not None:
            usable &= ~runs.unbroken
        return self._in_u(lambda c: stretches.beside_sums(c, sample, runs, usable), x, order)

    def _by_presample(self, x: Array, order: int) -> list[Moments]:
        at = self.split(x)[1]
        sample = self.sample.differenced().after(self.sample.structure.differences.order)
        moments, is_precise = presample.expanded(sample, self.coefficients, at, order)
        quick = derivatives(lambda u: self._restrict(*moments(u)), at, order)
        holds = is_precise & presample.applies(sample) & self.sample.rows.is_unbroken()
        return unless(holds, quick, lambda: self._by_stretches(x, order))

    def _by_schur(self, x: Array, order: int) -> list[Moments]:
        sample, series = self.sample, as_matrix((*self.sample.X, self.sample.y))

        def moments(c: Array) -> Moments:
            white, shares = sample.structure.unbroken(c, series, sample.rows).whitened()
            return matmul(white.T, white), jnp.sum(shares)

        quick = self._in_u(moments, x, order)
        return unless(sample.rows.is_unbroken(), quick, lambda: self._by_stretches(x, order))

    def _restrict(self, products: Array, determinant: Array) -> Moments:
        determinant *= 1 + _BARRIER * self.barrier
        if self.restricted:
            determinant += log_det(self.sample.fill(products[:-1, :-1]))
        return products, determinant

    def _cancellation(self, x: Array) -> Array:
        beta, u, spread = self.split(x)
        return lagged.cancellation(beta, self.coefficients(u), spread)

    def _has_long_state(self) -> bool:
        (p, q), differences = self.sample.structure.orders, self.sample.structure.differences
        return max(p + differences.order, q) > _SHORT_STATE

    def _quickest(self, compute: Callable[[Self, Way, Array], Any], x: Array) -> Any:
        """``compute(self, way, x)``, by the quickest way there is. Derivatives take the filter."""
        kind, structure = type(self), self.sample.structure

        def by(way: Way) -> Callable[[Self, Array], Any]:
            return lambda problem, x: compute(problem, way, x)

        def by_runs(problem: Self, x: Array) -> Any:
            holds = problem.runs.unbroken & lagged.is_precise(problem._cancellation(x))
            if structure.differences:
                holds &= problem.sample.rows.is_unbroken()
            summed = compute(problem, kind._by_sums, x)
            return unless(holds, summed, lambda: compute(problem, kind._by_stretches, x))

        quick: Callable[[Self, Array], Any]
        if isinstance(structure.lags, Slots) or (self.runs and self.runs.unbroken is None):
            quick = by(kind._by_stretches)
        elif self.runs and not (self.sample.p or structure.differences):
            return compute(self, kind._by_sums, x)
        elif self.runs:
            quick = by_runs
        elif self._has_long_state():
            quick = by(kind._by_schur)
        elif self.sample.panel is None and structure.orders[1]:
            quick = by(kind._by_presample)
        else:
            return compute(self, kind._by_filter, x)
        return with_derivatives_of(by(kind._by_filter), quick, (self, x))

    def moments(self, x: Array, order: int = 0) -> list[Moments]:
        """The moments at x, followed by their derivatives in u up to the given order."""
        return self._quickest(lambda problem, way, x: way(problem, x, order), x)
