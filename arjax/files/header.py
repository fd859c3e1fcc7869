"""Find the row of names, and the row on which the data begin."""

import re

import numpy as np

from arjax.errors import InputError
from arjax.files.across import runs_across
from arjax.files.cells import VALUES, Kind, kind_of
from arjax.files.grid import HEAD, Grid, name_lines, quote
from arjax.files.names import (
    is_prose,
    may_name_the_clock,
    names_a_time,
    names_in,
    names_the_columns,
)
from arjax.files.options import Options
from arjax.files.shape import Shape, is_comment

_UNIT = re.compile(
    r"\(.*\)|\[.*\]|in .*|.*= ?100|[%$€£¥°].{0,4}|[-–—]+|units?|index|percent|pct|count|number"
    r"|usd|eur|gbp|dollars|euros|thousands?|[mb]illions?|mn|bn|persons|years|days|tonnes"
    r"|[kmcµ]?[gml]|[kmg]wh?|pp[mb]|\w{1,3}/\w{1,3}",
    re.IGNORECASE,
)
_DESCRIBES = re.compile(
    r".*:|(?:units?|title|label|description|source|frequency|notes?|type|format)\b.*", re.IGNORECASE
)


def split_header(
    grid: Grid, shape: Shape, options: Options, notes: list[str]
) -> tuple[list[str] | None, Grid]:
    """The names, or None if the file has none, and the rows from the first of the data on."""
    header = options.header
    if header is None:
        position = _find_header(grid, shape, options)
    else:
        position = position_of(header, grid) if header else None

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
        return None, _from_first_data(grid, shape, notes, is_named=False)

    names = names_in(grid, position, shape)
    body = _from_first_data(grid[position + 1 :], shape, notes, is_named=True)
    is_doubtful = grid.delimiter == " " and not may_name_the_clock(names, shape)
    is_doubtful = (is_doubtful and len(names) == shape.width) or is_comment(grid.row(position))
    if header is None and is_doubtful and body.extents.any():
        first = body.row(int(np.argmax(body.extents > 0)))
        pairs = ", ".join(map(" = ".join, list(zip(names, first, strict=False))[:8]))
        notes.append(
            f"Took the names from line {grid.lines[position]}, so that the first "
            f"row has {pairs} (--header 0 takes none)."
        )
    return names, body


def position_of(line: int, grid: Grid) -> int:
    """The row that ``--header`` names."""
    found = np.flatnonzero((grid.lines == line) & (grid.extents > 0))
    if not len(found):
        raise InputError(f"--header is {line}, but there are no names on line {line}.")
    return int(found[0])


def _find_header(grid: Grid, shape: Shape, options: Options) -> int | None:
    """The row most like a header, among those above the first that is surely data."""
    candidates: list[int] = []
    comment: list[int] = []  # only the last comment can name the data, or the one above its units
    for position in map(int, np.flatnonzero(grid.extents)[:HEAD]):
        row = grid.row(position)
        if not shape.value_columns and len(row) >= shape.width and not is_comment(row):
            return position
        if is_comment(row):
            if re.search(r"[^\W\d]", "".join(row)) and not is_observation(grid, position, shape):
                may_be_units = len(row) in grid.extents[comment[-1:]] or _are_units(row[1:])
                comment = [*comment[-1:], position] if may_be_units else [position]
        elif not shape.is_dated and runs_across(grid, position):
            return position
        elif is_observation(grid, position, shape):
            break
        elif grid.delimiter == " " and is_prose(row) and not names_a_time(row[0]):
            continue
        elif _may_be_names(row, shape):
            candidates.append(position)
    comment = [each for each in comment if names_the_columns(grid, each, position, shape)]

    def merit(position: int) -> tuple[int, ...]:
        row = names_in(grid, position, shape)
        # The first name is often left out, and a title fills nothing but the first cell.
        names = [cell for cell in row[shape.width > 1 : shape.width] if cell]
        words = [name for name in names if kind_of(name) not in VALUES]
        label = shape.label(row)
        return (
            len(row) >= shape.width - 1 and sum(map(bool, row)) <= 2 * shape.width,
            len(words),
            len(names),
            position in candidates,
            not shape.values(row),
            not _are_units(names),
            sum(map(options.uses, set(words))) if options.columns else 0,
            names_a_time(label) - bool(_DESCRIBES.fullmatch(label)),
            position,
        )

    return max(comment + candidates, key=merit, default=None)


def is_observation(grid: Grid, position: int, shape: Shape) -> bool:
    """Whether a row is surely data."""
    row = grid.row(position)
    return (
        shape.values(row) >= max(min(2, len(shape.value_columns)), 1)
        and grid.widths[position] >= shape.needed
        and not shape.count(row, Kind.WORD)
        and not shape.lacks_time(row)
    )


def _may_be_names(row: list[str], shape: Shape) -> bool:
    label = kind_of(shape.label(row))
    if label is Kind.TIME or (label is Kind.NUMBER and shape.is_dated and shape.values(row) > 1):
        return False
    return bool(shape.count(row, Kind.WORD)) or not shape.count(row, *VALUES, Kind.MISSING)


def _are_units(cells: list[str]) -> bool:
    repeats = len(set(cells)) < len(cells)
    return repeats or all(_UNIT.fullmatch(cell) or not cell.strip("-=:+") for cell in cells)


def _from_first_data(grid: Grid, shape: Shape, notes: list[str], *, is_named: bool) -> Grid:
    """Drop comments, units, rules, codes and further headings from the top."""
    start = 0
    for position in map(int, np.flatnonzero(grid.extents)[:HEAD]):
        row = grid.row(position)
        is_title = not is_named and len(row) != shape.width and shape.count(row, Kind.WORD)
        if is_title or _is_heading(row, shape):
            start = position + 1
        elif row[0] or not shape.lacks_time(row):  # Without a label, it goes with the row below.
            break
    if len(top := grid[:start][grid.extents[:start] > 0]):
        notes.append(f"Skipped {name_lines(top.lines)} above the data: {quote(top.row(0))}.")
    return grid[start:]


def _is_heading(row: list[str], shape: Shape) -> bool:
    if shape.width == 1:
        return bool(shape.count(row, Kind.WORD)) and (is_comment(row) or _are_units(row))
    if re.fullmatch(r"#( .*)?|\w.*:", row[0]) or shape.is_rule(row) or shape.holds_codes(row):
        return True
    label = shape.label(row)
    if shape.lacks_time(row) and (row[0] == "1" or kind_of(row[0], shape.missing) is Kind.WORD):
        is_labelled = kind_of(label, shape.missing) not in (Kind.BLANK, Kind.MISSING)
        return is_labelled or not shape.values(row)
    has_time = shape.clock is not None and not shape.lacks_time(row)
    return not has_time and not shape.values(row) and bool(shape.count(row, Kind.WORD))
