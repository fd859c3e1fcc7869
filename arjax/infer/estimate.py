"""The result of a fit, as a pytree of arrays."""

import copy
from typing import TYPE_CHECKING, Any, Self

import equinox as eqx
import numpy as np
from jax import Array

from arjax.infer.criteria import criterion
from arjax.infer.intervals import Scales, wald_interval
from arjax.model.params import Params
from arjax.status import has_failed


class Estimate(eqx.Module):
    """A fit, or with a leading axis on every field, a batch of them.

    Vectors and matrices over the parameters are ordered as `Params.flatten` orders them.
    """

    params: Params
    se: Array
    cov: Array
    status: Array
    """An integer, to compare with `Status`."""
    steps: Array
    objective: Array
    """The maximised sum of the method's terms."""
    loglik: Array
    """The objective where it is a log-likelihood, and NaN where it is not."""
    rows: Array
    """How many rows contribute to the objective."""
    info: dict[str, Any]
    """What is the method's own, such as its weights."""
    signed: tuple[str, ...] = eqx.field(static=True, default=())
    """The shapes that may be negative."""
    is_timed: bool = eqx.field(static=True, default=False)
    """Whether φ is for a unit of continuous time."""

    if not TYPE_CHECKING:  # As in `Method`.
        __getattribute__ = object.__getattribute__

    @property
    def beta(self) -> Array:
        """The regression coefficients."""
        return self.params.beta

    @property
    def phi(self) -> Array:
        """The autoregressive coefficients, one per lag."""
        return self.params.phi

    @property
    def theta(self) -> Array:
        """The moving-average coefficients, one per lag. Empty if there are none."""
        return self._or_empty(self.params.theta)

    @property
    def seasonal_phi(self) -> Array:
        """The seasonal autoregressive coefficients, likewise."""
        return self._or_empty(self.params.seasonal_phi)

    @property
    def seasonal_theta(self) -> Array:
        """The seasonal moving-average coefficients, likewise."""
        return self._or_empty(self.params.seasonal_theta)

    def _or_empty(self, part: Array | None) -> Array:
        return self.phi[..., :0] if part is None else part

    @property
    def sigma2(self) -> Array:
        """The squared scale of the innovations. Under GARCH it is the mean of their h."""
        return self.info.get("sigma2", self.params.sigma2)

    @property
    def variance(self) -> Array:
        """A variance formula's δ, or GARCH's ω, α and β. Empty if the variance has no model."""
        if "sigma2" not in self.info:
            return self._or_empty(self.params.variance)
        start = self.params.coefficients
        return self.params.flatten()[..., start : start + 1 + self.params.variance.shape[-1]]

    @property
    def positive(self) -> np.ndarray:
        """Which parameters are positive by nature, and get their intervals on the log scale."""
        return self.params.positive(self.signed)

    @property
    def _scales(self) -> Scales:
        positive = self.positive
        return Scales(positive, self.is_timed & (np.arange(len(positive)) == self.beta.shape[-1]))

    @property
    def failed(self) -> Array:
        """Whether the status is one of the failures."""
        return has_failed(self.status)

    @property
    def aic(self) -> Array:
        """``-2 loglik + 2d``, where d counts σ² and any shapes too."""
        return self._criterion("aic")

    @property
    def aicc(self) -> Array:
        """``aic + 2d(d + 1) / (rows - d - 1)``, or infinity if there are too few rows."""
        return self._criterion("aicc")

    @property
    def bic(self) -> Array:
        """``-2 loglik + d log(rows)``."""
        return self._criterion("bic")

    def _criterion(self, name: str) -> Array:
        return criterion(name, self.loglik, self.se.shape[-1], self.rows)

    def with_info(self, more: dict[str, Any]) -> Self:
        """The same estimate with more entries in ``info``."""
        other = copy.copy(self)  # A tenth of the time that constructing one takes.
        object.__setattr__(other, "info", self.info | more)
        return other

    def conf_int(self, level: float = 0.95) -> np.ndarray:
        """Wald intervals, of shape ``(..., d, 2)``. Computed on the host, so not under ``jit``."""
        return wald_interval(self.params, self.se, self.rows, level, self._scales)
