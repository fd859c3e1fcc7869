"""Parts for your own JAX models. All are pure, and work under ``jit``, ``vmap`` and ``grad``."""

from arjax.embed.delta import Derived, delta_method
from arjax.embed.errors import ar_filter, ar_unfilter, error_log_likelihood
from arjax.embed.general import MEstimate, m_estimate
from arjax.embed.modules import ARErrors, ARMAErrors
from arjax.engine.pure import influence

__all__ = [
    "ARErrors",
    "ARMAErrors",
    "Derived",
    "MEstimate",
    "ar_filter",
    "ar_unfilter",
    "delta_method",
    "error_log_likelihood",
    "influence",
    "m_estimate",
]
