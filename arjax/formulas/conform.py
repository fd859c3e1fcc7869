"""A future column in the terms of the fit's, whatever dtype holds its values."""

from typing import Any

import numpy as np
import pandas as pd

from arjax.errors import InputError
from arjax.tables.frames import as_real
from arjax.tables.numbers import is_number
from arjax.times.reading import read_column

_WORDS = {"true": 1.0, "false": 0.0}


def conform(column: pd.Series, old: pd.Series) -> pd.Series:
    """The same values, as ``old`` would hold them. Levels that it lacks stay as they are."""
    if old.dtype.kind == "f":
        return pd.Series(as_real(column), column.index, name=column.name)
    if old.dtype.kind == "b":
        real = as_real(column.astype(object).map(lambda cell: _WORDS.get(str(cell).lower(), cell)))
        numbers = pd.Series(real, column.index, name=column.name)
        if not np.isin(real[~np.isnan(real)], (0, 1)).all():
            return numbers
        return numbers.astype("boolean" if numbers.hasnans else old.dtype)
    try:
        if old.dtype.kind == "M":
            return _dates(column, getattr(old.dt, "tz", None))
        if old.dtype.kind == "m" or isinstance(old.dtype, pd.PeriodDtype):
            return column.astype(old.dtype)
        return _levels(column, old)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The future column {column.name!r} is unlike the fit's: {error}"
        ) from None


def stack(old: pd.Series, new: pd.Series) -> pd.Series:
    """A column of the fit, and below it one that conforms to it."""
    if isinstance(old.dtype, pd.CategoricalDtype):
        added = [level for level in new.dropna().unique() if level not in old.cat.categories]
        old = old.cat.add_categories(added)
        new = new.astype(old.dtype)
    elif old.dtype.kind == "b" and new.dtype.kind == "f":
        old = old.astype(float)
    return pd.concat([old, new], ignore_index=True)


def _dates(column: pd.Series, zone: Any) -> pd.Series:
    if column.dtype.kind != "M" and not column.hasnans:
        labels = read_column(column)
        if labels.values.dtype.kind != "M":
            raise ValueError("it does not hold dates.")
        column = pd.Series(labels.values, column.index, name=column.name)
        column = column.dt.tz_localize("UTC") if labels.spelling.zone else column
    column = pd.to_datetime(column)
    return column.dt.tz_convert(zone) if column.dt.tz and zone else column.dt.tz_localize(zone)


def _levels(column: pd.Series, old: pd.Series) -> pd.Series:
    """1, 1.0 and "1" are one level, unless the fit tells them apart."""
    known = list(old.dropna().unique())
    exact, loose = {level: level for level in known}, {_key(level): level for level in known}
    codes, distinct = pd.factorize(column)
    found = [exact.get(cell, loose.get(_key(cell), cell)) for cell in distinct]
    cells = pd.Series([*found, np.nan], dtype=object).iloc[codes]
    cells = cells.set_axis(column.index).rename(column.name)
    return cells if old.dtype == object else cells.infer_objects()


def _key(cell: Any) -> Any:
    return float(cell) if is_number(cell) else _WORDS.get(str(cell).lower(), str(cell))
