"""Numbers, with either decimal mark and any thousands separator."""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from arjax.errors import InputError
from arjax.files.cells import UNIT, UNITS, Mask, matches, may_contain, mostly
from arjax.files.column import Column
from arjax.files.options import Options

_OTHER = {".": ",", ",": "."}
_MARK_NAMES = {".": "point", ",": "comma"}
_TO_ASCII = str.maketrans("０１２３４５６７８９．，＋－−–’", "0123456789.,+---'")


def _pattern(decimal: str) -> str:
    """A number with this decimal mark, and perhaps grouped in threes or in the Indian way."""
    mark, other = re.escape(decimal), re.escape(_OTHER[decimal])
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{other}' ]\d{{3}})+"
    if decimal == ".":
        whole += r"|[1-9]\d?(?:,\d\d)+,\d{3}"
    return rf"[-+]?(?:(?:(?:{whole})(?:{mark}\d*)?|{mark}\d+)(?:e[-+]?\d+)?|inf|infinity)"


@dataclass(frozen=True)
class Numbers:
    """A column that is mostly numbers, before its decimal mark is known."""

    column: Column
    cells: pa.Array  # in ASCII, without their unit
    unit: str | None
    valid: dict[str, Mask]  # for each decimal mark, the cells that are numbers under it

    @classmethod
    def find(cls, column: Column) -> Self | None:
        """The column as numbers, or None if it holds something else."""
        cells, unit = _without_unit(_in_ascii(column.cells))
        valid = {".": column.present & (column.typed | matches(cells, _pattern(".")))}
        if may_contain(cells, ".,"):
            valid[","] = column.present & (column.typed | matches(cells, _pattern(",")))
        valid.setdefault(",", valid["."])
        if column.present.any() and not mostly(valid["."] | valid[","], column.present):
            return None
        return cls(column, cells, unit, valid)

    def only(self, mark: str) -> Mask:
        """The cells that are numbers under this decimal mark and not under the other."""
        return self.valid[mark] & ~self.valid[_OTHER[mark]]

    @property
    def shown(self) -> set[str]:
        """The decimal marks for which the column has proof."""
        return {mark for mark in ".," if self.only(mark).any()}

    def convert(
        self, shown: set[str], delimiter: str | None, options: Options, notes: list[str]
    ) -> pd.Series:
        """The values, given the marks shown elsewhere. Strays keep the column as text."""
        column = self.column
        mark = options.decimal_mark or self._choose_mark(shown, delimiter, notes)
        if (contrary := self.only(_OTHER[mark])).any():
            raise InputError(
                f"column {column.name!r} has {column.cite(contrary)}, but its decimal mark is a "
                f"{_MARK_NAMES[mark]}. Mend the cell, or check --decimal and --thousands."
            )
        if self.unit:
            notes.append(f"Read column {column.name!r} without its {self.unit!r} signs.")

        plain = pc.if_else(column.typed, self.cells, _as_python_spells(self.cells, mark))
        valid = self.valid[mark]
        floats = np.array(pc.cast(pc.if_else(valid, plain, "nan"), pa.float64()))
        present = column.present & ~np.isin(floats, options.missing_numbers)
        if (present & ~valid).any():
            return column.as_text(pc.if_else(valid, plain, column.cells), present)
        if (present & (floats == floats.round())).all() and matches(plain, r"-?\d{1,18}").all():
            return pd.Series(np.array(pc.cast(plain, pa.int64())), column.index)
        return pd.Series(np.where(present, floats, np.nan), column.index)

    def _choose_mark(self, elsewhere: set[str], delimiter: str | None, notes: list[str]) -> str:
        """The mark shown by the column itself, or else by the rest of the file."""
        if self.shown:
            return max(".,", key=lambda mark: self.only(mark).sum())
        column = self.column
        doubtful = self.valid["."] & ~column.typed & matches(self.cells, ".*[.,].*")
        if not doubtful.any():
            return "."
        has_comma = matches(self.cells.filter(doubtful), ".*,.*").any()
        if len(elsewhere) == 1:
            (mark,) = elsewhere
        elif not has_comma and not elsewhere and delimiter != ";":
            mark = "."
        else:
            raise InputError(
                f"column {column.name!r} has {column.cite(doubtful)}, where the mark may be a "
                "decimal mark or a thousands separator. Give the file's decimal mark: "
                "--decimal '.' or --decimal ','."
            )
        if has_comma or mark == "," or (not elsewhere and delimiter not in (",", " ")):
            notes.append(
                f"Took the decimal mark of {column.cite(doubtful)} to be a {_MARK_NAMES[mark]} "
                "(--decimal sets it)."
            )
        return mark


def _as_python_spells(cells: pa.Array, decimal: str) -> pa.Array:
    """Without plus signs or thousands separators, and with a decimal point."""
    for old, new in {"+": "", "'": "", " ": "", _OTHER[decimal]: "", decimal: "."}.items():
        if old != new and may_contain(cells, old):
            cells = pc.replace_substring(cells, old, new)
    return cells


def _in_ascii(cells: pa.Array) -> pa.Array:
    if pc.all(pc.string_is_ascii(cells)).as_py():
        return cells
    return pa.array([cell.translate(_TO_ASCII) for cell in cells.to_pylist()], cells.type)


def _without_unit(cells: pa.Array) -> tuple[pa.Array, str | None]:
    """Strip a currency or percent sign, if the column has just one and uses it throughout."""
    if not may_contain(cells, UNITS) or not (marked := matches(cells, f".*{UNIT}.*")).any():
        return cells, None
    units = pc.unique(pc.extract_regex(cells.filter(marked), f"(?P<unit>{UNIT})").field("unit"))
    unit = units[0].as_py()
    if len(units) > 1 or (unit == "%" and (matches(cells, ".*[1-9].*") & ~marked).any()):
        return cells, None
    bare = pc.replace_substring_regex(cells, f"^([-+]?){UNIT} ?| ?{UNIT}$", r"\1")
    return bare, unit
