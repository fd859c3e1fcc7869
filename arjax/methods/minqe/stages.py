"""MINQE's stages, which are Fisher scoring on the Gaussian likelihood."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from arjax.methods.exact.moments import Moments
from arjax.methods.exact.problem import GaussianProblem
from arjax.methods.gaussian.quadratic import sum_of_squares
from arjax.model.sample import Sample
from arjax.numeric.linalg import inverse
from arjax.structures.base import Structure

Criterion = Callable[[Array, Sample, bool], Array]


class Stage(NamedTuple):
    """What one prior φ gives, in working coordinates."""

    prior: Array
    beta: Array
    """Generalised least squares at the prior."""
    sigma2: Array
    pull: Array
    """The estimate of φ is ``prior + pull / σ₀²``."""
    K: Array
    moments: Moments


def stage(problem: GaussianProblem, criterion: Criterion, prior: Array, sigma2: Any = 1.0) -> Stage:
    """Solve MINQE's equations at a prior. ``sigma2``, a rough size, only picks the arithmetic."""
    k = problem.sample.k
    x = jnp.concatenate(
        [jnp.zeros(k, prior.dtype), prior, jnp.log(jnp.full(1, sigma2, prior.dtype))]
    )
    moments, (slopes, _) = problem.moments(x, order=1)
    products = moments[0]
    beta = jnp.sum(inverse(problem.sample.fill(products[:k, :k])) * products[k, :k], axis=1)
    of_phi = -jax.vmap(sum_of_squares, (None, -1))(beta, slopes)
    quadratics = jnp.concatenate([of_phi, sum_of_squares(beta, products)[None]])
    K = problem.sample.fill(criterion(prior, problem.sample, problem.restricted), k)
    solution = jnp.sum(inverse(K) * quadratics, axis=1)
    return Stage(prior, beta, solution[-1], solution[:-1], K, moments)


class Row(NamedTuple):
    """A line of the table of stages."""

    beta: Array
    phi: Array
    sigma2: Array
    value: Array


def run_stages(
    problem: GaussianProblem,
    criterion: Criterion,
    prior: Array,
    prior_sigma2: Array | None,
    stages: int,
    tolerance: float | None = None,
) -> tuple[Row, Stage, Array]:
    """The table of stages, a `Stage` at the last stationary φ, and the number of stages run.

    They end early, leaving rows of NaN, once φ moves less than ``tolerance``. With more than one,
    a step that would leave the stationary region is halved until it does not.
    """
    structure = problem.sample.structure

    def advance(carry: Any, number: Array) -> tuple[Any, Row]:
        last, row, _, _ = carry
        inside = structure.variance_ratio(row.phi) < jnp.inf
        here = stage(problem, criterion, jnp.where(inside, row.phi, last.prior), row.sigma2)
        value = problem.likelihood(row.beta, jnp.log(row.sigma2), here.moments)
        divisor = here.sigma2
        if prior_sigma2 is not None:
            divisor = jnp.where(number == 0, prior_sigma2, divisor)
        step = here.pull / jnp.abs(divisor)
        if stages > 1:
            step *= _share_inside(here.prior, step, structure)
        ended = jnp.array(False)
        if tolerance is not None:
            moving = jnp.max(jnp.abs(here.prior - last.prior), initial=0) > tolerance
            ended = (number > 0) & ~(moving & jnp.all(jnp.isfinite(step)) & (here.sigma2 > 0))
        following = Row(here.beta, here.prior + step, here.sigma2, value)
        return (here, following, number, ended), row._replace(
            value=jnp.where(inside, value, jnp.nan)
        )

    def rest(carry: Any, _: Array) -> tuple[Any, Row]:
        return carry, jax.tree.map(lambda leaf: leaf * jnp.nan, carry[1])

    def one(carry: Any, number: Array) -> tuple[Any, Row]:
        return (
            advance(carry, number)
            if tolerance is None
            else lax.cond(carry[3], rest, advance, carry, number)
        )

    k, d, zero = problem.sample.k, len(prior), jnp.zeros((), prior.dtype)
    beta, K, products = (jnp.zeros(shape, prior.dtype) for shape in (k, (d + 1,) * 2, (k + 1,) * 2))
    blank = Stage(prior, beta, zero, prior, K, (products, zero))
    start = blank, Row(beta, prior, zero + 1, zero), jnp.int32(0), jnp.array(False)
    # A stage's likelihood needs the next one's sums, so there is one turn more than stages.
    (last, _, count, _), rows = lax.scan(one, start, jnp.arange(stages + 1, dtype=jnp.int32))
    return jax.tree.map(lambda column: column[1:], rows), last, count


def _share_inside(phi: Array, step: Array, structure: Structure) -> Array:
    phi, step = lax.stop_gradient((phi, step))
    eps = jnp.finfo(phi.dtype).eps

    def outside(share: Array) -> Array:
        return ~(structure.variance_ratio(phi + share * step) < eps**-0.5) & (share > eps**2)

    return lax.while_loop(outside, lambda share: share / 2, jnp.ones((), phi.dtype))
