"""Check the rows between the header and the footer.

They are a time series, so a row leaves only if it cannot be an observation, and with a note.
"""

import numpy as np
import pyarrow.compute as pc

from arjax.errors import InputError
from arjax.files.cells import MISSING, PERIODS, VALUES, Kind, Mask, among, matches
from arjax.files.footer import SUMMARY
from arjax.files.grid import Grid, name_lines, quote
from arjax.files.shape import Shape


def drop_interruptions(body: Grid, names: list[str], shape: Shape, notes: list[str]) -> Grid:
    """Drop comments, repeated headers, subtotals and the empty rows that are only spacing."""

    def without(rows: Mask, what: str) -> Grid:
        if not rows.any():
            return body
        notes.append(f"Skipped {name_lines(body.lines[rows])} ({what}).")
        return body[~rows]

    body = without(_comments(body, shape), "comment")
    body = without(_repeats(body, names, shape), "repeated header")
    if shape.width > 1 and shape.kinds[0] in VALUES:
        is_inner = np.arange(len(body)) < len(body) - 1  # the last row is the footer's business
        body = without(is_inner & matches(body.column(0), SUMMARY), "subtotal")
    if (totals := matches(body.column(0), SUMMARY) | matches(body.column(1), SUMMARY)).any():
        notes.append(f"Kept what may be totals as data: {name_lines(body.lines[totals])}.")
    body = without(_spacers(body, shape, len(names)), "empty")
    if len(empty := body.lines[body.extents == 0]):
        notes.append(f"Kept the empty {name_lines(empty)} as missing data.")
    return body


def _comments(body: Grid, shape: Shape) -> Mask:
    first = body.column(0)
    marked = np.array(pc.starts_with(first, "#"))
    if marked.any():
        marked &= ~among(pc.utf8_lower(first), MISSING) & ~matches(first, "##+")
        if shape.kinds[0] is Kind.WORD and shape.width > 1:  # "#1" may be a label
            marked &= (body.extents < shape.width) | matches(first, "# .*")
    return marked


def _repeats(body: Grid, names: list[str], shape: Shape) -> Mask:
    same = np.full(len(body), any(names) and shape.count(names, Kind.WORD) > 0)
    for index, name in enumerate(names):
        if same.any():
            same &= among(body.column(index), [name])
    return same


def _spacers(body: Grid, shape: Shape, width: int) -> Mask:
    """The empty rows that stand for no observation.

    A blank line is one, except in a single column, where it is how a missing value is saved.
    A row of empty cells is one only if a column of times shows that it has no place in the series.
    """
    empty = body.extents == 0
    if not empty.any():
        return empty
    if max(width, shape.width) == 1:
        is_double_spaced = len(body) > 6 and (empty[1:] != empty[:-1]).all()
        return empty & is_double_spaced
    if Kind.TIME in shape.kinds:
        return empty
    spacers = empty & ((body.widths <= 1) | (np.cumsum(~empty) == 0))
    rows = body[~empty]
    for index in shape.value_columns[:3]:
        labels = rows.column(index)
        if len(rows) < 3 or not matches(labels, "[0-9]{1,9}").all():
            continue
        steps = np.diff(np.asarray(pc.cast(labels, "int64")))
        usual = np.median(steps)
        if usual != 0 and np.mean(steps == usual) > 0.7:
            step_across = np.concatenate([[0], steps, [0]])[np.cumsum(~empty)]
            return spacers | (empty & (step_across / usual <= 1))
    return spacers


def fit_names(
    names: list[str] | None, body: Grid, shape: Shape, delimiter: str | None
) -> list[str]:
    """One name per column, blank where there is none. Refuses rows whose cells may have shifted."""
    if names is None:
        names = [""] * int(np.median(body.widths[body.extents > 0]))
    elif delimiter in (" ", "\t") and _has_row_numbers(body, names):
        names = ["", *names]
    # A short row can only have left out remarks, if all its numbers are there.
    needed = max(shape.value_columns, default=0) + 1
    ragged = (body.extents > len(names)) | ((body.widths < needed) & (body.extents > 0))
    if ragged.any():
        position = int(ragged.argmax())
        below = np.count_nonzero(body.extents[position:])
        is_near_end = position > 0 and below <= 10
        advice = "--skip-footer if it is a footer" if is_near_end else "--header or --delimiter"
        raise InputError(
            f"line {body.lines[position]} has {body.widths[position]} cell(s), but the table has "
            f"{len(names)} column(s): {quote(body.row(position))}. Mend the line, or give {advice}."
        )
    return names


def _has_row_numbers(body: Grid, names: list[str]) -> bool:
    """Whether the first column numbers the rows under no name, as R and pandas print them."""
    if not (body.widths == len(names) + 1).all():
        return False
    labels = body.column(0).to_pylist()
    return any(labels == list(map(str, range(first, first + len(body)))) for first in (0, 1))


def refuse_stacked_frequencies(body: Grid) -> None:
    """Refuse years, quarters and months one below another: no column of that is one series."""
    labels = body.column(0)
    blocks = {name: matches(labels, pattern) for name, pattern in PERIODS.items()}
    found = {name: body.lines[rows] for name, rows in blocks.items() if rows.sum() >= 3}
    if len(found) > 1:
        parts = " and ".join(f"{name} on {name_lines(lines)}" for name, lines in found.items())
        raise InputError(
            f"the table has {parts}. Copy the rows of one frequency into a file of their own, "
            "under a line of column names."
        )
