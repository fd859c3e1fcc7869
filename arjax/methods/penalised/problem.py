"""A conditional objective less ``Σ weight_j |β_j|^γ``, with exact zeros."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from arjax.methods.conditional.held import HeldProblem
from arjax.numeric.columns import gram, sum_over_time
from arjax.numeric.derivatives import partial_derivative
from arjax.numeric.linalg import solve
from arjax.solve.ira import iterate
from arjax.solve.problem import Expansion, Optimum, Problem, Verdict, hold_fixed

_SWEEPS = 3


class SparseProblem(Problem):
    """The penalised objective. Its expansion is over the coefficients that are not at rest at zero.

    So the shared stopping rule checks the Karush-Kuhn-Tucker conditions, and an optimum has the
    derivatives of a smooth problem in its nonzero coefficients.
    """

    smooth: HeldProblem
    weights: Array
    """One per coefficient of β: zero where there is no penalty."""
    gamma: Array

    def _cost(self, size: Array) -> Array:
        return self.weights * size**self.gamma

    def _total_cost(self, x: Array) -> Array:
        size = jnp.abs(x[: len(self.weights)])
        return jnp.sum(jnp.where(size > 0, self._cost(jnp.where(size > 0, size, 1)), 0))

    def zeros(self, x: Array) -> Array:
        """Which coordinates are penalised coefficients at zero."""
        k = len(self.weights)
        return jnp.pad((x[:k] == 0) & (self.weights > 0), (0, len(x) - k))

    def value(self, x: Array) -> Array:
        return self.smooth.value(x) - self._total_cost(x)

    def expand(self, x: Array) -> Expansion:
        value, score, J = self.smooth.expand(x)
        k, zero = len(self.weights), self.zeros(x)
        size, slope = jnp.where(x[:k] == 0, 1, jnp.abs(x[:k])), partial_derivative(self._cost, 0)
        pull, bend = (
            jnp.pad(f(size), (0, len(x) - k)) for f in (slope, partial_derivative(slope, 0))
        )
        # Below γ = 1 the penalty is infinitely steep at zero, so zero is always a local optimum.
        resting = zero & ((self.gamma < 1) | (jnp.abs(score) <= pull))
        score = jnp.where(resting, 0, score - pull * jnp.sign(jnp.where(zero, score, x)))
        return Expansion(
            value - self._total_cost(x), score, hold_fixed(J + jnp.diag(bend), resting)
        )

    def improve(self, x: Array) -> Array:
        """IRA's step, with coordinate descent in place of least squares for β."""
        sample = self.smooth.sample
        beta, _, spread = self.smooth.split(x)
        weights, mass = self.smooth.weights(x)
        phi = self.smooth.improved_c(x, weights, mass)
        columns = (*sample.filtered(phi), sample.innovations(beta, phi))
        sums = sum_over_time(gram(columns, weights))[0] * jnp.exp(-spread[0])
        k, tiny = len(beta), jnp.finfo(x.dtype).tiny

        def descend(turn: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            (beta, slopes), j = state, turn % k
            firmness = jnp.maximum(sums[j, j], tiny)
            new = threshold(beta[j] + slopes[j] / firmness, self.weights[j] / firmness, self.gamma)
            return jnp.where(jnp.arange(k) == j, new, beta), slopes - (new - beta[j]) * sums[j, :-1]

        beta, _ = lax.fori_loop(0, _SWEEPS * k, descend, (beta, sums[-1, :-1]))
        return jnp.concatenate([beta, phi, spread])

    def retract(self, x: Array, step: Array) -> Array:
        """Only the intercept bends. A rising series that loses its trend crosses a unit root."""
        return self.smooth.retract(x, step, held=self.weights > 0)

    def bending(self, x: Array, score: Array) -> Array:
        return self.smooth.bending(x, score, held=self.weights > 0)

    def noise(self, x: Array) -> Array:
        return self.smooth.noise(x)


def threshold(z: Array, weight: Array, gamma: Array) -> Array:
    """The b that minimises ``(b - z)²/2 + weight |b|^γ``."""
    size = jnp.abs(z)
    least = (2 * weight * (1 - gamma)) ** (1 / (2 - gamma))
    edge = jnp.where(gamma < 1, least * (2 - gamma) / (2 * (1 - gamma)), weight)

    # Newton's method on a convex equation, from above its root. One step is exact for the LASSO.
    def closer(_: Array, b: Array) -> Array:
        pull = weight * gamma * b ** (gamma - 1)
        return b - (b + pull - size) / (1 + (gamma - 1) * pull / b)

    root = lax.fori_loop(0, jnp.where(gamma < 1, 6, 1), closer, size)
    return jnp.where(size > edge, jnp.sign(z) * root, 0)


def weight_that_zeroes(z: Array, gamma: Array) -> Array:
    """The least weight at which `threshold` returns zero."""
    return (jnp.abs(z) / (2 - gamma)) ** (2 - gamma) * (2 * (1 - gamma)) ** (1 - gamma)


def active_set(problem: SparseProblem, start: Array, max_steps: Array) -> Optimum:
    """Alternate monotone steps, which find the zeros, with Newton's, which find the rest."""
    problem, start = lax.stop_gradient((problem, start))
    penalised = jnp.pad(problem.weights > 0, (0, len(start) - len(problem.weights)))

    def advance(last: Verdict, _: Array) -> tuple[Array, int]:
        x, (_, score, J) = last.x, last.local
        resting = problem.zeros(x) & (score == 0)
        step = jnp.nan_to_num(solve(hold_fixed(J + problem.bending(x, score), resting), score)[0])
        # Newton's step holds only until a coefficient reaches zero, so it ends there.
        crossing = jnp.where(penalised & (x * step < 0), -x / step, jnp.inf)
        length = jnp.minimum(jnp.min(crossing), 1 / jnp.maximum(problem.smooth.reach(step), 1))
        shares = length * jnp.array([1, 0.25], x.dtype)[:, None]
        trials = jax.vmap(problem.retract, (None, 0))(x, shares * step)
        trials = jnp.where(crossing <= shares, 0, trials)
        better = jax.vmap(problem.value)(trials) >= last.local.value
        x = jnp.where(better[0], trials[0], jnp.where(better[1], trials[1], x))
        return problem.improve(x), 1

    return iterate(problem, advance, start, max_steps)
