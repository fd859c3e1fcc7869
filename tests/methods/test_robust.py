import numpy as np
import pytest

import arjax
from tests.support import dense, plain
from tests.support.data import load, simulate
from tests.support.designs import BETA, lq_case, rmse

pytestmark = pytest.mark.filterwarnings("ignore::arjax.FitWarning")


def robust(Y, X, method="robust"):
    return arjax.fit_many(Y, X, ar=2, method=method, per_row=True)


@pytest.mark.parametrize(("case", "most"), [(1, 0.135), (2, 0.17), (3, 0.16)])
def test_the_lq_papers_design(case, most):
    Y, X, bad = lq_case(21, 2000, case)
    result = robust(Y, X)
    assert result.failed.mean() < 0.005
    assert rmse(result.beta, BETA) <= most
    assert rmse(result.phi[:, 0], 0.8) <= 0.22
    assert result.info["outliers"][~bad].mean() < 0.01
    lower, upper = np.moveaxis(result.conf_int()[:, :5], -1, 0)
    assert np.mean((lower < BETA) & (upper > BETA)) >= 0.9


def test_it_is_the_exact_fit_of_the_rows_it_keeps():
    Y, X, bad = lq_case(22, 1, case=3)
    Y[0, 20] = np.nan
    result = robust(Y, X)
    outliers, theta = result.info["outliers"][0], result.params.flatten()[0]
    assert outliers[bad[0] & ~np.isnan(Y[0])].all()
    assert not outliers[20]
    y = np.where(outliers, np.nan, Y[0])
    best = dense.maximise(lambda at: dense.loglik(at, y, X[0], (1, 2)), theta, result.se[0])
    assert np.all(np.abs(best - theta) < 1e-4 * result.se[0])

    t = np.flatnonzero(outliers)[-1]
    V, past = dense.covariance(theta[5:7], (1, 2), 50), np.flatnonzero(~np.isnan(y[:t]))
    errors = (y - X[0] @ theta[:5])[past]
    expected = X[0, t] @ theta[:5] + V[t, past] @ np.linalg.solve(V[np.ix_(past, past)], errors)
    assert result.info["expected"][0, t] == pytest.approx(expected)


def test_it_is_free_of_units_and_of_the_size_of_outliers():
    Y, X, bad = lq_case(23, 100, case=3)
    base = robust(Y, X)
    scaled = robust(1e-8 * Y, X * [1e6, 1, 1, 1, 1e-3])
    np.testing.assert_array_equal(scaled.info["outliers"], base.info["outliers"])
    np.testing.assert_allclose(
        scaled.params.flatten() / scaled.se, base.params.flatten() / base.se, rtol=1e-4
    )
    gross = robust(np.where(bad, 1e9, Y), X)
    assert gross.info["outliers"][bad].all()
    assert rmse(gross.beta, BETA) < 1.1 * rmse(base.beta, BETA)


def test_rare_dummies():
    Y, X = simulate(24, 200, n=50, beta=BETA, fixed=1)
    Y -= X[..., 2:] @ BETA[2:]
    X[..., 2:] = np.eye(50)[:, [10, 20, 30]] + np.eye(50)[:, [10, 21, 40]]
    Y[:, [5, 25, 45]] += 20
    result = robust(Y, X)
    assert not result.failed.any()
    assert result.info["outliers"][:, [5, 25, 45]].all()


def test_a_perfect_fit_of_most_rows_is_not_passed_off_as_a_noisy_one():
    Y, X, bad = lq_case(26, 5, case=2)
    assert np.all(robust(np.where(bad, Y, X @ BETA), X).status == arjax.Status.collapsed)


@pytest.mark.parametrize("ar", [1, 2])
def test_belgian_calls(ar):
    calls = arjax.datasets.belgium_calls()
    fit = arjax.fit("calls ~ year", calls, ar=ar, method="robust")
    assert list(calls.year[fit.outliers]) == list(range(63, 71))
    assert 0.10 <= fit.beta[1] <= 0.115


def test_telephone_extensions():
    data = load("outside/resex.csv")
    fit = arjax.fit("resex ~ t + C(t % 12)", data, ar=2, method="robust")
    assert {83, 84} <= set(data.t[fit.outliers])


def test_a_robust_start_lets_lq_resist_bad_regressors():
    Y, X, _ = lq_case(25, 30, case=3)
    method = arjax.Lq(0.8, start="robust")
    betas = arjax.fit_many(Y, X, method=method).beta
    from_least_squares = [plain.ira(y, x, (1,), q=0.8)[:5] for y, x in zip(Y, X, strict=True)]
    assert rmse(betas, BETA) < rmse(np.array(from_least_squares), BETA) / 5


def weak_regressor(seed):
    """A price near 0.1 whose coefficient is a few standard errors from zero."""
    y, X = simulate(seed, n=192, beta=(7, 0), phi=(0.6,), fixed=1)
    X[:, 1] = 0.1 + 0.01 * X[:, 1]
    return y - 15 * X[:, 1], X


@pytest.mark.parametrize("factors", [[100] * 3, [10], [-3, 30, 1e4], [100] * 15, [1e30]], ids=str)
def test_regressors_too_far_out_to_check_are_set_aside(factors):
    y, X = weak_regressor(27)
    rows = 10 + 12 * np.arange(len(factors))
    told = arjax.fit(np.where(np.isin(np.arange(192), rows), np.nan, y), X, method="robust")
    X[rows, 1] *= factors
    fit = arjax.fit(y, X, method="robust")
    assert list(np.flatnonzero(fit.info["remote"])) == list(rows)
    assert set(rows) <= set(fit.outlier_table.index)
    np.testing.assert_allclose(fit.table(), told.table(), rtol=1e-5)
    assert f"In {len(rows)} of the outliers, 'x2' is so far" in fit.summary()


def test_dummies_trends_and_skewed_regressors_keep_their_rows():
    y, X = weak_regressor(28)
    rng, t = np.random.default_rng(0), np.arange(192.0)
    fixed = [t, t**3, np.exp(t / 20), t == 5, t > 185, np.maximum(t - 175, 0), 0.7**t, 1 / (t + 1)]
    drawn = [
        *rng.lognormal(size=(100, 192)),
        *rng.chisquare(1, size=(50, 192)),
        *rng.exponential(size=(50, 192)) * (rng.random((50, 192)) < 0.2),
    ]

    def loses_rows(x):
        return arjax.fit(y, np.c_[X[:, 0], x], method="robust").info["remote"].any()

    assert not any(map(loses_rows, fixed))
    assert np.mean([loses_rows(x) for x in drawn]) < 0.02


def test_a_far_row_with_a_dummy_of_its_own_is_left_to_it():
    y, X = weak_regressor(29)
    X[50, 1] *= 100
    X[:, 0] = np.arange(192) == 50
    fit = arjax.fit(y - y.mean(), X - [0, 0.1], method="robust")
    assert fit.status == arjax.Status.converged
    assert not fit.outliers[50]


@pytest.mark.filterwarnings("error::arjax.FitWarning")
def test_a_run_that_reaches_an_end_is_warned_of():
    y, X = simulate(30, n=100, beta=(1, 2), phi=(0.5,), fixed=1)
    t = np.arange(100)
    y[-1] = np.nan
    with pytest.warns(arjax.FitWarning, match="the last 29 rows, from row 70, so forecasts"):
        assert "step dummy" in " ".join(
            arjax.fit(y + 9 * (t >= 70), X, method="robust").summary().split()
        )
    with pytest.warns(arjax.FitWarning, match="the first 12 rows, up to 1961"):
        arjax.fit(y + 9 * (t < 12), X, time=1950 + t, method="robust")
    arjax.fit(y + 9 * ((t >= 70) & (t < 85)), X, method="robust")
