"""The rows to forecast get the regressors and the labels that they would have had in the fit."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from arjax import InputError
from arjax.formulas.formula import design_from_formula
from arjax.formulas.future import future_rows

K = np.arange(63)
RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "y": RNG.normal(size=63),
        "x": RNG.normal(size=63),
        "on": K % 3 == 0,
        "word": RNG.choice(list("abc"), 63),
        "year": 2000 + K // 4,
        "q": K % 4 + 1,
        "name": [f"Q{k % 4 + 1}" for k in K],
        "code": 10 * (2000 + K // 4) + K % 4 + 1,
        "evening": pd.date_range("2021-01-26 18:00", periods=63, tz="Europe/Berlin"),
        "fiscal": pd.period_range("2005Q1", periods=63, freq="Q-MAR"),
        "end": pd.date_range("2015-01-01", periods=63, freq="BME"),
        "month": K % 12 + 1,
    }
)


def design(formula, frame=FRAME[:60], time=None, group=None):
    return design_from_formula(formula, frame, {}, time, group)


@pytest.mark.parametrize(
    ("formula", "time"),
    [
        ("y ~ lag(x, 3) + lag(word, 4):lag(on, 3)", None),
        ("y ~ lag(x.rolling(2).mean() > 0, 3)", None),
        ("y ~ lag(y, 4)", None),
        ("y ~ C(q) + year", ["year", "q"]),
        ("y ~ name", ["year", "name"]),
        ("y ~ C(code % 10) + year", "code"),
        ("y ~ I(evening.dt.day_of_week > 4) + I(evening.dt.hour * evening.dt.day)", "evening"),
        ("y ~ I((evening - pd.Timestamp('2021-01-01', tz='UTC')).dt.total_seconds())", "evening"),
        ("y ~ C(fiscal.dt.month)", "fiscal"),
        ("y ~ end.dt.day + C(month)", "end"),
    ],
)
def test_what_is_known_is_not_asked_for(formula, time):
    fitted = pickle.loads(pickle.dumps(design(formula, time=time)))
    assert_allclose(future_rows(fitted, None, 3).X, design(formula, FRAME, time).X[60:])


def test_a_lag_needs_no_value_in_the_last_row_and_a_time_need_not_be_repeated():
    formula = "y ~ lag(x) + C(q)"
    rows = future_rows(
        design(formula, time="code"), {"x": [*FRAME["x"][60:62], None], "q": [1, 2, 3]}, None
    )
    assert_allclose(rows.X, design(formula, FRAME).X[60:])
    rows = future_rows(design("y ~ x + C(q)", time=["year", "q"]), {"x": FRAME["x"][60:]}, None)
    assert_allclose(rows.X, design("y ~ x + C(q)", FRAME).X[60:])


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ lag(x, 2)", "needs future values of 'x'"),
        ("y ~ lag(on, 2)", "needs future values of 'on'"),
        ("y ~ lag(x.ewm(span=3).mean())", "needs future values of 'x'"),
        ("y ~ x.fillna(0)", "needs future values of 'x'"),
        ("y ~ word.ffill()", "needs future values of 'word'"),
        ("y ~ pd.qcut(lag(x, 3), 3)", r"'pd.qcut.* changes when rows are added"),
        ("y ~ lag(y, 2)", "do not feed the response back"),
    ],
)
def test_what_is_not_known_is_never_made_up(formula, message):
    with pytest.raises(InputError, match=message):
        future_rows(design(formula), None, 3)


@pytest.mark.parametrize(
    ("term", "name", "old", "new"),
    [
        ("q", "q", "category", int),
        ("q", "q", "category", str),
        ("C(q)", "q", int, float),
        ("C(q)", "q", str, int),
        ("C(q)", "q", "Int64", "category"),
        ("on", "on", bool, int),
        ("C(on)", "on", bool, float),
        ("lag(on)", "on", object, str),
        ("on", "on", int, bool),
        ("word", "word", "category", "string"),
        ("x", "x", float, str),
        ("end.dt.day", "end", "datetime64[ns]", str),
        ("evening.dt.day", "evening", "datetime64[us, Pacific/Auckland]", "datetime64[ns, UTC]"),
    ],
)
def test_the_same_values_in_another_dtype(term, name, old, new):
    whole = FRAME.astype({name: old})
    rows = future_rows(design(f"y ~ {term}", whole[:60]), FRAME[60:].astype({name: new}), None)
    assert_allclose(rows.X, design(f"y ~ {term}", whole).X[60:])


@pytest.mark.parametrize("time", ["evening", "fiscal", "end"])
def test_future_times_are_the_users_own(time):
    fitted = design("y ~ 1", time=time)
    blank = design("y ~ 1", FRAME.assign(y=FRAME["y"][:60]), time)
    for made, future, steps in ((fitted, FRAME[60:], None), (fitted, None, 3), (blank, None, None)):
        index = future_rows(made, future, steps).index
        assert list(map(repr, index)) == list(map(repr, FRAME[time][60:]))


def test_a_trend_is_not_taken_for_the_day_of_the_year():
    frame = FRAME.assign(day=pd.date_range("2021-01-01", periods=63), t=K + 1)
    with pytest.raises(InputError, match="needs future values of 't'"):
        future_rows(design("y ~ t", frame, "day"), None, 400)


def test_a_date_that_a_holiday_moved_is_kept():
    moved = FRAME["end"][60:] - pd.Timedelta(days=2)
    assert future_rows(design("y ~ 1", time="end"), {"end": moved}, None).index.tolist() == [*moved]


def test_each_panel_keeps_its_own_lags_and_time_of_day():
    firms = [FRAME.assign(firm=j, x=FRAME["x"] + j) for j in (1, 2)]
    firms[1]["evening"] += pd.Timedelta(hours=2)
    formula, order = "y ~ lag(x, 3) + C(firm) + evening.dt.hour", ("evening", "firm")
    fitted = design(formula, pd.concat([each[:60] for each in firms]), *order)
    whole = design(formula, pd.concat(firms), *order).X.reshape(2, 63, -1)
    assert_allclose(future_rows(fitted, None, 3).X, whole[:, 60:].reshape(6, -1))
    assert_allclose(future_rows(fitted, {"firm": ["2"]}, None).X, whole[1, 60:61])


def test_one_future_time_with_an_offset_continues_hours_and_days():
    for freq in ("h", "D"):
        times = pd.date_range("2021-01-01", periods=61, freq=freq, tz="Europe/Paris").astype(str)
        fitted = design("y ~ 1", FRAME[:60].assign(t=times[:60]), "t")
        assert future_rows(fitted, {"t": times[60:]}, None).offset.tolist() == [60]
