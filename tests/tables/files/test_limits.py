"""What is too large is refused before it is loaded, and no content makes the reader crash."""

import io

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from arjax import InputError
from arjax.tables import limits
from arjax.tables.files import read_table


def test_a_file_or_a_stream_of_too_many_bytes(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 2**20)
    content = b"x,y\n" + b"1,2\n" * 2**18
    (tmp_path / "large.csv").write_bytes(content)
    for source in (tmp_path / "large.csv", io.BytesIO(content)):
        with pytest.raises(InputError, match="more than 1 MiB"):
            read_table(source)


def test_too_many_columns(read):
    with pytest.raises(InputError, match="30,000 columns"):
        read((",".join(["1"] * 30_000) + "\n") * 3, delimiter=",")


def test_a_stray_cell_in_the_far_corner_of_a_sheet(read):
    def saved(book):
        book.save(content := io.BytesIO())
        return content.getvalue()

    book = openpyxl.Workbook()
    for row in (["x", "y"], [1, 2], [3, 4]):
        book.active.append(row)
    book.active["XFD1048576"].number_format = "0.00"
    assert read(saved(book)).shape == (2, 2)
    book.active["XFD1048576"] = 1
    with pytest.raises(InputError, match="1,048,576 rows and 16,384 columns"):
        read(saved(book))


def test_parquet_is_judged_by_what_it_unpacks_to(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 1000)
    with pytest.raises(InputError, match="2,000 rows and 1 columns"):
        read(pd.DataFrame({"x": [0] * 2000}).to_parquet())


_CELLS = st.sampled_from(
    [
        *(
            "",
            " ",
            "x",
            "y",
            "é",
            "Total",
            "NA",
            "-",
            "#",
            "# note",
            '"',
            '"a',
            '"1,5"',
            "\0",
            "\r",
        ),
        *("1", "2", "-3.5", "1,234", "1.234,5", "1e999", "9" * 25, "5%", "$3", "1 000"),
        *("2020", "2020Q1", "2020-01-31", "03/04/2020", "31/02/2020", "0000-00-00", "Jan-20"),
    ]
)
_TEXTS = st.builds(
    lambda rows, mark, end, encoding: end.join(map(mark.join, rows)).encode(encoding),
    st.lists(st.lists(_CELLS, max_size=4), max_size=7),
    st.sampled_from(",;\t |"),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
)
_BYTES = st.builds(bytes.__add__, st.sampled_from([b"", b"PAR1", b"PK\x03\x04"]), st.binary())


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(_TEXTS | _BYTES)
def test_any_content_gives_a_table_or_an_input_error(content):
    try:
        frame = read_table(io.BytesIO(content))
    except InputError:
        return
    assert len(frame) > 0
    assert frame.columns.is_unique
    assert frame.index.is_monotonic_increasing
