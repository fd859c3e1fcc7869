"""Check the rows between the header and the footer.

They are a time series, so a row leaves only if it cannot be an observation, and with a note.
"""

from collections.abc import Callable

import numpy as np
import pyarrow.compute as pc

from arjax.errors import InputError
from arjax.files.cells import MISSING, PERIODS, TIME, VALUES, Kind, Mask, among, kind_of, matches
from arjax.files.footer import SUMMARY
from arjax.files.grid import Grid, name_lines, quote
from arjax.files.shape import Shape

_SUSPECTS = 10_000  # rows that are looked at one by one


def drop_interruptions(body: Grid, names: list[str], shape: Shape, notes: list[str]) -> Grid:
    """Drop comments, headings, subtotals and the empty rows that are only spacing."""

    def without(rows: Mask, what: str) -> Grid:
        if not rows.any():
            return body
        notes.append(f"Skipped {name_lines(body.lines[rows])} ({what}).")
        return body[~rows]

    body = without(_comments(body, shape), "comment")
    body = without(_repeats(body, names, shape), "repeated header")
    if shape.width > 1 and shape.kinds[0] in VALUES:
        is_inner = np.arange(len(body)) < len(body) - 1  # the last row is the footer's business
        body = without(is_inner & _summaries(body, 0), "subtotal")
    body = without(_headings(body, shape), "heading")
    if (totals := _summaries(body, 0) | _summaries(body, 1)).any():
        notes.append(f"Kept what may be totals as data: {name_lines(body.lines[totals])}.")
    elif (timeless := _rows(body[:-1], shape, shape.lacks_time)).any():
        notes.append(
            f"Kept {name_lines(body.lines[:-1][timeless])} as data, though with no time: "
            f"{quote(body.row(int(timeless.argmax())))}."
        )
    body = without(_spacers(body, shape, len(names)), "empty")
    if len(empty := body.lines[body.extents == 0]):
        notes.append(f"Kept the empty {name_lines(empty)} as missing data.")
    return body


def _summaries(body: Grid, index: int) -> Mask:
    found = ~body.start_with_digit(index)
    found[found] = matches(body[found].column(index), SUMMARY)
    return found


def _rows(body: Grid, shape: Shape, test: Callable[[list[str]], bool]) -> Mask:
    """The rows that pass a test, which only one without a time or a last number can pass."""
    index = shape.clock if shape.clock is not None else shape.needed - 1
    found = (body.extents > 0) & ~body.start_with_digit(index)
    if shape.is_dated:
        found[found] = ~matches(body[found].column(index), TIME)
    suspects = np.flatnonzero(found)[:_SUSPECTS]
    found[:] = False
    found[suspects] = [test(body.row(position)) for position in suspects]
    return found


def _headings(body: Grid, shape: Shape) -> Mask:
    """Drawn lines, and rows with a word for their time and no measurement."""

    def is_heading(row: list[str]) -> bool:
        if not shape.lacks_time(row):
            return shape.is_rule(row)
        label = shape.label(row) or row[0] * shape.is_dated
        has_word = kind_of(label, shape.missing) is Kind.WORD
        is_codes = bool(shape.label(row)) and shape.holds_codes(row)
        return shape.is_rule(row) or (has_word and (is_codes or not shape.values(row)))

    return _rows(body, shape, is_heading)


def _comments(body: Grid, shape: Shape) -> Mask:
    first = body.column(0)
    marked = np.array(pc.starts_with(first, "#"))
    if marked.any():
        marked &= ~among(pc.utf8_lower(first), MISSING) & ~matches(first, "##+")
        if shape.kinds[0] is Kind.WORD and shape.width > 1:  # "#1" may be a label
            marked &= (body.extents < shape.width) | matches(first, "#(?: .*)?")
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


def refuse_stacked_frequencies(body: Grid) -> None:
    """Refuse years, quarters and months one below another: no column of that is one series."""
    labels = body.column(0)
    is_period = matches(labels, "|".join(PERIODS.values()))
    body, labels = body[is_period], labels.filter(is_period)
    blocks = {name: matches(labels, pattern) for name, pattern in PERIODS.items()}
    found = {name: body.lines[rows] for name, rows in blocks.items() if rows.sum() >= 3}
    if len(found) > 1:
        parts = " and ".join(f"{name} on {name_lines(lines)}" for name, lines in found.items())
        raise InputError(
            f"the table has {parts}. Copy the rows of one frequency into a file of their own, "
            "under a line of column names."
        )
