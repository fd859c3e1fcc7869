import jax
import jax.numpy as jnp
import numpy as np
import pytest

import arjax
from arjax.methods.search import Invertible
from arjax.model.sample import Sample
from arjax.numeric.columns import sum_over_time
from arjax.numeric.derivatives import derivatives
from arjax.structures.choice import as_structure
from tests.support.compiling import jitted
from tests.support.data import awkward

AR, ARMA = as_structure([1, 3]), as_structure(0, 2)


@pytest.mark.parametrize(
    ("method", "structure"),
    [
        (arjax.StudentT("estimate"), AR),
        (arjax.Lq(0.8), AR),
        (arjax.Reml(), AR),
        (arjax.Normal(), AR),
        (arjax.StudentT(), ARMA),
    ],
    ids=str,
)
def test_the_fast_expansion_is_plain_autodiffs(method, structure, x64):
    def both(x, y, X, group):
        problem, _ = method.pose(Sample.of(y, X, structure, group))
        problem = problem if structure.is_autoregression else Invertible.of(problem)
        value, score, hessian = derivatives(problem.value, x, 2)
        return (*problem.expand(x), problem.score(x)), (value, score, -hessian, score)

    x = np.array([0.2, -0.1, 0.5, 0.1, 0.3, 1.2])[: 5 + len(method.shapes())]
    for fast, slow in zip(*jitted(both)(x, *awkward(0)), strict=True):
        np.testing.assert_allclose(fast, slow, rtol=1e-10, atol=1e-10)


def test_sums_in_a_loop_keep_their_second_derivatives(x64):
    def total(s):
        def step(_, value):
            return sum_over_time(jnp.sin(value * jnp.arange(3.0)))[0]

        return jax.lax.fori_loop(0, 2, step, s)

    def plain(s):
        return jnp.sin(inner := jnp.sin(s) + jnp.sin(2 * s)) + jnp.sin(2 * inner)

    found, expected = jitted(lambda s: (jax.hessian(total)(s), jax.hessian(plain)(s)))(0.3)
    assert found == pytest.approx(expected)
