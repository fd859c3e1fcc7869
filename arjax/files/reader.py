"""The public reader."""

from collections.abc import Callable, Iterable

import pandas as pd

from arjax.errors import InputError
from arjax.files.across import check_direction
from arjax.files.blocks import one_table
from arjax.files.body import drop_interruptions, refuse_stacked_frequencies
from arjax.files.codes import first_row_notes
from arjax.files.column import Column
from arjax.files.convert import convert, unique_names
from arjax.files.delimited import split_text
from arjax.files.encoding import decode, tidy, whole_characters
from arjax.files.footer import drop_footer, ends_with_total
from arjax.files.formats import format_of
from arjax.files.grid import Grid
from arjax.files.header import split_header
from arjax.files.options import DELIMITER_NAMES, Options
from arjax.files.packed import unpack
from arjax.files.shape import Shape
from arjax.files.source import Source, load, name_of
from arjax.files.stored import read_stored
from arjax.files.widths import fit_names
from arjax.files.workbook import read_sheet
from arjax.tables.limits import check_table_size


def read_table(
    source: Source,
    *,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    thousands: str | None = None,
    header: int | None = None,
    skip_footer: int | None = None,
    missing: Iterable[str | float] = (),
    sheet: str | int | None = None,
    dayfirst: bool | None = None,
    columns: Callable[[str], bool] | None = None,
) -> pd.DataFrame:
    """Read a delimited text file, a workbook, or a Parquet, Feather or statistical file.

    The file may be compressed. Stata, SAS, SPSS and R files need the ``formats`` extra.
    Whatever is left as None is worked out from the whole file.

    Args:
        source: A path, "-" for standard input, or an open file. Never a URL.
        encoding: The name of a text encoding.
        delimiter: One character, "tab", or "space" for any run of white space.
        decimal: "." or ",".
        thousands: ".", ",", " " or "'".
        header: The line of the column names, from 1; or 0 if there is none.
        skip_footer: How many rows to drop from the end, not counting empty ones.
        missing: Marks of a missing value, besides the usual ones.
        sheet: The name of a sheet or of a table in an R workspace, or its number from 1.
        dayfirst: Whether 03/04/2020 is in April.
        columns: Says, by name, which columns the caller will use. A fault in any other column
            leaves it as text instead of refusing the file.

    Returns:
        Columns of int64, float64, datetime64, text or stored categories, indexed by the line of
        the file on which each row starts. ``attrs["notes"]`` lists what was skipped or decided.

    Raises:
        InputError: If the file cannot be read, or can be read in two ways.
    """
    marks = [missing] if isinstance(missing, str | int | float) else missing
    options = Options(
        encoding=encoding,
        delimiter=DELIMITER_NAMES.get(delimiter or "", delimiter),
        decimal=decimal,
        thousands=" " if thousands == "space" else thousands,
        header=header,
        skip_footer=skip_footer,
        missing=tuple(whole_characters(str(mark).strip()) for mark in marks),
        sheet=sheet,
        dayfirst=dayfirst,
        columns=columns,
    )
    notes: list[str] = []
    try:
        frame = _read(load(source), options, notes)
    except InputError as error:
        raise InputError(f"{name_of(source)}: {error}") from None
    frame.attrs = {"notes": notes}
    return frame


def _read(content: bytes | str, options: Options, notes: list[str]) -> pd.DataFrame:
    if isinstance(content, str):
        content = whole_characters(content)
    else:
        content = unpack(content)
        kind = format_of(content)
        if kind == "workbook":
            return _table(read_sheet(content, options.sheet, notes), options, notes)
        if kind != "text":
            return read_stored(content, kind, options, notes)
        content = decode(content, options.encoding, notes)
    grid = split_text(tidy(content), options, notes)
    del content  # It is as large as the table.
    return _table(grid, options, notes)


def _table(grid: Grid, options: Options, notes: list[str]) -> pd.DataFrame:
    """Find the table within a grid, and convert it."""
    if not grid.extents.any():
        raise InputError("the file is empty." if grid.delimiter else "the sheet is empty.")
    check_table_size(len(grid), int(grid.extents.max()))
    grid = one_table(grid.without_margin(), options, notes)
    shape = Shape.of(grid, options.missing)
    names, body = split_header(grid, shape, options, notes)
    body = drop_footer(body, shape, options.skip_footer, notes)
    body = drop_interruptions(body, names or [], shape, notes)
    if not body.extents.any():
        raise InputError("there are no rows of data. If there should be, give --header.")
    refuse_stacked_frequencies(body)
    names, body, shape = fit_names(names, body, shape, options, notes)
    check_direction(names, shape, options, notes)
    if options.skip_footer is None and ends_with_total(body, shape, notes):
        body = body[:-1]

    lines = pd.Index(body.lines, name="line")
    columns = [
        Column.of(label, body.column(index), body.typed_in(index), lines, options)
        for index, label in enumerate(unique_names(names, options))
        if names[index] or body.is_filled(index)
    ]
    if any(names) and (made_up := [each.name for each in columns if each.name not in names]):
        notes.append(f"Made up for blank or repeated names: {', '.join(map(repr, made_up))}.")
    frame = pd.DataFrame(convert(columns, grid.delimiter, options, notes), lines)
    notes += first_row_notes(frame)
    return frame
