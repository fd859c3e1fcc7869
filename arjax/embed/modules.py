"""Error structures as trainable Equinox modules."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from arjax.embed.errors import ar_filter, ar_unfilter, error_log_likelihood
from arjax.errors import InputError
from arjax.structures.choice import as_structure
from arjax.structures.lags import Lags, Order, as_lags, longest
from arjax.structures.stationarity import from_partials, partial_autocorrelations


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
        self.lags = as_lags(ar)
        self.free_phi = _freed("phi", phi, self.lags, 1)
        if jnp.ndim(sigma2):
            raise InputError(f"sigma2 must be a scalar, but it has shape {jnp.shape(sigma2)}.")
        self.log_sigma2 = jnp.log(jnp.asarray(sigma2, self.free_phi.dtype))
        _require_finite(
            jnp.append(self.free_phi, self.log_sigma2),
            "sigma2 must be above 0, and phi stationary (for a lag subset, with Σ|φ| below 1).",
        )

    @property
    def phi(self) -> Array:
        """The autoregressive coefficients."""
        return _bounded(self.free_phi, self.lags)

    @property
    def sigma2(self) -> Array:
        """The squared scale of the innovations."""
        return jnp.exp(self.log_sigma2)

    def log_likelihood(self, errors: ArrayLike, **settings: Any) -> Array:
        """`error_log_likelihood` at these parameters."""
        return error_log_likelihood(errors, self.phi, self.sigma2, **self._own(), **settings)

    def filter(self, errors: ArrayLike, **settings: Any) -> Array:
        """`ar_filter` at these parameters."""
        return ar_filter(errors, self.phi, **self._own(), **settings)

    def unfilter(self, innovations: ArrayLike, **settings: Any) -> Array:
        """`ar_unfilter` at these parameters."""
        return ar_unfilter(innovations, self.phi, **self._own(), **settings)

    def _own(self) -> dict[str, Any]:
        return {"ar": self.lags}


class ARMAErrors(ARErrors):
    """`ARErrors` with a moving average, whose θ is invertible whatever values its leaf takes.

    Args:
        ar, ma: Each an order, or a list of lags.
        phi, theta, sigma2: Where to start. The default φ and θ are zero.
    """

    free_theta: Array
    ma_lags: Lags = eqx.field(static=True)

    def __init__(
        self,
        ar: Order = 1,
        ma: Order = 1,
        *,
        phi: ArrayLike | None = None,
        theta: ArrayLike | None = None,
        sigma2: ArrayLike = 1.0,
    ) -> None:
        super().__init__(ar, phi=phi, sigma2=sigma2)
        self.ma_lags = as_structure(self.lags, ma).parts.get("theta", ())
        self.free_theta = _freed("theta", theta, self.ma_lags, -1)
        _require_finite(
            self.free_theta, "theta must be invertible (for a lag subset, with Σ|θ| below 1)."
        )

    @property
    def theta(self) -> Array:
        """The moving-average coefficients."""
        return -_bounded(self.free_theta, self.ma_lags)

    def _own(self) -> dict[str, Any]:
        return {"ar": self.lags, "ma": self.ma_lags, "theta": self.theta}


def _bounded(free: Array, lags: Lags) -> Array:
    """Stationary coefficients from any values."""
    if len(lags) == longest(lags):
        return from_partials(_limit(free) * jnp.tanh(free))
    return _limit(free) * free / (1 + jnp.sum(jnp.abs(free)))


def _freed(name: str, given: ArrayLike | None, lags: Lags, sign: int) -> Array:
    """The inverse of `_bounded` at ``sign * given``, which is not finite outside its reach."""
    values = jnp.zeros(len(lags)) if given is None else jnp.atleast_1d(jnp.asarray(given) * 1.0)
    if values.shape != (len(lags),):
        raise InputError(f"{name} must have {len(lags)} values, one for each lag.")
    if len(lags) == longest(lags):
        return jnp.arctanh(partial_autocorrelations(sign * values) / _limit(values))
    return sign * values / jnp.maximum(_limit(values) - jnp.sum(jnp.abs(values)), 0)


def _limit(like: Array) -> float:
    """Just under one, so that rounding never puts a root on the unit circle."""
    return 1 - float(jnp.finfo(like.dtype).eps) ** 0.5


def _require_finite(values: Array, message: str) -> None:
    valid = jnp.all(jnp.isfinite(values))
    if not isinstance(valid, jax.core.Tracer) and not valid:
        raise InputError(message)
