"""Conditional least squares."""

from arjax.methods.normal.method import Normal, normal_logpdf

__all__ = ["Normal", "normal_logpdf"]
