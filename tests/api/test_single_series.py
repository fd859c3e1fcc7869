"""`fit` with gaps and panels against R, and what a labelled fit carries with it."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.statespace.sarimax import SARIMAX

import arjax
from tests.support.data import load
from tests.support.series import arrays, firms, yearly


def test_gaps_match_r():
    """R 4.2.2 nlme::gls, which is good to about 1e-4."""
    frame = load("outside/lake_huron_gaps.csv")
    fit = arjax.fit("level ~ year", frame, time="year", ar=2, method="exact")
    expected = [622.233493, -0.0224482843, 1.02569188, -0.314351138, 0.457737976]
    assert_allclose(fit.params, expected, rtol=1e-4)
    assert fit.loglik == pytest.approx(-96.505677, abs=1e-5)
    assert (fit.rows, fit.to_dict()["gaps"]) == (92, 6)


def test_panels_match_r():
    """R 4.2.2 nlme::gls."""
    frame = load("outside/ovary.csv").sample(frac=1, random_state=0)
    fit = arjax.fit("follicles ~ s + c", frame, time="visit", group="mare", method="reml")
    expected = [12.2163982, -2.7747122, -0.899604709, 0.753207898, 9.21995015]
    assert_allclose(fit.params, expected, rtol=1e-4)


def test_exact_uses_every_row_around_gaps():
    frame = yearly().drop([7, 8, 30, 58])
    fit = arjax.fit("y ~ x", frame[::-1], time="year", ar=2, method="exact")
    y, X = arrays(frame.reindex(range(60)))
    peer = SARIMAX(y, np.nan_to_num(X), order=(2, 0, 0)).filter(fit.params.to_numpy())
    assert fit.rows == 56
    assert fit.loglik == pytest.approx(peer.llf)
    expected = peer.standardized_forecasts_error[0, frame.index] * np.sqrt(fit.sigma2)
    assert_allclose(fit.innovations[::-1], expected, atol=1e-7)


def test_arrays_series_and_polars_take_time_and_group():
    frame = firms().drop([3, 40]).sample(frac=1, random_state=1)
    expected = arjax.fit("y ~ x", frame, time="year", group="firm")
    y, X = arrays(frame)
    fits = [
        arjax.fit(y, X, time=frame["year"].to_numpy(), group=list(frame["firm"])),
        arjax.fit(frame["y"], X, time=frame["year"], group=frame["firm"]),
        arjax.fit("y ~ x", data=pl.from_pandas(frame), time="year", group="firm"),
    ]
    for fit in fits:
        assert_allclose(fit.params, expected.params, rtol=1e-12)
        assert_allclose(fit.innovations, expected.innovations, atol=1e-10)
    assert isinstance(fits[0].errors, np.ndarray)


def test_scores_and_weights_line_up_with_the_input():
    frame = yearly().drop([10, 11])
    forward, backward = (arjax.fit("y ~ x", rows, time="year") for rows in (frame, frame[::-1]))
    pd.testing.assert_frame_equal(backward.scores, forward.scores[::-1])
    assert forward.scores.index[(forward.scores == 0).all(axis=1)].tolist() == [0, 12]
    assert backward.info["weights"].isna().equals(backward.innovations.isna())


def test_a_fit_pickles_with_everything_that_it_can_do():
    frame = firms().assign(year=lambda rows: rows["year"].astype(str) + "-06-30")
    fit = arjax.fit("y ~ scale(np.exp(x))", frame, time="year", group="firm", ar="auto")
    copy = pickle.loads(pickle.dumps(fit))
    future = {"firm": ["b"], "x": [0.3]}
    assert copy.summary(cov="sandwich") == fit.summary(cov="sandwich")
    assert copy.to_dict() == fit.to_dict()
    assert str(copy.diagnostics()) == str(fit.diagnostics())
    pd.testing.assert_frame_equal(copy.forecast(future), fit.forecast(future))


def test_a_local_function_is_left_behind_and_only_forecasts_miss_it():
    def twice(values):
        return 2 * values

    fit = arjax.fit("y ~ twice(x)", yearly())
    copy = pickle.loads(pickle.dumps(fit))
    assert copy.summary() == fit.summary()
    assert len(fit.forecast({"x": [1]})) == 1
    with pytest.raises(arjax.InputError, match="'twice', which could not be pickled"):
        copy.forecast({"x": [1]})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"ar": "best"}, "'auto' or 'backward'"),
        ({"ar": 2, "max_ar": 3}, "go with ar='auto'"),
        ({"ar": "auto", "criterion": "hq"}, "criterion must be one of bic, aic"),
        ({"ar": "auto", "max_ar": 0}, "at least 1"),
        ({"ar": "auto", "max_ar": 10**9}, "the limit is 100"),
        ({"ar": "auto", "max_ar": 40}, "20 have all of those lags"),
        ({"ar": 60}, "reaches back 60"),
        ({"group": "year"}, "60 lack their lags"),
        ({"data": {}}, r"Call fit\(formula, frame\)"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(arjax.InputError, match=message):
        arjax.fit("y ~ x", yearly(), **settings)
