"""A response and regressors with their labels, and building them from arrays."""

import dataclasses
import functools
from typing import Any

import numpy as np
import pandas as pd

from arjax.errors import InputError
from arjax.tables.numbers import as_numbers


@dataclasses.dataclass(frozen=True)
class Design:
    """One labelled data set, in float64, with NaN for missing values."""

    y: np.ndarray
    X: np.ndarray
    response: str
    regressors: tuple[str, ...]
    index: pd.Index | None = None
    """The input's row labels, if it had any."""

    def row(self, position: int) -> str:
        """A row as the user knows it."""
        return describe_row(self.index, position)

    def label(self, values: np.ndarray, name: str) -> Any:
        """One value per row: a series on the input's index if it had one, or else an array."""
        return values.copy() if self.index is None else pd.Series(values, self.index, name=name)


def describe_row(index: pd.Index | None, position: int) -> str:
    """Such as "row 3" (counted from 0), or "line 5" for a table read from a file."""
    if index is None:
        return f"row {position}"
    return f"{'line' if index.name == 'line' else 'row'} {index[position]}"


def design_from_arrays(y: Any, X: Any) -> Design:
    """Take X as given, with the column names of a frame or else x1, x2, ..."""
    labelled = [part for part in (y, X) if isinstance(part, pd.Series | pd.DataFrame)]
    index = labelled[0].index if labelled else None
    response, regressors = (_names(y) or ("y",))[0], _names(X)

    y_values = as_numbers("y", y, functools.partial(_cell, y, (response,)))
    X_values = as_numbers("X", X, functools.partial(_cell, X, regressors))
    if y_values.ndim == 2 and y_values.shape[1] == 1:
        y_values = y_values[:, 0]
    if X_values.ndim == 1:
        X_values = X_values[:, None]
    if y_values.ndim != 1:
        raise InputError(
            f"y must have shape (n,), not {y_values.shape}. For many series, use fit_many."
        )
    if X_values.ndim != 2 or len(X_values) != len(y_values):
        raise InputError(
            f"X must have shape ({len(y_values)}, k) to match y, not {X_values.shape}."
        )
    if len(labelled) == 2 and not y.index.equals(X.index):
        raise InputError("y and X have different indexes, so their rows may not belong together.")

    regressors = regressors or tuple(f"x{j + 1}" for j in range(X_values.shape[1]))
    return Design(y_values.astype(float), X_values.astype(float), response, regressors, index)


def _names(values: Any) -> tuple[str, ...]:
    """The labels of a pandas or polars frame or series."""
    if hasattr(values, "columns"):
        return tuple(map(str, values.columns))
    name = getattr(values, "name", None)
    return (str(name),) if name else ()


def _cell(values: Any, names: tuple[str, ...], row: int, column: int = 0, *_: int) -> str:
    name = names[column] if column < len(names) else f"x{column + 1}"
    index = values.index if isinstance(values, pd.Series | pd.DataFrame) else None
    return f"Column {name!r}, {describe_row(index, row)},"
