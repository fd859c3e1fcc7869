"""Give each column its name and type, with the other columns as evidence."""

from collections import Counter
from typing import TypeVar

import pandas as pd
import pyarrow.compute as pc

from arjax.errors import InputError
from arjax.files.cells import DASHES, NUMBER, TIME, among, matches, mostly
from arjax.files.codes import code_notes
from arjax.files.column import Column
from arjax.files.dates import Dates
from arjax.files.flags import without_flags
from arjax.files.numbers import Numbers
from arjax.files.options import Options

Proof = TypeVar("Proof")


def unique_names(names: list[str], options: Options) -> list[str]:
    """Number the blank names, and tell repeats apart unless they are needed."""
    counts = Counter(names)
    result: list[str] = []
    for number, name in enumerate(names, start=1):
        if name and counts[name] > 1 and options.uses(name):
            raise InputError(f"{counts[name]} columns are named {name!r}. Rename all but one.")
        if not name or counts[name] > 1:
            label = f"{name}_{number}" if name else f"column{number}"
            while label in counts:
                label += "_"
            name = label
        result.append(name)
    return result


def convert(
    columns: list[Column], delimiter: str | None, options: Options, notes: list[str]
) -> dict[str, pd.Series]:
    """Numbers, dates or text for each column. Only the caller's columns can raise or add notes."""
    bare = [without_flags(column) for column in columns]
    readings = [Dates.find(column) or Numbers.find(column) for column, _ in bare]
    # A column that contradicts itself is evidence of nothing.
    marks = _agreed([each.shown for each in readings if isinstance(each, Numbers)])
    orders = _agreed([each.shown for each in readings if isinstance(each, Dates)])

    result = {}
    for (column, remarks), reading in zip(bare, readings, strict=True):
        try:
            if isinstance(reading, Numbers):
                values = reading.convert(marks, delimiter, options, remarks)
                remarks += _missing_notes(column, values, options)
            elif isinstance(reading, Dates):
                values = reading.convert(orders, options.dayfirst, remarks)
            else:
                values = _text(column, options)
        except InputError:
            if options.uses(column.name):
                raise
            values = column.as_text(column.cells, column.present)
        if options.uses(column.name):
            notes += remarks
        result[column.name] = values
    return result


def _agreed(shown: list[set[Proof]]) -> set[Proof]:
    return {proof for proofs in shown if len(proofs) == 1 for proof in proofs}


def _text(column: Column, options: Options) -> pd.Series:
    """Labels. Among words, "None" and "-" are words too, and among country codes so is "NA"."""
    cells = column.cells
    if mostly(matches(cells, TIME), column.present):
        return column.as_text(cells, column.present)
    marks = ["", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "<NA>", *options.missing]
    if not pc.all(pc.match_substring_regex(cells, "^([A-Z]{2})?$")).as_py():
        marks.append("NA")
    return column.as_text(cells, ~among(cells, marks))


def _missing_notes(column: Column, values: pd.Series, options: Options) -> list[str]:
    """Say which marks became NaN, and point out what looks like such a mark."""
    notes = []
    marked = ~column.present & ~among(column.cells, ["", *options.missing])
    if marked.any():
        marks = pc.unique(column.cells.filter(marked)).to_pylist()
        caution = " If a dash means zero, write 0." if DASHES.intersection(marks) else ""
        notes.append(
            f"Read {', '.join(map(repr, marks))} as missing in {marked.sum()} cell(s) of "
            f"column {column.name!r}.{caution}"
        )
    if pd.api.types.is_numeric_dtype(values):
        notes += code_notes(values.rename(column.name))
    elif (strays := column.present & ~matches(column.cells, NUMBER) & ~column.typed).any():
        notes.append(
            f"Column {column.name!r} has {column.cite(strays)} among its numbers. If that marks "
            "a missing value, name it with --missing."
        )
    return notes
