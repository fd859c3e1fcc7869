"""Methods that sum one term per innovation: their objective, and its high-breakdown start."""

from arjax.methods.conditional.method import Conditional

__all__ = ["Conditional"]
