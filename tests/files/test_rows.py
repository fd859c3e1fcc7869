"""Headers, footers, and the rows between them."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from arjax.errors import InputError

TABLE = "year,y\n2001,5\n2002,7\n2003,4\n2004,9\n"


def notes(frame):
    return " ".join(frame.attrs["notes"])


@pytest.mark.parametrize(
    ("text", "names", "first_line"),
    [
        ("1,5.5\n2,6.5\n", ["column1", "column2"], 1),
        (",y\n0,5\n1,6\n", ["column1", "y"], 2),
        ("t,m,s\n1,2,3\n", ["t", "m", "s"], 2),
        ("#,y\n1,5\n2,6\n", ["#", "y"], 2),
        ("year,2020\n1,5\n2,6\n", ["year", "2020"], 2),
        ("Source,Office\nDate,GDP (%)\n2020Q1,5\n2020Q2,6\n", ["Date", "GDP (%)"], 3),
        ("a,b,c\nt,x,y\n1,2,3\n2,3,5\n", ["t", "x", "y"], 3),
        ("t,x,y\nyear,kg,USD\n1,2,3\n2,3,5\n", ["t", "x", "y"], 3),
        ('t,"Net\nsales"\n1,2\n2,3\n', ["t", "Net sales"], 3),
        ('"x" "y"\n"1" 2.5 3\n"2" 4.5 5\n', ["column1", "x", "y"], 2),
        ("t y\n0 5.25 P\n1 6.25 P\n2 4.25 P\n", ["t", "y", "column3"], 2),
        ("net sales\n1.5\n2.5\n", ["net sales"], 2),
        ("y\n1,5\n2,25\n", ["y"], 2),
        ("name,city\nAnn,Oslo\nBo,Rome\n", ["name", "city"], 2),
        ("t,x,y\nNA,NA,NA\n2,3,5\n3,4,4\n", ["t", "x", "y"], 2),
        ("q,y\n2020Q1,about 5\n2020Q2,6\n2020Q3,7\n", ["q", "y"], 2),
        ("t,x,y\n1,,\n2,3,\n3,4,\n4,5,\n5,6,\n6,7,8\n", ["t", "x", "y"], 2),
    ],
)
def test_header_is_found(read, text, names, first_line):
    frame = read(text)
    assert list(frame.columns) == names
    assert frame.index[0] == first_line


def test_header_option(read):
    text = "title\nfirm,2019,2020\na,1,2\nb,3,5\n"
    assert list(read(text, header=2).columns) == ["firm", "2019", "2020"]
    assert read("1,2\n3,4\n", header=0, delimiter=",").shape == (2, 2)
    with pytest.raises(InputError, match="no names on line 9"):
        read(text, header=9)


def test_repeated_names_matter_only_if_used(read):
    text = "y,x,x\n1,2,3\n"
    assert list(read(text, columns=lambda name: name == "y").columns) == ["y", "x_2", "x_3"]
    with pytest.raises(InputError, match="2 columns are named 'x'"):
        read(text)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("y\n1\n\n3\n\n\n", [1, np.nan, 3]),
        ('y\n1\n""\n3\n', [1, np.nan, 3]),
        ("y\n\n2\n3\n", [np.nan, 2, 3]),
        ("y\n-\n2\nNA\n", [np.nan, 2, np.nan]),
        ("x,y\n1.5,1\n,\n0.5,3\n", [1, np.nan, 3]),
        ("x,y\n1,1\nNA,NA\n2,3\n", [1, np.nan, 3]),
        ("t,y\n1,1\n2,2\n3,3\n,\n5,5\n6,6\n", [1, 2, 3, np.nan, 5, 6]),
        ("month,y\nJan,1\nFeb,2\nMar,...\n", [1, 2, np.nan]),
        ("t,y\n1,1\n2,2\n3,\n", [1, 2, np.nan]),
    ],
)
def test_missing_rows_keep_their_place(read, text, expected):
    assert_array_equal(read(text)["y"], expected)


def test_skipped_lines_are_noted(read):
    frame = read("Title\nyear,y\n2001,5\n\n2002,7\nSubtotal,12\n2003,4\n2004,1\nTotal,17\n")
    assert list(frame.index) == [3, 5, 7, 8]
    for phrase in ("Skipped line 1 ", "line 4 (empty)", "line 6 (subtotal)", "line 9 as a footer"):
        assert phrase in notes(frame)


@pytest.mark.parametrize(
    "text",
    [
        "firm,y\nA,1\nA,2\nTotal,5\nTotal,4\n",
        "t,y,rating\n1,5,good\n2,6,bad\n3,2,poor\n4,8,average\n",
        "t,y\n1,5\n2,6\n3,2\n4,about 8\n",
        "t,y\n1,5\n2,6\n3,2\n4,mean\n",
        "t,y\n1,5\n2,6\n3,2\n4*,8\n",
        "team,y\n#1,5\n#2,6\n#3,2\n#4,8\n",
        "y\n1\n2\n3\n6\n",
        "month,y\nJan,5\nFeb,6\nMar,2\nApr,\n",
    ],
)
def test_real_last_row_is_kept(read, text):
    assert list(read(text).index) == [2, 3, 4, 5]


@pytest.mark.parametrize("footer", ["Total,25\nSkewness,0.2\n", "\nN,4\nSkewness,0.2\n"])
def test_block_of_statistics_is_a_footer(read, footer):
    assert list(read(TABLE + footer)["y"]) == [5, 7, 4, 9]


def test_total_with_its_label_on_the_right(read):
    assert list(read("y,year\n5,2001\n7,2002\n4,2003\n16,Total\n")["y"]) == [5, 7, 4]


def test_doubtful_last_row_is_kept_with_a_note(read):
    assert "Kept line 6 as data" in notes(read(TABLE + "Other,3\n"))


def test_skip_footer_overrides(read):
    assert len(read(TABLE + "Total,25\n", skip_footer=0)) == 5
    assert len(read(TABLE + "\n2005,1\n\n", skip_footer=2)) == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLE + "2005,1,5\n2006,3\n", "line 6 has 3 cell"),
        (TABLE + "2005\n2006,3\n", "line 6 has 1 cell"),
        ("t x y\n1 2 3\n2 4\n3 5 6\n", "line 3 has 2 cell"),
        (TABLE + '2005,"1\n2006,3\n', "line 6 opens a quote"),
        (TABLE + '2005,"1', "line 6 opens a quote"),
        ('t,y,z\n1,2,a\n2,3,"\n3,4,"\n4,5,b\n', "line 3 opens a quote"),
        ("1,5\n2,5\n", "--delimiter ',' for two, or --decimal ','"),
        ("year,y\n", "no rows of data"),
    ],
)
def test_broken_rows_are_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_short_rows_may_leave_out_remarks(read):
    assert list(read("t,y,remark\n1,5,ok\n2,6\n3,7,late\n")["y"]) == [5, 6, 7]


def test_lines_are_counted_across_quoted_line_breaks(read):
    assert list(read('t,y,remark\n1,5,"two\nlines"\n2,6,one\n').index) == [2, 4]


def test_stacked_frequencies_are_refused(read):
    labels = ["2001", "2002", "2003", "2001 Q1", "2001 Q2", "2001 Q3"]
    with pytest.raises(InputError, match="years on lines 2-4 and quarters on lines 5-7"):
        read("when,y\n" + "".join(f"{label},1.5\n" for label in labels))
