"""One sheet of a workbook, as a grid."""

import datetime
import io
import re
from typing import Any

from arjax.errors import InputError
from arjax.files.grid import Grid
from arjax.files.unpacked import check_unpacked

Rows = list[list[Any]]


def read_sheet(data: bytes, sheet: str | int | None, notes: list[str]) -> Grid:
    """The sheet of that name or number (from 1), or else the first that holds a table."""
    sheets = _load(data)
    if sheet is not None:
        name = _find(sheet, list(sheets))
    else:
        filled = [name for name, rows in sheets.items() if rows]
        if not filled:
            raise InputError("the workbook is empty.")
        name = next((name for name in filled if _has_numbers(sheets[name])), filled[0])
        if len(filled) > 1:
            notes.append(f"Read sheet {name!r} of {_listed(filled)} (--sheet picks another).")
    rows = sheets[name]
    return Grid.from_rows(
        enumerate(([_text(cell) for cell in row] for row in rows), start=1),
        typed=[_is_number(cell) for row in rows for cell in row],
    )


def _load(data: bytes) -> dict[str, Rows]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    try:
        if data.startswith(b"PK"):
            check_unpacked(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [each.name for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
        sheets = {name: book.get_sheet_by_name(name) for name in names}
        return {
            name: sheet.to_python(skip_empty_area=False) if sheet.height else []
            for name, sheet in sheets.items()
        }
    except (KeyboardInterrupt, SystemExit, InputError):
        raise
    except BaseException as error:  # a panic in calamine is not an Exception
        raise InputError(
            f"this is not a readable workbook ({error}). Unpack an archive, or remove a password."
        ) from None


def _find(sheet: str | int, names: list[str]) -> str:
    if isinstance(sheet, str):
        for name in names:
            if name.strip().casefold() == sheet.strip().casefold():
                return name
    if re.fullmatch(r"\d{1,9}", str(sheet)) and 1 <= int(sheet) <= len(names):
        return names[int(sheet) - 1]
    raise InputError(f"there is no sheet {sheet!r}. --sheet takes one of {_listed(names)}.")


def _listed(names: list[str]) -> str:
    return ", ".join(map(repr, names))


def _has_numbers(rows: Rows) -> bool:
    return sum(any(map(_is_number, row)) for row in rows[:1000]) > 2


def _is_number(cell: Any) -> bool:
    return isinstance(cell, int | float) and not isinstance(cell, bool)


def _text(cell: Any) -> str:
    """A spelling of the cell that reads back as exactly the same value."""
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return cell.isoformat() if isinstance(cell, datetime.date) else str(cell)
