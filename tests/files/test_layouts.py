"""One series amid the clutter of published files, under each kind of time and delimiter."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from arjax.errors import InputError

RNG = np.random.default_rng(1)
Y, X = (50 + RNG.normal(size=(2, 16)).cumsum(axis=1)).round(2)
MONTHS = pd.date_range("2018-01-01", periods=16, freq="MS")
TIMES = {
    "dates": MONTHS.strftime("%Y-%m-%d"),
    "compact": MONTHS.strftime("%Y%m"),
    "fiscal": [f"FY{year}" for year in range(1990, 2006)],
    "counter": range(1, 17),
}
HEAD = ["date", "y", "x"]
QUOTED = [f'"{name}"' for name in HEAD]


def changed(rows, where, column, spelling):
    return [
        [
            spelling.format(cell) if (i in where and j == column) else cell
            for j, cell in enumerate(row)
        ]
        for i, row in enumerate(rows)
    ]


def again(rows, count, width=3):
    return [[row[0], "1.11", "2.22", "3.33"][:width] for row in (rows * 3)[:count]]


# A list is a row of cells, and a string is a line as it stands.
LAYOUTS = {
    "codes": lambda r: [HEAD, ["factors", "1", "0"], ["transform", "5", "2"], *r],
    "codes below": lambda r: [HEAD, *r, ["tcode", "5", "2"]],
    "column numbers": lambda r: [HEAD, ["(1)", "(2)", "(3)"], *r],
    "metadata": lambda r: [HEAD, ["Title", "Output", "Price"], ["Weight", "0.25", "0.75"], *r],
    "settings above": lambda r: [["id", "lat", "lon"], ["7", "45.5", "3.2"], [], HEAD, *r],
    "percent comments": lambda r: ["% base 1951 1980", "% 3 4 5", HEAD, *r[:9], "% a 2", *r[9:]],
    "other comments": lambda r: ["// made in 2020, by us", "! 1 2 3 4", HEAD, *r],
    "header in a comment": lambda r: ["% made today", ["% date", "y", "x"], *r],
    "prose": lambda r: ["Made in 2021 from 3 sources, for 2 funds.", "1926 to 2020", HEAD, *r],
    "same table again": lambda r: [HEAD, *r, [], "Equal weights", HEAD, *again(r, 16)],
    "longer table": lambda r: [HEAD, *r, [], ["date", "a", "b", "c"], *again(r, 40, 4)],
    "narrower table": lambda r: [HEAD, *r, [], ["date", "a"], *again(r, 40, 2)],
    "table with no gap": lambda r: [HEAD, *r, ["date", "a", "b"], *again(r, 5)],
    "pages": lambda r: ["Report", HEAD, *r[:8], [], "Page 2", HEAD, *r[8:]],
    "rules": lambda r: ["-----", HEAD, "-----", *r[:8], "-----", *r[8:], "-----"],
    "notes after dashes": lambda r: [HEAD, *r, "---", "1) revised", "2020 data are provisional"],
    "sums after dashes": lambda r: [HEAD, *r, "=======", ["N", "16", "16"], ["IQR", "0.5", "0.7"]],
    "flags": lambda r: [HEAD, *changed(changed(r, [0, 15], 1, "{}*"), [7], 2, "{}(e)")],
    "flags set apart": lambda r: [HEAD, *changed(r, range(3, 16), 1, "{} p")],
    "flags on times": lambda r: [HEAD, *changed(r, [0, 15], 0, "{}*")],
    "units": lambda r: [HEAD, *changed(r, range(16), 2, "{}kg")],
    "flags after rows": lambda r: [HEAD, *r[:-3], *([*row, "Provisional"] for row in r[-3:])],
    "flags after all rows": lambda r: [HEAD, *([*row, "P"] for row in r)],
    "row numbers": lambda r: [HEAD, *([str(i), *row] for i, row in enumerate(r, 1))],
    "row names": lambda r: [QUOTED, *([f'"r{i}"', *row] for i, row in enumerate(r))],
    "times as row names": lambda r: [QUOTED[1:], *changed(r, range(16), 0, '"{}"')],
    "delimiter after rows": lambda r: [HEAD, *([*row, ""] for row in r)],
}


def text_of(layout, times="dates", delimiter=","):
    rows = [[str(t), f"{y:.2f}", f"{x:.2f}"] for t, y, x in zip(TIMES[times], Y, X, strict=True)]
    return "\n".join(row if isinstance(row, str) else delimiter.join(row) for row in layout(rows))


@pytest.mark.parametrize("name", LAYOUTS)
def test_the_series_is_found(read, name):
    delimiters = itertools.islice(itertools.cycle([",", "  ", "\t", ",   "]), len(name), None)
    for times, delimiter in zip(TIMES, delimiters, strict=False):
        frame = read(text_of(LAYOUTS[name], times, delimiter), columns=HEAD.__contains__)
        assert_array_equal(frame[["y", "x"]].T, [Y, X], err_msg=f"{times}, {delimiter!r}")


def test_the_note_on_another_table_says_how_to_read_it(read):
    text = text_of(LAYOUTS["longer table"])
    assert "another table starts: 'date, a, b, c' (--header 19" in read(text).attrs["notes"][0]
    assert read(text, header=19).shape == (40, 4)
    assert len(read(text_of(LAYOUTS["same table again"]), skip_footer=0)) == 32


@pytest.mark.parametrize("between", ["\nfirm,year,y\n", "# next firm\n", "Next firm,,\n"])
def test_groups_of_a_panel_are_one_table(read, between):
    groups = ["".join(f"{firm},{2000 + t},1.5\n" for t in range(5)) for firm in "ABC"]
    assert len(read("firm,year,y\n" + between.join(groups))) == 15


FIXED = "".join(f"{2018:5d}{month:4d}{50.25:9.2f}{month / 7:9.2f}\n" for month in range(1, 13))


@pytest.mark.parametrize(
    ("comment", "names"),
    [
        ("# year month y x", ["year", "month", "y", "x"]),
        ("#anno  mo        y        x", ["anno", "mo", "y", "x"]),
        ("# columns: year month y x", ["year", "month", "y", "x"]),
        ("# year month y (ppm) x", ["year", "month", "y (ppm)", "x"]),
        ("# year month y x\n#        (ppm) (ppm)", ["year", "month", "y", "x"]),
        ("# month y x", None),
        ("# Monthly average temperature anomalies", None),
        ("# year and month first", None),
        ("#         date   mean   trend   x", None),
        ("#   year date   average   x", None),
    ],
)
def test_a_comment_names_the_columns_only_if_it_fits_them(read, comment, names):
    frame = read(f"{comment}\n{FIXED}")
    assert list(frame) == (names or ["column1", "column2", "column3", "column4"])
    assert len(frame) == 12


def test_names_with_spaces_do_not_shift_the_columns(read):
    assert list(read("year  month  net sales  x\n" + FIXED)) == ["year", "month", "net sales", "x"]
    with pytest.raises(InputError, match="5 words, but no row has more than 4"):
        read("year month net sales x\n" + FIXED)


@pytest.mark.parametrize("name", ["% change", "!x"])
def test_a_name_may_start_like_a_comment(read, name):
    assert list(read(f"{name},y\n1.5,2\n2.5,3\n")) == [name, "y"]


@pytest.mark.parametrize(
    "text",
    [
        "year y x\n2001 1.5 2.5\n2002 1.5 2.5 P\n2003 2.5 P\n",
        "year y\n2001 1.5\n2002 2.5\n2003 1.5 million\n",
        "t,y\n1,5,25\n2,6,50\n3,7,75\n",
        "date,y\n2020-01-01,1.5,2.5\n2020-01-02,1.5,3.5\n2020-01-03,1.5,3.5\n",
    ],
)
def test_cells_that_may_have_shifted_are_refused(read, text):
    with pytest.raises(InputError, match="Mend the line"):
        read(text)


@pytest.mark.parametrize(
    "times", ["2001,2002,2003", "2005,2000,1995", "2001Q1,2001Q2,2001Q3", "Jan,Feb,Mar"]
)
def test_time_across_is_named(read, times):
    text = f"series,{times}\ny,1.5,2.5,4\nx,3.5,5.5,9\n"
    assert "Time runs across" in read(text).attrs["notes"][0]
    with pytest.raises(InputError, match="time runs across"):
        read(text, columns=HEAD.__contains__)


def test_doubtful_rows_are_kept_with_a_note(read):
    untimed = read(text_of(lambda r: [HEAD, *r[:8], ["Annual", "1.5", "2.5"], *r[8:]], "compact"))
    assert "Kept line 10 as data, though with no time" in untimed.attrs["notes"][0]
    codes = read(text_of(lambda r: [HEAD[1:], ["5", "2"], *(row[1:] for row in r)]))
    assert "If its whole numbers are codes" in codes.attrs["notes"][0]
