import numpy as np
import pytest
from scipy import stats

import arjax
from tests.support import dense, plain
from tests.support.data import awkward, runs, simulate

METHODS = {
    "normal": (arjax.Normal(), {}),
    "t": (arjax.StudentT(), {"df": 3}),
    "lq": (arjax.Lq(0.8), {"q": 0.8}),
}
each_method = pytest.mark.parametrize(("method", "settings"), METHODS.values(), ids=METHODS)


def many(Y, X, method, **settings):
    return arjax.fit_many(Y, X, ar=2, method=method, **settings)


@each_method
def test_estimates_and_errors_match_plain_numpy(method, settings):
    Y, X = simulate(1, 3, df=4)
    Y[1, [0, 50, 99]] = np.nan
    result = many(Y, X, method)
    for y, x, theta, se in zip(Y, X, result.params.flatten(), result.se, strict=True):
        assert np.all(np.abs(theta - plain.ira(y, x, (1, 2), **settings)) < 1e-6 * se)
        if settings:
            cov = plain.leverage_covariance(theta, y, x, (1, 2), se, **settings)
        else:
            _, J = plain.scores_and_information(
                lambda at, y=y, x=x: plain.terms(at, y, x, (1, 2)), theta, se
            )
            cov = np.linalg.inv(J)
        np.testing.assert_allclose(se, np.sqrt(np.diag(cov)), rtol=1e-4)


@each_method
def test_rescaling_changes_no_t_statistic(method, settings):
    Y, X = simulate(2, 50, df=4)
    base = many(Y, X, method)
    scaled = many(Y * 1e-30, X * [1e20, 1, 1e-9], method)
    assert not base.failed.any()
    np.testing.assert_allclose(
        scaled.params.flatten() / scaled.se, base.params.flatten() / base.se, rtol=1e-5
    )


@each_method
def test_adding_xb_moves_beta_by_b(method, settings):
    Y, X = simulate(3, 50, df=4)
    b = np.array([1e4, -7, 0.5])
    base, moved = many(Y, X, method), many(Y + X @ b, X, method)
    change = moved.params.flatten() - base.params.flatten()
    assert np.all(np.abs(change - [*b, 0, 0, 0]) < 1e-7 * base.se)


@pytest.mark.parametrize("method", [arjax.Lq(1), arjax.StudentT(1e12)], ids=str)
def test_limits_are_normal(method):
    Y, X = simulate(4, 50)
    normal, limit = many(Y, X, "normal"), many(Y, X, method)
    assert np.all(np.abs(limit.params.flatten() - normal.params.flatten()) < 1e-7 * normal.se)
    np.testing.assert_allclose(limit.loglik, normal.loglik, rtol=1e-9)


def test_default_solver_does_as_well_as_ira_on_heavy_tails():
    Y, X = simulate(5, 2000, df=1.5)
    Y[:, 40:] = np.nan
    newton, ira = many(Y, X, "t"), many(Y, X, "t", solver="ira")
    assert np.mean(newton.objective >= ira.objective - 1e-8) >= 0.99
    assert newton.steps.mean() < ira.steps.mean() / 3


def test_estimated_df_with_a_lag_subset_gaps_and_panels():
    Y, X, group = awkward(6, 2)
    Y[0, ::9] += 6
    Y[1] = X[1] @ [1, 2] + np.random.default_rng(0).uniform(size=60)
    result = arjax.fit_many(Y, X, ar=[1, 3], method=arjax.StudentT("estimate"), group=group)

    def loglik(theta):
        return plain.terms(theta[:-1], Y[0], X[0], (1, 3), df=theta[-1], group=runs(group)).sum()

    theta, se = result.params.flatten()[0], result.se[0]
    assert result.rows[0] == len(plain.windows(Y[0], X[0], (1, 3), runs(group)))
    assert result.loglik[0] == pytest.approx(loglik(theta))
    assert np.all(np.abs(dense.maximise(loglik, theta, se) - theta) < 1e-4 * se)
    # Uniform innovations have lighter tails than any t.
    assert list(result.status) == [arjax.Status.converged, arjax.Status.boundary]
    assert np.isnan(result.se[1, -1])
    assert np.isfinite(result.se[1, :-1]).all()


def test_a_wide_model():
    y, X = simulate(7, n=200, beta=np.ones(40), fixed=2)
    fit = arjax.fit(y, X, ar=[1, 12], method="t")
    assert np.all(np.abs(fit.params - plain.ira(y, X, (1, 12), df=3)) < 1e-6 * fit.se)


def test_small_q_collapses_and_says_so():
    Y, X = simulate(8, 100)
    Y[:, 25:] = np.nan
    result = many(Y, X, arjax.Lq(0.3))
    collapsed = result.status == arjax.Status.collapsed
    assert collapsed.mean() > 0.5
    assert np.isnan(result.params.flatten()[collapsed]).all()


def test_log_likelihood_is_the_sum_of_densities(x64):
    y, X = simulate(9, n=20)
    params = arjax.Params([1, 3, 5], [0.5, 0.1], 1.3)
    e = y - X @ [1, 3, 5]
    expected = stats.t.logpdf(e[2:] - 0.5 * e[1:-1] - 0.1 * e[:-2], 3, scale=np.sqrt(1.3))
    terms = arjax.log_likelihood(params, y, X, method="t", per_row=True)
    np.testing.assert_allclose(terms, [0, 0, *expected])
    assert arjax.log_likelihood(params, y, X, method="t") == pytest.approx(expected.sum())


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: arjax.Lq(0), "q must be above 0"),
        (lambda: arjax.Lq(1.1), "at most 1"),
        (lambda: arjax.Lq("best"), "'auto' or 'raic'"),
        (lambda: arjax.Lq(0.9, grid=[1]), "grid"),
        (lambda: arjax.Lq(grid=[2]), "grid must be"),
        (lambda: arjax.StudentT(-1), "df must be"),
        (lambda: arjax.StudentT(np.nan), "df must be"),
        (lambda: arjax.StudentT(start="mm"), "start must be one of ols, robust"),
        (lambda: arjax.Normal(lam=1), "lam goes with penalty"),
        (lambda: arjax.Normal(penalty="ridge"), "lasso, bridge"),
        (lambda: arjax.Normal(penalty="lasso", lam=-1), "lam must be"),
        (lambda: arjax.Normal(penalty="lasso", gamma=0.5), "gamma goes with"),
        (lambda: arjax.MM(penalty="bridge", gamma=1), "gamma must be"),
        (lambda: arjax.MM(seed=-1), "seed"),
        (lambda: arjax.Minqe(stages=0), "stages"),
        (lambda: arjax.Minqe(prior_sigma2="mle"), "prior_sigma2"),
        (lambda: arjax.Empirical("exact"), "moments must be"),
        (lambda: arjax.Empirical("lq"), "moments must be"),
        (lambda: arjax.Robust(1), "cutoff"),
        (lambda: arjax.Density(3), "logpdf must be"),
        (lambda: arjax.Density(abs, shape={"df": (0, 1, 2)}), "'df' needs a start"),
    ],
)
def test_bad_settings_are_named(make, message):
    with pytest.raises(arjax.InputError, match=message):
        make()
