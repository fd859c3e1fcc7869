"""The objective ``Σ term(a_t, σ², shape)``, with its derivatives and its reweighting step.

Only the scalar term is differentiated here. The structure gives the derivatives of the innovation
``a_t``, and the chain rule assembles the score and Hessian from both in one pass over the data.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from arjax.model.params import Shape
from arjax.model.sample import Sample
from arjax.model.standardise import NOISE_MARGIN
from arjax.numeric.columns import Columns, Product, combine, gram, sum_over_time
from arjax.numeric.control import when
from arjax.numeric.derivatives import partial_derivative
from arjax.numeric.linalg import inverse, solve
from arjax.numeric.orthogonal import rank_tolerance
from arjax.numeric.squares import regress
from arjax.solve.problem import Expansion, Problem, hold_fixed

# The longest steps to trust, in c and in the logarithms of σ² and of a shape.
_REACH_C, _REACH_SPREAD = 0.5, 1.5
_SHIFT = 1e-4
"""A change in the errors, in units of σ, that is too small to alter J."""
_NEAR_ROOT = 0.01
"""Filtering by φ leaves this share of a regressor only near a unit root."""


class InnovationProblem(Problem):
    """A conditional objective over ``x = (β, c, spread)``. Spread is log σ² and the shapes."""

    method: Any
    """Anything with a ``term(a, sigma2, **shape)``."""
    sample: Sample
    complete: Array
    rows: Array
    rounding: Array
    shapes: tuple[tuple[str, Shape], ...] = eqx.field(static=True)

    def split(self, x: Array) -> tuple[Array, Array, Array]:
        """β, c and the spread."""
        k, coefficients = self.sample.k, self.sample.k + self.sample.structure.size
        return x[:k], x[k:coefficients], x[coefficients:]

    def holding(self, y: Array, X: Columns) -> Self:
        """The same problem for other data in the same rows."""
        return dataclasses.replace(self, sample=dataclasses.replace(self.sample, y=y, X=X))

    def shape(self, *coordinates: Array) -> dict[str, Array]:
        """The shapes by name."""
        pairs = zip(self.shapes, coordinates, strict=True)
        return {name: jnp.exp(value) if shape.positive else value for (name, shape), value in pairs}

    @jax.jit  # Its many partial derivatives then share one trace.
    def term(self, a: Array, log_sigma2: Array, *coordinates: Array) -> Array:
        """The method's term as a function of the spread, and zero where it does not count."""
        shape = self.shape(*coordinates)
        return jnp.where(self.complete, self.method.term(a, jnp.exp(log_sigma2), **shape), 0)

    def value(self, x: Array) -> Array:
        beta, c, spread = self.split(x)
        return jnp.sum(self.term(self.sample.innovations(beta, c), *spread))

    def linearise(self, x: Array) -> tuple[tuple[Array, ...], Columns]:
        """The term's arguments, and minus the derivatives of ``a`` in (β, c)."""
        sample = self.sample
        beta, c, spread = self.split(x)
        slopes = sample.filtered(c) + sample.slopes(beta, c)
        return (sample.innovations(beta, c), *spread), slopes

    def bends(self, x: Array) -> tuple[Columns, Columns]:
        beta, c, _ = self.split(x)
        sample = self.sample
        return sample.structure.bends(c, sample.errors(beta), sample.X, sample.rows)

    def twisted(self, across: Array, within: Array | None = None) -> Array:
        """Sums over the structure's `bends`, placed in a symmetric matrix over (β, c)."""
        k, count = self.sample.k, self.sample.structure.size
        half = jnp.pad(across.reshape(count, k), ((k, 0), (0, count)))
        if within is not None and within.size:
            half += jnp.pad(within.reshape(count, count) / 2, (k, 0))
        return half + half.T

    def scores(self, x: Array) -> Columns:
        """Each row's gradient."""
        args, slopes = self.linearise(x)
        d_a, *d_spread = (partial_derivative(self.term, i)(*args) for i in range(len(args)))
        return (*(-d_a * slope for slope in slopes), *d_spread)

    def score(self, x: Array) -> Array:
        return jnp.sum(jnp.vstack(self.scores(x)), axis=1)

    def as_regression(self, x: Array) -> tuple[Columns, Array, Array, Array]:
        """The slopes, the innovations, and their `pulls_and_bends`."""
        (a, *spread), slopes = self.linearise(x)
        slope = partial_derivative(self.term, 0)
        found = pulls_and_bends(lambda a: slope(a, *spread), a, jnp.exp(spread[0] / 2), 1)
        return slopes, jnp.where(self.complete, a, 0), *found

    def expand(self, x: Array) -> Expansion:
        args, slopes = self.linearise(x)
        first = [partial_derivative(self.term, i) for i in range(len(args))]
        spreads = range(1, len(args))

        def second(i: int, j: int) -> Array:
            return partial_derivative(first[min(i, j)], max(i, j))(*args)

        d_a = first[0](*args)
        curved, mixed, across, within, value, *rest = sum_over_time(
            gram(slopes, second(0, 0)),
            Product((d_a, *(second(0, i) for i in spreads)), slopes),
            *(Product((d_a,), bends) for bends in self.bends(x)),
            self.term(*args),
            *(first[i](*args) for i in spreads),
            *(second(i, j) for i in spreads for j in spreads),
        )
        corner = jnp.stack(rest[len(spreads) :]).reshape(len(spreads), -1)
        J = jnp.block(
            [[-(curved + self.twisted(across, within)), mixed[1:].T], [mixed[1:], -corner]]
        )
        score = jnp.concatenate([-mixed[0], jnp.stack(rest[: len(spreads)])])
        return Expansion(value, score, self.sample.fill(J))

    def weights(self, x: Array) -> tuple[Array, Array]:
        """The reweighting algorithm's weights w, and each row's mass v in ``σ² = Σwa²/Σv``.

        They are read off the term, whose slopes are ``-wa/σ²`` in a and ``(wa²/σ² - v)/2`` in
        log σ².
        """
        beta, c, spread = self.split(x)
        sigma2 = jnp.exp(spread[0])
        a = self.sample.innovations(beta, c)
        least = jnp.finfo(x.dtype).eps * jnp.sqrt(sigma2)
        a = jnp.where(jnp.abs(a) < least, least, a)
        d_a, d_scale = (partial_derivative(self.term, i)(a, *spread) for i in (0, 1))
        return -d_a * sigma2 / a, -d_a * a - 2 * d_scale

    def starts(self) -> Array:
        """A row for each start: least squares for β, and the structure's starts for c."""
        sample, dtype = self.sample, self.sample.y.dtype
        c, mean_square = sample.structure.guess(sample.y, self.complete)
        shapes = np.array([shape.coordinates()[0] for _, shape in self.shapes], dtype)
        beta, spread = jnp.zeros(sample.k, dtype), jnp.append(jnp.log(mean_square), shapes)
        every = jnp.vstack([c, sample.structure.other_starts().astype(dtype)])
        return jax.vmap(lambda c: jnp.concatenate([beta, c, spread]))(every)

    def improved_c(self, x: Array, weights: Array, mass: Array) -> Array:
        """Weighted least squares for c, where the innovations are linear in it."""
        beta, c, _ = self.split(x)
        if not self.sample.structure.is_autoregression:
            return c
        slopes = self.sample.slopes(beta, c)
        return c + regress(self.sample.innovations(beta, c), slopes, weights, mass)[0]

    def reweight(self, x: Array) -> Array:
        """One step of IRA: weights, then c, β and σ² by weighted least squares."""
        sample, (beta, _, spread) = self.sample, self.split(x)
        weights, mass = self.weights(x)
        c = self.improved_c(x, weights, mass)
        change, squares, total = regress(
            sample.innovations(beta, c), sample.filtered(c), weights, mass
        )
        return jnp.concatenate([beta + change, c, jnp.log(squares / total)[None], spread[1:]])

    def improve(self, x: Array) -> Array:
        x = self.reweight(x)
        for position in range(len(x) - len(self.shapes), len(x)):
            x = self._improve_shape(x, position)
        return x

    def _improve_shape(self, x: Array, position: int) -> Array:
        """A Newton step in one shape, shortened or dropped if it would lower the objective."""

        def moved(step: Array) -> Array:
            return x.at[position].add(step)

        def value(step: Array) -> Array:
            return self.value(moved(step))

        zero = jnp.zeros((), x.dtype)
        slope = partial_derivative(value, 0)
        gradient, curvature = jax.jvp(slope, (zero,), (zero + 1,))
        step = jnp.clip(jnp.nan_to_num(gradient / jnp.abs(curvature)), -1, 1)
        trials = jax.vmap(lambda share: self.clip(moved(share * step)))(
            jnp.array([1, 0.25, 0.03, 0], x.dtype)
        )
        values = jax.vmap(self.value)(trials)
        return trials[jnp.argmax(values >= values[-1] - self.noise(x))]

    def retract(self, x: Array, step: Array, held: Array | None = None) -> Array:
        """Take a step, and let β absorb the part of the change in ``a`` that is not linear.

        With an intercept or a trend this makes the step straight in the filtered coefficients,
        which pass smoothly through a unit root while β itself runs off to infinity and back.
        The coefficients that are ``held`` absorb nothing.
        """
        sample = self.sample
        if not (sample.k and sample.structure.size):
            return x + step
        d_beta, d_c, _ = self.split(step)
        moved = jnp.asarray(combine(d_beta, sample.X))
        bend = combine(d_c, sample.structure.slopes(self.split(x)[1], moved, sample.rows))
        filtered = sample.filtered(self.split(x + step)[1])
        (sums,) = sum_over_time(gram((*filtered, jnp.asarray(bend)), self.complete))
        normal, pull = _without(held, sample.fill(sums[:-1, :-1]), sums[-1, :-1])
        change = jnp.sum(inverse(normal) * pull, axis=1)
        return (x + step).at[: sample.k].add(jnp.nan_to_num(change))

    def bending(self, x: Array, score: Array, held: Array | None = None) -> Array:
        sample = self.sample
        if not (sample.k and sample.structure.size):
            return super().bending(x, score)
        filtered = sample.filtered(self.split(x)[1])
        (normal,) = sum_over_time(gram(filtered, self.complete))
        shares = solve(*_without(held, normal, score[: sample.k]))[0]
        absorbed = combine(shares, filtered) * self.complete
        (twist,) = sum_over_time(Product((absorbed,), self.bends(x)[0]))
        return jnp.pad(-self.twisted(twist), (0, 1 + len(self.shapes)))

    def reach(self, step: Array) -> Array:
        _, c, spread = InnovationProblem.split(self, jnp.abs(step))
        return jnp.max(jnp.concatenate([c / _REACH_C, spread / _REACH_SPREAD]))

    def keeps_curvature(self, x: Array, step: Array) -> Array:
        # Near a unit root an intercept's standard error can be a million times σ.
        shift = jnp.sum(jnp.abs(self.split(step)[0])) * jnp.exp(-self.split(x)[2][0] / 2)
        return shift < _SHIFT

    def bounds(self, x: Array) -> tuple[Array, Array] | None:
        if not self.shapes:
            return None
        limits = np.array([shape.coordinates()[1:] for _, shape in self.shapes])
        limits = np.vstack([[(-np.inf, np.inf)] * (len(x) - len(limits)), limits])
        return jnp.asarray(limits[:, 0], x.dtype), jnp.asarray(limits[:, 1], x.dtype)

    def noise(self, x: Array) -> Array:
        beta, _, spread = self.split(x)
        size = (1 + jnp.sum(jnp.abs(beta))) * jnp.exp(-spread[0] / 2) + jnp.abs(spread[0])
        return 8 * jnp.finfo(x.dtype).eps * jnp.sqrt(self.rows.astype(x.dtype)) * size

    def collapsed(self, x: Array) -> Array:
        return self.split(x)[2][0] < 2 * jnp.log(NOISE_MARGIN * self.rounding)

    def is_unidentified(self, x: Array, J: Array) -> Array:
        """Whether a filtered regressor, or a lag of the errors, is no more than rounding.

        An intercept is so at an exact unit root. J can be well conditioned all the same. Just short
        of that, the score's rounding, which is part of J between β and φ, decides J's inverse.
        """
        _, c, spread = self.split(x)
        squares = jnp.diag(J) * jnp.exp(spread[0]) / self.rows.astype(x.dtype)
        sizes = jnp.where(self.sample.idle(len(x)), jnp.inf, jnp.sqrt(jnp.abs(squares)))
        of_beta, of_c, _ = self.split(sizes)
        least = rank_tolerance(x.dtype) * (1 + jnp.sum(jnp.abs(c)))
        vanished = jnp.any(of_beta < least) | jnp.any(of_c < NOISE_MARGIN * self.rounding)

        def or_swayed(vanished: Array) -> Array:
            k, p = len(of_beta), len(of_c)
            stray = self.noise(x) * jnp.sqrt(self.rows.astype(x.dtype)) * jnp.exp(-spread[0] / 2)
            return vanished | jnp.any(stray * jnp.abs(inverse(J)[:k, k : k + p]) > 1)

        return when(jnp.any(of_beta < _NEAR_ROOT), or_swayed, vanished)


def _without(held: Array | None, normal: Array, pull: Array) -> tuple[Array, Array]:
    """Normal equations that leave some coefficients as they are."""
    return (normal, pull) if held is None else (hold_fixed(normal, held), jnp.where(held, 0, pull))


def pulls_and_bends(
    slope: Callable[[Array], Array], a: Array, sigma: Array, rows: int | None = None
) -> tuple[Array, Array]:
    """Each row's ``ψ(a)/a`` and ``ψ'(a)``, where ψ is minus the term's slope.

    ψ is measured from its value at zero, which a skewed density does not make zero. If that is
    the same for all, only so many ``rows`` need compute it.
    """
    pulls, bends = jax.jvp(lambda a: -slope(a), (a,), (jnp.ones_like(a),))
    near = jnp.abs(a) < jnp.finfo(a.dtype).eps ** (1 / 3) * sigma
    secants = (pulls + slope(jnp.zeros_like(a[:rows]))) / jnp.where(near, 1, a)
    return jnp.maximum(jnp.where(near, bends, secants), 0), bends
