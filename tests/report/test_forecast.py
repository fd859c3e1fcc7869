"""Forecasts of labelled fits."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import arjax
from arjax import InputError
from tests.support.data import load
from tests.support.plain import jacobian
from tests.support.series import arrays, conditional, firms, yearly

X_NEXT = np.array([0.5, -1.0, 2.0])


def expected(theta, frame, x=X_NEXT):
    """The mean and standard error of ``y ~ x`` after these consecutive rows."""
    y, X = arrays(frame)
    mean, variance = conditional(y - X @ theta[:2], theta[2:-1], len(x))
    return np.column_stack([theta[0] + theta[1] * x + mean, np.sqrt(theta[-1] * variance)])


def test_lake_huron_matches_r():
    """R 4.2.2 predict.Arima."""
    fit = arjax.fit(
        "level ~ year", load("outside/lake_huron.csv"), time="year", ar=2, method="exact"
    )
    table = fit.forecast(3)
    assert table.index.tolist() == [1973, 1974, 1975]
    assert_allclose(table["mean"], [579.397258, 578.805235, 578.368107], atol=1e-4)
    assert_allclose(table["se"], [0.675735411, 0.957938947, 1.07390841], rtol=1e-4)


@pytest.mark.parametrize("holes", [[], [59], [58], [55, 57, 59]])
def test_after_missing_last_rows(holes):
    frame = yearly(phi=(0.8, -0.3))
    frame.loc[holes, "y"] = np.nan
    fit = arjax.fit("y ~ x", frame, ar=2)
    table = fit.forecast({"x": X_NEXT}, level=0.8)
    mean, se = expected(fit.params.to_numpy(), frame).T
    assert_allclose(table, np.column_stack([mean, se, *stats.norm.interval(0.8, mean, se)]))


def test_each_panel_continues_from_its_own_rows():
    frame = firms((30, 1, 35))
    fit = arjax.fit("y ~ x", frame.drop(64)[::-1], time="year", group="firm")
    future = pd.DataFrame({"firm": list("cbacbacba"), "x": X_NEXT.repeat(3)})
    table = fit.forecast(future)
    frame.loc[64, "y"] = np.nan
    for firm, rows in frame.groupby("firm"):
        assert table.loc[firm].index.tolist() == list(rows["year"].max() + np.arange(1, 4))
        assert_allclose(table.loc[firm][["mean", "se"]], expected(fit.params.to_numpy(), rows))
    with pytest.raises(InputError, match="need the column 'firm'"):
        fit.forecast({"x": [1]})
    with pytest.raises(InputError, match="no group 'z'"):
        fit.forecast({"x": [1], "firm": ["z"]})


def test_future_rows_lie_where_their_times_say():
    fit = arjax.fit("y ~ x", yearly(), time="year")
    table = fit.forecast(pl.DataFrame({"X": X_NEXT[[2, 0]], "Year": [2012, 2010], "other": "a"}))
    pd.testing.assert_frame_equal(table, fit.forecast({"x": X_NEXT}).loc[[2012, 2010]])


def test_last_rows_with_a_blank_response_are_the_default_future():
    frame = yearly(n=63)
    whole = arjax.fit(
        "y ~ x", frame.assign(y=frame["y"].where(frame.index < 60))[::-1], time="year"
    )
    short = arjax.fit("y ~ x", frame[:60], time="year")
    pd.testing.assert_frame_equal(whole.forecast(), short.forecast(frame[60:]))
    with pytest.raises(InputError, match="a row for each step, with 'x'"):
        short.forecast()


def test_parameter_uncertainty_is_the_delta_method():
    frame = yearly(phi=(0.8, -0.3))
    frame.loc[58, "x"] = np.nan
    fit = arjax.fit("y ~ x", frame, ar=2)
    theta = fit.params.to_numpy()
    slopes = jacobian(lambda at: expected(at, frame)[:, 0], theta, 1e-4 * fit.se.to_numpy())
    mean, se = expected(theta, frame).T
    se = np.sqrt(se**2 + np.diag(slopes @ fit.cov().to_numpy() @ slopes.T))
    table = fit.forecast({"x": X_NEXT}, parameter_uncertainty=True)
    limits = stats.t.interval(0.95, fit.rows - 4, mean, se)
    assert_allclose(table, np.column_stack([mean, se, *limits]), rtol=1e-7)


def test_student_intervals_are_those_of_a_sum_of_t_variables():
    fit = arjax.fit("y ~ x", yearly(), ar=2, method="t")
    table, sigma = fit.forecast({"x": X_NEXT}), np.sqrt(fit.sigma2)
    half = (table["upper"] - table["mean"]).to_numpy() / sigma
    assert table["se"].iloc[0] == pytest.approx(sigma * stats.t.std(3))
    assert half[0] == pytest.approx(stats.t.ppf(0.975, 3), rel=1e-4)
    tail = integrate.quad(
        lambda a: stats.t.pdf(a, 3) * stats.t.sf(half[1] - fit.phi[0] * a, 3), -np.inf, np.inf
    )[0]
    assert tail == pytest.approx(0.025, abs=3 * np.sqrt(0.025 * 0.975 / 2**15))


def test_empirical_likelihood_forecasts_as_the_method_of_its_moments():
    frame, future = yearly(), {"x": X_NEXT}
    empirical = arjax.fit("y ~ x", frame, ar=2, method=arjax.Empirical(moments="t"))
    student = arjax.fit("y ~ x", frame, ar=2, method="t")
    assert_allclose(empirical.forecast(future), student.forecast(future), rtol=1e-6)
    assert np.isnan(empirical.raic)


def test_transforms_keep_what_they_learnt():
    frame = yearly(n=63, kind=list("aba") * 21)
    fit = arjax.fit("y ~ scale(x) + lag(x) + C(kind)", frame[:60])
    x, kind, past = frame["x"], frame["kind"], frame["x"][:60]
    X = np.column_stack([x**0, (x - past.mean()) / past.std(), x.shift(), kind == "b"])
    mean = X[60:] @ fit.beta + fit.errors.iloc[-1] * fit.phi ** np.arange(1, 4)
    assert_allclose(fit.forecast(frame[60:].drop(columns="y"))["mean"], mean)
    with pytest.raises(InputError, match="'kind' has 'd', a level that the fit has not seen"):
        fit.forecast({"x": [0], "kind": ["d"]})


@pytest.mark.parametrize(
    ("formula", "future", "message"),
    [
        ("y ~ I(x - x.mean())", {"x": [9]}, "changes when rows are added"),
        ("y ~ lag(y)", {"y": [9]}, "past values of the response"),
        ("y ~ C(year % 4 // 2 + year // 2010 * 5)", {"year": [2010]}, "has not seen"),
        ("y ~ log(x + 9)", {"x": [0, -10]}, r"'log\(x \+ 9\)' .* 1 of the 2 rows.* row 1"),
        ("y ~ x", {"x": [1, np.nan, 2]}, "'x' .* 2 of the 3 rows"),
        ("y ~ x", {"x": [1, "two"]}, "'x', row 1, holds 'two'"),
        ("y ~ x", {"x": []}, "has no rows"),
        ("y ~ x", {"x": [1], "year": [2009]}, "2009 .* not after the last observed row"),
        ("y ~ x", {"x": [1, 2], "year": [2010, 2010]}, "twice"),
        ("y ~ x", {"x": [1], "year": [2010.5]}, "out of step"),
        ("y ~ x", {"x": [1], "year": [20100]}, "more than 10,000 steps"),
        ("y ~ x", {"x": [1], "year": ["2010Q1"]}, "written unlike"),
        ("y ~ year", 10**9, "steps must be"),
        ("y ~ year", 0, "steps must be"),
    ],
)
def test_a_future_that_cannot_be_forecast(formula, future, message):
    with pytest.raises(InputError, match=message):
        arjax.fit(formula, yearly(), time="year").forecast(future)


def test_arrays_take_arrays_or_named_columns():
    frame = yearly()
    y, X = arrays(frame)
    fit, future = arjax.fit(y, X), np.column_stack([np.ones(3), X_NEXT])
    assert_allclose(fit.forecast(future)[["mean", "se"]], expected(fit.params.to_numpy(), frame))
    named = arjax.fit(y, pd.DataFrame(X, columns=["one", "x"]))
    assert_allclose(named.forecast({"x": X_NEXT, "one": 1}), fit.forecast(future))
    with pytest.raises(InputError, match=r"shape \(steps, 2\)"):
        fit.forecast(np.ones((3, 3)))


@pytest.mark.parametrize(
    "times",
    [
        pd.period_range("2000Q1", periods=62, freq="Q"),
        pd.date_range("2019-02-28", periods=62, freq="ME"),
        pd.bdate_range("2021-01-04", periods=62),
        pd.date_range("2021-03-25 14:00", periods=62, freq="h", tz="Europe/Paris"),
    ],
)
def test_an_index_of_times_labels_the_forecasts(times):
    frame = yearly(n=62).set_axis(times)
    fit = arjax.fit("y ~ x", frame[:60])
    table = fit.forecast({"x": frame["x"][60:].tolist()})
    assert table.index.tolist() == times[60:].tolist()
    pd.testing.assert_frame_equal(fit.forecast(frame[61:]), table[1:])
