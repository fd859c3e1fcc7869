"""Each bundled data set, saved in another form, gives the clean frame."""

import io

import numpy as np
import pandas as pd
import pytest

from arjax.errors import InputError


def csv(frame, **options):
    return frame.to_csv(index=False, **{"lineterminator": "\n", **options})


def binary(write, **options):
    buffer = io.BytesIO()
    write(buffer, index=False, **options)
    return buffer.getvalue()


def with_line(frame, position, line):
    lines = csv(frame).splitlines()
    lines.insert(position, line)
    return "\n".join(lines)


def with_summary(frame, label, how):
    return csv(frame) + ",".join([label, *map(str, frame.iloc[:, 1:].agg(how).round(4))])


def grouped(frame):
    first, *rest = frame.columns
    return frame[[first]].join(frame[rest].map("{:,}".format))


FORMS = {
    "plain": csv,
    "utf-8 mark": lambda f: csv(f).encode("utf-8-sig"),
    "utf-16": lambda f: csv(f, sep="\t").encode("utf-16"),
    "utf-16 unmarked": lambda f: csv(f).encode("utf-16-be"),
    "utf-32": lambda f: csv(f).encode("utf-32"),
    "code page": lambda f: ("Données\n" + csv(f)).encode("cp1252"),
    "crlf": lambda f: csv(f, lineterminator="\r\n"),
    "cr": lambda f: csv(f, lineterminator="\r"),
    "decimal commas": lambda f: csv(f, sep=";", decimal=","),
    "quoted decimal commas": lambda f: csv(f, decimal=","),
    "tabs and decimal commas": lambda f: csv(f, sep="\t", decimal=","),
    "spaces and decimal commas": lambda f: csv(f, sep=" ", decimal=","),
    "bars": lambda f: csv(f, sep="|"),
    "aligned": lambda f: f.astype(str).to_string(index=False),
    "all quoted": lambda f: csv(f, quoting=1),
    "stray spaces": lambda f: csv(f).replace(",", " , "),
    "space after commas": lambda f: csv(f).replace(",", ", "),
    "trailing delimiter": lambda f: csv(f).replace("\n", ",\n"),
    "declared delimiter": lambda f: "sep=;\n" + csv(f, sep=";"),
    "spaced thousands": lambda f: csv(grouped(f), sep="\t").replace(",", "\u00a0"),
    "swiss thousands": lambda f: csv(grouped(f), sep="\t").replace(",", "’"),
    "titles": lambda f: "Report, 2020\nRows,20\n2020\n\n" + csv(f),
    "titles over spaces": lambda f: "A report on sales, by year\n\n" + csv(f, sep=" "),
    "comments": lambda f: '# a, "b\n# c\n' + with_line(f, 4, "# revised, see notes"),
    "header in a comment": lambda f: "# made today\n# " + csv(f, sep=" "),
    "units": lambda f: with_line(f, 1, ",".join(["", *["(kg)"] * (f.shape[1] - 1)])),
    "blank line": lambda f: with_line(f, 4, ""),
    "empty row": lambda f: with_line(f, 4, "," * (f.shape[1] - 1)),
    "repeated header": lambda f: with_line(f, 6, ",".join(f.columns)),
    "remarks below": lambda f: csv(f) + "\nSource: the office, 2021\n(c) all rights\n,,\n",
    "total": lambda f: with_summary(f, "Total", "sum"),
    "mean": lambda f: with_summary(f, "Mean", "mean"),
    "unlabelled total": lambda f: with_summary(f, "", "sum"),
    "foreign total": lambda f: with_summary(f, "Yhteensä", "sum"),
    "code fence": lambda f: f"```csv\n{csv(f)}```\n",
    "xlsx": lambda f: binary(f.to_excel, engine="openpyxl"),
    "xlsx with margins": lambda f: binary(f.to_excel, engine="openpyxl", startrow=2, startcol=1),
    "parquet": lambda f: binary(f.to_parquet),
}


@pytest.mark.parametrize("form", FORMS)
def test_form_gives_the_clean_frame(read, clean, form):
    frame = read(FORMS[form](clean))
    pd.testing.assert_frame_equal(frame.reset_index(drop=True), clean, check_exact=True)


def test_thousands_commas_need_a_flag_only_without_a_decimal_point(read, clean):
    text, options = csv(grouped(clean)), {}
    if '"' in text and "." not in text:
        with pytest.raises(InputError, match=r"'3,083' on line 2.*--decimal"):
            read(text)
        options = {"thousands": ","}
    pd.testing.assert_frame_equal(read(text, **options).reset_index(drop=True), clean)


def test_clean_file_has_line_numbers_and_no_notes(read, clean):
    frame = read(csv(clean))
    assert frame.attrs["notes"] == []
    assert frame.index.name == "line"
    assert list(frame.index) == list(range(2, len(clean) + 2))


@pytest.mark.parametrize("options", [{}, {"sep": ";", "decimal": ","}])
def test_floats_round_trip_exactly(read, options):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(26_000, 4)) * 10.0 ** rng.integers(-300, 300, size=(26_000, 4))
    frame = read(csv(pd.DataFrame(values, columns=list("abcd")), **options))
    np.testing.assert_array_equal(frame.to_numpy(), values)
