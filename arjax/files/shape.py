"""What the rows of a table usually look like, against which titles and footers stand out."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Self

import numpy as np

from arjax.files.cells import DASHES, MONTH, PERIODS, VALUES, Kind, kind_of, unflagged
from arjax.files.grid import Grid

_SAMPLE = 200
_YEAR = r"(?:1[5-9]|2[01])\d\d"
_NUMBERED = re.compile(rf"{_YEAR}(?:\d{{2,10}}|[.,]\d+)?")  # 2020, 202003, 2020.25
_WORDED = re.compile(rf"(?:.*\D)?{_YEAR}(?:\D.*)?|\d\d?:\d\d.*|{MONTH}\.?", re.IGNORECASE)


@dataclass(frozen=True)
class Shape:
    """The usual kind of cell in each column."""

    kinds: tuple[Kind, ...]
    missing: tuple[str, ...]
    clock: int | None  # the column that says when each row was observed, if one plainly does
    is_dated: bool  # whether it does more than count the rows
    fractional: tuple[int, ...]  # the other columns, where their numbers have decimals

    @classmethod
    def of(cls, grid: Grid, missing: tuple[str, ...]) -> Self:
        """Learn the shape from rows spread over the grid."""
        filled = np.flatnonzero(grid.extents)
        # Random rather than evenly spaced, which could fall in step with a pattern in the rows.
        chosen = np.random.default_rng(0).choice(filled, min(len(filled), _SAMPLE), replace=False)
        rows = [grid.row(index) for index in np.sort(chosen)]
        every = [(row, [kind_of(cell, missing) for cell in row]) for row in rows]
        with_values = [(row, look) for row, look in every if set(look).intersection(VALUES)]
        plain = [(row, look) for row, look in with_values if not is_comment(row)]
        rows, looks = map(list, zip(*(plain or with_values or every), strict=True))

        lengths = sorted(map(len, looks))
        kinds, fractional = [], []
        for index in range(lengths[len(lengths) * 3 // 4]):
            seen = Counter(look[index] for look in looks if index < len(look))
            kinds.append(max((Kind.NUMBER, Kind.TIME, Kind.WORD), key=seen.__getitem__))
            if seen[Kind.NUMBER] + seen[Kind.TIME] == 0:
                kinds[-1] = Kind.WORD if seen[Kind.WORD] else Kind.BLANK
            cells = (row[index] for row in rows if index < len(row))
            if kinds[-1] is Kind.NUMBER and sum(map(_has_decimals, cells)) > 0.7 * seen[kinds[-1]]:
                fractional.append(index)

        run = [grid.row(index) for index in filled[len(filled) // 4 :][:_SAMPLE]]
        run = [row for row in run if _has_value(row) and not is_comment(row)]
        clock, is_dated = _find_clock(run, kinds) if len(kinds) > 1 else (None, False)
        return cls(tuple(kinds), missing, clock, is_dated, tuple(set(fractional) - {clock}))

    @property
    def width(self) -> int:
        return len(self.kinds)

    @property
    def value_columns(self) -> list[int]:
        """The columns of numbers or times."""
        return [index for index, kind in enumerate(self.kinds) if kind in VALUES]

    @property
    def needed(self) -> int:
        """The fewest cells in a row. A short one can only have left out remarks."""
        return max(self.value_columns, default=0) + 1

    def count(self, row: list[str], *kinds: Kind) -> int:
        """How many cells of these kinds the row has in the columns of numbers or times."""
        cells = (row[index] for index in self.value_columns if index < len(row))
        return sum(kind_of(cell, self.missing) in kinds for cell in cells)

    def values(self, row: list[str]) -> int:
        """How many values the row has where they belong. A date among numbers is not one."""
        return sum(
            usual in VALUES and kind_of(cell, self.missing) in (usual, Kind.NUMBER)
            for cell, usual in zip(row, self.kinds, strict=False)
        )

    def label(self, row: list[str]) -> str:
        """What the row has for a time."""
        return row[self.clock] if self.clock is not None and self.clock < len(row) else ""

    def lacks_time(self, row: list[str]) -> bool:
        """Whether other rows have a time, and this has nothing that could be one, even mistyped."""
        if self.clock is None:
            return False
        label = self.label(row)
        if (kind := kind_of(label)) is Kind.NUMBER:
            return self.is_dated and not re.match(r"\d{4}|\d+[.,]\d{4}", label)
        if kind is Kind.WORD and self.kinds[self.clock] is Kind.WORD and _WORDED.fullmatch(label):
            return label.endswith(":")
        is_mistyped = re.match(r"[*~]?\d", label) and (len(label) > 3 or not self.is_dated)
        return kind is not Kind.TIME and (label.endswith(":") or not is_mistyped)

    def holds_codes(self, row: list[str]) -> bool:
        """Whether the row has no time, and whole numbers where the others have decimals."""
        cells = [row[index] for index in self.fractional if index < len(row) and row[index]]
        is_whole = all(re.fullmatch(r"-?\d{1,3}", cell) for cell in cells)
        label = kind_of(self.label(row), self.missing)
        is_bare = label is Kind.BLANK and len(cells) > 1 and kind_of(row[0]) not in VALUES
        return bool(cells) and is_whole and (label is Kind.WORD or is_bare) and self.lacks_time(row)

    def is_rule(self, row: list[str]) -> bool:
        """Whether the row is a drawn line, and not a row of missing values."""
        if not row or any(cell.strip("-–—=_~*:+| ") for cell in row):
            return False
        is_missing = all(cell in DASHES or not cell.strip("*:") for cell in row)
        return not (is_missing and len(row) >= self.width and self.clock is None)


def is_comment(row: list[str]) -> bool:
    """Whether the row starts with a ``#`` that is not a spreadsheet's error value."""
    return bool(row) and row[0].startswith("#") and kind_of(row[0]) is Kind.WORD


def frequency_of(label: str) -> str:
    """Something that is the same for two times if, and only if, they are periods of one length."""
    label = unflagged(label)
    if kind_of(label) is Kind.NUMBER:
        return str(len(re.split(r"[.,]", label)[0]))
    return next((name for name, form in PERIODS.items() if re.fullmatch(form, label, re.I)), "")


def _has_decimals(cell: str) -> bool:
    return "." in cell or "," in cell


def _has_value(row: list[str]) -> bool:
    return any(kind_of(cell) in VALUES for cell in row)


def _find_clock(run: list[list[str]], kinds: list[Kind]) -> tuple[int | None, bool]:
    """The first column of times, or else one that counts, judged on consecutive rows."""
    counter = None
    for index, kind in enumerate(kinds):
        if len(run) < 3 or (index > 3 and kind is not Kind.TIME):
            continue
        cells = [unflagged(row[index]) for row in run if index < len(row)]
        if kind is Kind.NUMBER:
            plain = [cell for cell in cells if re.fullmatch(r"[0-9]{1,15}([.,][0-9]+)?", cell)]
            numbers = [float(cell.replace(",", ".")) for cell in plain]
            if len(plain) > 0.8 * len(run) and _is_steady(numbers):
                if sum(bool(_NUMBERED.fullmatch(cell)) for cell in plain) > 0.8 * len(run):
                    return index, True
                if index == 0 and np.median(np.diff(numbers)):
                    counter = index
        elif kind is Kind.TIME or index == 0:
            times = sum(kind_of(c) is Kind.TIME or bool(_WORDED.fullmatch(c)) for c in cells)
            if times > 0.8 * len(run):
                return index, True
    return counter, False


def _is_steady(numbers: list[float]) -> bool:
    """Whether most steps are alike, as a calendar's are and a measurement's are not."""
    usual = np.median(steps := np.diff(numbers))
    return bool(np.mean(np.abs(steps - usual) <= 0.15 * abs(usual)) > 0.6)
