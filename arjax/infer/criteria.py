"""The robust information criterion. AIC and BIC are properties of `Estimate`."""

import jax.numpy as jnp
from jax import Array

from arjax.infer.covariance import Curvature


def raic(curvature: Curvature, objective: Array, n: Array) -> Array:
    """``-objective/n + tr(J⁻¹K)``, as Güney et al. print it. It depends on the units of y."""
    trace = jnp.sum(curvature.invert(curvature.J) * curvature.K())
    return -objective / n + curvature.gain * trace
