"""Telling from the data which regressors are made from the response's past."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from arjax.infer.feedback import made_from_response

RNG = np.random.default_rng(0)
T, (X, NOISE), DUMMY = np.arange(120.0), RNG.normal(size=(2, 120)), 1.0 * (RNG.random(120) < 0.5)
Y = pd.Series(20 + lfilter([1], [1, -0.6], X + NOISE))


def found(y, *columns, panel=None):
    X = np.column_stack([np.ones(len(y)), *columns])
    return np.flatnonzero(made_from_response(np.asarray(y), X, panel)).tolist()


@pytest.mark.parametrize(
    ("y", "column"),
    [
        (Y, Y.shift(52)),
        (Y, Y.shift().round(1)),
        (Y, Y.shift().fillna(0)),
        (Y, (Y.shift(2) - 20) ** 2),
        (Y, Y.shift() * DUMMY),
        (Y, Y.diff().shift()),
        (Y, Y.rolling(7).mean().shift()),
        (Y, Y.ewm(alpha=0.1, adjust=False).mean().shift()),
        (np.log(Y), Y.shift()),
        (Y.diff(), Y.shift()),
        (1e200 * Y, 1e-200 * Y.shift()),
    ],
)
def test_lags_and_what_is_made_of_them(y, column):
    assert found(y, X, column) == [2]


def test_short_series_and_panels():
    assert found(Y[:9], Y.shift(3)[:9]) == [1]
    panel = T // 4
    assert found(Y, X, Y.groupby(panel).shift().fillna(0), panel=panel) == [2]


@pytest.mark.parametrize("scale", [1, 1e-3])
@pytest.mark.parametrize(
    ("mean", "columns"),
    [
        (T**2 / 100, [T, X]),
        (np.exp(T / 40), [T, np.log1p(T)]),
        (9 * X, [X, np.roll(X, 1)]),
        (9 * DUMMY, [DUMMY, np.roll(DUMMY, 1)]),
        (9.0 * (T > 60), [T > 60, T > 61, T == 30]),
        (np.sin(T * np.pi / 6) + np.cos(T * np.pi / 3), [np.cos(T * np.pi / 6), T % 12]),
        (900.0 * (T == 40), [T == 41, X]),
    ],
)
def test_a_regressor_that_only_resembles_the_past_is_not_one(mean, columns, scale):
    assert found(mean + scale * NOISE, *columns) == []
