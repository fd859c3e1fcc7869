import jax
import jax.numpy as jnp
import numpy as np

from arjax.numeric import elementary
from tests.support.compiling import jitted


def test_expm1_is_as_accurate_as_numpys(x64):
    small = np.logspace(-300, 0, 500)
    x = np.concatenate([np.linspace(-50, 2, 5001), small, -small, [0, np.inf, -np.inf, np.nan]])
    np.testing.assert_allclose(jax.jit(elementary.expm1)(x), np.expm1(x), rtol=1e-15)
    x = np.linspace(2, 709, 1000)  # Here the rounding of x itself is magnified by x.
    assert np.all(np.abs(jax.jit(elementary.expm1)(x) / np.expm1(x) - 1) < x * 2e-16)


def test_logarithms_are_as_accurate_as_numpys(x64):
    x = np.concatenate([10.0 ** np.linspace(-300, 300, 5001), [0, np.inf, np.nan, -2, -1, -0.3]])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(jax.jit(elementary.log)(x), np.log(x), rtol=1e-15)
        np.testing.assert_allclose(jax.jit(elementary.log1p)(x), np.log1p(x), rtol=1e-15)


def test_swapping_logarithms_keeps_values_and_derivatives(x64):
    def function(x):
        return jnp.log(x) * jax.nn.softplus(x) + jax.lax.cond(x > 1, jnp.log1p, jnp.sin, x)

    fast = elementary.with_fast_logs(function)
    both = jitted(lambda x: [(f(x), jax.hessian(f)(x)) for f in (function, fast)])(1.7)
    np.testing.assert_allclose(*both, rtol=1e-14)
