import jax
import numpy as np
import pytest

import arjax
from arjax.methods.search import Invertible
from arjax.model.sample import Sample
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
        value, score = jax.value_and_grad(problem.value)(x)
        return problem.expand(x), (value, score, -jax.hessian(problem.value)(x))

    x = np.array([0.2, -0.1, 0.5, 0.1, 0.3, 1.2])[: 5 + len(method.shapes())]
    for fast, slow in zip(*jitted(both)(x, *awkward(0)), strict=True):
        np.testing.assert_allclose(fast, slow, rtol=1e-10, atol=1e-10)
