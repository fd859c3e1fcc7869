"""LASSO and Bridge penalties."""

from arjax.methods.penalised.method import Penalisable, Penalty

__all__ = ["Penalisable", "Penalty"]
