"""The forms of ``time`` and ``group``, and the cautions given without them."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from arjax import InputError
from arjax.times.arrange import arrange

DATES = pd.date_range("2020-01-01", periods=12, freq="MS")


def test_time_is_a_name_an_index_or_the_labels():
    years = [2003, 2000, 2001]
    frame = pd.DataFrame({" Year": years, "a,b": years}, pd.Index(years, name="when"))
    for time in ("year", "a,b", "when", "index", frame.index, years, pl.Series(years)):
        assert arrange(frame, time, None)[0].places.tolist() == [3, 0, 1]


def test_panels_from_the_levels_of_an_index_or_from_two_columns():
    frame = pd.DataFrame({"firm": list("baba"), "site": [1, 1, 1, 2], "year": [2, 2, 1, 1]})
    line, _ = arrange(frame.set_index(["firm", "year"]), "year", "firm")
    assert line.places.tolist() == [3, 1, 2, 0]
    line, _ = arrange(frame, "year", ["firm", "site"])
    assert line.panels.tolist() == [("a", 1), ("a", 2), ("b", 1)]


def test_interleaved_panels_keep_their_order_without_a_time():
    line, cautions = arrange(pd.DataFrame({"g": list("ababab")}), None, "g")
    assert (line.places.tolist(), cautions) == ([0, 3, 1, 4, 2, 5], [])


@pytest.mark.parametrize(
    ("time", "group", "message"),
    [
        ("yaer", None, "Did you mean 'year'"),
        ([1, 2], None, "one label for each of the 4 rows"),
        (7, None, "must name a column"),
        (pd.Series([1, 2, 3, 4], index=[3, 2, 1, 0]), None, "another index"),
        ("year", "hole", "'hole' is missing at row 1"),
        ("year", "g", r"repeats in the group 'a': 1 \(row 0\) and 1 \(row 1\)"),
        (None, "lists", "must hold labels"),
    ],
)
def test_bad_arguments(time, group, message):
    frame = pd.DataFrame(
        {"year": [1, 1, 2, 3], "g": list("aabb"), "hole": ["a", None, "b", "b"], "lists": [[1]] * 4}
    )
    with pytest.raises(InputError, match=message):
        arrange(frame, time, group)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.DataFrame({"when": DATES[::-1]}), "'when' runs backwards from 2020-12-01"),
        (pd.DataFrame({"when": DATES.delete(5).strftime("%b %Y")}), "'when' has gaps.*May 2020"),
        (pd.DataFrame({"when": DATES.repeat(2)}), "'when' repeats"),
        (pd.DataFrame({"when": DATES[::-1], "t": range(12)}), "'when' runs backwards"),
        (pd.DataFrame({"x": 0}, DATES.delete(3)), "'index' has gaps.*time='index'"),
        (pd.DataFrame({"x": 0}, DATES.to_period("M")[::-1].rename("m")), "'m' runs backwards"),
        (pd.DataFrame({"Year": [1, 2, 3, 1, 2, 3]}), r"'Year' runs backwards.*\(--group\)"),
        (pd.DataFrame({"x": 0}, pd.Index([1, 2, 4, 5], name="year")), "'year' has gaps"),
    ],
)
def test_rows_that_look_out_of_order(frame, message):
    line, cautions = arrange(frame, None, None)
    assert line is None
    assert pd.Series(cautions).str.contains(message).tolist() == [True]


@pytest.mark.parametrize(
    "columns",
    [
        {"date": DATES},
        {"date": pd.bdate_range("2020-01-01", periods=12)},
        {"date": DATES, "revised": DATES[::-1]},
        {"date": DATES.where(DATES.month != 4)},
        {"released": DATES[:1].repeat(5)},
        {"year": np.repeat([2000, 2001, 2002], 4), "month": [1, 2, 3, 4] * 3},
        {"time": [9.1, 8.2, 9.9, 7.0, 8.8, 8.1], "name": list("abcdef")},
    ],
)
def test_rows_in_order_need_no_caution(columns):
    assert arrange(pd.DataFrame(columns), None, None) == (None, [])
