"""The error model alone, for the residuals of any mean: nonlinear, or a neural network."""

from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from arjax.engine.pure import as_point, log_likelihood
from arjax.errors import InputError
from arjax.methods import Method
from arjax.methods.normal import Normal
from arjax.structures import kalman
from arjax.structures.lags import Lags, Order, as_lags, longest
from arjax.model.params import Params
from arjax.structures.stationarity import from_partials, is_stationary, partial_autocorrelations


def error_log_likelihood(
    errors: ArrayLike,
    phi: ArrayLike,
    sigma2: ArrayLike,
    *,
    ar: Order | None = None,
    method: str | Method = "normal",
    shape: Mapping[str, Any] | None = None,
    group: ArrayLike | None = None,
    per_row: bool = False,
) -> Array:
    """The log-likelihood of a residual series, with NaN for missing rows.

    A conditional method, such as ``"normal"``, ``"t"`` or a `Density`, takes the first rows as
    given. ``"exact"`` counts every row, and is minus infinity unless φ is stationary. ``shape`` is
    that of `Params`, and the other arguments are those of `log_likelihood`.
    """
    params, X = _without_regressors(errors, phi, sigma2, shape)
    return log_likelihood(params, errors, X, ar=ar, method=method, group=group, per_row=per_row)


def ar_filter(
    errors: ArrayLike,
    phi: ArrayLike,
    *,
    ar: Order | None = None,
    group: ArrayLike | None = None,
    stationary: bool = False,
) -> Array:
    """The innovations ``Φ(B) e_t``, one per row.

    Errors before the first row are taken as zero. With ``stationary`` they have their stationary
    distribution instead, and all the innovations have one variance. A NaN stays NaN, and the rows
    after it get their scaled prediction errors.
    """
    return _transform(errors, phi, ar, group, stationary, inverse=False)


def ar_unfilter(
    innovations: ArrayLike,
    phi: ArrayLike,
    *,
    ar: Order | None = None,
    group: ArrayLike | None = None,
    stationary: bool = False,
) -> Array:
    """The errors that have these innovations: the inverse of `ar_filter`."""
    return _transform(innovations, phi, ar, group, stationary, inverse=True)


class ARErrors(eqx.Module):
    """Trainable φ and σ². Whatever values its two leaves take, φ is stationary and σ² positive.

    A full AR(p) can reach every stationary φ. A lag subset reaches those with ``Σ|φ| < 1``.

    Args:
        ar: The order, or a list of lags.
        phi, sigma2: Where to start. The default φ is zero.
    """

    free_phi: Array
    log_sigma2: Array
    lags: Lags = eqx.field(static=True)

    def __init__(
        self, ar: Order = 1, *, phi: ArrayLike | None = None, sigma2: ArrayLike = 1.0
    ) -> None:
        self.lags = lags = as_lags(ar)
        phi = jnp.zeros(len(lags)) if phi is None else jnp.atleast_1d(jnp.asarray(phi) * 1.0)
        if phi.shape != (len(lags),) or jnp.ndim(sigma2):
            raise InputError(f"phi must have {len(lags)} values and sigma2 one.")
        if len(lags) == longest(lags):
            reachable = is_stationary(phi, lags)
            self.free_phi = jnp.arctanh(partial_autocorrelations(phi) / _limit(phi))
        else:
            room = _limit(phi) - jnp.sum(jnp.abs(phi))
            reachable, self.free_phi = room > 0, phi / room
        self.log_sigma2 = jnp.log(jnp.asarray(sigma2, phi.dtype))
        valid = reachable & jnp.isfinite(self.log_sigma2) & jnp.all(jnp.isfinite(self.free_phi))
        if not isinstance(valid, jax.core.Tracer) and not valid:
            raise InputError(
                "sigma2 must be above 0, and phi stationary (for a lag subset, with Σ|φ| below 1)."
            )

    @property
    def phi(self) -> Array:
        """The autoregressive coefficients."""
        free, limit = self.free_phi, _limit(self.free_phi)
        if len(self.lags) == longest(self.lags):
            return from_partials(limit * jnp.tanh(free))
        return limit * free / (1 + jnp.sum(jnp.abs(free)))

    @property
    def sigma2(self) -> Array:
        """The squared scale of the innovations."""
        return jnp.exp(self.log_sigma2)

    def log_likelihood(self, errors: ArrayLike, **settings: Any) -> Array:
        """`error_log_likelihood` at this φ and σ²."""
        return error_log_likelihood(errors, self.phi, self.sigma2, ar=self.lags, **settings)

    def filter(self, errors: ArrayLike, **settings: Any) -> Array:
        """`ar_filter` at this φ."""
        return ar_filter(errors, self.phi, ar=self.lags, **settings)

    def unfilter(self, innovations: ArrayLike, **settings: Any) -> Array:
        """`ar_unfilter` at this φ."""
        return ar_unfilter(innovations, self.phi, ar=self.lags, **settings)


def _limit(like: Array) -> float:
    """Just under one, so that rounding never puts φ on the edge."""
    return 1 - float(jnp.finfo(like.dtype).eps) ** 0.5


def _without_regressors(series: Any, phi: Any, sigma2: Any, shape: Any) -> tuple[Params, Array]:
    series = jnp.asarray(series)
    if series.ndim != 1:
        raise InputError(
            f"The series must have shape (n,), not {series.shape}. For a batch, use jax.vmap."
        )
    X = jnp.zeros((len(series), 0), series.dtype)
    return Params(jnp.zeros(0), phi, sigma2, shape), X


def _transform(
    series: Any, phi: Any, ar: Order | None, group: Any, stationary: bool, inverse: bool
) -> Array:
    params, X = _without_regressors(series, phi, 1.0, None)
    params, sample = as_point(params, series, X, ar, group, Normal())
    phi = kalman.coefficients(params.phi, sample)
    fresh = kalman.State(jnp.zeros((len(phi), 1), phi.dtype), jnp.diag(0 * phi))
    if stationary:
        inside = jnp.where(is_stationary(params.phi, sample.lags), 1, jnp.nan).astype(phi.dtype)
        fresh = kalman.stationary_state(inside * phi, 1)

    def step(state: kalman.State, row: tuple[Array, Array]) -> tuple[kalman.State, Array]:
        value, seen = row
        state = kalman.predict(phi, state)
        mean, size = state.mean[0, 0], jnp.sqrt(state.cov[0, 0])
        surprise = value * size if inverse else value - mean
        return kalman.update(state, surprise, seen), mean + surprise if inverse else surprise / size

    rows = sample.y, sample.observed.astype(phi.dtype)
    values = kalman.along_time(step, fresh, rows, sample.panel)
    return jnp.where(sample.observed, values, jnp.nan)[: len(X)]
