import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, stats

import arjax
from tests.support import dense, plain
from tests.support.data import simulate

y, X = simulate(1, n=50, beta=(1, 2), phi=(0.5,), df=5, fixed=1)
CHI2 = stats.chi2.ppf(0.95, 1)


@pytest.fixture(scope="module")
def fit():
    return arjax.fit(y, X, method="t")


def terms(theta):
    return plain.terms(theta, y, X, (1,), df=3)


def test_every_covariance_is_its_definition(fit):
    U, J = plain.scores_and_information(terms, fit.params.to_numpy(), fit.se.to_numpy())
    bread, K = np.linalg.inv(J), U.T @ U
    lagged = sum((1 - j / 4) * U[j:].T @ U[:-j] for j in (1, 2, 3))
    expected = {
        "hessian": bread,
        "sandwich": bread @ K @ bread,
        "opg": np.linalg.inv(K),
        "hac": bread @ (K + lagged + lagged.T) @ bread,
    }
    for kind, cov in expected.items():
        np.testing.assert_allclose(fit.cov(kind), cov, rtol=1e-3, atol=1e-7)
    np.testing.assert_allclose(fit.cov("hac", hac_lags=0), fit.cov("sandwich"))
    for computed, matrix in [
        (fit.scores[1:], U),
        (fit.J, J),
        (fit.K, K),
        (fit.influence[1:], U @ bread),
    ]:
        np.testing.assert_allclose(computed, matrix, rtol=1e-4, atol=1e-4)


def test_independent_errors_match_statsmodels():
    ours, ols = arjax.fit(y, X, ar=0), sm.OLS(y, X)
    np.testing.assert_allclose(
        ours.cov("sandwich").iloc[:2, :2], ols.fit(cov_type="HC0").cov_params()
    )
    hac = ols.fit(cov_type="HAC", cov_kwds={"maxlags": 5})
    np.testing.assert_allclose(ours.cov("hac", hac_lags=5).iloc[:2, :2], hac.cov_params())
    assert ours.aic == pytest.approx(hac.aic + 2)
    assert ours.bic == pytest.approx(hac.bic + np.log(50))


def test_wald_intervals(fit):
    half = stats.t.ppf(0.95, 49 - 3) * fit.se
    limits = fit.conf_int(0.9)
    np.testing.assert_allclose(limits.upper[:3], (fit.params + half)[:3])
    assert limits.lower["sigma2"] == pytest.approx(
        fit.sigma2 * np.exp(-half["sigma2"] / fit.sigma2)
    )


def test_wald_tests_in_each_spelling(fit):
    R, r = np.array([[1, -2, 0, 0], [0, 0, 1, 0]]), np.array([-3, 0.4])
    gap = R @ fit.params - r
    expected = gap @ np.linalg.solve(R @ fit.cov().to_numpy() @ R.T, gap)
    for spelling in ((R, r), "x1 + 3 = 2 * x2, phi[1] = 0.4", ["x1 - 2*`x2` = -3", "phi[1]=4e-1"]):
        test = fit.test(spelling)
        assert (test.statistic, test.df) == (pytest.approx(expected), 2)
        assert test.p_value == pytest.approx(stats.f.sf(expected / 2, 2, 46))
    assert fit.test({"x1": 0}).p_value == pytest.approx(fit.table().p_value["x1"])


def test_a_number_is_a_number_even_if_a_column_has_it_as_its_name(fit):
    numbered = arjax.fit(y, pd.DataFrame(X), method="t")
    assert numbered.test("phi[1] = 0, `1` = 1") == fit.test("phi[1] = 0, x2 = 1")


def test_the_table_the_summary_and_the_json_take_the_same_settings(fit):
    table, plain = fit.table(0.9, cov="hac"), fit.to_dict(0.9, cov="hac")
    np.testing.assert_allclose(table["se"], np.sqrt(np.diag(fit.cov("hac"))))
    assert table[["lower", "upper"]].equals(fit.conf_int(0.9, cov="hac"))
    assert (plain["se"], plain["cov_kind"], plain["hac_lags"]) == (list(table["se"]), "hac", 3)
    assert plain["cov"] == fit.cov("hac").to_numpy().tolist()
    profile = fit.conf_int(kind="profile")
    assert fit.to_dict(interval="profile", cov="hac")["conf_int"] == profile.to_numpy().tolist()
    assert f"{profile.upper['x2']:.6g}" in fit.summary(interval="profile")


def restricted_maximum(loglik, start, R, r):
    found = optimize.minimize(
        lambda at: -loglik(at),
        start,
        constraints=optimize.LinearConstraint(R, r, r),
        bounds=[(None, None)] * 2 + [(-0.999, 0.999), (0.05, None)],
        tol=1e-12,
    )
    return -found.fun


@pytest.mark.parametrize("method", ["t", "reml"])
@pytest.mark.filterwarnings("ignore:Values in x were outside bounds")  # From an older SciPy.
def test_ratios_and_profiles_match_a_general_optimiser(method):
    def loglik(at):
        return terms(at).sum() if method == "t" else dense.loglik(at, y, X, (1,), restricted=True)

    fit = arjax.fit(y, X, method=method)

    def ratio(R, r):
        return 2 * (fit.loglik - restricted_maximum(loglik, fit.params, R, r))

    test = fit.test("x1 + x2 = 2.5, sigma2 = 1.2", "lr")
    assert test.statistic == pytest.approx(
        ratio([[1, 1, 0, 0], [0, 0, 0, 1]], [2.5, 1.2]), abs=1e-4
    )
    assert test.p_value == pytest.approx(stats.chi2.sf(test.statistic, 2))
    for row, limits in zip(np.eye(4), fit.conf_int(kind="profile").to_numpy(), strict=True):
        np.testing.assert_allclose([ratio(row, limit) for limit in limits], CHI2, atol=1e-3)


@pytest.mark.filterwarnings("ignore::arjax.FitWarning")
def test_an_intercept_is_unbounded_when_a_unit_root_is_plausible():
    fit = arjax.fit("expenditure ~ money", arjax.datasets.money(), method="reml")
    limits = fit.conf_int(kind="profile")
    assert list(limits.loc["Intercept"]) == [-np.inf, np.inf]
    assert limits.upper["phi[1]"] == pytest.approx(1, abs=1e-4)
    assert np.isfinite(limits.loc["money"]).all()


@pytest.mark.filterwarnings("ignore::arjax.FitWarning")
def test_the_profile_of_a_shape_that_ends_on_its_bound():
    light = X @ [1, 2] + np.random.default_rng(0).uniform(size=50)
    fit = arjax.fit(light, X, ar=0, method=arjax.StudentT("estimate"))
    lower, upper = fit.conf_int(kind="profile").loc["df"]
    assert (fit.status, upper) == (arjax.Status.boundary, np.inf)
    held = arjax.fit(light, X, ar=0, method=arjax.StudentT(lower))
    assert 2 * (fit.loglik - held.loglik) == pytest.approx(CHI2, abs=1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.test("x3 = 0"), "no parameter 'x3'"),
        (lambda fit: fit.test({"x3": 0}), "no parameter 'x3'"),
        (lambda fit: fit.test("x1 * x2 = 0"), "Cannot read"),
        (lambda fit: fit.test("x1 = 0, 2 * x1 = 1"), "repeat or contradict"),
        (lambda fit: fit.test(([1, 0], 0)), "4 columns"),
        (lambda fit: fit.test(7), "must be text"),
        (lambda fit: fit.test("sigma2 = x1", "lr"), "alone"),
        (lambda fit: fit.summary(interval="exact"), "interval must be"),
        (lambda fit: fit.summary(interval="bootstrap", replicates=10), "replicates"),
        (lambda fit: fit.plot("fit", title="x"), "keyword for the forecast"),
        (lambda fit: fit.conf_int(95), "between 0 and 1"),
        (lambda fit: fit.conf_int(kind="exact"), "kind must be"),
        (lambda fit: fit.conf_int(kind="bootstrap", replicates=10), "replicates"),
        (lambda _: arjax.fit(y, X, method=arjax.Lq(0.9)).conf_int(kind="profile"), "no likelihood"),
    ],
)
def test_bad_requests(fit, call, message):
    with pytest.raises(arjax.InputError, match=message):
        call(fit)
