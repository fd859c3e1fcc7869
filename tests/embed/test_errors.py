import jax
import numpy as np
import pytest
from scipy import signal, stats

import arjax
from arjax import embed
from tests.support import dense
from tests.support.compiling import jitted

ERRORS, PHI = np.random.default_rng(0).normal(size=25), np.array([0.5, 0.3])


def test_likelihoods_of_any_series(x64):
    def both(e):
        return [
            embed.error_log_likelihood(e, PHI, 2.0, ar=[1, 4], method=m)
            for m in ("exact", "normal")
        ]

    exact, conditional = jitted(both)(ERRORS)
    V = 2 * dense.covariance(PHI, (1, 4), 25)
    assert exact == pytest.approx(stats.multivariate_normal(cov=V).logpdf(ERRORS))
    a = signal.lfilter([1, -0.5, 0, 0, -0.3], 1, ERRORS)[4:]
    assert conditional == pytest.approx(stats.norm.logpdf(a, scale=np.sqrt(2)).sum())


@pytest.mark.parametrize("stationary", [False, True])
def test_the_filter_and_its_inverse(stationary, x64):
    def round_trip(e):
        a = embed.ar_filter(e, PHI, stationary=stationary)
        return a, embed.ar_unfilter(a, PHI, stationary=stationary)

    run = jitted(round_trip)
    root = np.linalg.cholesky(dense.covariance(PHI, (1, 2), 25))
    expected = (
        np.linalg.solve(root, ERRORS) if stationary else signal.lfilter([1, *-PHI], 1, ERRORS)
    )
    np.testing.assert_allclose(run(ERRORS)[0], expected)
    gappy = np.where(np.arange(25) == 7, np.nan, ERRORS)
    np.testing.assert_allclose(run(gappy)[1], gappy)


@pytest.mark.parametrize("ar", [2, [1, 4]])
def test_the_module_is_stationary_for_any_leaves(ar):
    module = embed.ARErrors(ar, phi=PHI, sigma2=2.0)
    np.testing.assert_allclose([*module.phi, module.sigma2], [*PHI, 2], rtol=1e-5)
    assert len(jax.tree.leaves(module)) == 2
    gradient = jitted(jax.value_and_grad(lambda own: own.log_likelihood(ERRORS, method="exact")))
    for value in (-30.0, 0.0, 30.0):
        moved = jax.tree.map(
            lambda leaf, value=value: np.full_like(leaf, value) if leaf.ndim else leaf, module
        )
        assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(gradient(moved)))


def test_the_module_refuses_a_nonstationary_start():
    with pytest.raises(arjax.InputError, match="stationary"):
        embed.ARErrors(1, phi=1.0)
