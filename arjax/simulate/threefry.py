"""The Threefry-2x32 generator of Salmon et al. (2011), which is JAX's own, with the same bits.

On a CPU, JAX loops over its rounds and stores every block between them. Written out in full, the
rounds stay in registers.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.random import threefry2x32_p

from arjax.numeric.control import in_halves

_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))
_PARITY = np.uint32(0x1BD11BDA)
_LANES = 8


def blocks(key: Array, count: int) -> tuple[Array, Array]:
    """The high and low 32 bits of a key's first ``count`` blocks."""
    first, second = jax.random.key_data(key)[:2]
    if count < 2 * _LANES:  # Not worth compiling.
        counter = jnp.arange(count, dtype=jnp.uint32)
        return tuple(threefry2x32_p.bind(first, second, jnp.zeros_like(counter), counter))
    half = -(-count // (2 * _LANES)) * _LANES
    counter = jnp.arange(half, dtype=jnp.uint32)
    high, low = in_halves(lambda i: _encrypt(first, second, i * half + counter))
    return high[:count], low[:count]


@jax.jit
def _encrypt(first: Array, second: Array, counter: Array) -> tuple[Array, Array]:
    schedule = (first, second, first ^ second ^ _PARITY)
    high, low = first, counter + second
    for turn in range(1, 6):
        for bits in _ROTATIONS[(turn - 1) % 2]:
            high = high + low
            low = high ^ (low << bits | low >> (32 - bits))
        high, low = high + schedule[turn % 3], low + (schedule[(turn + 1) % 3] + turn)
    return high, low
