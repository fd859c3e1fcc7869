"""One sheet of a workbook, as a grid."""

import datetime
import io
from typing import Any

from arjax.errors import InputError
from arjax.files.cells import Kind, kind_of
from arjax.files.grid import Grid
from arjax.files.options import listed, pick_sheet
from arjax.files.unpacked import check_unpacked

Rows = list[list[Any]]


def read_sheet(data: bytes, sheet: str | int | None, notes: list[str]) -> Grid:
    """The sheet of that name or number (from 1), or else the first in view that holds a table."""
    sheets, hidden = _load(data)
    if sheet is not None:
        name = pick_sheet(sheet, list(sheets))
    else:
        filled = [name for name, rows in sheets.items() if rows]
        if not filled:
            raise InputError("the workbook is empty.")
        shown = [name for name in filled if name not in hidden]
        name = max(shown or filled, key=lambda each: _promise(sheets[each]))
        if name in hidden or (not _promise(sheets[name]) and any(map(_promise, sheets.values()))):
            raise InputError(f"its numbers are on hidden sheets. --sheet takes {listed(filled)}.")
        if len(filled) > 1:
            notes.append(f"Read sheet {name!r} of {listed(filled)} (--sheet picks another).")
    rows = sheets[name]
    return Grid.from_rows(
        enumerate(([_text(cell) for cell in row] for row in rows), start=1),
        typed=[_is_number(cell) for row in rows for cell in row],
    )


def _load(data: bytes) -> tuple[dict[str, Rows], set[str]]:
    """Every sheet's rows, and the names of those that are hidden."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        if data.startswith(b"PK"):
            check_unpacked(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        facts = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
        sheets = {each.name: book.get_sheet_by_name(each.name) for each in facts}
        rows = {
            name: sheet.to_python(skip_empty_area=False) if sheet.height else []
            for name, sheet in sheets.items()
        }
        return rows, {each.name for each in facts if each.visible != SheetVisibleEnum.Visible}
    except (KeyboardInterrupt, SystemExit, InputError):
        raise
    except BaseException as error:  # a panic in calamine is not an Exception
        raise InputError(
            f"this is not a readable workbook ({error}). If it has a password, remove it."
        ) from None


def _promise(rows: Rows) -> int:
    """2 if a few rows hold numbers, 1 if they hold numbers stored as text, and otherwise 0."""
    if sum(any(map(_is_number, row)) for row in rows[:1000]) > 2:
        return 2
    return sum(Kind.NUMBER in map(kind_of, map(str, row[:100])) for row in rows[:1000]) > 2


def _is_number(cell: Any) -> bool:
    return isinstance(cell, int | float) and not isinstance(cell, bool)


def _text(cell: Any) -> str:
    """A spelling of the cell that reads back as exactly the same value."""
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return cell.isoformat() if isinstance(cell, datetime.date) else str(cell)
