"""Empirical likelihood."""

from arjax.methods.empirical.method import Empirical

__all__ = ["Empirical"]
