"""Linear regression with autoregressive errors, in JAX."""

__version__ = "0.1.0"
