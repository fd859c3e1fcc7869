"""Find the row of names, and the row on which the data begin."""

import re

import numpy as np

from arjax.errors import InputError
from arjax.files.cells import DASHES, VALUES, Kind, kind_of
from arjax.files.grid import Grid, name_lines, quote
from arjax.files.shape import Shape, is_comment

_SEARCH = 2000
_UNIT = re.compile(
    r"\(.*\)|\[.*\]|in .*|.*= ?100|[%$€£¥°].{0,4}|[-–—]+|units?|index|percent|pct|count|number"
    r"|usd|eur|gbp|dollars|euros|thousands?|[mb]illions?|mn|bn|persons|years|days|tonnes"
    r"|[kmcµ]?[gml]|[kmg]wh?|pp[mb]|\w{1,3}/\w{1,3}",
    re.IGNORECASE,
)


def split_header(
    grid: Grid, shape: Shape, header: int | None, notes: list[str]
) -> tuple[list[str] | None, Grid]:
    """The names, or None if the file has none, and the rows from the first of the data on."""
    if header is None:
        position = _find_header(grid, shape)
    else:
        position = _position_of(header, grid) if header else None

    above = grid[: position or 0]
    if len(lines := above.lines[above.extents > 0]) and header is None:
        notes.append(
            f"Skipped {name_lines(lines)} and took line {grid.lines[len(above)]} as the header "
            "(--header sets another)."
        )
    if position is None:
        if header is None:
            notes.append(
                "Found no header; the columns are column1, column2 and so on (--header sets one)."
            )
        return None, _from_first_data(grid, shape, notes)

    names = grid.row(position) + [""] * (grid.widths[position] - grid.extents[position])
    names = [" ".join(name.split()) for name in names]
    if is_comment(names):
        names = _uncomment(names, shape)
    return names, _from_first_data(grid[position + 1 :], shape, notes)


def _position_of(line: int, grid: Grid) -> int:
    found = np.flatnonzero((grid.lines == line) & (grid.extents > 0))
    if not len(found):
        raise InputError(f"--header is {line}, but there are no names on line {line}.")
    return int(found[0])


def _find_header(grid: Grid, shape: Shape) -> int | None:
    """The row most like a header, among those above the first that is surely data."""
    candidates: dict[int, list[str]] = {}
    comment: dict[int, list[str]] = {}  # only the comment nearest to the data can name them
    for position in map(int, np.flatnonzero(grid.extents)[:_SEARCH]):
        row = grid.row(position)
        if not shape.value_columns and len(row) >= shape.width and not is_comment(row):
            return position
        if is_comment(row) and not shape.values(row):
            names = _uncomment(row, shape)
            comment = {position: names} if len(names) == shape.width else {}
        elif _is_surely_data(row, shape):
            if not is_comment(row):
                break
        elif shape.count(row, Kind.WORD) or not shape.count(row, *VALUES, Kind.MISSING):
            candidates[position] = row

    def merit(position: int) -> tuple[int, ...]:
        row = (comment | candidates)[position]
        # The first name is often left out, and a title fills nothing but the first cell.
        names = [cell for cell in row[shape.width > 1 : shape.width] if cell]
        return (
            grid.widths[position] >= shape.width - 1 and len(row) <= 2 * shape.width,
            sum(kind_of(name) not in VALUES for name in names),
            len(names),
            position in candidates,
            not shape.values(row),
            not _are_units(names),
            position,
        )

    return max(comment | candidates, key=merit, default=None)


def _is_surely_data(row: list[str], shape: Shape) -> bool:
    enough = min(2, len(shape.value_columns))
    return shape.values(row) >= max(enough, 1) and not shape.count(row, Kind.WORD)


def _are_units(cells: list[str]) -> bool:
    repeats = len(set(cells)) < len(cells)
    return repeats or all(_UNIT.fullmatch(cell) or not cell.strip("-=:+") for cell in cells)


def _uncomment(row: list[str], shape: Shape) -> list[str]:
    """The names in a header written as a comment. A lone ``#`` may be a name itself."""
    if row[0] == "#":
        return row[1:] if len(row) > shape.width else row
    return [row[0].lstrip("# "), *row[1:]]


def _from_first_data(grid: Grid, shape: Shape, notes: list[str]) -> Grid:
    """Drop units, rules and further headings from the top."""
    start = 0
    for position in map(int, np.flatnonzero(grid.extents)[:_SEARCH]):
        row = grid.row(position)
        if not _is_heading(row, shape):
            break
        notes.append(f"Skipped line {grid.lines[position]} above the data: {quote(row)}.")
        start = position + 1
    return grid[start:]


def _is_heading(row: list[str], shape: Shape) -> bool:
    if shape.values(row):
        return False
    if shape.width == 1:
        return bool(shape.count(row, Kind.WORD)) and (is_comment(row) or _are_units(row))
    is_rule = all(cell in DASHES or not cell.strip("-=:+") for cell in row)
    is_missing_row = len(row) >= shape.width and all(cell == "-" for cell in row)
    return (is_rule and not is_missing_row) or bool(shape.count(row, Kind.WORD))
