"""Conditional maximum likelihood with normal innovations."""

import math
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from arjax.methods.base import with_variance
from arjax.methods.penalised import Penalisable, Penalty
from arjax.methods.normal import orcutt
from arjax.solve.implicit import maximise
from arjax.methods.conditional.problem import InnovationProblem
from arjax.solve.problem import Optimum


def normal_logpdf(a: Array, sigma2: Array) -> Array:
    """The log density of N(0, σ²)."""
    return a**2 * (-0.5 / sigma2) - 0.5 * (jnp.log(sigma2) + math.log(2 * math.pi))


class Normal(Penalisable):
    """Conditional least squares: the limit of the Cochrane-Orcutt iteration.

    Args:
        penalty: ``"lasso"`` (γ = 1) or ``"bridge"``, to add ``λ Σ|β_j s_j|^γ`` to the mean loss,
            where s_j is regressor j's standard deviation. The intercept and φ are left alone.
        lam: A number, a list of them to choose from by BIC, or ``"bic"`` (the default) to choose
            from 50 that run from no regressor to nearly no shrinkage.
        gamma: Bridge's power, between 0 and 1. The default is 0.5.
    """

    name: ClassVar[str] = "normal"
    normal_scale: ClassVar[bool] = True
    resists_outliers: ClassVar[bool] = False

    def __init__(self, *, penalty: str | None = None, lam: Any = None, gamma: Any = None) -> None:
        self.penalty = Penalty.of(penalty, lam, gamma)

    @property
    def default_cov(self) -> str:
        return "hessian" if self.penalty is None else "leverage"

    def term(self, a: Array, sigma2: Array, **shape: Array) -> Array:
        return normal_logpdf(a, sigma2)

    def maximise(self, problem: InnovationProblem, solver: str, max_steps: Array) -> Optimum:
        if solver != "newton" or not orcutt.is_worthwhile(problem.sample):
            return super().maximise(problem, solver, max_steps)
        start = orcutt.cochrane_orcutt(lax.stop_gradient(problem))
        return maximise(solver, problem, start, max_steps)

    def resampling_pool(self, a: np.ndarray, sigma2: float, coefficients: int) -> np.ndarray:
        return with_variance(a, sigma2)

    def refit_spread(self, a: Array, counted: Array) -> tuple[Array, Array]:
        squares, shares = counted * a**2, counted / jnp.sum(counted, dtype=a.dtype)
        return jnp.log(jnp.sum(shares * squares)), squares / jnp.sum(squares) - shares
