"""Arrays that cannot be fitted are refused, by column and row, before anything is compiled."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import arjax
from arjax.formulas.design import design_from_arrays
from tests.support.series import arrays, yearly

Y, X = arrays(yearly(n=20))


def spoilt(values, place, value):
    values = values.astype(object if isinstance(value, str) else float)
    values[place] = value
    return values


@pytest.mark.parametrize(
    ("y", "x", "message"),
    [
        (spoilt(Y, 3, np.inf), X, "'y', row 3, is infinite"),
        (Y, spoilt(X, (5, 1), 1e200), "'x2', row 5, is 1e.200, too large"),
        (Y, spoilt(X, (5, 1), "n/a"), "'x2', row 5, holds 'n/a'"),
        (Y, X * [1, 1e-200], "'x2' is at most .* too small"),
        (Y, X[:-1], r"X must have shape \(20, k\)"),
        (X, X, "use fit_many"),
        (Y[:2], [[1, 2], [3]], "differ in length"),
        (Y + 0j, X, "real numbers"),
        (Y[:0], X[:0], "Too few rows"),
        (
            spoilt(Y, np.s_[::2], np.nan),
            X,
            "10 are missing, most of all in 'y'; 10 lack their lags",
        ),
        (Y, np.column_stack([X, X @ [2, 3]]), "'x3' is a combination of 'x1', 'x2'"),
        (pd.Series(Y), pd.DataFrame(X)[::-1], "different indexes"),
        (Y, np.broadcast_to(1.0, (20, 5000)), "5,000 regressors, and the limit is 1,000"),
        (*np.broadcast_to(1.0, (2, 10**9)), "1,000,000,000 rows, and the limit"),
    ],
)
def test_bad_arrays(y, x, message):
    with pytest.raises(arjax.InputError, match=message):
        arjax.fit(y, x)


def test_a_row_is_named_as_in_the_input_after_sorting():
    frame = yearly(n=20)[::-1]
    frame.loc[4, "x"] = -np.inf
    with pytest.raises(arjax.InputError, match="'x', row 4, is infinite"):
        arjax.fit("y ~ x", frame, time="year")


def test_a_dummy_that_only_unused_rows_have():
    frame = yearly(n=20).drop([9, 11]).assign(pulse=lambda rows: rows["year"] == 1960)
    with pytest.raises(arjax.InputError, match="'pulse' is all zero in the rows used"):
        arjax.fit("y ~ x + pulse", frame, time="year")


def test_names_and_masks_carry_over():
    made = design_from_arrays(pl.Series("sales", Y), pl.DataFrame(X, schema=["one", "price"]))
    assert (made.response, made.regressors) == ("sales", ("one", "price"))
    masked = design_from_arrays(np.ma.masked_array(Y, np.arange(20) == 2), X)
    assert np.flatnonzero(np.isnan(masked.y)).tolist() == [2]
