"""What a zipped workbook would grow to, measured on its XML before any sheet is loaded.

A sheet is loaded as a full rectangle, with a copy of its text in every cell. So one stray cell far
away, or one long text that many cells share, can take all the memory.
"""

import functools
import io
import itertools
import re
import zipfile
from collections.abc import Iterator
from typing import NamedTuple

from arjax.errors import InputError
from arjax.tables import limits

_ROW_OR_CELL = re.compile(
    rb"""<(?:\w+:)?(?:(?P<row>row)|c)(?=[\s>/])
    (?=[^<>]*?\sr=["'](?P<letters>[A-Za-z]{0,7})(?P<number>\d{1,12})|)
    (?=[^<>]*?\st=["'](?P<shared>s)["']|)
    [^<>]*?(?P<empty>/)?>(?:\s*<(?:\w+:)?v>(?P<value>\d{1,12}))?""",
    re.VERBOSE,
)
_OPEN_TAG = re.compile(rb"<(/?(?:table:[\w-]+)|text:s)([\s/][^<>]*)?>")
_REPEATS = re.compile(rb"""(?:-repeated|text:c)=["'](\d{1,18})""")


class _Sheet(NamedTuple):
    """The rectangle out to the last filled cell, and the bytes of text that are repeated in it."""

    rows: int
    columns: int
    text: int


def check_unpacked(data: bytes) -> None:
    """Refuse an archive that is too large once unpacked, or whose sheets are, alone or together."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        limits.check_file_size(sum(member.file_size for member in archive.infolist()))
        cells = text = 0
        for sheet in _sheets(archive):
            cells, text = cells + sheet.rows * sheet.columns, text + sheet.text
            limits.check_table_size(sheet.rows, sheet.columns)
            limits.check_file_size(text)
            if cells > limits.MAX_CELLS:
                raise InputError(
                    f"its sheets span more than {limits.MAX_CELLS:,} cells, which is the limit. "
                    "Save the one that is needed on its own."
                )


def _sheets(archive: zipfile.ZipFile) -> Iterator[_Sheet]:
    """Every member is read, since only its checksum shows that its stated size is true."""
    lengths: list[int] = []
    for member in sorted(archive.infolist(), key=lambda each: not _is_shared_text(each)):
        with archive.open(member) as stream:
            content = stream.read(member.file_size + 1)
        if _is_shared_text(member):
            starts = (item.start() for item in re.finditer(rb"<(?:\w+:)?si[\s>/]", content))
            lengths = [b - a for a, b in itertools.pairwise([*starts, len(content)])]
        elif member.filename.lower() == "content.xml":
            yield from _open_document_sheets(content)
        elif b"sheetData" in content:
            yield _excel_sheet(content, lengths)


def _is_shared_text(member: zipfile.ZipInfo) -> bool:
    return member.filename.lower().endswith("sharedstrings.xml")


def _excel_sheet(content: bytes, lengths: list[int]) -> _Sheet:
    """The sheet's stated dimension is no use, as it counts cells that are only formatted."""
    row = column = rows = columns = text = 0
    for tag in _ROW_OR_CELL.finditer(content):
        is_row, letters, number, shared, empty, value = tag.groups()
        if is_row:
            row, column = int(number) if number else row + 1, 0
            continue
        column = _column_number(letters) if letters else column + 1
        if not empty:
            rows, columns = max(rows, int(number or row)), max(columns, column)
            if shared and value and int(value) < len(lengths):
                text += lengths[int(value)]
    return _Sheet(rows, columns, text)


@functools.lru_cache(2**14)
def _column_number(letters: bytes) -> int:
    return sum((code - 64) * 26**place for place, code in enumerate(letters.upper()[::-1]))


def _open_document_sheets(content: bytes) -> Iterator[_Sheet]:
    """Here a row, a cell or a space says how many times it is repeated."""
    row = column = rows = columns = text = start = height = width = 0
    for tag in _OPEN_TAG.finditer(content):
        name, attributes = tag[1], tag[2] or b""
        count = int(found[1]) if (found := _REPEATS.search(attributes)) else 1
        if name == b"table:table-row":
            row, column, height = row + count, 0, count
        elif name in (b"table:table-cell", b"table:covered-table-cell"):
            column, width, start = column + count, count, tag.end()
            if b"office:" in attributes:
                rows, columns = row, max(columns, column)
                text += height * width * len(attributes) * (b"string-value" in attributes)
        elif name == b"text:s":
            text += height * width * count
        elif name in (b"/table:table-cell", b"/table:covered-table-cell"):
            text += height * width * (tag.start() - start)
        elif name == b"/table:table":
            yield _Sheet(rows, columns, text)
            row = rows = columns = text = 0
    yield _Sheet(rows, columns, text)
