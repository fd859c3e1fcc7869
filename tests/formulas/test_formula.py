"""Formulas and frames become the right arrays, or an error that names the column and the row."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from arjax import InputError
from arjax.formulas.formula import design_from_formula
from arjax.formulas.terms import may_use

FRAME = pd.DataFrame(
    {
        "y": [1.0, 3, 2, 5, 4, 7],
        "x": [2, 4, 8, 16, 32, 64],
        "g": list("abcabc"),
        "on": [True, False, True, True, False, False],
    }
)


def design(formula, frame=FRAME, namespace=None, **order):
    return design_from_formula(formula, frame, namespace or {}, **order)


def test_transforms_dummies_and_interactions():
    made = design("log(y) ~ sqrt(x) + I(x**2) + g + on:x")
    x, g = FRAME["x"], FRAME["g"]
    assert made.regressors == ("Intercept", "sqrt(x)", "I(x ** 2)", "g[T.b]", "g[T.c]", "on:x")
    expected = np.column_stack([x**0, x**0.5, x**2, g == "b", g == "c", FRAME["on"] * x])
    assert_allclose(made.X, expected)
    assert_allclose(made.y, np.log(FRAME["y"]))


@pytest.mark.parametrize(
    "frame",
    [
        pl.from_pandas(FRAME),
        pl.from_pandas(FRAME).lazy(),
        FRAME.to_dict("list"),
        FRAME.convert_dtypes(),
        FRAME.astype({"g": "category", "x": object}),
        FRAME.astype({"x": str, "y": str}),
        FRAME.astype({"x": "string", "on": object}),
        FRAME.convert_dtypes(dtype_backend="pyarrow"),
        FRAME.rename(columns={"x": " X ", "y": "Y"}),
        FRAME.set_axis([7] * 6),
    ],
)
def test_other_kinds_of_frame_give_the_same_design(frame):
    made, plain = design("y ~ x + g + on", frame), design("y ~ x + g + on")
    assert_array_equal(np.column_stack([made.y, made.X]), np.column_stack([plain.y, plain.X]))


def test_a_hole_in_a_category_or_a_null_in_polars_is_a_missing_row():
    frame = pl.DataFrame({"y": [1, 2, 3, None], "g": ["a", None, "b", "a"]})
    made = design("y ~ g", frame)
    assert np.isnan(made.X).any(axis=1).tolist() == [False, True, False, False]
    assert np.isnan(made.y).tolist() == [False, False, False, True]


def test_a_level_seen_only_in_incomplete_rows_has_no_fitted_value():
    made = design("y ~ g", FRAME.assign(y=FRAME["y"].mask(FRAME["g"] == "c")))
    assert made.regressors == ("Intercept", "g[T.b]")
    assert np.isnan(made.X).all(axis=1).tolist() == [False, False, True] * 2


def test_the_callers_functions_and_constants_but_not_arrays():
    names = {"half": lambda v: v / 2, "k": 3, "z": np.arange(6)}
    assert_allclose(design("y ~ 0 + half(x * k)", namespace=names).X[:, 0], 1.5 * FRAME["x"])
    with pytest.raises(InputError, match="no column 'z'"):
        design("y ~ log(z)", namespace=names)


def test_lags_follow_time_and_stop_at_gaps_and_panels():
    frame = FRAME.assign(t=[4, 2, 1, 1, 2, 3], firm=list("aaabbb"), g=list("aabcbc"))
    made = design("y ~ 0 + lag(x) + g", frame, time="t", group="firm")
    assert_array_equal(made.X[:, 0], [np.nan, 8, np.nan, np.nan, 16, 32])
    assert made.regressors == ("lag(x)", "g[a]", "g[b]", "g[c]")


@pytest.mark.parametrize(
    ("formula", "change", "message"),
    [
        ("y ~ x", {"x": [1, 2, "3 kg", 4, 5, 6]}, "'x', row 2, holds '3 kg'"),
        ("y ~ x", {"x": ["1", "2", "3", "oops", "5", "6"]}, "'x', row 3, holds 'oops'"),
        ("y - x ~ g", {}, r"'-' is no arithmetic there. Write I\(y - x\)"),
        ("y^2 ~ g", {}, r"Write I\(y\*\*2\)"),
        ("100 * log(y) ~ g", {}, r"Write I\(100 \* log\(y\)\)"),
        ("C(on) ~ x", {}, "one column of numbers"),
        ("y ~ I(log(x - 3) > 0)", {}, "undefined at row 0"),
        ("y ~ lag(sqrt(x - 3))", {}, "undefined at row 0"),
        ("y ~ lag(x, 9)", {}, r"'lag\(x, 9\)' is missing most often"),
        ("y ~ lag(x, [1, 2])", {}, "one whole number"),
        ("y ~ np.diff(x)", {}, "one value for each row"),
        ("y ~ x.transform(lambda v: 1 * (v.shift() > 3))", {}, "hides where they are unknown"),
        ("g ~ x", {}, "'g', row 0, holds 'a'"),
        ("y ~ log(x)", {"x": [1, -2, 3, 4, 5, 6]}, r"'log\(x\)' is undefined at row 1"),
        ("y ~ x", {"x": pd.date_range("2020", periods=6)}, "holds dates.*--time"),
        ("y ~ x", {"x": np.nan}, "'x' has no values"),
        ("y ~ x", {"x": 1j}, "real numbers"),
        ("Y ~ X", {"x ": 1}, "More than one column matches 'X'"),
        ("y ~ nothing(x)", {}, "nothing"),
        ("y ~ x +", {}, "Cannot read the formula"),
        ("x", {}, "must have the form"),
        ("y + x ~ g", {}, "one column of numbers"),
        ("y ~ x | g", {}, "must have the form"),
    ],
)
def test_bad_input(formula, change, message):
    with pytest.raises(InputError, match=message):
        design(formula, FRAME.assign(**change))


@pytest.mark.parametrize(
    ("formula", "change", "caution"),
    [
        ("y ~ x + x^2", {}, "write I(x ** 2)"),
        ("y ~ I(x - x.min())", {"x": pd.date_range("2020", periods=6)}, "is a duration"),
        ("y ~ x*x", {}, "write I(x * x)"),
        ("y ~ x - on", {}, "write I(x - on)"),
        ("y ~ x + g", {"g": "a"}, "'g' is 'a' in every row that is used, and is left out"),
        ("y ~ x", {"x": ["01", "02", "10"] * 2}, "leading zeros"),
    ],
)
def test_a_term_that_is_not_what_it_seems(formula, change, caution):
    (found,) = design(formula, FRAME.assign(**change)).cautions
    assert caution in found


@pytest.mark.parametrize("formula", ["y ~ (x + on)^2 - x:on", "y ~ . - g", "y ~ x - 1"])
def test_the_algebra_of_terms_needs_no_caution(formula):
    assert design(formula).cautions == ()


@pytest.mark.parametrize("left", ["Y", "y.diff()", "scale(y)", "log(`y`).diff()"])
def test_the_wildcard_leaves_out_the_response(left):
    assert design(f"{left} ~ .", FRAME[["y", "x"]]).regressors == ("Intercept", "x")


def test_something_that_is_no_frame():
    with pytest.raises(InputError, match="needs a pandas or polars frame: got ndarray"):
        design("y ~ x", np.ones((3, 2)))


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("name", "'name' has 100,000 levels"),
        ("C(key)", "has 100,000 levels"),
        ("key.astype(str)", "has 100,000 levels"),
        ("C(key // 2)", "has 50,000 levels"),
        ("C(a):C(b)", r"'C\(a\)' has 500 levels and 'C\(b\)' has 200 levels"),
        ("C(key % 500):C(key // 500)", "regressors, and the limit"),
    ],
)
def test_too_many_dummies_are_refused_before_they_are_made(term, message):
    key = np.arange(100_000)
    frame = pd.DataFrame({"y": key / 2, "key": key, "a": key % 500, "b": key // 500})
    with pytest.raises(InputError, match=message):
        design(f"y ~ {term}", frame.assign(name="id" + frame["key"].astype(str)))


def test_which_columns_a_formula_may_use():
    used = [
        name for name in ("GDP (bn $)", "X", "x2", "g") if may_use("`gdp (bn $)` ~ log(x)", name)
    ]
    assert used == ["GDP (bn $)", "X"]
    assert may_use("y ~ .", "anything")
