"""Paths, streams, encodings, binary formats, and input that is no table at all."""

import datetime
import decimal
import io
import pickle
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from arjax.errors import InputError
from arjax.files.reader import read_table

EXPORTS = Path(__file__).parents[3] / "shared" / "data" / "outside" / "exports"
TEXT = "t,y\n1,2.5\n2,3.5\n"


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def test_paths_streams_and_standard_input(tmp_path, monkeypatch):
    path = tmp_path / "named wrongly.xlsx"
    path.write_text(TEXT)
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(TEXT.encode("utf-16"))))
    for source in (path, str(path), io.StringIO(TEXT), "-"):
        assert list(read_table(source)["y"]) == [2.5, 3.5]


def test_what_is_not_a_file_is_refused(tmp_path):
    (path := tmp_path / "data.csv").write_text(TEXT)
    cases = {tmp_path: "directory", tmp_path / "absent": "no such file", path.as_uri(): "URL"}
    for source, message in cases.items():
        with pytest.raises(InputError, match=message):
            read_table(source)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (b"", {}, "empty"),
        (b" \n,,\n", {}, "empty"),
        (bytes(range(256)), {}, "not a text table"),
        (b"7z\xbc\xaf\x27\x1c", {}, "Unpack it first"),
        (pickle.dumps([1, 2]), {}, "pickle"),
        (b"\x89HDF\r\n\x1a\n", {}, "HDF5"),
        (b"PK\x03\x04broken", {}, "not a readable workbook"),
        (b"PAR1\0broken", {}, "not a readable Parquet"),
        ("<!DOCTYPE html>\n<html>", {}, "HTML"),
        (b"t,y\n1,\xe9\n", {"encoding": "utf-8"}, "line 2 is not valid utf-8"),
        (TEXT, {"encoding": "klingon"}, "--encoding"),
        (TEXT, {"delimiter": "ab"}, "--delimiter"),
        (TEXT, {"decimal": ",", "thousands": ","}, "must differ"),
        (TEXT, {"skip_footer": -1}, "--skip-footer"),
    ],
)
def test_bad_input_is_explained(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Année", "Größe in €"]),
        ("cp1251", ["Год наблюдения", "Объем продаж"]),
        ("cp932", ["年度", "売上高の合計"]),
    ],
)
def test_code_pages(read, encoding, names):
    frame = read((",".join(names) + "\n1,2\n").encode(encoding))
    assert list(frame.columns) == names
    assert "--encoding" in frame.attrs["notes"][0]


def test_encoding_option(read):
    assert list(read("yıl,satış\n1,2\n".encode("cp1254"), encoding="cp1254")) == ["yıl", "satış"]


def test_lone_surrogates_are_replaced(read):
    frame = read(b"a+2AA-,y\nb,2\n", encoding="utf-7", missing=["\ud800"])
    assert list(frame.columns) == ["a?", "y"]


def test_sheets(read):
    data = workbook(
        About=[["Read me"]], First=[["y"], [1], [2], [4]], Second=[["z"], [5], [6], [7]]
    )
    assert list(read(data)) == ["y"]
    assert "--sheet" in read(data).attrs["notes"][0]
    assert list(read(data, sheet="second")) == list(read(data, sheet=4)) == ["z"]
    with pytest.raises(InputError, match="'About', 'First', 'Second'"):
        read(data, sheet="Third")
    with pytest.raises(InputError, match="there is no sheet"):
        read(data, sheet="9" * 5000)


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_read_only_by_name(read, state):
    def with_old_hidden(rows):
        book = openpyxl.load_workbook(io.BytesIO(workbook(Old=[["y"], [7], [8], [9]], New=rows)))
        book["Old"].sheet_state = state
        book.save(buffer := io.BytesIO())
        return buffer.getvalue()

    for rows in ([["y"], [1], [2], [4]], [["y"], ["1"], ["2"], ["4"]]):
        assert list(read(with_old_hidden(rows))["y"]) == [1, 2, 4]
    with pytest.raises(InputError, match="hidden sheets"):
        read(with_old_hidden([["Read me"]]))
    assert list(read(with_old_hidden([["Read me"]]), sheet="Old")["y"]) == [7, 8, 9]


def test_stored_numbers_do_not_follow_the_decimal_mark_of_text(read):
    day = datetime.date(2020, 3, 4)
    frame = read(workbook(Data=[[], ["day", "x", "y"], [day, 1.234, "2,5"], [day, 2.345, 1.234]]))
    assert frame.loc[4].to_list() == [pd.Timestamp(day), 2.345, 1.234]
    assert frame.loc[3].to_list() == [pd.Timestamp(day), 1.234, 2.5]


def test_parquet_types_and_index(read):
    stored = pd.DataFrame(
        {
            "count": pd.array([1, None], "Int32"),
            "small": np.array([1, 2], "int8"),
            "price": [decimal.Decimal("1.5"), None],
            "day": [datetime.date(2020, 3, 4), None],
            "spelt": ["2020-03-04", "2020-03-05"],
            "firm": pd.Categorical(["a", "b"]),
        },
        pd.period_range("1952Q1", periods=2, freq="Q", name="quarter"),
    )
    frame = read(stored.to_parquet())
    assert (frame.index.name, list(frame.index)) == ("row", [1, 2])
    assert list(frame["quarter"]) == ["1952Q1", "1952Q2"]
    assert [dtype.kind for dtype in frame.dtypes] == list("OfifMMO")


PIECES = [*',,;\t "\n\n\n#-.%', "1", "2.5", "1,234", "a", "NA", "Total", "1/2/2020", "é", "٣", "\r"]
CELLS = st.lists(st.sampled_from(PIECES), max_size=2).map("".join)
ROWS = st.lists(st.lists(CELLS, max_size=4).map(",".join), max_size=8).map("\n".join)
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "header": st.integers(0, 3),
        "skip_footer": st.integers(0, 3),
        "delimiter": st.sampled_from(",; "),
        "decimal": st.sampled_from(".,"),
        "columns": st.just(lambda name: False),
    },
)


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(
    st.binary(max_size=40) | st.text(max_size=40).map(str.encode) | ROWS.map(str.encode), OPTIONS
)
def test_anything_gives_a_frame_or_an_input_error(data, options):
    try:
        frame = read_table(io.BytesIO(data), **options)
    except InputError:
        return
    assert not frame.empty
    assert frame.columns.is_unique
    assert frame.index.is_monotonic_increasing


@pytest.mark.skipif(not EXPORTS.is_dir(), reason="agency exports are kept outside the repository")
class TestAgencyExports:
    @pytest.mark.parametrize(
        ("name", "rows", "kinds"),
        [
            ("destatis_61111-0002_en.csv", 372, "iOfff"),
            ("fred_UNRATE.csv", 830, "Mf"),
            ("noaa_co2_mm_mlo.csv", 798, "iifffiff"),
        ],
    )
    def test_reads_without_flags(self, name, rows, kinds):
        frame = read_table(EXPORTS / name)
        assert len(frame) == rows
        assert "".join(dtype.kind for dtype in frame.dtypes) == kinds

    def test_stacked_frequencies_get_advice(self):
        with pytest.raises(InputError, match="one frequency"):
            read_table(EXPORTS / "ons_series-070322.csv")
