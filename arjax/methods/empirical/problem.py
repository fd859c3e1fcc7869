"""The empirical log-likelihood ratio as a function of the parameters: λ inside, θ outside."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

from arjax.methods.conditional.problem import InnovationProblem
from arjax.methods.empirical.dual import Dual, adjust, pseudo_log, solve_dual
from arjax.model.sample import Sample
from arjax.numeric.columns import Columns, combine
from arjax.numeric.linalg import inverse, matmul
from arjax.solve.problem import Expansion, Problem


class EmpiricalProblem(Problem):
    """``log R`` over the working coordinates of a conditional problem."""

    coordinates: InnovationProblem
    moments: Callable[[Array], Columns]
    """A pytree that maps x to the moments, with zeros at rows that do not count."""
    rows: Array
    adjusted: Array | None
    """One for the adjusted likelihood; zero or None for the plain one."""

    @property
    def sample(self) -> Sample:
        """The data, in working coordinates."""
        return self.coordinates.sample

    def table(self, x: Array) -> tuple[Columns, Array]:
        """The moments that enter the dual, and their number."""
        moments, rows = self.moments(x), self.rows.astype(x.dtype)
        return (moments, rows) if self.adjusted is None else adjust(moments, rows, self.adjusted)

    def dual(self, x: Array) -> Dual:
        """The dual at x, solved."""
        return solve_dual(*self.table(x), self.sample)

    def value(self, x: Array) -> Array:
        return -self.dual(x).value

    def expand(self, x: Array) -> Expansion:
        dual = self.dual(x)
        basis, multipliers = lax.stop_gradient(dual.basis), dual.multipliers()

        def saddle(step: Array) -> Array:
            moments, rows = self.table(x + step[: len(x)])
            moved = multipliers + jnp.sum(basis * step[len(x) :], axis=1)
            return jnp.sum(pseudo_log(jnp.asarray(combine(moved, moments)), rows))

        def gradient(step: Array) -> tuple[Array, Array]:
            return (jax.grad(saddle)(step),) * 2

        # λ is at its maximum, so it leaves the gradient alone and enters the Hessian implicitly.
        d = len(x)
        H, slope = jax.jacfwd(gradient, has_aux=True)(jnp.zeros(d + len(basis), x.dtype))
        fill = self.sample.fill
        J = H[:d, :d] + matmul(matmul(H[:d, d:], inverse(fill(-H[d:, d:]))), H[d:, :d])
        return Expansion(-dual.value, -slope[:d], fill(J))

    def reach(self, step: Array) -> Array:
        return self.coordinates.reach(step)

    def bounds(self, x: Array) -> tuple[Array, Array] | None:
        return self.coordinates.bounds(x)

    def noise(self, x: Array) -> Array:
        return 4 * self.coordinates.noise(x)

    def collapsed(self, x: Array) -> Array:
        return self.coordinates.collapsed(x)
