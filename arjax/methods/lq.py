"""Conditional maximum Lq-likelihood (Güney, Tuaç, Özdemir and Arslan)."""

from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array

from arjax.methods.base import tuning_constant
from arjax.methods.conditional import Conditional
from arjax.methods.normal import normal_logpdf


class Lq(Conditional):
    """The Lq-likelihood of normal innovations, which weights each by its density to the ``1 - q``.

    The maximiser estimates ``qσ²``, and the reported σ² is corrected for that. The objective is
    unbounded as σ → 0, so the estimate is the local maximum reached from least squares.

    Args:
        q: In (0, 1]. At 1 this is `Normal`; smaller values resist outliers more.
    """

    name: ClassVar[str] = "lq"
    q: Any

    def __init__(self, q: Any = None) -> None:
        self.q = tuning_constant("q", q, _is_valid, "above 0 and at most 1")

    def term(self, a: Array, sigma2: Array, **shape: Array) -> Array:
        return _lq(normal_logpdf(a, sigma2), self.q)

    def consistency(self) -> Array:
        return self.q

    def in_units(self, mean_term: Array, scale: Array) -> tuple[Array, Array]:
        gain = scale ** (self.q - 1)
        return gain * mean_term + _lq(-jnp.log(scale), self.q), gain

    def is_likelihood(self) -> Any:
        return self.q == 1

    def is_valid(self) -> Any:
        return _is_valid(self.q)


def _is_valid(q: Any) -> Any:
    return (q > 0) & (q <= 1)


def _lq(log_f: Array, q: Array) -> Array:
    """``(f^(1-q) - 1) / (1-q)``, which tends to ``log f`` as q → 1."""
    # A power too small to change a digit gives the limit, with no branch in the inner loop.
    power = jnp.where(q == 1, jnp.finfo(log_f.dtype).eps ** 2, 1 - q)
    return jnp.expm1(power * log_f) * (1 / power)
