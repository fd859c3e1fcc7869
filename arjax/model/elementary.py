"""A logarithm that vectorises.

On a CPU, XLA takes a float64 logarithm by calling the C library once per element, which halves the
speed of any loop that holds one. This one is plain arithmetic, and is as accurate.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

_MANTISSA_BITS = 52
_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))


@jax.custom_jvp
def log1p(x: Array) -> Array:
    """``log(1 + x)`` for ``x > -1``."""
    if x.dtype != np.float64:
        return jnp.log1p(x)
    # Write 1 + x as m 2^e with m in [√½, √2), where log m = 2 atanh(s) has a short series.
    bits = lax.bitcast_convert_type(1 + x, np.int64)
    exponent = (bits - _ROOT_HALF) >> _MANTISSA_BITS
    m = lax.bitcast_convert_type(bits - (exponent << _MANTISSA_BITS), np.float64)
    excess = jnp.where(exponent == 0, x, m - 1)
    s = excess / (2 + excess)
    series = jnp.zeros_like(s)
    for power in range(21, 0, -2):
        series = series * s**2 + 2 / power
    return jnp.where(x < jnp.inf, exponent.astype(x.dtype) * math.log(2) + s * series, x)


log1p.defjvps(lambda tangent, _, x: tangent * (1 / (1 + x)))
