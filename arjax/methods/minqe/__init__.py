"""Witkovský's minimum norm quadratic estimation."""

from arjax.methods.minqe.method import Minqe

__all__ = ["Minqe"]
