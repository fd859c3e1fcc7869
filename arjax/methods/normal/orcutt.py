"""A head start for conditional least squares: Cochrane-Orcutt steps that do not touch the data.

The sum of squared innovations is a quadratic form in the products of lagged (X, y), so those are
formed once. They lose digits when the errors are far larger than the innovations. That costs only
time: the result is a start, which Newton's method checks and finishes on the data themselves.
"""

import itertools
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from arjax.methods.conditional.problem import InnovationProblem
from arjax.model.sample import Sample
from arjax.numeric.columns import Columns, Product, is_narrow, sum_over_time
from arjax.numeric.control import choose
from arjax.numeric.squares import from_sums
from arjax.structures.lags import shifted

_MOST_SERIES = 20
"""With more lagged series than this, the products cost more than the steps that they save."""
_MOST_STEPS = 12
_SETTLED = 1e-11
"""A squared change in φ, in standard errors, that leaves Newton's method nothing to do."""


class _Point(NamedTuple):
    beta: Array
    phi: Array
    squares: Array


def is_worthwhile(sample: Sample) -> bool:
    """Whether the model has both β and an autoregression, and is small enough."""
    series = (sample.k + 1) * (len(sample.structure.lags) + 1)
    has_both = sample.k > 0 and sample.structure.is_autoregression and sample.p > 0
    return has_both and is_narrow(sample.X) and series <= _MOST_SERIES


def cochrane_orcutt(problem: InnovationProblem) -> Array:
    """From least squares, alternate between β and φ until they settle or digits run short."""
    sample, dtype = problem.sample, problem.sample.y.dtype
    products, rows, eps = _products(problem), problem.rows.astype(dtype), jnp.finfo(dtype).eps
    count = len(sample.structure.lags) + 1
    pairs = _pairs(sample)

    def given_beta(beta: Array) -> _Point:
        b = jnp.concatenate([-beta, jnp.ones(1, dtype)])
        sums = jnp.sum(products.reshape(len(products), -1) * jnp.outer(b, b).ravel(), axis=1)
        entry = dict(zip(pairs, sums, strict=True))
        order = [*range(1, count), 0]
        matrix = jnp.array([[entry[min(i, j), max(i, j)] for j in order] for i in order])
        return _Point(beta, *from_sums(matrix))

    def given_phi(phi: Array) -> Array:
        c = [1, *(-phi)]
        weights = jnp.array([(1 + (i != j)) * c[i] * c[j] for i, j in pairs], dtype)
        return from_sums(jnp.sum(weights[:, None, None] * products, axis=0))[0]

    def step(state: tuple[_Point, Array]) -> tuple[_Point, Array]:
        old, left = state
        new = given_beta(given_phi(old.phi))
        size = rows * (1 + jnp.sum(jnp.abs(new.phi))) ** 2 * (1 + jnp.sum(new.beta**2))
        precise = new.squares > eps**0.5 * size
        moving = rows * jnp.sum((new.phi - old.phi) ** 2) > _SETTLED + eps
        return choose(precise, new, old), jnp.where(precise & moving, left - 1, 0)

    start = given_beta(jnp.zeros(sample.k, dtype)), jnp.int32(_MOST_STEPS)
    beta, phi, squares = lax.while_loop(lambda state: state[1] > 0, step, start)[0]
    return jnp.concatenate([beta, phi, jnp.log(squares / rows)[None]])


def _products(problem: InnovationProblem) -> Array:
    """For each pair of lags, zero among them, the symmetric part of ``Σ z_{t-i} z_{t-j}'``."""
    sample, lags = problem.sample, (0, *problem.sample.structure.lags)
    mask = problem.complete.astype(sample.y.dtype)

    def past(i: int) -> Columns:
        return tuple(
            shifted(column, lags[i], sample.structure.lags) for column in (*sample.X, sample.y)
        )

    def product(i: int, j: int) -> Array:
        (sums,) = sum_over_time(Product(tuple(mask * each for each in past(i)), past(j), i == j))
        return sums if i == j else (sums + sums.T) / 2

    return jnp.stack([product(i, j) for i, j in _pairs(sample)])


def _pairs(sample: Sample) -> list[tuple[int, int]]:
    return list(itertools.combinations_with_replacement(range(len(sample.structure.lags) + 1), 2))
