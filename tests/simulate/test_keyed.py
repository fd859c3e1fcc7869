"""A user's function must take its randomness from its key."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import random

from arjax import InputError, simulate, study

RNG = np.random.default_rng(0)
NOISE, X = RNG.normal(size=40), RNG.normal(size=(40, 1))


def trace(key=None, **parts):
    """The checks run while a series is traced, so it need not be compiled."""
    key = random.key(0) if key is None else key
    return jax.eval_shape(lambda key: simulate.series(key, 40, [1], [], **parts), key)


def on_host(draw):
    def innovations(key, shape):
        result = jax.ShapeDtypeStruct(shape, np.float32)
        return jax.pure_callback(
            lambda words: np.float32(draw(np.asarray(words), shape)), result, random.key_data(key)
        )

    return innovations


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda key, shape: RNG.normal(size=shape), "state of its own"),
        (lambda key, shape: random.normal(key, shape) * RNG.gamma(2, size=shape), "state of its"),
        (lambda key, shape: random.normal(key, shape) + RNG.normal(), "state of its own"),
        (lambda key, shape: np.random.default_rng(1).normal(size=shape), "does not depend"),
        (lambda key, shape: random.normal(random.key(1), shape), "another key"),
        (lambda key, shape: random.normal(key, shape) / random.gamma(random.key(1), 2), "another"),
        (lambda key, shape: NOISE + 0 * random.uniform(key, shape), "every key gives the same"),
        (lambda key, shape: random.uniform(key, shape).at[20:].set(NOISE[20:]), "20 of its 40"),
        (lambda key, shape: NOISE * random.rademacher(key, ()), "only 2 different"),
        (on_host(lambda words, shape: RNG.normal(size=shape)), "other values at each call"),
    ],
)
def test_innovations_that_ignore_their_key(function, message):
    with pytest.raises(InputError, match=f"innovations ignores its key: .*{message}"):
        trace(innovations=function)


@pytest.mark.parametrize(
    "parts",
    [
        {"regressors": lambda key, shape: RNG.normal(size=shape)},
        {"contamination": lambda key, y, X: (y.at[RNG.permutation(40)[:9]].add(10), X)},
        {"contamination": lambda key, y, X: (y + random.cauchy(random.key(1), y.shape), X)},
    ],
)
def test_other_functions_that_ignore_their_key(parts):
    with pytest.raises(InputError, match=f"{next(iter(parts))} ignores its key"):
        trace(**parts)


@pytest.mark.parametrize(
    "parts",
    [
        {"regressors": lambda key, shape: X},
        {"regressors": lambda key, shape: np.random.default_rng(1).normal(size=shape)},
        {"regressors": lambda key, shape: random.normal(random.key(1), shape)},
        {"contamination": lambda key, y, X: (y + NOISE, X)},
        {"innovations": lambda key, shape: 1.0 * random.bernoulli(key, 0.001, shape)},
        {"innovations": lambda key, shape: (NOISE * random.uniform(key, shape)).at[9].set(8)},
        {"innovations": on_host(lambda words, shape: np.random.default_rng(words).random(shape))},
        {"innovations": random.uniform, "key": random.PRNGKey(0)},
    ],
)
def test_what_is_fixed_on_purpose_or_seldom_varies_is_allowed(parts):
    assert trace(**parts).y.shape == (40,)


def test_a_function_may_close_over_a_traced_value():
    def last(scale):
        def innovations(key, shape):
            return scale * random.uniform(key, shape)

        return simulate.series(random.key(0), 4, [0], [], innovations=innovations).y[-1]

    value, slope = jax.jit(jax.value_and_grad(last))(jnp.float32(2))
    assert value == pytest.approx(2 * slope)


def test_a_function_that_cannot_be_traced_is_named():
    with pytest.raises(InputError, match="innovations must be one that JAX can trace"):
        trace(innovations=lambda key, shape: NOISE * float(random.normal(key)))


def test_a_study_is_refused_before_it_writes_anything(tmp_path):
    design = study.Study(n=20, beta=1, phi=0.5, innovations=lambda _, size: RNG.normal(size=size))
    for use in (lambda: design.draw(0, 0), lambda: study.run(design, tmp_path / "out")):
        with pytest.raises(InputError, match="ignores its key"):
            use()
    assert not (tmp_path / "out").exists()
