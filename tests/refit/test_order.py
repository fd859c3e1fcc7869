"""The candidates' likelihoods against the plain iteration, and the lags that they lead to."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.ar_model import ar_select_order

import arjax
from arjax.engine.single import Data
from arjax.refit.order import Search, select
from tests.support import plain
from tests.support.data import load, simulate
from tests.support.series import yearly


@pytest.mark.parametrize("kind", ["auto", "backward"])
def test_each_candidate_is_the_normal_fit_of_the_common_rows(kind):
    y, X = simulate(0, n=120, fixed=2)
    group = np.repeat([0, 1], 60)
    y[30] = np.nan
    found = select(Data(y, X, group), Search(kind, max_ar=4))
    assert found.rows == len(plain.windows(y, X, (1, 2, 3, 4), group)) == 107
    assert len(found.candidates) == 5
    for each in found.candidates:
        # A panel for each common row, holding just its window, leaves the plain fit no other row.
        span = max(each.lags, default=0) + 1
        rows = (plain.windows(y, X, (1, 2, 3, 4), group)[:, None] + np.arange(1 - span, 1)).ravel()
        problem = y[rows], X[rows], each.lags
        windows = np.arange(len(rows)) // span
        theta = plain.ira(*problem, group=windows)
        loglik = plain.terms(theta, *problem, group=windows).sum()
        assert_allclose([*each.phi, each.sigma2], theta[3:], atol=1e-5)
        expected = [loglik, 2 * len(theta) - 2 * loglik, np.log(107) * len(theta) - 2 * loglik]
        assert_allclose([each.loglik, each.aic, each.bic], expected, rtol=1e-9)


@pytest.mark.parametrize("criterion", ["aic", "bic"])
def test_a_mean_alone_agrees_with_statsmodels(criterion):
    for seed in range(10):
        y, X = simulate(seed, beta=(5,), fixed=1)
        peer = ar_select_order(y, 6, ic=criterion).ar_lags or []
        assert select(Data(y, X), Search("auto", criterion, 6)).lags == tuple(peer)


def test_backward_elimination_finds_the_seasonal_lag():
    frame = load("san_diego.csv")
    X = np.column_stack([np.ones(len(frame)), frame[["cdd", "hdd"]]])
    y = np.log(frame["reskwh"] / frame["nocust"]).to_numpy()
    assert 4 in select(Data(y, X), Search("backward")).lags
    y, X = simulate(1, n=2000, phi=(0.4, 0, 0, 0.4))
    assert select(Data(y, X), Search("backward")).lags == (1, 4)


def test_units_change_nothing_and_a_long_series_is_taken_in_pieces():
    y, X = simulate(2, n=9000)
    usual, scaled = (select(Data(y * c, X / c), Search(max_ar=3)) for c in (1, 1e100))
    assert usual.lags == scaled.lags == (1, 2)
    assert_allclose(usual.candidates[2].phi, scaled.candidates[2].phi, rtol=1e-6)


def test_the_default_reach_follows_the_rows_the_season_and_the_panels():
    y, X = simulate(0)
    assert select(Data(y, X), Search()).max_ar == 8
    assert select(Data(y[:20], X[:20]), Search()).max_ar == 3
    assert select(Data(y, X), Search(), season=12).max_ar == 12
    assert select(Data(y, X, np.arange(100) // 4), Search()).max_ar == 2


def test_fit_refits_the_choice_on_all_its_rows():
    frame = yearly(n=250, phi=(0.9, -0.5))
    fit = arjax.fit("y ~ x", frame, ar="auto", criterion="aic", max_ar=2)
    assert_allclose(fit.params, arjax.fit("y ~ x", frame, ar=2).params)
    table = fit.candidates
    assert table["lags"].tolist() == [(), (1,), (1, 2)]
    assert table["chosen"].tolist() == (table["aic"] == table["aic"].min()).tolist()
    assert "by AIC among orders 0 to 2, on 248 common rows" in fit.summary()
    with pytest.raises(arjax.InputError, match="lags were given"):
        _ = arjax.fit("y ~ x", frame).candidates


def test_outliers_do_not_mislead_a_method_that_resists_them():
    frame = yearly(n=250, phi=(0.9, -0.5))
    frame.loc[[0, *range(12, 250, 25)], "y"] += 40
    data = Data(frame["y"].to_numpy(), np.column_stack([np.ones(250), frame["x"]]))
    assert select(data, Search()).lags == ()
    fit = arjax.fit("y ~ x", frame, ar="auto", method="t")
    assert fit.lags == (1, 2)
    assert "outlying" in fit.summary()


def test_a_perfect_fit_has_no_lags_to_choose():
    with pytest.raises(arjax.InputError, match="fit the response exactly"):
        arjax.fit("I(1 + 2 * x) ~ x", yearly(), ar="auto")
