"""The diagnostics of a labelled fit."""

import json

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import arjax
from tests.support.data import load
from tests.support.series import arrays, firms, yearly

BARIUM = "lchnimp ~ lchempi + lgas + lrtwex + befile6 + affile6 + afdec6"


@pytest.mark.parametrize(
    ("file", "formula", "expected"),
    [
        (
            "soft_drink.csv",
            "sales ~ advertising",
            [1.08004982, 4.42207081, 6.3555906, 0.00610843482],
        ),
        ("outside/barium.csv", BARIUM, [1.45841417, 12.9348588, 21.5712521, 0.000146147833]),
    ],
)
def test_least_squares_residuals_match_r(file, formula, expected):
    """R 4.2.2 lmtest and stats: Durbin-Watson, Breusch-Godfrey, Ljung-Box, and the first's p."""
    table = arjax.fit(formula, load(file)).diagnostics(lags=5, order=2).tests.loc["least_squares"]
    assert_allclose([*table["statistic"][:3], table["p_value"].iloc[0]], expected, rtol=1e-6)


def test_innovations_are_tested_given_what_was_fitted():
    frame = yearly(n=200, phi=(0.9, -0.5))
    fit = arjax.fit("y ~ x", frame)
    table = fit.diagnostics(lags=6, order=1).tests.loc["innovations"]
    a, e, X = fit.innovations.to_numpy()[1:], fit.errors.to_numpy(), arrays(frame)[1]
    columns = np.column_stack([X[1:] - fit.phi * X[:-1], e[:-1], np.append(0, a[:-1])])
    lm = len(a) * sm.OLS(a, columns).fit().rsquared
    assert_allclose(table.loc["breusch_godfrey"][:2], [lm, 1], rtol=1e-6)
    peer = sm.stats.acorr_ljungbox(a, [6], model_df=1).iloc[0]
    assert_allclose(table.loc["ljung_box"], [peer["lb_stat"], 5, peer["lb_pvalue"]])
    assert table.loc["breusch_godfrey", "p_value"] < 1e-4
    assert np.isnan(table.loc["durbin_watson", "p_value"])


def test_no_difference_is_taken_across_a_gap_or_between_panels():
    frame = firms().drop([5, 40])
    found = arjax.fit("y ~ x", frame, time="year", group="firm").diagnostics()
    e = sm.OLS(*arrays(frame)).fit().resid
    steps = np.diff(e)[np.diff(frame["year"]) == 1]
    assert found.tests["statistic"].iloc[0] == pytest.approx(steps @ steps / (e @ e))


@pytest.mark.parametrize("term", ["lag(y)", "np.sin(40 * lag(y, 2))", "lag(y):x", "before"])
def test_durbin_watson_has_no_p_value_with_a_lagged_response(term):
    frame = yearly().assign(before=lambda frame: frame["y"].shift())
    fit = arjax.fit(f"y ~ {term}", frame)
    found = fit.diagnostics()
    plain = found.to_dict()
    assert plain["least_squares"]["durbin_watson"]["p_value"] is None
    assert 0 < plain["least_squares"]["durbin_watson"]["statistic"] < 4
    assert 0 < plain["least_squares"]["breusch_godfrey"]["p_value"] < 1
    assert plain["lagged_response"] == [term]
    for text in (plain["note"], str(found), str(fit.summary())):
        assert "p value does not hold" in (words := " ".join(text.split()))
        assert "with Breusch-Godfrey" in words
        assert "p is exact" not in words


def test_a_lagged_response_is_seen_in_arrays_and_a_lagged_regressor_is_not_one():
    y, X = arrays(frame := yearly())
    lagged = arjax.fit(y[1:], np.column_stack([X[1:, 0], y[:-1]])).diagnostics()
    assert lagged.lagged_response == ("x2",)
    fit = arjax.fit("y ~ lag(x)", frame)
    assert fit.diagnostics().tests["p_value"].iloc[0] > 0
    assert "lagged response" not in str(fit.summary())


def test_roots_and_every_form_of_output():
    fit = arjax.fit("y ~ x", yearly(n=200, phi=(0.9, -0.5)), ar=2)
    found, (phi1, phi2) = fit.diagnostics(), fit.phi
    assert_allclose(found.roots["modulus"], (-phi2) ** -0.5)
    assert_allclose(found.roots["period"], 2 * np.pi / np.arccos(phi1 / (2 * np.sqrt(-phi2))))
    plain = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    assert plain["innovations"]["acf"] == found.acf["innovations"].tolist()
    statistic = f"{plain['least_squares']['durbin_watson']['statistic']:.4f}"
    assert statistic in str(found)
    assert f"<td>{statistic}</td>" in found._repr_html_()


def test_the_shortest_series_and_a_perfect_fit_give_nan_instead_of_noise():
    frame = yearly()
    with pytest.warns(arjax.FitWarning):
        perfect = arjax.fit("I(1 + 2 * x) ~ x", frame)
    assert perfect.diagnostics().tests.isna().all(axis=None)
    short = arjax.fit("y ~ x", frame[:6])
    assert np.isnan(short.diagnostics(order=4).tests.loc[("innovations", "arch"), "statistic"])
    with pytest.raises(arjax.InputError, match="can be 5 at most"):
        short.diagnostics(lags=6)
