"""Flags and units that are written on values: 53.4 p, 2020*, 12.5 kg."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from arjax.files.cells import (
    FLAGS,
    MISSING,
    NUMBER,
    SCALE,
    TIME,
    Mask,
    among,
    has_digit_at,
    matches,
)
from arjax.files.column import Column
from arjax.files.options import listed

_VALUE = f"{TIME}|{NUMBER}"
_LONE = r"\*+|[(\[](?:[a-z]|n\.?/?a\.?)[)\]]|[-_.]{4,}"  # in place of a value
_UNIT = re.compile(r"[-+−]?[\d.,]*\d ?((?:[^\W\d]|°)[^\s\d]{0,11})")
_MOST_LEVELS = 12


def without_flags(column: Column) -> tuple[Column, list[str]]:
    """The column with bare values, and notes on what they lost. Labels such as 1a stay whole."""
    is_plain = has_digit_at(pc.ascii_ltrim(column.cells, "-"), 0) & has_digit_at(column.cells, -1)
    odd = column.present & ~is_plain & ~column.typed
    distinct = column.cells.filter(odd).dictionary_encode()
    odd[odd] = ~matches(distinct.dictionary, _VALUE)[np.asarray(distinct.indices)]
    values = column.present & ~odd
    if not odd.any() or not (values.any() or matches(distinct.dictionary, r".*\d.*").any()):
        return column, []
    cells = column.cells.filter(odd)
    lone = matches(cells, _LONE)
    pattern = f"(?i){FLAGS}"
    if not values.any() and (unit := _shared_unit(cells.filter(~lone))):
        pattern = f" ?{re.escape(unit)}$"
    bare = pc.replace_substring_regex(cells, pattern, "")
    lone |= among(bare, {mark for mark in MISSING if not re.search("[a-z]|^$", mark)})
    flagged = matches(bare, _VALUE) & ~lone
    if pattern.startswith("(?i)"):
        flagged &= ~matches(cells, rf".*[(\[](?:{SCALE})[)\]]")
        if not _are_flags(column.cells.filter(values), cells.filter(flagged), bare.filter(flagged)):
            flagged[:] = False
    if not (values.any() or flagged.any()) or (~lone & ~flagged).sum() > len(odd) / 2:
        return column, []

    present, changed = column.present.copy(), np.zeros(len(odd), bool)
    present[odd], changed[odd] = ~lone, flagged
    if not changed.any():
        return replace(column, present=present), []
    stripped = pc.replace_with_mask(column.cells, pa.array(changed), bare.filter(flagged))
    pairs = zip(*(each.filter(flagged)[:1000].to_pylist() for each in (cells, bare)), strict=True)
    marks = list(dict.fromkeys(cell.replace(value, "", 1).strip() for cell, value in pairs))
    return replace(column, cells=stripped, present=present), [
        f"Read {changed.sum()} cell(s) of column {column.name!r} without {listed(marks, 5)}, "
        f"as in {column.cite(changed)}."
    ]


def _shared_unit(cells: pa.Array) -> str | None:
    """What follows the number in every cell, if the numbers are measurements."""
    first = _UNIT.fullmatch(cells[0].as_py()) if len(cells) else None
    if first is None or not matches(cells, rf"(?:{NUMBER}) ?(?-i:{re.escape(first[1])})").all():
        return None
    return first[1] if len(cells.unique()) > _MOST_LEVELS else None


def _are_flags(values: pa.Array, flagged: pa.Array, bare: pa.Array) -> bool:
    """Whether the values mean the same without their marks, as the labels 1a and 1b do not."""
    if not len(flagged):
        return False
    is_lettered: Mask = matches(flagged, r".*[\d ][a-z]+")
    if not len(values):  # 12.5 S and 3.1 E may be bearings, and 5 d and 30 s are durations.
        return bool(matches(flagged, r".*[.,]\d.*[^sdn]").all() or not is_lettered.any())
    levels = len(pa.concat_arrays([values, flagged]).unique())
    is_varied = levels > max(_MOST_LEVELS, (len(values) + len(flagged)) / 2)
    if is_varied or matches(bare, rf".*[.,]\d.*|(?:19|20)\d\d|{TIME}").any():
        return True
    merges = len(pa.concat_arrays([values, bare]).unique()) < levels
    return not is_lettered.any() or (len(flagged) < len(values) and not merges)
