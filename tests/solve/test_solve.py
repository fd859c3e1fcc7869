import jax
import numpy as np
import pytest

import arjax
from arjax.model.sample import Sample
from arjax.numeric import linalg
from tests.support.compiling import jitted
from tests.support.data import awkward


@pytest.mark.parametrize(
    "method", [arjax.Normal(), arjax.StudentT("estimate"), arjax.Lq(0.8), arjax.Reml()], ids=str
)
def test_the_fast_expansion_is_plain_autodiffs(method, x64):
    def both(x, y, X, group):
        problem, _ = method.pose(Sample.of(y, X, (1, 3), group))
        value, score = jax.value_and_grad(problem.value)(x)
        return problem.expand(x), (value, score, -jax.hessian(problem.value)(x))

    x = np.array([0.2, -0.1, 0.5, 0.1, 0.3, 1.2])[: 5 + len(method.shape_names())]
    for fast, slow in zip(*jitted(both)(x, *awkward(0)), strict=True):
        np.testing.assert_allclose(fast, slow, rtol=1e-10, atol=1e-10)


@pytest.mark.parametrize("size", [1, 5, 40])
def test_linear_algebra(size, x64):
    root = np.random.default_rng(size).normal(size=(size + 3, size))
    matrix, vector = root.T @ root, root[0]
    run = jitted(lambda A: (*linalg.solve(A, vector), linalg.inverse(A), linalg.log_det(A)))
    solution, definite, inverse, log_det = run(matrix)
    assert definite
    np.testing.assert_allclose(solution, np.linalg.solve(matrix, vector))
    np.testing.assert_allclose(inverse, np.linalg.inv(matrix))
    assert log_det == pytest.approx(np.linalg.slogdet(matrix)[1])

    uphill, definite, inverse, _ = run(
        matrix - 2 * np.diag(np.diag(matrix) * (np.arange(size) == 0))
    )
    assert not definite
    assert uphill @ vector > 0
    assert np.isnan(inverse).all()
