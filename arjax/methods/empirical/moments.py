"""Moment conditions for the empirical likelihood: a method's scores, or the user's own."""

from collections.abc import Callable
from typing import Self

import equinox as eqx
import jax.numpy as jnp
from jax import Array, lax

from arjax.errors import InputError
from arjax.methods.base import signed_shapes
from arjax.methods.conditional import Conditional
from arjax.methods.conditional.problem import InnovationProblem
from arjax.methods.normal import Normal
from arjax.model.params import Params
from arjax.model.sample import Sample
from arjax.model.standardise import Scaling
from arjax.numeric.columns import Columns, as_columns, as_matrix

MomentFunction = Callable[[Params, Array, Array], Array]


class Scores(eqx.Module):
    """A conditional method's scores, as a function of its working coordinates."""

    problem: InnovationProblem

    def __call__(self, x: Array) -> Columns:
        return self.problem.scores(x)


class OwnMoments(eqx.Module):
    """A user's moments, as a function of the working coordinates."""

    function: MomentFunction = eqx.field(static=True)
    sample: Sample
    scaling: Scaling
    counted: Array

    @classmethod
    def of(cls, function: MomentFunction, sample: Sample, scaling: Scaling) -> Self:
        """Find the rows that count, by trying the function at least squares."""
        c = jnp.full(sample.structure.size, 0.01, sample.y.dtype)
        trial = Params.of(sample.structure, scaling.origin, c, scaling.scale**2)
        return cls(function, sample, scaling, _counted(function, trial, sample))

    def __call__(self, x: Array) -> Columns:
        k = self.sample.k
        beta, sigma2 = self.scaling.beta(x[:k]), jnp.exp(x[-1]) * self.scaling.scale**2
        params = Params.of(self.sample.structure, beta, x[k:-1], sigma2)
        columns = _own(self.function, params, self.sample, self.counted)
        if (count := as_matrix(columns).shape[1]) < len(x):
            raise InputError(f"There are {len(x)} parameters, and only {count} moments.")
        return columns


def moments_at(
    source: Conditional | MomentFunction, params: Params, sample: Sample
) -> tuple[Columns, Array]:
    """The moments of the last ``n - p`` rows in the data's own units, and which rows count.

    A method's are its scores in β, φ and log σ² and any shapes. `Normal`'s are
    scaled to be the paper's: ``a Φ(B)x``, ``a e_{t-j}`` and ``a² - σ²``.
    """
    if not isinstance(source, Conditional):
        counted = _counted(source, params, sample)
        return _own(source, params, sample, counted), counted
    problem = source.problem(sample, jnp.zeros((), sample.y.dtype), sample.complete())
    raw = params._replace(sigma2=params.sigma2 * source.consistency()).flatten()
    positive = params.positive(signed_shapes(source))
    scores = problem.scores(jnp.where(positive, jnp.log(jnp.where(positive, raw, 1)), raw))
    if isinstance(source, Normal):
        scores = tuple(params.sigma2 * score for score in (*scores[:-1], 2 * scores[-1]))
    return scores, problem.complete


def _own(function: MomentFunction, params: Params, sample: Sample, counted: Array) -> Columns:
    values = _evaluate(function, params, sample, 0.0)
    return as_columns(jnp.where(counted[:, None], values, 0))


def _counted(function: MomentFunction, params: Params, sample: Sample) -> Array:
    """Complete lag windows whose moments read no missing row."""
    values = _evaluate(function, *lax.stop_gradient((params, sample)), jnp.nan)
    return sample.complete() & ~jnp.any(jnp.isnan(values), axis=1)


def _evaluate(function: MomentFunction, params: Params, sample: Sample, missing: float) -> Array:
    """The function's last ``n - p`` rows. Those that it leaves out are like missing ones."""
    n = len(sample.y)
    table = jnp.where(sample.observed[:, None], as_matrix((*sample.X, sample.y)), missing)
    values = jnp.asarray(function(params, table[:, -1], table[:, :-1]), table.dtype)
    if values.ndim != 2 or len(values) > n or not values.size:
        raise InputError(
            f"The moments must be a matrix of at most {n} rows, with a column per moment, but "
            f"their shape is {values.shape}."
        )
    return jnp.pad(values, ((n - len(values), 0), (0, 0)), constant_values=missing)[sample.p :]
