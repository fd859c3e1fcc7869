"""Rows of text cells, before anything is known of where the table lies in them."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from arjax.files.cells import Mask, has_digit_at, may_contain

Integers = NDArray[np.int64]

HEAD = 2000  # rows among which the data must begin
_CHUNK, _LINES = 100_000, 10_000
_ODD_SPACES = "[\u00a0\u2007\u2009\u202f]"


@dataclass(frozen=True)
class Grid:
    """Ragged rows, held in one Arrow array so that a million of them stay cheap."""

    cells: pa.Array  # row after row, then one blank that stands for every absent cell
    typed: Mask  # the cells that a workbook stored as numbers
    starts: Integers  # where each row begins in `cells`
    widths: Integers  # how many cells each row has
    extents: Integers  # the same, without the blank cells at its end
    lines: Integers  # where each row begins in the file, from 1
    delimiter: str | None = None  # None for a sheet, and a space for any run of white space
    head: Sequence[str] = ()  # the first lines of a text, as they were laid out

    @classmethod
    def from_rows(
        cls, rows: Iterable[tuple[int, Sequence[str]]], typed: Sequence[bool] | None = None
    ) -> Self:
        """Collect (line, cells) pairs, trimming each cell."""
        chunks, lines, counts = [], [], []
        pending: list[str] = []
        for line, row in rows:
            lines.append(line)
            counts.append(len(row))
            pending += row
            if len(pending) > _CHUNK:
                chunks.append(trimmed(pa.array(pending, pa.large_string())))
                pending = []
        chunks.append(trimmed(pa.array(pending, pa.large_string())))
        return cls._of(chunks, np.array(counts, np.int64), np.array(lines, np.int64), typed)

    @classmethod
    def from_lines(cls, lines: list[str], delimiter: str) -> Self | None:
        """Split in Arrow, which is far quicker. None if any quotes do more than enclose a cell."""
        chunks, counts = [], []
        for start in range(0, len(lines), _LINES):
            part = pa.array(lines[start : start + _LINES], pa.large_string())
            rows = pc.split_pattern(part, delimiter)
            cells = rows.flatten()
            if may_contain(cells, '"'):
                is_enclosed = pc.and_(pc.starts_with(cells, '"'), pc.ends_with(cells, '"'))
                if (
                    np.asarray(pc.count_substring(cells, '"')) != 2 * np.asarray(is_enclosed)
                ).any():
                    return None
                cells = pc.ascii_trim(cells, '"')
            chunks.append(trimmed(cells))
            counts.append(np.asarray(rows.value_lengths(), np.int64))
        return cls._of(chunks, np.concatenate(counts), np.arange(1, len(lines) + 1), None)

    @classmethod
    def _of(
        cls, chunks: list[pa.Array], widths: Integers, lines: Integers, typed: Sequence[bool] | None
    ) -> Self:
        cells = pa.concat_arrays([*chunks, pa.array([""], pa.large_string())])
        chunks.clear()
        ends = np.cumsum(widths)
        starts = ends - widths
        filled = np.append(-1, np.flatnonzero(np.asarray(pc.not_equal(cells, ""))))
        extents = np.maximum(filled[np.searchsorted(filled, ends) - 1] + 1 - starts, 0)
        stored = np.zeros(len(cells), bool) if typed is None else np.array([*typed, False])
        return cls(cells, stored, starts, widths, extents, lines)

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, rows: slice | Mask | Integers) -> Self:
        return replace(
            self,
            starts=self.starts[rows],
            widths=self.widths[rows],
            extents=self.extents[rows],
            lines=self.lines[rows],
        )

    def row(self, index: int) -> list[str]:
        """The cells of one row, up to the last that is filled."""
        return self.cells.slice(self.starts[index], self.extents[index]).to_pylist()

    def column(self, index: int) -> pa.Array:
        """The cells of one column, blank where a row is too short."""
        return self.cells.take(self._positions(index))

    def text(self, index: int) -> str:
        """The line on which a row starts, or nothing if it is not among the first."""
        return "".join(self.head[self.lines[index] - 1 : self.lines[index]])

    def start_with_digit(self, index: int) -> Mask:
        """Which cells of one column do, perhaps after a sign."""
        return has_digit_at(pc.utf8_ltrim(self.column(index), "-+−$€£(."), 0)

    def with_rows(self, rows: dict[int, list[str]]) -> Self:
        """The grid with other cells in some of its rows."""
        new, at = self.from_rows(rows.items()), list(rows)
        starts, widths, extents = self.starts.copy(), self.widths.copy(), self.extents.copy()
        starts[at], widths[at], extents[at] = new.starts + len(self.cells), new.widths, new.extents
        cells, typed = pa.concat_arrays([self.cells, new.cells]), np.append(self.typed, new.typed)
        return replace(
            self, cells=cells, typed=typed, starts=starts, widths=widths, extents=extents
        )

    def typed_in(self, index: int) -> Mask:
        """Which cells of one column were stored as numbers."""
        return self.typed[self._positions(index)]

    def is_filled(self, index: int) -> bool:
        """Whether a column has anything in it."""
        return bool(pc.any(pc.not_equal(self.column(index), "")).as_py())

    def without_margin(self) -> Self:
        """The grid without the empty columns on its left. It must not be all empty."""
        margin = next(index for index in itertools.count() if self.is_filled(index))
        return replace(
            self,
            starts=self.starts + np.minimum(margin, self.widths),
            widths=np.maximum(self.widths - margin, 0),
            extents=np.maximum(self.extents - margin, 0),
        )

    def _positions(self, index: int) -> Integers:
        return np.where(index < self.widths, self.starts + index, len(self.cells) - 1)


def trimmed(cells: pa.Array) -> pa.Array:
    """Cells without spaces around them, and with plain spaces within."""
    if not pc.all(pc.string_is_ascii(cells)).as_py():
        cells = pc.replace_substring_regex(cells, _ODD_SPACES, " ")
        cells = pc.replace_substring_regex(cells, "[\u200b\ufeff]", "")
    return pc.utf8_trim_whitespace(cells)


def name_lines(lines: Integers) -> str:
    """Line numbers for a message: "line 3", "lines 1-4", "lines 2, 5, 9 and 6 more"."""
    if len(lines) == 1:
        return f"line {lines[0]}"
    if lines[-1] - lines[0] == len(lines) - 1:
        return f"lines {lines[0]}-{lines[-1]}"
    rest = f" and {len(lines) - 3} more" if len(lines) > 3 else ""
    return f"lines {', '.join(map(str, lines[:3]))}{rest}"


def quote(cells: Sequence[str]) -> str:
    """The start of a row, for a message."""
    text = ", ".join(cell for cell in cells if cell)
    return repr(text if len(text) <= 40 else text[:37] + "...")
