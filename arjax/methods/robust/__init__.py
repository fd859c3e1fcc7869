"""The fit that treats wrong records as missing."""

from arjax.methods.robust.method import Robust

__all__ = ["Robust"]
