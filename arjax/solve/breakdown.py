"""The 50%-breakdown S-estimate of a regression with AR errors, from random subsamples."""

import math

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array, lax

from arjax.model.columns import Columns, sum_over_time
from arjax.model.lags import lagged, shifted
from arjax.model.status import Status
from arjax.solve.control import choose
from arjax.solve.held import HeldProblem
from arjax.solve.innovations import InnovationProblem, partial_derivative
from arjax.solve.problem import Optimum, Problem

S_CUTOFF = 1.548
"""The bisquare's constant for a scale with 50% breakdown that is σ for normal innovations."""

_FINALISTS, _FIRST_STEPS = 3, 2


def bisquare(z2: Array, cutoff: Array | float) -> Array:
    """Tukey's loss of a squared standardised value, rising from 0 to 1 at the cutoff."""
    u = jnp.minimum(z2 * (1 / cutoff**2), 1)
    return u * (3 + u * (u - 3))


class _SLoss(eqx.Module):
    def term(self, a: Array, sigma2: Array) -> Array:
        return -bisquare(a**2 * (1 / sigma2), S_CUTOFF)


class ScaleProblem(Problem):
    """Minus the log of the innovations' M-scale, times the rows, over (β, φ)."""

    inner: InnovationProblem

    def excess(self, a: Array, spread: Array) -> Array:
        """Each row's loss less its share of the target. The M-scale makes these sum to zero."""
        sample, rows = self.inner.sample, self.inner.rows.astype(a.dtype)
        target = (1 - (sample.k + len(sample.lags)) / rows) / 2
        return (bisquare(a**2 * jnp.exp(-spread), S_CUTOFF) - target) * self.inner.complete

    def innovations(self, x: Array) -> Array:
        """The innovations at (β, φ, ...)."""
        return self.inner.sample.innovations(*self.inner.split(x)[:2]) * self.inner.complete

    def _newton(self, a: Array, spread: Array) -> Array:
        slopes = partial_derivative(self.excess, 1)(a, spread)
        total, slope = sum_over_time(self.excess(a, spread), slopes)
        return total / jnp.maximum(-slope, jnp.finfo(a.dtype).tiny)

    def find_spread(self, x: Array, guess: Array, tolerance: float) -> Array:
        """The M-scale's log σ², by Newton's method within a shrinking bracket."""
        a = self.innovations(x)

        def advance(state: tuple[Array, ...]) -> tuple[Array, ...]:
            spread, low, high, _ = state
            step = self._newton(a, spread)
            low, high = jnp.where(step > 0, spread, low), jnp.where(step > 0, high, spread)
            inside = (
                (spread + step >= low) & (spread + step <= high) & (2 * jnp.abs(step) < state[3])
            )
            new = jnp.where(inside, spread + step, (low + high) / 2)
            return new, low, high, jnp.abs(new - spread)

        high = jnp.log(jnp.sum(a**2) + jnp.finfo(a.dtype).tiny) + 2
        low = jnp.minimum(high, 3 * jnp.log(jnp.finfo(a.dtype).eps))
        start: tuple[Array, ...] = jnp.clip(guess, low, high), low, high, jnp.full_like(high, 1000)
        return lax.while_loop(lambda state: state[3] > tolerance, advance, start)[0]

    def spread(self, x: Array) -> Array:
        """The same, with derivatives: two more Newton steps make the first three exact."""
        fixed, at = lax.stop_gradient((self, x))
        spread = fixed.find_spread(at, jnp.zeros((), x.dtype), float(jnp.finfo(x.dtype).eps) ** 0.5)
        a = self.innovations(x)
        return lax.fori_loop(0, 2, lambda _, s: s + jnp.clip(self._newton(a, s), -1, 1), spread)

    def value(self, x: Array) -> Array:
        return -self.inner.rows.astype(x.dtype) * self.spread(x) / 2


def default_subsamples(coefficients: int) -> int:
    """Enough to draw a clean one with probability 0.999 when 35% of rows are bad, within limits."""
    clean = 0.65 ** min(max(coefficients, 1), 20)
    return min(max(math.ceil(math.log(0.001) / math.log1p(-clean)), 30), 600)


def s_estimate(
    problem: InnovationProblem,
    seed: Array,
    subsamples: int | None,
    max_steps: Array,
    tolerance: float,
) -> tuple[Optimum, Array]:
    """The (β, φ) with the least M-scale, and its log σ². Nothing is differentiated through this.

    Each candidate fits a random subsample exactly and takes two reweighting steps. The best of
    each of a few groups is then refined until log σ² falls by less than ``tolerance``.
    """
    problem = lax.stop_gradient(problem)
    sample, scale = problem.sample, ScaleProblem(problem)
    size, dtype = sample.k + len(sample.lags), sample.y.dtype
    per_group = -(-(subsamples or default_subsamples(size)) // _FINALISTS)
    key = jax.random.key(seed, impl="threefry2x32")
    precision = float(jnp.finfo(dtype).eps) ** 0.5

    def candidate(number: Array) -> Array:
        priority = jax.random.uniform(jax.random.fold_in(key, number), sample.y.shape, jnp.float32)
        beta = _exact_fit(sample.y, sample.X, sample.observed, priority) * (number > 0)
        errors, lags = sample.errors(beta), sample.lags
        ahead = shifted(errors, 0, lags), lagged(errors, lags), problem.complete
        # Every other candidate starts from φ = 0, which needs fewer clean rows.
        phi = _exact_fit(*ahead, 1 - shifted(priority, 0, lags)) * (number % 2)
        return jnp.concatenate([beta, phi, jnp.zeros(1, dtype)])

    def descend(x: Array, limit: Array, enough: Array) -> tuple[Array, Array]:
        def advance(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            x, _, steps = state
            held = HeldProblem.of(problem, x[-1:], method=_SLoss(), shapes=())
            new = jnp.where(steps < 0, x, held.improve(x))
            spread = scale.find_spread(new, x[-1], precision)
            fall = jnp.where(steps < 0, jnp.inf, x[-1] - spread)
            return jnp.where(fall > -precision, jnp.append(new[:-1], spread), x), fall, steps + 1

        first = x, jnp.array(jnp.inf, dtype), jnp.int32(-1)
        x, _, steps = lax.while_loop(
            lambda state: (state[1] > enough) & (state[2] < limit), advance, first
        )
        return x, steps

    def turn(
        state: tuple[Array, Array, Array], number: Array
    ) -> tuple[tuple[Array, Array, Array], None]:
        leader, best, most = state
        final = number % (per_group + 1) == per_group
        start = jnp.where(final, leader, candidate(number))
        x, steps = descend(
            start, jnp.where(final, max_steps, _FIRST_STEPS), jnp.asarray(tolerance, dtype)
        )
        leader = jnp.where(final, worst, jnp.where(x[-1] < leader[-1], x, leader))
        return (leader, *choose(final & (x[-1] < best[-1]), (x, steps), (best, most))), None

    worst = jnp.append(jnp.zeros(size, dtype), jnp.array(jnp.inf, dtype))
    turns = jnp.arange(_FINALISTS * (per_group + 1), dtype=jnp.int32)
    (_, best, steps), _ = lax.scan(turn, (worst, worst, jnp.int32(0)), turns)
    status = jnp.where(steps < max_steps, jnp.int32(Status.converged), jnp.int32(Status.max_steps))
    x = best[:-1]
    return Optimum(
        x, -problem.rows.astype(dtype) * best[-1] / 2, jnp.diag(0 * x), x != x, status, steps
    ), best[-1]


def _exact_fit(target: Array, columns: Columns, eligible: Array, priority: Array) -> Array:
    """The coefficients that fit exactly the rows of highest priority that are independent.

    This is Gaussian elimination that passes over rows with a zero pivot, so a design with dummies
    never wastes a subsample.
    """
    table = jnp.vstack((*columns, target)) * eligible
    size, tiny = len(table), jnp.finfo(table.dtype).eps ** 0.5
    later = jnp.arange(size)[:, None]

    def eliminate(j: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        table, recipes = state
        size = jnp.abs(table[j])
        row = jnp.argmax(jnp.where(size > tiny * jnp.max(size), priority, -1))
        pivots = lax.dynamic_slice_in_dim(table, row, 1, axis=1)
        slopes = jnp.where((later > j) & (pivots[j] != 0), pivots / pivots[j], 0)
        return table - slopes * table[j], recipes - slopes * recipes[j]

    _, recipes = lax.fori_loop(0, size - 1, eliminate, (table, jnp.eye(size, dtype=table.dtype)))
    return -recipes[-1, :-1]
