"""Find the row on which the data end."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from arjax.files.cells import UNITS, VALUES, Kind, among, kind_of, matches, may_contain
from arjax.files.grid import Grid, Integers, name_lines, quote
from arjax.files.shape import Shape, is_comment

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
    kept = _count_data(grid, filled, shape) if count is None else max(len(filled) - count, 0)
    if kept < len(filled):
        notes.append(_skipped(grid[filled[kept:]]))
    return grid[: filled[kept - 1] + 1 if kept else 0]


def _count_data(grid: Grid, filled: Integers, shape: Shape) -> int:
    """How many of the filled rows lie above the footer.

    A row that is unlike the others, such as "Skewness,0.2", may be mistyped data. It is part of
    the footer only if a gap, a drawn line or a plain footer row lies above it.
    """
    kept = len(filled)
    for rank in reversed(range(len(filled))):
        position = int(filled[rank])
        row = grid.row(position)
        if shape.is_rule(row) or _is_footer(grid, position, shape):
            kept = rank
        elif not (_has_word_for_label(row, shape) or _is_unlike(grid, position, shape)):
            break
        elif rank > 0 and filled[rank - 1] < position - 1:
            kept = rank
    return kept


def _is_unlike(grid: Grid, position: int, shape: Shape) -> bool:
    """Whether the row lacks its time or some cells, or has a phrase for its numbers."""
    row = grid.row(position)
    words = {row[j] for j in shape.value_columns if j < len(row) and kind_of(row[j]) is Kind.WORD}
    is_phrase = len(words) > 1 or any(re.search(r"[^\W\d]{3} [^\W\d]{2}", each) for each in words)
    has_gap = kind_of(shape.label(row), shape.missing) in (Kind.BLANK, Kind.MISSING)
    is_untimed = shape.lacks_time(row) and not (has_gap and shape.values(row))
    return is_untimed or is_phrase or grid.widths[position] < shape.needed


def _has_word_for_label(row: list[str], shape: Shape) -> bool:
    is_word = kind_of(row[0], shape.missing) is Kind.WORD and not re.search(r"\d", row[0])
    return is_word and shape.width > 1 and shape.kinds[0] in VALUES


def _skipped(footer: Grid) -> str:
    return (
        f"Skipped {name_lines(footer.lines)} as a footer: {quote(footer.row(0))} "
        "(--skip-footer sets how many rows)."
    )


def _is_footer(grid: Grid, position: int, shape: Shape) -> bool:
    row = grid.row(position)
    words = [index for index, cell in enumerate(row) if kind_of(cell, shape.missing) is Kind.WORD]
    if not words:
        return shape.lacks_time(row) and grid.widths[position] < shape.needed
    index, label = words[0], row[words[0]]
    if not shape.value_columns:
        return is_comment(row)
    usual = shape.kinds[index] if index < shape.width else Kind.BLANK
    if usual is Kind.WORD and among(grid[:position].column(index), [label]).any():
        return False  # the name of a group, even if it is "Total"
    if usual is not Kind.TIME and shape.values(row[:index]):
        return False  # a remark on an observation, even if it is "average"
    if _SUMMARY.fullmatch(label):
        return True
    if shape.values(row):
        is_remark = is_comment(row) or (":" in label and bool(_REMARK.fullmatch(label)))
        return is_remark and index == 0 and shape.kinds[0] in VALUES
    if shape.count(row, Kind.MISSING):
        return False
    is_labelled_gap = usual is Kind.WORD and grid.widths[position] >= shape.width
    fits = is_labelled_gap or len(row) == shape.width
    return not fits or is_comment(row) or bool(_REMARK.fullmatch(label))


def ends_with_total(body: Grid, shape: Shape, notes: list[str]) -> bool:
    """Whether the last row is a summary that no known word labels.

    That takes two signs: it has lost the label that other rows have, and its numbers are the
    sums or means of those above. With one sign only, it stays as data and gets a note.
    """
    if len(body) < 4:
        return False
    row = body.row(len(body) - 1) or [""]
    is_sum, is_mean = _summarises(body, row, shape)
    is_unlabelled = _has_lost_label(body, row, shape)
    if is_unlabelled and (is_sum or is_mean):
        notes.append(_skipped(body[-1:]))
        return True
    if is_unlabelled or is_sum:
        notes.append(
            f"Kept line {body.lines[-1]} as data: {quote(row)}. "
            "If it is a footer, give --skip-footer."
        )
    return False


def _has_lost_label(body: Grid, row: list[str], shape: Shape) -> bool:
    if any(_SUMMARY.fullmatch(row[index]) for index in shape.value_columns if index < len(row)):
        return True
    first = kind_of(row[0], shape.missing)
    return (
        shape.width > 1
        and first in (Kind.BLANK, Kind.WORD)
        and first is not shape.kinds[0]
        and not among(body[:-1].column(0), [row[0]]).any()
    )


def _summarises(body: Grid, row: list[str], shape: Shape) -> tuple[bool, bool]:
    """Whether every number in the last row is its column's sum, and whether each is its mean."""
    sums, means = [], []
    for index in shape.value_columns:
        if index >= len(row) or kind_of(row[index], shape.missing) is not Kind.NUMBER:
            continue
        cells = body.column(index)
        # Without any comma, points can only divide thousands if they have three digits after them.
        may_differ = may_contain(cells, ",") or re.search(r"\.\d{3}$", row[index])
        readings = [_roughly(cells, mark) for mark in (".," if may_differ else ".")]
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
    if may_contain(cells, "." if decimal == "," else ",") or may_contain(cells, f"'’ {UNITS}"):
        cells = pc.replace_substring_regex(cells, f"[^-0-9{decimal}]", "")
    digits = pc.replace_substring(cells, ",", ".") if decimal == "," else cells
    plain = digits.filter(matches(digits, r"-?\d{1,30}(?:\.\d*)?"))
    return np.asarray(pc.cast(plain, pa.float64()))
