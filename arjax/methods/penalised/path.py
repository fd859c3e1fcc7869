"""One sample's penalised problems, and what their optima mean in the data's units."""

import dataclasses
from typing import Self

import equinox as eqx
import jax.numpy as jnp
from jax import Array, lax

from arjax.infer.covariance import Curvature
from arjax.infer.leverage import Regression
from arjax.methods.base import Solution
from arjax.methods.conditional import Conditional
from arjax.methods.conditional.held import HeldProblem
from arjax.methods.penalised.problem import SparseProblem, weight_that_zeroes
from arjax.methods.penalised.zscores import ZScores, z_scores
from arjax.model.params import Params
from arjax.model.sample import Sample
from arjax.numeric.columns import as_columns, as_matrix, gram, sum_over_time
from arjax.numeric.derivatives import partial_derivative
from arjax.numeric.linalg import block_diag, matmul
from arjax.solve.problem import Optimum
from arjax.status import Status, first_status, has_failed

_PATH_LENGTH = 50


class PenaltyPath(eqx.Module):
    """The problems over λ, in standardised regressors and with y in units of σ."""

    smooth: HeldProblem
    scores: ZScores
    start: Array
    gamma: Array
    worth: Array
    """What a unit of the mean loss, in the data's units, is worth in the objective."""

    @classmethod
    def of(cls, method: Conditional, gamma: Array, sample: Sample, free: Solution) -> Self:
        beta, phi, sigma2, _ = free.params
        sample, complete = sample.windowed()
        working, scores = z_scores(sample, jnp.sqrt(sigma2))
        spread = jnp.pad(jnp.log(free.params.flatten()[len(beta) + len(phi) + 1 :]), (1, 0))
        smooth = HeldProblem.of(method.problem(working, jnp.zeros_like(sigma2), complete), spread)
        slope = partial_derivative(
            lambda a: method.term(a, 1 + 0 * a, **(free.params.shape or {})), 0
        )
        worth = -partial_derivative(slope, 0)(jnp.zeros_like(sigma2)) * smooth.rows / sigma2
        return cls(
            smooth, scores, jnp.concatenate([scores.working(beta), phi, spread]), gamma, worth
        )

    @property
    def exempt(self) -> Array:
        """The columns that have no penalty."""
        return self.scores.constant | self.smooth.sample.idle(self.smooth.sample.k)

    def problem(self, lam: Array) -> SparseProblem:
        weight = self.worth * lam * self.scores.unit**self.gamma
        return SparseProblem(self.smooth, weight * ~self.exempt, self.gamma)

    def default_grid(self) -> Array:
        """From a λ that removes every regressor to one that shrinks by 0.1 standard errors."""
        sample = self.smooth.sample
        beta, phi, _ = self.smooth.split(self.start)
        slopes, per_row = (
            beta * ~self.exempt,
            self.worth * self.scores.unit**2 / self.smooth.rows,
        )
        # The filter changes as regressors leave, so look both with it and without it.
        squares = [
            sum_over_time(gram(sample.filtered(at), self.smooth.complete))[0] * per_row
            for at in (phi, 0 * phi)
        ]
        firmness = jnp.stack([jnp.diag(matrix) for matrix in squares])
        pull = jnp.stack([jnp.sum(matrix * slopes, axis=1) for matrix in squares])

        def weights(z: Array) -> Array:
            return jnp.where(self.exempt, jnp.nan, weight_that_zeroes(z, self.gamma) * firmness)

        least = jnp.nanmin(weights(0.1 * lax.rsqrt(firmness))[0])
        most = jnp.maximum(1.05 * jnp.nanmax(weights(pull / firmness)), 2 * least)
        shares = jnp.linspace(0, 1, _PATH_LENGTH, dtype=most.dtype)
        grid = most * (least / most) ** shares / (self.worth * self.scores.unit**self.gamma)
        return jnp.nan_to_num(grid)

    def _own_spread(self, x: Array) -> tuple[Array, Array] | None:
        a = self.smooth.sample.innovations(*self.smooth.split(x)[:2])
        return self.smooth.method.refit_spread(a, self.smooth.complete)

    def params(self, x: Array) -> Params:
        beta, phi, spread = self.smooth.split(x)
        own = self._own_spread(x)
        sigma2 = self.scores.unit**2 * (1 if own is None else jnp.exp(own[0]))
        shape = dict(zip(sorted(self.smooth.method.shapes()), jnp.exp(spread[1:]), strict=True))
        return Params(self.scores.beta(beta), phi, sigma2, shape or None)

    def describe(self, lam: Array, optimum: Optimum) -> dict[str, Array]:
        """A row of the path."""
        x, method, rows = optimum.x, self.smooth.method, self.smooth.rows.astype(lam.dtype)
        beta, phi, spread = self.smooth.split(x)
        if (own := self._own_spread(x)) is not None:
            spread = own[0][None]
        total = jnp.sum(self.smooth.term(self.smooth.sample.innovations(beta, phi), *spread))
        total = rows * method.in_units(total / rows, self.scores.unit)[0]
        zeros = jnp.sum(self.problem(lam).zeros(x), dtype=jnp.int32)
        status = first_status(
            (has_failed(optimum.status), optimum.status),
            (self.smooth.sample.structure.variance_ratio(phi) == jnp.inf, Status.nonstationary),
        )
        bic = -2 * total + (self.smooth.sample.live(len(x)) - zeros) * jnp.log(rows)
        return {
            "lam": lam,
            "bic": bic,
            "zeros": zeros,
            "status": status,
            "params": self.params(x).flatten(),
        }

    def curvature(self, problem: SparseProblem, optimum: Optimum, free: Curvature) -> Curvature:
        """The penalised equations of β and φ, beside the influences on σ² and the shapes."""
        x, complete = optimum.x, self.smooth.complete
        count, k = len(x) - len(self.smooth.spread), self.smooth.sample.k
        scores = as_matrix(self.smooth.scores(x))[:, :count]
        scores -= complete[:, None] * jnp.sum(scores, axis=0) / self.smooth.rows
        own = self._own_spread(x)
        spread = (
            matmul(as_matrix(free.scores), free.invert(free.J)[:, count:])
            if own is None
            else own[1][:, None]
        )
        ones = jnp.ones_like(x)
        return dataclasses.replace(
            free,
            scores=as_columns(jnp.column_stack([scores, spread])),
            J=block_diag(optimum.J[:count, :count], jnp.diag(ones[count:])),
            basis=block_diag(self.scores.basis(), jnp.diag(ones[k:])),
            units=jnp.concatenate(
                [self.scores.unit * ones[:k], ones[k:count], self.params(x).flatten()[count:]]
            ),
            gain=1 / self.worth,
            pinned=problem.zeros(x) | free.pinned,
            regression=Regression.of(*self.smooth.as_regression(x), ones[0], self.smooth.rows),
        )
