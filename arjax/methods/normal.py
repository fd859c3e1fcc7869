"""Conditional maximum likelihood with normal innovations."""

import math
from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from arjax.methods.conditional import Conditional


def normal_logpdf(a: Array, sigma2: Array) -> Array:
    """The log density of N(0, σ²)."""
    return a**2 * (-0.5 / sigma2) - 0.5 * (jnp.log(sigma2) + math.log(2 * math.pi))


class Normal(Conditional):
    """Conditional least squares: the limit of the Cochrane-Orcutt iteration."""

    name: ClassVar[str] = "normal"

    @property
    def default_cov(self) -> str:
        return "hessian"

    def term(self, a: Array, sigma2: Array, **shape: Array) -> Array:
        return normal_logpdf(a, sigma2)
