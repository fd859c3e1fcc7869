"""GARCH innovations."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import arjax
from arjax import GARCH, FitWarning, InputError
from tests.support import varying


@pytest.fixture(scope="module")
def data():
    Y, X = varying.garch_series(0, 1, 1000)
    return Y[0], X[0]


@pytest.fixture(scope="module")
def fit(data):
    return arjax.fit(*data, variance=GARCH(1, 1))


@pytest.mark.parametrize("name", varying.CASES["garch"])
def test_gretl(name):
    assert np.all(varying.gaps_from(varying.CASES["garch"][name]) < [0.001, 0.02, 0.02])


def test_the_benchmark_of_fiorentini_calzolari_and_panattoni():
    fit = varying.fit_of(varying.CASES["garch"]["fcp_benchmark"])
    assert_allclose(fit.params, [-0.00619041, 0.0107613, 0.153134, 0.805974], rtol=1e-5)
    assert_allclose(fit.se, [0.00846212, 0.00285271, 0.0265228, 0.0335527], rtol=1e-4)
    sandwich = np.sqrt(np.diag(fit.cov("sandwich")))
    assert_allclose(sandwich, [0.00918935, 0.00649319, 0.0535317, 0.0724614], rtol=1e-4)


def test_normal_is_its_likelihoods_maximum(data, fit):
    assert (
        fit.names[2:]
        == ["phi[1]", *fit.variance.index]
        == ["phi[1]", "omega", "alpha[1]", "beta[1]"]
    )
    varying.assert_is_maximum(lambda at: varying.garch_terms(at, *data, (1,), (), 1, 1).sum(), fit)
    assert fit.sigma2 == pytest.approx(np.nanmean(fit.info["h"]))
    assert np.nanvar(fit.innovations) == pytest.approx(fit.sigma2, rel=0.02)


def test_t_with_gaps_panels_a_moving_average_and_more_lags():
    Y, X = varying.garch_series(3, 1, 900, alpha=0.25, beta=0.7, df=6)
    y, X, panel = Y[0], X[0], np.repeat([0, 1], [500, 400])
    y[[0, 40, 41, 300, 502, 899]] = np.nan
    model = {"ma": 1, "group": panel, "method": arjax.StudentT("estimate"), "variance": GARCH(2, 1)}
    fit = arjax.fit(y, X, **model)

    def terms(at):
        return varying.garch_terms(at, y, X, (1,), (1,), 2, 1, "estimate", panel)

    varying.assert_is_maximum(lambda at: terms(at).sum(), fit)
    values, steps = fit.params.to_numpy(), 1e-6 * np.eye(9)
    scores = [(terms(values + each) - terms(values - each)) / 2e-6 for each in steps]
    assert_allclose(fit.scores.T, scores, atol=1e-5)
    assert_allclose(fit.se, np.sqrt(np.diag(fit.cov("sandwich"))), rtol=0.1)


def test_a_density_with_a_gap_and_nothing_in_the_mean():
    (y,), (X,) = varying.garch_series(4, 1, 250, phi=0, alpha=0.4, beta=0, df=5)
    y, X = 1e4 * (y - X @ [1, 2]), X[:, :0]
    y[100] = np.nan
    method = arjax.Density(lambda a, sigma2: jax.scipy.stats.t.logpdf(a, 5, scale=sigma2**0.5))
    fit = arjax.fit(y, X, ar=0, method=method, variance=GARCH(1, 0))
    varying.assert_is_maximum(lambda at: varying.garch_terms(at, y, X, (), (), 1, 0, 5).sum(), fit)


def test_forecast_intervals_follow_the_variance(data, fit):
    (y, X), (omega, alpha, beta), phi = data, fit.variance, fit.phi[0]
    e = y - X @ fit.beta
    a = np.concatenate([[np.nan], e[1:] - phi * e[:-1], np.full(30, np.nan)])
    h = varying.garch_h(a, omega, [alpha], [beta])[-30:]
    found = fit.forecast(np.tile([1, 0], (30, 1)))
    assert_allclose(found["se"] ** 2, np.convolve(h, phi ** (2 * np.arange(30)))[:30])
    assert_allclose(found["mean"], fit.beta[0] + e[-1] * phi ** np.arange(1, 31))


def test_the_summary_points_to_it_and_then_the_test_is_passed(data, fit):
    assert "arjax.GARCH(1, 1)" in " ".join(arjax.fit(*data).summary().split())
    assert "h[t] = 0.0" in fit.summary()
    assert fit.diagnostics().tests.loc[("innovations", "arch"), "p_value"] > 0.01


def test_the_bootstraps_series_are_garch(fit):
    from arjax.refit.resample import World

    world = World(fit._fitted(), 0)
    y = world.draw(world.c[None])[0]
    again = arjax.fit(y, fit._data.X, variance=GARCH(1, 1))
    assert np.all(np.abs(again.params - fit.params) < 4.5 * fit.se)


def test_a_constant_variance_ends_at_the_boundary():
    Y, X = varying.garch_series(0, 1, 1000, alpha=0, beta=0)
    Y[0, ::2] += 0.3 * np.random.default_rng(0).normal(size=500)
    with pytest.warns(FitWarning) as caught:
        fit = arjax.fit(Y[0], X[0], variance=GARCH(1, 1))
    assert fit.status == arjax.Status.boundary
    assert "no ARCH" in str(caught[-1].message)
    assert np.all(np.abs(fit.beta - arjax.fit(Y[0], X[0]).beta) < 0.1 * fit.se.iloc[:2])
    limits = fit.conf_int(kind="profile")
    assert (limits.lower["alpha[1]"], *limits.loc["beta[1]"]) == (0, 0, 1)
    with pytest.raises(InputError, match="lies from 0 to"):
        fit.test("alpha[1] = -0.1", "lr")


@pytest.mark.parametrize("method", ["exact", "lq", "robust", arjax.Normal(penalty="lasso")])
def test_other_methods_are_refused(data, method):
    with pytest.raises(InputError, match="takes no GARCH"):
        arjax.fit(*data, variance=GARCH(), method=method)
