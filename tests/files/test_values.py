"""Numbers, dates and missing-value marks."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from arjax.errors import InputError


def table(*cells, delimiter=";"):
    return f"t{delimiter}y\n" + "".join(f'{t}{delimiter}"{cell}"\n' for t, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234", "2,5"], [1.234, 2.5]),
        (["1,234", "0,123"], [1.234, 0.123]),
        (["1,234", "1,234,567"], [1234, 1234567]),
        (["1.234", "1.234,5"], [1234, 1234.5]),
        (["12,34,567.5", "1"], [1234567.5, 1]),
        (["+1", "−2", "３"], [1, -2, 3]),
        (["1E3", ".5", "5.", "-Inf"], [1000, 0.5, 5, -np.inf]),
        (["$1.50", "-$2"], [1.5, -2]),
        (["1,5 %", "2 %"], [1.5, 2]),
        (["1", "NA", "n/a", ".", "..", "-", "#DIV/0!", "", "2"], [1, *[np.nan] * 7, 2]),
    ],
)
def test_numbers(read, cells, expected):
    assert_array_equal(read(table(*cells))["y"], expected)


def test_whole_numbers_are_exact(read):
    values = read(table(2**53 + 1, 1))["y"]
    assert values.dtype == np.int64
    assert values.iloc[0] == 2**53 + 1


@pytest.mark.parametrize(("other", "expected"), [("0.5", 1234), ("0,5", 1.234)])
def test_an_unused_column_settles_the_decimal_mark(read, other, expected):
    frame = read(f"x;y\n{other};1,234\n", columns=lambda name: name == "y")
    assert frame["y"].iloc[0] == expected
    assert "--decimal" in frame.attrs["notes"][0]


@pytest.mark.parametrize("cell", ["1,234", "1.234"])
def test_doubtful_number_needs_a_flag_if_it_is_used(read, cell):
    text = table("7", cell)
    with pytest.raises(InputError, match=f"'{cell}' on line 3.*--decimal"):
        read(text)
    assert read(text, decimal=cell[1])["y"].iloc[1] == 1.234
    assert read(text, thousands=cell[1])["y"].iloc[1] == 1234
    assert read(text, columns=lambda name: name == "t")["y"].iloc[1] == cell


def test_a_point_is_decimal_between_commas(read):
    assert read(table("1.234", delimiter=","))["y"].iloc[0] == 1.234


def test_two_decimal_marks_in_a_column_are_refused(read):
    with pytest.raises(InputError, match=r"'3\.5' on line 4"):
        read(table("1,5", "2,5", "3.5"))


def test_stray_word_leaves_normalised_text(read):
    values = read(table("1.234,5", "n. b.", "NA", "2,5"))["y"]
    assert list(values.fillna("missing")) == ["1234.5", "n. b.", "missing", "2.5"]


def test_mixed_units_are_not_stripped(read):
    assert list(read(table("$1", "€2", "3"))["y"]) == ["$1", "€2", "3"]


def test_own_missing_marks(read):
    text = table("1.5", "-99.0", "x", "2")
    assert_array_equal(read(text, missing=[-99, "x"])["y"], [1.5, np.nan, np.nan, 2])
    assert "--missing=-99" in read(text, missing="x").attrs["notes"][0]


def test_labels_that_look_like_marks_stay(read):
    assert list(read(table("ZA", "NA", "BW"))["y"]) == ["ZA", "NA", "BW"]
    assert list(read(table("Some", "None", "NA", "All"))["y"].isna()) == [False, False, True, False]


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%m/%d/%y", "%d-%b-%y"),
        *("%d %B %Y", "%b %d, %Y", "%d%b%Y", "%Y-%m-%dT%H:%M:%S.%f", "%m/%d/%Y %I:%M %p"),
    ],
)
def test_dates(read, spelling):
    dates = pd.date_range("1999-12-10", periods=60, freq="13h" if ":" in spelling else "D")
    assert_array_equal(read(table(*dates.strftime(spelling)))["y"], dates)


def test_doubtful_date_needs_a_flag_if_it_is_used(read):
    text = table("03/03/2020", "03/04/2020")
    with pytest.raises(InputError, match=r"'03/04/2020' on line 3.*--dayfirst"):
        read(text)
    assert read(text, dayfirst=True)["y"].iloc[1] == pd.Timestamp("2020-04-03")
    assert read(text, dayfirst=False)["y"].iloc[1] == pd.Timestamp("2020-03-04")
    assert read(text, columns=lambda name: name == "t")["y"].iloc[1] == "03/04/2020"


def test_another_column_settles_the_order(read):
    assert read("a,b\n03/04/2020,13/04/2020\n")["a"].iloc[0] == pd.Timestamp("2020-04-03")


@pytest.mark.parametrize("spelling", ["%d/%m/%Y", "%m/%d/%Y"])
def test_monthly_spacing_settles_the_order(read, spelling):
    dates = pd.date_range("2019-01-01", periods=24, freq="MS")
    assert_array_equal(read(table(*dates.strftime(spelling)))["y"], dates)


@pytest.mark.parametrize(
    "bad", ["30/02/2020", "02/15/2020", "soon", "1 ſep 2020", "15/02/2020 25:00"]
)
def test_impossible_date_is_named(read, bad):
    with pytest.raises(InputError, match=f"'{bad}' on line 4"):
        read(table("13/02/2020", "14/02/2020", bad))


def test_offsets_keep_the_spacing(read):
    daily = read(table("2020-03-08 00:00-05:00", "2020-03-09 00:00-04:00"))["y"]
    hourly = read(table("2020-03-08 01:00-05:00", "2020-03-08 03:00-04:00"))["y"]
    assert daily.diff().iloc[1] == pd.Timedelta(days=1)
    assert hourly.diff().iloc[1] == pd.Timedelta(hours=1)


@pytest.mark.parametrize("label", ["1952Q1", "2020-03", "2020M03", "Mar 2020"])
def test_periods_stay_text(read, label):
    assert read(table(label))["y"].iloc[0] == label


def test_flags_leave_their_values(read):
    frame = read(table("1,5", "2,5 b", "3,5 ep", "*4,5", "5,5†", ": c", "***", "(D)", "6 [r]"))
    assert_array_equal(frame["y"], [1.5, 2.5, 3.5, 4.5, 5.5, np.nan, np.nan, np.nan, 6])
    assert "without 'b', 'ep', '*', '†', '[r]'" in frame.attrs["notes"][0]


@pytest.mark.parametrize(
    "cell", ["1.2k", "1.2 M", "1.2b", "1.2 (bn)", "1.2S", "1.O", "<0.1", "(5)"]
)
def test_what_may_change_a_value_is_no_flag(read, cell):
    frame = read(table("950.5", "870.5", cell))
    assert frame["y"].iloc[2] == cell
    assert f"{cell!r} on line 4 among its numbers" in frame.attrs["notes"][0]


@pytest.mark.parametrize("labels", [["1", "1a", "2"], ["*", "**", "***"], ["5 mg", "10 mg"]])
def test_labels_keep_their_letters(read, labels):
    assert list(read(table(*labels * 3))["y"]) == labels * 3


@pytest.mark.parametrize("code", ["9999", "999.9", "99.99", "1e+20", "9.96921e+36", "-32768", "-9"])
def test_a_code_far_from_the_values_gets_a_note(read, code):
    text = table(*np.linspace(48.5, 52.5, 11), code, delimiter=",")
    assert f"--missing={code}." in read(text).attrs["notes"][0]
    assert read(text, missing=[float(code)])["y"].isna().sum() == 1


def test_nines_among_their_like_are_values(read):
    assert read(table(*range(900, 1000, 3))).attrs["notes"] == []
