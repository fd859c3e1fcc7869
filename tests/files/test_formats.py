"""Compressed files, and the formats of statistical programs."""

import bz2
import datetime
import gzip
import io
import lzma
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
from numpy.testing import assert_array_equal

from arjax.errors import InputError
from arjax.files import packed
from arjax.files.reader import read_table
from arjax.tables import limits

FROM_R = Path(__file__).parent / "written_by_r"
TEXT = b"t,y\n1,2.5\n2,3.5\n"
DAYS = pd.date_range("2020-01-30", periods=4)


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def tarred(content):
    member = tarfile.TarInfo("a.csv")
    member.size = len(content)
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(member, io.BytesIO(content))
    return buffer.getvalue()


def saved(write, **options):
    write(buffer := io.BytesIO(), **options)
    return buffer.getvalue()


PACKINGS = {
    "gzip": gzip.compress,
    "gzip in two parts": lambda data: gzip.compress(data[:5]) + gzip.compress(data[5:]),
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zstd": lambda data: pa.compress(data, "zstd", asbytes=True),
    "zip": lambda data: zipped({"a.csv": data}),
    "zip from a Mac": lambda data: zipped({"d/": "", "d/a.csv": data, "__MACOSX/d/._a.csv": "?"}),
    "zip of gzip": lambda data: zipped({"a.csv.gz": gzip.compress(data)}),
    "tar": tarred,
}


@pytest.mark.parametrize("pack", PACKINGS.values(), ids=PACKINGS)
class TestPackings:
    def test_any_format_may_be_inside(self, read, pack):
        frame = read(TEXT)
        for content in (TEXT, frame.to_parquet(), saved(frame.to_excel, index=False)):
            assert list(read(pack(content))["y"]) == [2.5, 3.5]

    def test_a_file_cut_short_is_refused(self, read, pack):
        with pytest.raises(InputError, match="not a readable"):
            read(pack(TEXT * 50)[:-9])

    def test_the_limit_is_on_the_unpacked_size(self, read, pack, monkeypatch):
        monkeypatch.setattr(limits, "MAX_FILE_BYTES", 2**15)
        monkeypatch.setattr(packed, "_PIECE", 2**10)
        assert len(read(pack(b"t,y\n" + b"1,2\n" * 2**10))) == 2**10
        with pytest.raises(InputError, match="packed or unpacked"):
            read(pack(b"t,y\n" + b"1,2\n" * 2**13))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped({"a.csv": TEXT, "b.csv": TEXT}), "2 files: 'a.csv', 'b.csv'"),
        (zipped({}), "empty"),
        (zipped({"a.csv": TEXT}, zipfile.ZIP_BZIP2), "Unpack it first"),
    ],
    ids=["two", "none", "method"],
)
def test_other_archives_are_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


WRITERS = {
    "Stata": pyreadstat.write_dta,
    "SAS transport 5": lambda frame, path: pyreadstat.write_xport(
        frame, path, file_format_version=5
    ),
    "SPSS packed": lambda frame, path: pyreadstat.write_sav(frame, path, compress=True),
    "SPSS portable": pyreadstat.write_por,
}


@pytest.fixture(params=WRITERS)
def written(request, tmp_path):
    frame = pd.DataFrame({"DAY": DAYS.date, "AT": DAYS + pd.Timedelta("90min"), "N": range(4)})
    frame = frame.assign(Y=[0, np.nan, 2.5, -4], FIRM=list("abab"), CLOCK=datetime.time(13, 30))
    WRITERS[request.param](frame, path := tmp_path / "data")
    return path, request.param.split()[0]


def test_statistical_formats(written):
    frame = read_table(written[0])
    assert "".join(dtype.kind for dtype in frame.dtypes) == "MMifOO"
    assert_array_equal(frame["DAY"], DAYS)
    assert_array_equal(frame["AT"], DAYS + pd.Timedelta("90min"))
    assert_array_equal(frame["Y"], [0, np.nan, 2.5, -4])
    assert frame.loc[1, ["FIRM", "CLOCK"]].to_list() == ["a", "13:30:00"]


@pytest.mark.parametrize("written", ["Stata", "SAS transport 5"], indirect=True)
def test_a_statistical_file_cut_short_is_refused(read, written):
    with pytest.raises(InputError, match=written[1]):
        read(written[0].read_bytes()[:-130])


def test_without_the_extra_the_format_is_named(written, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    monkeypatch.setitem(sys.modules, "rdata", None)
    for path, name in (written, (FROM_R / "frame.rds", "R")):
        with pytest.raises(InputError, match=rf"reading {name} .*pip install 'arjax\[formats\]'"):
            read_table(path)


def test_sas_data_set():
    frame = read_table(FROM_R / "frame.sas7bdat")
    assert_array_equal(frame["day"], [*DAYS[:3].to_numpy(), np.datetime64("NaT", "us")])
    assert_array_equal(frame["y"], [1.5, np.nan, 2.5, 4])


def test_stata_periods(read):
    units = {unit: unit for unit in ("tq", "tm", "th", "ty")}
    frame = pd.DataFrame(dict.fromkeys(units, pd.to_datetime(["2020-04-01"])))
    content = saved(frame.to_stata, convert_dates=units, write_index=False)
    assert read(content).loc[1].to_list() == ["2020q2", "2020m4", "2020h1", 2020]


def test_a_crash_of_the_library_is_a_refusal(read, monkeypatch):
    crashed = subprocess.CompletedProcess([], -11, b"", b"")
    monkeypatch.setattr(subprocess, "run", lambda *_, **__: crashed)
    with pytest.raises(InputError, match=r"not a readable SPSS file \(it is damaged"):
        read(b"$FL2@(#) SPSS DATA FILE")


def test_value_labels_and_declared_missing_values(tmp_path):
    pyreadstat.write_sav(
        pd.DataFrame({"region": [2, 1, 2], "age": [30, 98, 41], "pay": [1.5, 7, 2]}),
        path := tmp_path / "survey.sav",
        variable_value_labels={"region": {1: "west", 2: "east"}, "age": {98: "refused"}},
        missing_ranges={"pay": [7]},
    )
    frame = read_table(path)
    assert list(frame["region"]) == ["east", "west", "east"]
    assert list(frame["region"].cat.categories) == ["west", "east"]
    assert list(frame["age"]) == [30, 98, 41]
    assert "98 = refused" in frame.attrs["notes"][1]
    assert_array_equal(frame["pay"], [1.5, np.nan, 2])


def test_a_code_stored_in_single_precision(read):
    content = saved(pd.DataFrame({"y": np.float32([1.5, -99.99, 2])}).to_parquet)
    assert "--missing=-99.99." in read(content).attrs["notes"][0]
    assert_array_equal(read(content, missing=[-99.99])["y"], [1.5, np.nan, 2])


@pytest.mark.parametrize("name", ["frame.rds", "frame_ascii.rds", "workspace.RData"])
def test_r_data_frame(name):
    frame = read_table(FROM_R / name, sheet="d" if name == "workspace.RData" else None)
    assert_array_equal(frame["day"], [*DAYS[:3].to_numpy(), np.datetime64("NaT", "us")])
    assert frame["at"].iloc[1] == pd.Timestamp("2020-03-28 01:00", tz="Europe/Paris")
    expected = [[1.5, 1, 1], [np.nan, 2, np.nan], [2.5, 3, 0], [4, 4, 1]]
    assert_array_equal(frame[["y", "n", "flag"]], expected)
    assert list(frame["dose"].cat.categories) == ["5", "20"]
    assert list(frame["dose"].cat.codes) == [1, 0, -1, 0]
    assert list(frame["city"].fillna("")) == ["Malmö", "Köln", "", "Oslo"]


def test_r_workspace_needs_a_choice_and_runs_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=r"--sheet takes one of 'd', 'sales'\."):
        read_table(FROM_R / "workspace.RData")
    sales = read_table(FROM_R / "workspace.RData", sheet="sales").to_dict("list")
    assert sales == {"time": ["1999q4", "2000q1", "2000q2"], "y": [1, 2, 4], "x": [3, 5, 9]}
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("compression", ["lz4", "zstd", "uncompressed"])
def test_feather(read, compression, monkeypatch):
    stored = pd.DataFrame({"day": DAYS, "y": 0.5, "lists": [[1]] * 4})
    frame = read(saved(stored.to_feather, compression=compression))
    assert frame.to_dict("list") == stored[["day", "y"]].to_dict("list")
    assert "'lists'" in frame.attrs["notes"][0]

    large = saved(pd.DataFrame({"y": np.zeros(2**14)}).to_feather, compression=compression)
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 2**16)
    monkeypatch.setattr("pyarrow.feather.read_table", None)  # It must not come to that.
    with pytest.raises(InputError, match="packed or unpacked"):
        read(large)
