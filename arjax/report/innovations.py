"""The distribution that a fit takes its innovations to have, for forecasts and plots."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from arjax.engine.single import on_host
from arjax.methods.base import Innovations
from arjax.methods.conditional import Conditional
from arjax.methods.student import StudentT
from arjax.report.inference import Inference

_NODES = np.arange(-4000, 4001) / 400
"""Through sinh, these reach 11,000 times the innovations' typical size on either side."""


def student_df(fit: Inference) -> float | None:
    """The degrees of freedom, if the innovations are Student's."""
    if not isinstance(family := fit.method.family, StudentT):
        return None
    return float(fit.estimate.params.shape["df"] if family.df is None else family.df)  # type: ignore[index]


def mean_and_variance(fit: Inference) -> tuple[float, float]:
    """Any density but the normal and Student's has its own mean, and the sample's variance.

    A loss that is not symmetric has the sample's mean too.
    """
    if (df := student_df(fit)) is not None:
        return 0.0, float(fit.sigma2) * df / (df - 2) if df > 2 else math.inf
    family, a = fit.method.family, fit._innovations
    if family.traits.innovations is not Innovations.own:
        return 0.0, float(fit.sigma2)
    mean = 0.0
    if isinstance(family, Conditional):
        at = family, fit.sigma2, fit.estimate.params.shape or {}, np.nanmedian(np.abs(a))
        if family.is_likelihood():
            mean = float(on_host(_density_mean)(*at))
        elif not on_host(_is_symmetric)(*at):
            mean = float(np.nanmean(a))
    return mean, float(np.nanmean((a - mean) ** 2))


def _is_symmetric(
    method: Conditional, sigma2: Array, shape: dict[str, Array], size: Array
) -> Array:
    values = method.term(size * np.arange(-8, 9) / 2, sigma2, **shape)
    return jnp.max(jnp.abs(values - values[::-1])) <= 1e-9 * jnp.ptp(values)


def _density_mean(
    method: Conditional, sigma2: Array, shape: dict[str, Array], size: Array
) -> Array:
    """By quadrature on nodes that are symmetric, so that even Cauchy's density gives zero."""
    a = size * np.sinh(_NODES)
    log_mass = method.term(a, sigma2, **shape) + np.log(np.cosh(_NODES))
    return jnp.sum(a * jax.nn.softmax(jnp.where(jnp.isfinite(log_mass), log_mass, -jnp.inf)))
