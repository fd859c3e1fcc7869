import numpy as np
import pytest
from sklearn.linear_model import Lasso

import arjax
from arjax.methods.penalised.problem import threshold
from tests.support import plain
from tests.support.compiling import jitted
from tests.support.data import simulate


def test_lasso_path_matches_scikit_learn():
    y, X = simulate(1, n=80, beta=(5, 0.05, 2, 0, 0, -1), phi=(), fixed=2)
    X[:, 1] += 1950
    X[:, 3] = 100 * (X[:, 2] + 0.3 * X[:, 3])
    fit = arjax.fit(y, X, ar=0, method=arjax.Normal(penalty="lasso"))
    path, spread = fit.path, X[:, 1:].std(axis=0)
    assert (path.zeros.iloc[0], path.zeros.iloc[-1] <= 1) == (5, True)
    for _, row in path.iloc[::4].iterrows():
        peer = Lasso(row.lam, tol=1e-14, max_iter=10**6).fit(X[:, 1:] / spread, y)
        beta = row[fit.names[:6]].to_numpy(float)
        np.testing.assert_allclose(beta, [peer.intercept_, *(peer.coef_ / spread)], rtol=1e-6)
        bic = 80 * (np.log(2 * np.pi * np.mean((y - X @ beta) ** 2)) + 1)
        assert row.bic == pytest.approx(bic + (np.count_nonzero(beta) + 1) * np.log(80))
    assert fit.info["lam"] == path.lam[path.bic.idxmin()]
    assert (fit.beta == 0).any()
    np.testing.assert_array_equal(np.isnan(fit.se[:6]), fit.beta == 0)


def test_bridge_with_t_is_a_minimum_of_its_definition():
    y, x = simulate(2, beta=(1, 0, 3), df=3)
    fit = arjax.fit(y, x, ar=2, method=arjax.StudentT(penalty="bridge", lam=0.1))
    free = arjax.fit(y, x, ar=2, method="t")
    sigma2, theta = fit.sigma2, fit.params.to_numpy()[:-1]
    assert list(fit.beta == 0) == [False, True, False]
    assert sigma2 == pytest.approx(free.sigma2)
    assert fit.cov("sandwich").iloc[-1, -1] == pytest.approx(free.cov("sandwich").iloc[-1, -1])

    def objective(at):
        loss = -plain.terms([*at, sigma2], y, x, (1, 2), df=3).mean() * sigma2 * 3 / 4
        return loss + 0.1 * np.sum(np.abs(at[:3] * x.std(axis=0)) ** 0.5)

    for move in np.vstack([np.eye(5), -np.eye(5)]):
        assert all(objective(theta + size * move) > objective(theta) for size in (1e-5, 0.01, 0.3))


@pytest.mark.parametrize("gamma", [0.2, 0.5, 0.9, 1.0])
def test_threshold_is_the_global_minimum(gamma, x64):
    z, grid = np.linspace(-4, 4, 81) + 0.013, np.linspace(-5, 5, 20001)
    best = grid[np.argmin((grid - z[:, None]) ** 2 / 2 + np.abs(grid) ** gamma, axis=1)]
    np.testing.assert_allclose(jitted(threshold)(z, 1.0, gamma), best, atol=5e-4)


def test_a_path_that_removes_a_trend_crosses_the_unit_root():
    films = arjax.datasets.box_office()
    fit = arjax.fit("gross ~ t", films, ar=2, method=arjax.Normal(penalty="lasso"))
    y, first = films["gross"].to_numpy(float), fit.path.iloc[0]
    level, *phi = np.linalg.lstsq(np.column_stack([y[2:] ** 0, y[1:-1], y[:-2]]), y[2:])[0]
    assert sum(phi) > 1
    expected = [level / (1 - sum(phi)), 0, *phi]
    np.testing.assert_allclose(first[fit.names[:4]].to_numpy(float), expected, rtol=1e-6)
    assert fit.status == arjax.Status.converged


@pytest.mark.filterwarnings("ignore:Status nonstationary")
@pytest.mark.parametrize("lam", [0.1, 1, 30])
def test_no_rising_series_runs_out_of_steps(lam):
    Y, X = simulate(0, 12, 100, (0, 0, 0), (0.6,), fixed=2)
    Y = Y + np.linspace(0, 3, 12)[:, None] * np.arange(100) + np.arange(100) ** 2 / 200
    for y, x in zip(Y, X, strict=True):
        fit = arjax.fit(y, x, ar=2, method=arjax.StudentT(penalty="bridge", lam=lam))
        assert not fit.status.failed
