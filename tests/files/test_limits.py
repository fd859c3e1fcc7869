"""What is too large is refused before it is loaded."""

import io

import openpyxl
import pandas as pd
import pytest

from arjax import InputError
from arjax.files.reader import read_table
from arjax.tables import limits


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
