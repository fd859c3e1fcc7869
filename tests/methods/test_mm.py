import numpy as np
import pytest
from scipy import optimize

import arjax
from tests.support.data import simulate


def rho(z, cutoff):
    return 1 - (1 - np.minimum((z / cutoff) ** 2, 1)) ** 3


def test_belgian_calls_match_lmrob():
    fit = arjax.fit("calls ~ year", arjax.datasets.belgium_calls(), ar=0, method="mm")
    # From R's robustbase.
    np.testing.assert_allclose(fit.beta, [-5.2424, 0.11010], rtol=1e-4)
    assert np.sqrt(fit.sigma2) == pytest.approx(0.2129, rel=1e-3)


@pytest.fixture(scope="module")
def batch():
    Y, X = simulate(1, 400, beta=(1, 2), phi=(0.6,))
    rng = np.random.default_rng(1)
    bad = (rng.random(Y.shape) < 0.1) & (np.arange(400) < 100)[:, None]
    Y[bad], X[bad] = rng.normal(-50, 1, bad.sum()), rng.normal(10, 1, (bad.sum(), 2))
    return Y, X, arjax.fit_many(Y, X, method="mm")


def test_both_steps_match_a_general_optimiser(batch):
    (y, *_), (X, *_), result = batch

    def innovations(theta):
        e = y - X @ theta[:2]
        return e[1:] - theta[2] * e[:-1]

    def scale(theta):
        a = innovations(theta)
        return optimize.brentq(
            lambda s: rho(a / s, 1.548).sum() - (99 - 3) / 2, 1e-3, 1e3, xtol=1e-14
        )

    s = optimize.minimize(scale, [1, 2, 0.6], jac="3-point", tol=1e-10)
    m = optimize.minimize(
        lambda at: rho(innovations(at) / s.fun, 4.685).sum(), s.x, jac="3-point", tol=1e-9
    )
    np.testing.assert_allclose(result.params.flatten()[0], [*m.x, s.fun**2], rtol=1e-5)


def test_bad_rows_do_not_move_beta(batch):
    result = batch[2]
    assert not result.failed.any()
    assert np.abs(result.beta[:100] - [1, 2]).max() < 0.6


def test_standard_errors_match_the_spread_of_estimates(batch):
    estimates, se = batch[2].params.flatten()[100:], batch[2].se[100:]
    ratio = np.sqrt(np.mean(se**2, axis=0)) / estimates.std(axis=0)
    # Four Monte Carlo standard errors of a standard deviation from 300 samples.
    np.testing.assert_allclose(ratio, 1, atol=4 / np.sqrt(2 * 300))
