import jax
import numpy as np
import pytest

import arjax
from arjax.methods.minqe.information import criterion
from arjax.model.sample import Sample
from arjax.structures.autoregression import Autoregression
from tests.support import dense
from tests.support.compiling import jitted
from tests.support.data import awkward, runs

MONEY, FORMULA = arjax.datasets.money(), "expenditure ~ money"

# Witkovský (1996), Table 2: ρ, σ², α, β and the log-likelihood at each stage.
TABLE_2 = [
    [0.7915, 14.2593, -154.7929, 2.3008, -48.7363],
    [0.8588, 4.5273, -157.7919, 2.3255, -44.0237],
    [0.8483, 4.4785, -156.2356, 2.3192, -44.0010],
    [0.8470, 4.4771, -156.6078, 2.3209, -44.0003],
    [0.8470, 4.4771, -156.6474, 2.3210, -44.0003],
    [0.8470, 4.4771, -156.6496, 2.3211, -44.0003],
]


@pytest.fixture(scope="module")
def fit():
    return arjax.fit(FORMULA, MONEY, method="minqe")


def test_the_printed_table_of_stages():
    corrected = MONEY.assign(expenditure=MONEY.expenditure.replace(234.1, 234.0))
    path = arjax.fit(FORMULA, corrected, method="minqe").path
    computed = path[["phi[1]", "sigma2", "Intercept", "money", "loglik"]].to_numpy()[:6]
    assert np.abs(computed - TABLE_2).max() <= 0.5e-4


def test_the_limit_is_exact_likelihood(fit):
    np.testing.assert_allclose(
        fit.params, [-156.537023, 2.3203498, 0.8453629, 4.5200442], rtol=1e-7
    )
    assert fit.loglik == pytest.approx(-44.090987, abs=1e-6)
    np.testing.assert_allclose(fit.path[fit.names].dropna().iloc[-1], fit.params, rtol=1e-6)


def test_one_stage_returns_a_nonstationary_estimate():
    with pytest.warns(arjax.FitWarning, match="nonstationary"):
        one = arjax.fit(FORMULA, MONEY, method=arjax.Minqe(stages=1, prior=0.5, prior_sigma2=6))
    np.testing.assert_allclose(one.params[2:], [1.0951358, 6.2283627], rtol=1e-7)
    assert np.isfinite(one.se).all()
    assert np.isnan(one.loglik)


def test_the_unbiased_form(fit):
    row = arjax.minqe_estimators(fit, [0.5], unbiased=True).iloc[0]
    assert row.sigma2 == pytest.approx(9.7073302, rel=1e-7)
    assert 0.5 + (row.I - 0.5) * row.sigma2 / 6 == pytest.approx(1.9483439, rel=1e-7)


def test_estimators_over_priors_match_the_closed_forms(fit):
    y, X, n = MONEY.expenditure.to_numpy(), np.c_[np.ones(20), MONEY.money], 20
    ols = np.mean((y - X @ np.linalg.lstsq(X, y)[0]) ** 2)
    for rho, *computed in arjax.minqe_estimators(fit, np.linspace(-0.9, 0.9, 7)).to_numpy():
        W = np.linalg.inv(dense.covariance([rho], (1,), n))
        e = y - X @ np.linalg.solve(X.T @ W @ X, X.T @ W @ y)
        S0, S1, S2, kappa = e @ e, e[1:] @ e[:-1], e[1:-1] @ e[1:-1], n - (n - 2) * rho**2
        delta = (1 - rho**2) / kappa
        sigma2 = ((1 - delta) * S0 - 2 * rho * S1 + (1 + delta) * rho**2 * S2) / (n - 1)
        pull = delta * (-rho * S0 + kappa * S1 - rho * (kappa - rho**2) * S2) / (n - 1)
        expected = rho + pull / np.array([sigma2, ols, ols * (1 - rho**2)])
        np.testing.assert_allclose(computed, [*expected, sigma2], rtol=1e-8)


def test_local_moments(fit):
    mean, cov = arjax.minqe_local_moments(fit, 0.5, 6)
    np.testing.assert_allclose(mean, [0.377286, 5.449086], atol=1e-6)
    np.testing.assert_allclose(cov, [[0.021246, -0.082127], [-0.082127, 3.302302]], atol=1e-6)
    np.testing.assert_allclose(arjax.minqe_local_moments(fit, 0.5, 6, unbiased=True).mean, [0.5, 6])


def test_criteria_for_any_lags_gaps_and_panels(x64):
    (y, X, group), phi = awkward(1), np.array([0.5, 0.3])

    def both(*data):
        sample = Sample.of(*data[:2], Autoregression((1, 3)), data[2])
        return [criterion(jax.numpy.asarray(phi), sample, unbiased) for unbiased in (False, True)]

    _, *expected = dense.minqe(phi, 1, y, X, (1, 3), runs(group))
    np.testing.assert_allclose(jitted(both)(y, X, group), expected, rtol=1e-7)


@pytest.mark.parametrize(("prior", "message"), [(1.0, "stationary"), ([0.1, 0.1], "2 values")])
def test_a_bad_prior_is_refused(prior, message):
    with pytest.raises(arjax.InputError, match=message):
        arjax.fit(FORMULA, MONEY, method=arjax.Minqe(prior=prior))
