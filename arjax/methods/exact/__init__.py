"""The exact Gaussian likelihood, full and restricted."""

from arjax.methods.exact.method import Exact, Reml

__all__ = ["Exact", "Reml"]
