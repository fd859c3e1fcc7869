"""Give each cell its column, where rows and names differ in number."""

import numpy as np

from arjax.errors import InputError
from arjax.files.cells import SCALE, VALUES, Kind, Mask, among, kind_of, matches, unflagged
from arjax.files.grid import Grid, name_lines, quote
from arjax.files.names import names_a_time
from arjax.files.options import Options
from arjax.files.shape import Shape

_MOST_REMARKS = 8  # words after the last column


def fit_names(
    names: list[str] | None, body: Grid, shape: Shape, options: Options, notes: list[str]
) -> tuple[list[str], Grid, Shape]:
    """One name per column, blank where there is none. Refuses rows whose cells may have shifted."""
    filled = body[body.extents > 0]
    is_named = names is not None
    if names is None:
        names = [""] * int(np.median(filled.widths))
    elif _has_row_names(filled, names, shape):
        names = ["", *names]
    elif body.delimiter == " " and len(names) > filled.widths.max() and options.header is None:
        raise InputError(
            f"the header has {len(names)} words, but no row has more than {filled.widths.max()} "
            f"cell(s): {quote(names)}. Quote the names that have spaces, or give --header: its "
            "line to take the words from the left, or 0 to number the columns."
        )
    if body.delimiter == " " and (joined := _join_flags(body, len(names))) is not body:
        body, shape = joined, Shape.of(joined, shape.missing)

    ragged = (body.widths < shape.needed) & (body.extents > 0)
    if (long := body.extents > len(names)).any():
        ragged |= _may_have_shifted(body, long, len(names), shape)
    if ragged.any():
        position = int(ragged.argmax())
        below = np.count_nonzero(body.extents[position:])
        is_near_end = position > 0 and below <= 10
        advice = "--skip-footer if it is a footer" if is_near_end else "--header or --delimiter"
        if (filled.extents == len(names) + 1).all():
            advice += ". If the rows start with their own names, give that column a name too"
        raise InputError(
            f"line {body.lines[position]} has {body.widths[position]} cell(s), but the table has "
            f"{len(names)} column(s): {quote(body.row(position))}. Mend the line, or give {advice}."
        )
    if long.any():
        remark = quote(body.row(int(long.argmax()))[len(names) :])
        notes.append(
            f"Took what follows the last {'named ' * is_named}column on "
            f"{name_lines(body.lines[long])} as a flag: {remark}."
        )
        names = names + [""] * (int(body.extents.max()) - len(names))
    return names, body, shape


def _has_row_names(body: Grid, names: list[str], shape: Shape) -> bool:
    """Whether the first column labels the rows under no name, as R and pandas write them."""
    if not (body.widths == len(names) + 1).all() or not body.is_filled(len(names)):
        return False
    labels = body.column(0)
    if len(labels.unique()) < len(body) or not all(names):
        return False
    if shape.is_dated and any(map(names_a_time, names)):  # That name has to stand over the times.
        return bool(shape.clock) and names_a_time(shape.label(["", *names]))
    if _is_quoted(body):
        return True
    if shape.needed <= len(names) and names_a_time(names[0]):  # A counter, and flags at the end.
        return False
    ends_in_decimals = len(names) in shape.fractional  # Otherwise 5,25 may be one number.
    return _counts(body) and (body.delimiter != "," or ends_in_decimals)


def _counts(body: Grid) -> bool:
    labels = body.column(0).to_pylist()
    return any(labels == list(map(str, range(first, first + len(body)))) for first in (0, 1))


def _is_quoted(body: Grid) -> bool:
    """Whether the first cell is in quotes, although not all are."""
    line = body.text(0)
    return line.startswith('"') and line.count('"') < 2 * body.widths[0]


def _join_flags(body: Grid, width: int) -> Grid:
    """In rows that are too long, give each flag that stands between values to the one before it."""
    rows = {}
    for position in np.flatnonzero(body.extents > width).tolist():
        cells: list[str] = []
        row = body.row(position)
        for cell, after in zip(row, [*row[1:], ""], strict=True):
            both = f"{cells[-1]} {cell}" if cells else ""
            if both and unflagged(both) == cells[-1] and kind_of(after) in VALUES:
                cells[-1] = both
            else:
                cells.append(cell)
        if width <= len(cells) < len(row):
            rows[int(position)] = cells
    return body.with_rows(rows) if rows else body


def _may_have_shifted(body: Grid, long: Mask, width: int, shape: Shape) -> Mask:
    """The rows that are too long, unless all their values are in place and only words follow."""
    if shape.needed != width or body.extents.max() > width + _MOST_REMARKS:
        return long
    shifted = np.zeros(len(body), bool)
    for position in np.flatnonzero(long).tolist():
        row = body.row(position)
        is_value = any(kind_of(cell) in VALUES for cell in row[width:])
        is_gap = row[width].strip("*") and kind_of(row[width], shape.missing) is Kind.MISSING
        shifted[position] = bool(is_value or is_gap or shape.count(row, Kind.WORD))
    flags = body.column(width)
    shifted |= matches(flags, SCALE)
    if body.delimiter == " ":  # A flag in the last column has taken the place of an absent value.
        shifted |= ~long & among(body.column(width - 1), set(flags.to_pylist()) - {"", "*"})
    return shifted
