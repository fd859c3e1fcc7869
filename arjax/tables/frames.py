"""Finding a frame's columns by name, and deciding whether they hold numbers or categories."""

import contextlib
import difflib
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from arjax.errors import InputError
from arjax.tables.numbers import as_numbers
from arjax.tables.places import describe_row

_LOOKS_NUMERIC = re.compile(r"[-+−(<>~$€£¥\s]*[.,]?\d[\d.,'\s]*([eE][-+]?\d+)?[%)*$€£\s]*")


def as_frame(data: Any) -> pd.DataFrame:
    """A pandas frame from a pandas or polars frame, or from a mapping of columns."""
    if isinstance(data, pd.DataFrame):
        return data
    import narwhals  # Slow to import.

    try:
        if isinstance(data, Mapping):
            return pd.DataFrame(data)
        return narwhals.from_native(data).lazy().collect().to_pandas()
    except (TypeError, ValueError) as error:
        cause = error if isinstance(data, Mapping) else f"got {type(data).__name__}"
        raise InputError(f"A formula needs a pandas or polars frame: {cause}.") from None


def fold(name: Any) -> str:
    """A name without its letter case and stray spaces."""
    return " ".join(str(name).split()).casefold()


def matching_columns(frame: pd.DataFrame, name: str) -> list[int]:
    """The positions of the columns with this name, or failing that, with it in another case."""
    exact = [j for j, column in enumerate(frame.columns) if column == name]
    return exact or [j for j, column in enumerate(frame.columns) if fold(column) == fold(name)]


def find_column(frame: pd.DataFrame, name: str) -> pd.Series:
    """The one column with this name."""
    found = matching_columns(frame, name)
    if len(found) > 1:
        labels = ", ".join(repr(frame.columns[j]) for j in found)
        raise InputError(f"More than one column matches {name!r}: {labels}.")
    if found:
        return frame.iloc[:, found[0]]

    names = {fold(column): str(column) for column in frame.columns}
    near = difflib.get_close_matches(fold(name), names, n=3)
    near += [key for key in names if key.startswith(fold(name)) and key not in near][:3]
    shown = [names[key] for key in near or list(names)[:12]]
    listing = ", ".join(map(repr, shown))
    hint = f"Did you mean {listing}?" if near else f"The columns include {listing}."
    if not all(column.isidentifier() for column in shown):
        hint += " In a formula, put backticks around a name with spaces or symbols."
    raise InputError(f"There is no column {name!r}. {hint}")


def as_variable(column: pd.Series, *, categorical: bool) -> pd.Series:
    """A column as floats, unless it is dates, true and false, or plainly text.

    Formulas turn text into dummies, so one stray word among numbers would silently change the
    model. That is refused unless the formula asks for categories with ``C()``.
    """
    kind = column.dtype.kind
    held = pd.api.types.infer_dtype(column) if kind == "O" else None
    if held in ("date", "datetime") and column.dtype == object:
        with contextlib.suppress(ValueError, TypeError):
            return pd.to_datetime(column)
    if categorical or kind in "Mm" or held in ("categorical", "period", "time"):
        return column
    if kind == "b" or held == "boolean":
        return column.astype("boolean" if column.hasnans or kind != "b" else bool)
    if kind not in "fiubc":
        cells = column.dropna()
        texts = [cell for cell in cells.unique() if isinstance(cell, str)]
        numeric = cells.isin([text for text in texts if _LOOKS_NUMERIC.fullmatch(text)])
        if texts and 2 * (numeric | ~cells.isin(texts)).sum() < len(cells):
            return column.astype(object).where(column.notna(), np.nan)
    return pd.Series(as_real(column), column.index, name=column.name)


def looks_like_codes(column: pd.Series) -> bool:
    """Whether a column has text such as "007", which is seldom a quantity."""
    cells = column.dropna().unique() if column.dtype.kind in "OU" else ()
    return any(isinstance(cell, str) and re.fullmatch(r"\s*0\d+\s*", cell) for cell in cells)


def as_real(column: pd.Series) -> np.ndarray:
    """A column as floats, or an error that names the first cell that is not a number."""

    def place(row: int) -> str:
        return f"Column {column.name!r}, {describe_row(column.index, row)},"

    return as_numbers(f"Column {column.name!r}", column, place).astype(float)
