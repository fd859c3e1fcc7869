"""Find the row on which the data end."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from arjax.tables.files.cells import VALUES, Kind, among, kind_of, matches
from arjax.tables.files.grid import Grid, name_lines, quote
from arjax.tables.files.shape import Shape, is_comment

SUMMARY = (
    r"(?:grand |sub-?|annual |overall )?(?:totals?|sum|mean|average|avg|median|min(?:imum)?"
    r"|max(?:imum)?|count|std|sd|st(?:d|andard)\.? ?dev(?:iation)?|variance"
    r"|summe|(?:ins)?gesamt|mittelwert|durchschnitt|moyenne|somme|totale|totaal|suma|promedio"
    r"|toplam|ortalama|итого|всего|合计|合計)(?:[ :.,(].*)?"
)
_SUMMARY = re.compile(SUMMARY, re.IGNORECASE)
_REMARK = re.compile(r"[^\W\d][^:]*:(\s.*)?|[©*(].*|\W+|\S+( \S+){2,}", re.DOTALL)


def drop_footer(grid: Grid, shape: Shape, count: int | None, notes: list[str]) -> Grid:
    """Drop that many filled rows from the end, or else those that are plainly not data."""
    filled = np.flatnonzero(grid.extents)
    if count is not None:
        kept = max(len(filled) - count, 0)
    else:
        kept = len(filled)
        while kept and _is_footer(grid, int(filled[kept - 1]), shape):
            kept -= 1
    if kept < len(filled):
        notes.append(_skipped(grid[filled[kept:]]))
    return grid[: filled[kept - 1] + 1 if kept else 0]


def _skipped(footer: Grid) -> str:
    return (
        f"Skipped {name_lines(footer.lines)} as a footer: {quote(footer.row(0))} "
        "(--skip-footer sets how many rows)."
    )


def _is_footer(grid: Grid, position: int, shape: Shape) -> bool:
    row = grid.row(position)
    words = [index for index, cell in enumerate(row) if kind_of(cell, shape.missing) is Kind.WORD]
    if not words:
        return False
    index, label = words[0], row[words[0]]
    if not shape.value_columns:
        return is_comment(row)
    if index < shape.width and shape.kinds[index] is Kind.WORD:
        # In a column of words, "Total" may name a group, and "average" may be a remark.
        if among(grid[:position].column(index), [label]).any():
            return False
        if any(kind_of(cell) in VALUES for cell in row[:index]):
            return False
    if _SUMMARY.fullmatch(label):
        return index < shape.width or not shape.values(row)
    if shape.values(row):
        is_remark = is_comment(row) or (":" in label and bool(_REMARK.fullmatch(label)))
        return is_remark and index == 0 and shape.kinds[0] in VALUES
    if shape.count(row, Kind.MISSING):
        return False
    return len(row) != shape.width or is_comment(row) or bool(_REMARK.fullmatch(label))


def ends_with_total(body: Grid, shape: Shape, notes: list[str]) -> bool:
    """Whether the last row is a summary that no known word labels.

    That takes two signs: it has lost the label that other rows have, and its numbers are the
    sums or means of those above. With one sign only, it stays as data and gets a note.
    """
    if len(body) < 4:
        return False
    row = body.row(len(body) - 1) or [""]
    is_sum, is_mean = _summarises(body, row, shape)
    first = kind_of(row[0], shape.missing)
    is_unlabelled = (
        shape.width > 1
        and first in (Kind.BLANK, Kind.WORD)
        and first is not shape.kinds[0]
        and not among(body[:-1].column(0), [row[0]]).any()
    )
    if is_unlabelled and (is_sum or is_mean):
        notes.append(_skipped(body[-1:]))
        return True
    if is_unlabelled or is_sum or any(_SUMMARY.fullmatch(cell) for cell in row[:2]):
        notes.append(
            f"Kept line {body.lines[-1]} as data: {quote(row)}. "
            "If it is a footer, give --skip-footer."
        )
    return False


def _summarises(body: Grid, row: list[str], shape: Shape) -> tuple[bool, bool]:
    """Whether every number in the last row is its column's sum, and whether each is its mean."""
    sums, means = [], []
    for index in shape.value_columns:
        if index >= len(row) or kind_of(row[index], shape.missing) is not Kind.NUMBER:
            continue
        readings = [_roughly(body.column(index), mark) for mark in ".,"]
        pairs = [(each[-1], each[:-1]) for each in readings if len(each) > 3]
        sums.append(any(np.isclose(last, rest.sum(), 1e-4, 0) for last, rest in pairs if last))
        means.append(
            any(np.isclose(last, rest.mean(), 1e-3, 0) for last, rest in pairs if np.ptp(rest))
        )
        if not (all(sums) or all(means)):
            break
    return bool(sums) and all(sums), bool(means) and all(means)


def _roughly(cells: pa.Array, decimal: str) -> NDArray[np.float64]:
    """The plain numbers in a column, were this its decimal mark."""
    digits = pc.replace_substring_regex(cells, f"[^-0-9{decimal}]", "")
    digits = pc.replace_substring(digits, ",", ".")
    plain = digits.filter(matches(digits, r"-?\d{1,30}(?:\.\d*)?"))
    return np.asarray(pc.cast(plain, pa.float64()))
